"""Sending a model or an observable to workers that cannot see the user's file or notebook."""

import contextlib
import dataclasses
import functools
import hashlib
import inspect
import io
import linecache
import marshal
import pickle
import socket
import sys
import threading
from types import CodeType
from typing import Any

import cloudpickle
import numba
from numba.extending import is_jitted

from ensemble.compiling.numba_internals import options_of
from ensemble.errors import InputError, RunError
from ensemble.models.catalog import built_in_models
from ensemble.models.interface import Model
from ensemble.models.start import Start
from ensemble.observables.declaration import Observable
from ensemble.observables.groups import built_in_groups
from ensemble.observables.own import OwnObservable
from ensemble.plugins.fingerprint import DeepFingerprint, Fingerprint, is_library
from ensemble.plugins.generators import check_compiled, uses_in

_unpacked: dict[bytes, Any] = {}
_lock = threading.Lock()


@dataclasses.dataclass(frozen=True)
class Payload:
    """What is built in by its name, or a user's code by value, frozen when it was packed."""

    name: str
    is_model: bool
    revision: int
    start: Start | None = None
    fingerprint: str = ""
    deep_fingerprint: str = ""
    generators: frozenset[str] = frozenset()  # The global ones that its Python code mentions.
    code: bytes = dataclasses.field(default=b"", repr=False)

    @classmethod
    def of(cls, item: Model | Observable) -> "Payload":
        """Refuses code that cannot be sent, or whose results would not follow from the seed."""
        if isinstance(item, Model):
            named = cls(item.rule_name, True, item.revision, item.start)
            if item.built_in:
                return named
            item = dataclasses.replace(item, valid=None, scratch_bytes=None, start=None)
            is_compiled = item.kind != "python"
        else:
            named, is_compiled = cls(item.name, False, item.revision), is_jitted(item.function)
            if not isinstance(item, OwnObservable):
                return named
        try:
            fingerprint = Fingerprint(item.function)
            code = _by_value(item, fingerprint)
        except Exception as error:
            raise InputError(
                f"{item.name} uses something that cannot be sent to workers ({error}); "
                "let it use only functions, numbers and arrays"
            ) from None
        uses = uses_in(fingerprint.functions)
        if is_compiled:
            check_compiled(item.name, next(iter(fingerprint.functions)), uses)
        deep = ""
        with contextlib.suppress(Exception):  # The other fingerprint then stands alone.
            deep = DeepFingerprint(item.function).digest
        return dataclasses.replace(
            named,
            fingerprint=fingerprint.digest + _options(item),
            deep_fingerprint=deep,
            generators=frozenset(() if is_compiled else (use.generator for use in uses)),
            code=code,
        )

    def unpack(self) -> Any:
        """The model or the observable. A process unpacks, and so compiles, each version once."""
        if self.code:
            with _lock:
                key = hashlib.sha256(self.code).digest()
                if key not in _unpacked:
                    _unpacked[key], sources = pickle.loads(self.code)
                    for file, lines in sources.items():  # For messages, where the file is absent.
                        linecache.cache.setdefault(file, (0, None, lines, file))
            item = _unpacked[key]
        else:
            item = (built_in_models() if self.is_model else built_in_groups())[self.name]
        if item.revision != self.revision:
            raise RunError(
                f"a worker on {socket.gethostname()} has revision {item.revision} of "
                f"'{self.name}', and the driver has {self.revision}; install one version on both"
            )
        return dataclasses.replace(item, start=self.start) if self.start else item


def _options(item: Model | Observable) -> str:
    """Those of a model's that change its networks."""
    if not isinstance(item, Model):
        return ""
    flags = {"w": item.weighted, "d": item.directed, "-": not item.uses_m}
    kind = "" if item.kind == "table" else item.kind
    return "".join(letter for letter, is_set in flags.items() if is_set) + kind


def _jit_again(function: Any, options: dict[str, Any]) -> Any:
    return numba.jit(**{**options, "boundscheck": True})(function)


_CACHED_FUNCTION: Any = type(functools.cache(print))


def _cached_again(function: Any, options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # Numba would hand back the compiled original, with the globals that it saw then.
        if is_jitted(value):
            return _jit_again, (value.py_func, options_of(value))
        if isinstance(value, _CACHED_FUNCTION) and not is_library(inspect.getmodule(value)):
            return _cached_again, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, CodeType):  # cloudpickle would drop the file's name from messages.
            return marshal.loads, (marshal.dumps(value, 2),)
        return super().reducer_override(value)


def _by_value(item: Model | Observable, fingerprint: Fingerprint) -> bytes:
    already = cloudpickle.list_registry_pickle_by_value()
    imported = [m for m in fingerprint.modules if sys.modules.get(m.__name__) is m]
    modules = [module for module in imported if module.__name__ not in already]
    files = sorted({function.__code__.co_filename for function in fingerprint.functions})
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        file = io.BytesIO()
        _Pickler(file).dump((item, {name: linecache.getlines(name) for name in files}))
        return file.getvalue()
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
