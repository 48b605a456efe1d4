"""Stopping a compiled helper that calls itself without end, before it overflows the stack.

An overflow would kill the process without a word. So the copy of such a helper gets a new first
line, which raises a RecursionError when its thread's stack is nearly used up.
"""

import ast
import ctypes
import functools
import sys
from types import CodeType
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ensemble.plugins.inspection import codes_in, tree_of

GUARD = "_check_stack"  # Its name among the helper's globals.
_MARGIN = 2**18  # In bytes, for the calls between two checks.
_USUAL_STACK = 2**20 if sys.platform == "win32" else 2**23

# Each thread's lowest allowed address is kept in Python's own storage, which needs no GIL.
_stored = types.ExternalFunction("PyThread_tss_get", types.uintp(types.uintp))
_store = types.ExternalFunction("PyThread_tss_set", types.intc(types.uintp, types.uintp))


def with_guard(code: CodeType) -> CodeType:
    """The same code, with the check as its first line. Without its source it stays as it is."""
    tree = tree_of(code)
    if tree is None or not isinstance(definition := tree.body[0], ast.FunctionDef):
        return code
    ast.increment_lineno(tree, code.co_firstlineno - 1)
    check = ast.parse(f"{GUARD}()").body[0]
    ast.increment_lineno(check, definition.lineno - 1)
    definition.body.insert(0, check)
    # An outer function provides the enclosing variables, and leaves all other names global.
    lines = [f"def outer({', '.join(code.co_freevars)}):", "    pass"]
    if definition.name not in code.co_freevars:
        lines.append(f"    global {definition.name}")
    outer: Any = ast.parse("\n".join(lines))
    outer.body[0].body.append(definition)
    compiled = codes_in(compile(outer, code.co_filename, "exec"))
    return next(inner for inner in list(compiled)[2:] if inner.co_name == code.co_name)


@functools.cache
def guard() -> Any:
    """The compiled check."""
    python = ctypes.PyDLL(None) if sys.platform != "win32" else ctypes.pythonapi
    python.PyThread_tss_alloc.restype = ctypes.c_size_t
    key = python.PyThread_tss_alloc()
    python.PyThread_tss_create(ctypes.c_size_t(key))
    find_limit = ctypes.CFUNCTYPE(ctypes.c_size_t, ctypes.c_size_t)(_lowest_address)

    @numba.njit(nogil=True)
    def check_stack() -> None:
        here = _stack_address()
        if not _stored(key):
            _store(key, find_limit(here))
        if here < _stored(key):
            raise RecursionError("a compiled helper has called itself until the stack was full")

    return check_stack


@intrinsic
def _stack_address(typing_context: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ptrtoint(builder.alloca(ir.IntType(8)), context.get_value_type(types.uintp))

    return types.uintp(), emit


def _lowest_address(here: int) -> int:
    """How far down this thread's stack may grow. Only Linux is asked where it ends."""
    if sys.platform != "linux":
        return here - _USUAL_STACK + _MARGIN
    library = ctypes.CDLL(None)
    library.pthread_self.restype = ctypes.c_size_t
    attributes = ctypes.create_string_buffer(256)
    lowest = ctypes.c_size_t()
    size = ctypes.c_size_t()
    library.pthread_getattr_np(ctypes.c_size_t(library.pthread_self()), attributes)
    library.pthread_attr_getstack(attributes, ctypes.byref(lowest), ctypes.byref(size))
    library.pthread_attr_destroy(attributes)
    return max(lowest.value + _MARGIN, here - 2**30)  # The main thread's may have no limit.
