"""Sending a model or an observable to workers that cannot see the user's file or notebook."""

import dataclasses
import hashlib
import io
import marshal
import pickle
import threading
from types import CodeType
from typing import Any

import cloudpickle
import numba
from numba.extending import is_jitted

from ensemble.errors import InputError
from ensemble.kernels.numba_internals import options_of
from ensemble.models.catalog import built_in_models
from ensemble.models.interface import Model
from ensemble.observables.custom import Observable
from ensemble.plugins.fingerprint import Fingerprint

_unpacked: dict[bytes, Any] = {}
_lock = threading.Lock()


@dataclasses.dataclass(frozen=True)
class Payload:
    """A built-in model by its name, or the user's code by value, frozen when it was packed."""

    name: str
    fingerprint: str = ""
    code: bytes = dataclasses.field(default=b"", repr=False)

    @classmethod
    def of(cls, item: Model | Observable) -> "Payload":
        if isinstance(item, Model):
            if item.built_in:
                return cls(item.name)
            item = dataclasses.replace(item, valid=None, scratch_bytes=None)
        try:
            fingerprint = Fingerprint(item.function)
            payload = _by_value(item, fingerprint)
        except Exception as error:
            raise InputError(
                f"{item.name} uses something that cannot be sent to workers ({error}); "
                "let it use only functions, numbers and arrays"
            ) from None
        weighted = "w" if isinstance(item, Model) and item.weighted else ""
        return cls(item.name, fingerprint.digest + weighted, payload)

    def unpack(self) -> Any:
        """The model or the observable. A process unpacks, and so compiles, each version once."""
        if not self.code:
            return built_in_models()[self.name]
        with _lock:
            key = hashlib.sha256(self.code).digest()
            if key not in _unpacked:
                _unpacked[key] = pickle.loads(self.code)
            return _unpacked[key]


def _jit_again(function: Any, options: dict[str, Any]) -> Any:
    return numba.jit(**{**options, "boundscheck": True})(function)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # Numba would hand back the compiled original, with the globals that it saw then.
        if is_jitted(value):
            return _jit_again, (value.py_func, options_of(value))
        if isinstance(value, CodeType):  # cloudpickle would drop the file's name from messages.
            return marshal.loads, (marshal.dumps(value, 2),)
        return super().reducer_override(value)


def _by_value(item: Model | Observable, fingerprint: Fingerprint) -> bytes:
    already = cloudpickle.list_registry_pickle_by_value()
    modules = [module for module in fingerprint.modules if module.__name__ not in already]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        file = io.BytesIO()
        _Pickler(file).dump(item)
        return file.getvalue()
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
