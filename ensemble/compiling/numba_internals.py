"""Every use of numba's private names. `tests/test_internals.py` fails when one of them changes."""

import contextlib
import pickle
from collections.abc import Callable
from typing import Any

# The option that turns off reference counts, and with them allocation.
NO_REFERENCE_COUNTS = {"_nrt": False}

Load = Callable[[str], bytes | None]
Save = Callable[[str, bytes], None]


def options_of(dispatcher: Any) -> dict[str, Any]:
    """The options that a user gave to `numba.njit`."""
    return dict(getattr(dispatcher, "targetoptions", {"nopython": True}))


def set_cache(dispatcher: Any, load: Load, save: Save) -> None:
    """Have a jitted function keep its machine code through these two, by a key that names the
    arguments' types and the processor. If numba has changed, it is compiled each time.
    """
    with contextlib.suppress(ImportError, AttributeError):
        from numba.core.caching import NullCache

        class Cache(NullCache):
            def load_overload(self, signature: Any, context: Any) -> Any:
                with contextlib.suppress(Exception):
                    return _rebuild(load(_key(signature, context.codegen())), context)
                return None

            def save_overload(self, signature: Any, result: Any) -> None:
                with contextlib.suppress(Exception):
                    _save(save, _key(signature, result.codegen), result)

        dispatcher._cache = Cache()


def _key(signature: Any, code_generator: Any) -> str:
    return repr((signature, code_generator.magic_tuple()))


def _rebuild(data: bytes | None, context: Any) -> Any:
    from numba.core.compiler import CompileResult

    if data is None:
        return None
    context.refresh()
    return CompileResult._rebuild(context, *pickle.loads(data))


def _save(save: Save, key: str, result: Any) -> None:
    from numba.core.serialize import dumps

    if not result.library.has_dynamic_globals:  # Those are addresses in this process.
        save(key, dumps(result._reduce()))
