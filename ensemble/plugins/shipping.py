"""Sending a model or an observable to workers that cannot see the user's file or notebook."""

import dataclasses
import socket
import threading
from typing import Any

from numba.extending import is_jitted

from ensemble.errors import InputError, RunError
from ensemble.models.catalog import built_in_models
from ensemble.models.interface import Model
from ensemble.models.parameters import FLOAT
from ensemble.models.start import Start
from ensemble.observables.declaration import Observable
from ensemble.observables.groups import built_in_groups
from ensemble.observables.own import OwnObservable
from ensemble.plugins.copies import dumped, loaded
from ensemble.plugins.fingerprint import Fingerprint
from ensemble.plugins.generators import check_compiled, uses_in
from ensemble.plugins.handover import Variables
from ensemble.plugins.released_digests import released_digests

_copies: dict[bytes, tuple[Any, Variables]] = {}
_lock = threading.Lock()


@dataclasses.dataclass(frozen=True)
class Payload:
    """What is built in by its name, or a user's code by value, frozen when it was packed."""

    name: str
    is_model: bool
    revision: int
    start: Start | None = None
    fingerprint: str = ""  # This and the next are the `released_digests`.
    deep_fingerprint: str = ""
    whole_fingerprint: str = ""
    valid_fingerprint: str = ""  # That of a model's `valid`, if it goes along.
    generators: frozenset[str] = frozenset()  # The global ones that its Python code mentions.
    code: bytes = dataclasses.field(default=b"", repr=False)

    @classmethod
    def of(cls, item: Model | Observable, with_valid: bool = False) -> "Payload":
        """Refuses code that cannot be sent, or whose results would not follow from the seed.

        A model's `valid` goes along only where workers draw parameters.
        """
        used: list[object] = [item.function]
        valid = None
        if isinstance(item, Model):
            named = cls(item.rule_name, True, item.revision, item.start)
            if item.built_in:
                return named
            valid = item.valid if with_valid else None
            used.append(item.jit_options)
            item = dataclasses.replace(item, valid=valid, scratch_bytes=None, start=None)
            is_compiled = item.kind != "python"
        else:
            named, is_compiled = cls(item.name, False, item.revision), is_jitted(item.function)
            if not isinstance(item, OwnObservable):
                return named
        try:
            fingerprint = Fingerprint(*used)
            code = dumped(item, Fingerprint(*used, valid) if valid else fingerprint)
        except Exception as error:
            raise InputError(
                f"{item.name} uses something that cannot be sent to workers ({error}); "
                "let it use only functions, numbers and arrays"
            ) from None
        uses = uses_in(fingerprint.functions)
        if is_compiled:
            check_compiled(item.name, next(iter(fingerprint.functions)), uses)
        first, deep = released_digests(item.function)
        return dataclasses.replace(
            named,
            fingerprint=(first or fingerprint.digest) + _options(item),
            deep_fingerprint=deep,
            whole_fingerprint=fingerprint.digest,
            valid_fingerprint=Fingerprint(valid).digest if valid else "",
            generators=frozenset(() if is_compiled else (use.generator for use in uses)),
            code=code,
        )

    def unpack(self) -> Any:
        """The model or the observable. A process unpacks, and so compiles, each version once."""
        if self.code:
            item = self._copy()[0]
        else:
            item = (built_in_models() if self.is_model else built_in_groups())[self.name]
        if item.revision != self.revision:
            raise RunError(
                f"a worker on {socket.gethostname()} has revision {item.revision} of "
                f"'{self.name}', and the driver has {self.revision}; install one version on both"
            )
        return dataclasses.replace(item, start=self.start) if self.start else item

    def variables(self) -> Variables:
        """Those from outside that this process's copy of a user's code uses."""
        return self._copy()[1]

    def _copy(self) -> tuple[Any, Variables]:
        with _lock:
            if self.code not in _copies:
                try:
                    item = loaded(self.code)
                except Exception as error:
                    why = str(error).partition("\n")[0]
                    raise RunError(f"'{self.name}' cannot be copied for a worker: {why}") from None
                _copies[self.code] = item, Variables(item.function)
            return _copies[self.code]


def _options(item: Model | Observable) -> str:
    """Those of a model's that change its networks."""
    if not isinstance(item, Model):
        return ""
    flags = {"w": item.weighted, "d": item.directed, "-": not item.uses_m}
    kind = "" if item.kind == "table" else item.kind
    options = "".join(letter for letter, is_set in flags.items() if is_set) + kind
    if item.attributes or any(one != FLOAT for one in item.types):
        options += repr([item.attributes, [(one.name, one.choices) for one in item.types]])
    return options
