"""How the package's functions are compiled."""

import contextlib
from collections.abc import Callable
from typing import cast

import numba

from ensemble.compiling.cache import KernelCache
from ensemble.compiling.numba_internals import (
    NO_REFERENCE_COUNTS,
    Compiled,
    enable_jit_while_compiling,
    jit_enabled,
    set_cache,
)

# No fastmath: reordered or fused arithmetic would give other bits on other processors.
OPTIONS = {"nogil": True, "error_model": "numpy"}
# Without reference counts (so without allocation) a step costs nothing to call.
INLINE_OPTIONS = {**OPTIONS, **NO_REFERENCE_COUNTS, "forceinline": True}

# NUMBA_DISABLE_JIT=1 is for users' code. Ours rests on instructions that Python does not have.
IS_DISABLED = bool(numba.config.DISABLE_JIT)
if IS_DISABLED:
    enable_jit_while_compiling()


def _jit(function: Callable[..., object], **options: object) -> Compiled:
    with jit_enabled() if IS_DISABLED else contextlib.nullcontext():
        return cast(Compiled, numba.njit(**options)(function))


def for_python(function: Callable[..., object]) -> Compiled:
    """A call that Python makes on a compiled object. It is compiled anew in each process."""
    return _jit(function, **OPTIONS)


def kernel(function: Callable[..., object], **options: object) -> Compiled:
    """Compile on first use, on the machine that runs it, and keep the result for later runs."""
    # Numba links by name and a serial number, which starts anew in each process. Closures of one
    # function that two processes have cached would get one symbol, and be called for each other.
    for cell in function.__closure__ or ():
        function.__qualname__ += f"_{cell.cell_contents}"
    compiled = _jit(function, **{**OPTIONS, "forceinline": False, **options})
    cache = KernelCache(function.__module__, function.__qualname__)
    set_cache(compiled, cache.load, cache.save)
    return compiled


def inline(function: Callable[..., object]) -> Compiled:
    """A step of a kernel, merged into its callers. It may not allocate or return an array."""
    return _jit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, **INLINE_OPTIONS)


def operation(function: Callable[..., object]) -> Compiled:
    """Like `inline`, and kept for later runs: a step of users' models, which are compiled anew."""
    return kernel(function, **INLINE_OPTIONS)


def large_operation(function: Callable[..., object]) -> Compiled:
    """An `operation` that is called, not merged. If it raises, it holds on to no array."""
    return kernel(function, **NO_REFERENCE_COUNTS)


def inline_source(function: Callable[..., object]) -> Compiled:
    """A large step that is compiled only as part of its caller, and so not twice."""
    return _jit(function, inline="always", **OPTIONS)


# `constant(4)` is a constant to the optimizer. A bare 4 would also be a type of its own to numba,
# which would compile again every step that it is passed to; but only then does
# LLVM unroll the loops of those steps in full.
constant: Callable[[int], int] = numba.int64
