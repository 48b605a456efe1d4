"""Every use of numba's private names. `tests/test_internals.py` fails when one of them changes."""

from __future__ import annotations

import contextlib
import pickle
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from llvmlite import ir
from numba import config

if TYPE_CHECKING:
    from llvmlite.binding import ModuleRef
    from numba.core.base import BaseContext
    from numba.core.codegen import Codegen
    from numba.core.compiler import CompileResult
    from numba.core.pythonapi import _UnboxContext
    from numba.core.typing import Signature


class Compiled(Protocol):
    """What numba makes of a function."""

    py_func: Callable[..., Any]

    def __call__(self, *arguments: object, **named: object) -> Any: ...

    def compile(self, signature: Signature | tuple[object, ...]) -> Callable[..., Any]: ...

    def get_overload(self, signature: Signature) -> Callable[..., Any]: ...


Unboxing: TypeAlias = "_UnboxContext"
# An intrinsic is given the types of its arguments. It returns its signature, and a function that
# writes its instructions.
Context: TypeAlias = "BaseContext"
Builder: TypeAlias = ir.IRBuilder
Values: TypeAlias = Sequence[ir.Value]
Intrinsic: TypeAlias = tuple["Signature", Callable[[Context, Builder, object, Values], object]]

# The option that turns off reference counts, and with them allocation.
NO_REFERENCE_COUNTS = {"_nrt": False}

Load = Callable[[str], bytes | None]
Save = Callable[[str, bytes], None]


def options_of(dispatcher: Compiled) -> dict[str, Any]:
    """The options that a user gave to `numba.njit`."""
    return dict(getattr(dispatcher, "targetoptions", {"nopython": True}))


def merged_only() -> dict[str, object]:
    """The options for a function that is only ever merged into its callers.

    Numba would optimize it and make machine code of it, and then do both again for each caller, at
    each depth. This leaves both to the outermost.
    """
    options: dict[str, object] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    with contextlib.suppress(ImportError):
        from numba.core.codegen import JITCodeLibrary
        from numba.core.compiler import Compiler

        class Library(JITCodeLibrary):
            def _optimize_functions(self, module: ModuleRef) -> None:
                module.data_layout = self._codegen._data_layout

            def _optimize_final_module(self) -> None:
                module = self._final_module
                defined = [function for function in module.functions if not function.is_declaration]
                for function in defined:
                    if function.linkage.name == "external":
                        function.linkage = "linkonce_odr"  # Several callers may each bring a copy.
                self._shared_module = module.clone()
                for function in defined:
                    function.linkage = "available_externally"  # LLVM makes no code of such a one.

        class Pipeline(Compiler):
            def compile_extra(self, function: Callable[..., object]) -> CompileResult:
                self.state.library = Library(self.state.targetctx.codegen(), function.__qualname__)
                return super().compile_extra(function)

        options["pipeline_class"] = Pipeline
    return options


@contextlib.contextmanager
def jit_enabled() -> Iterator[None]:
    """Set NUMBA_DISABLE_JIT aside, for what the block decorates."""
    before = config.DISABLE_JIT
    config.DISABLE_JIT = False
    try:
        yield
    finally:
        config.DISABLE_JIT = before


def enable_jit_while_compiling() -> None:
    """Numba decorates more functions as it compiles one, and those must be compiled too."""
    from numba.core import event

    class Listener(event.Listener):
        compiling = 0  # The threads, and their nested calls, that hold the compiler or wait for it.
        lock = threading.Lock()

        def on_start(self, _: object) -> None:
            self.count(1)

        def on_end(self, _: object) -> None:
            self.count(-1)

        def count(self, change: int) -> None:
            with self.lock:
                self.compiling += change
                config.DISABLE_JIT = not self.compiling

    event.register("numba:compiler_lock", Listener())


def set_cache(dispatcher: Compiled, load: Load, save: Save) -> None:
    """Have a jitted function keep its machine code through these two, by a key that names the
    arguments' types and the processor. If numba has changed, it is compiled each time.
    """
    with contextlib.suppress(ImportError, AttributeError):
        from numba.core.caching import NullCache

        class Cache(NullCache):
            def load_overload(self, signature: Signature, context: Context) -> CompileResult | None:
                with contextlib.suppress(Exception):
                    return _rebuild(load(_key(signature, context.codegen())), context)
                return None

            def save_overload(self, signature: Signature, result: CompileResult) -> None:
                with contextlib.suppress(Exception):
                    _save(save, _key(signature, result.codegen), result)

        dispatcher._cache = Cache()  # type: ignore[attr-defined]


def _key(signature: Signature, code_generator: Codegen) -> str:
    return repr((signature, code_generator.magic_tuple()))


def _rebuild(data: bytes | None, context: Context) -> CompileResult | None:
    from numba.core.compiler import CompileResult

    if data is None:
        return None
    context.refresh()
    return CompileResult._rebuild(context, *pickle.loads(data))


def _save(save: Save, key: str, result: CompileResult) -> None:
    from numba.core.serialize import dumps

    if not result.library.has_dynamic_globals:  # Those are addresses in this process.
        save(key, dumps(result._reduce()))
