"""Noticing that one of a user's functions leaves values in a variable for another to read.

That cannot work. Each model and observable has its own copy of the variables that it uses, and
several realizations run at once. Scratch space and caches are legal: they are variables that
every function which reads them also writes.
"""

import threading
from types import FunctionType, ModuleType

from ensemble.errors import RunError
from ensemble.plugins.fingerprint import Fingerprint
from ensemble.plugins.inspection import mentions_in

_Variable = tuple[str, str]  # Its file or module, and its name.


class Variables:
    """The outer variables of one copy of a user's code, and those that its calls have changed."""

    def __init__(self, function: object) -> None:
        self._functions = list(Fingerprint(function).functions)
        self._at_first = self._digests()
        self.changed: set[_Variable] | None = None  # Until it has been looked at.

    def look(self) -> set[_Variable]:
        now = self._digests()
        different = {key for key in now | self._at_first if now.get(key) != self._at_first.get(key)}
        self.changed = different | (self.changed or set())
        return self.changed

    def readers(self, variable: _Variable) -> set[str]:
        """The names of the functions that mention it."""
        return {
            function.__qualname__
            for function in self._functions
            if any((one.owner, one.name) == variable for one in mentions_in(function))
        }

    def __contains__(self, variable: _Variable) -> bool:
        return variable in self._at_first

    def _digests(self) -> dict[_Variable, str]:
        values = {
            (mention.owner, mention.name): mention.value
            for function in self._functions
            for mention in mentions_in(function)
            if not mention.library
            and not isinstance(getattr(mention.value, "py_func", mention.value), _CODE)
        }
        return {variable: Fingerprint(value).digest for variable, value in values.items()}


_CODE = (FunctionType, ModuleType)


class _Writers(threading.local):
    """The functions that have changed a variable since this thread last began to grow a network."""

    def __init__(self) -> None:
        self.by_name: dict[str, Variables] = {}


_writers = _Writers()


def check_nothing_is_handed_over(name: str, is_model: bool, own: Variables, again: bool) -> None:
    """After a call. What it has changed is looked at the first time, and whenever `again`."""
    changed = own.look() if again or own.changed is None else own.changed
    if is_model:
        _writers.by_name.clear()
    _writers.by_name.pop(name, None)
    for writer, theirs in _writers.by_name.items():
        for variable in theirs.changed or ():
            is_only_read = variable in own and variable not in changed
            if is_only_read and own.readers(variable) - theirs.readers(variable):
                raise RunError(
                    f"'{name}' reads the variable {variable[1]}, which '{writer}' changes, but "
                    "each has its own copy of it. Give values to an observable as attributes of "
                    'the vertices, with @ensemble.model(attributes=("eta",)); an observable that '
                    "needs another's values can call it"
                )
    if changed:
        _writers.by_name[name] = own
