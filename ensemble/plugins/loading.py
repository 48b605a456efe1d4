"""Running a plugin file to find its models and observables."""

import hashlib
import linecache
import traceback

from ensemble.errors import InputError
from ensemble.models.interface import Model
from ensemble.observables.custom import Observable


def load_plugin(source: str, path: str) -> list[Model | Observable]:
    """What the source defines. It is not imported, so workers get its functions by value."""
    # Source is looked up by this name, so an edit of the file cannot change a fingerprint later.
    label = f"<{path}, {hashlib.sha256(source.encode()).hexdigest()[:8]}>"
    linecache.cache[label] = (len(source), None, source.splitlines(keepends=True), label)
    scope: dict[str, object] = {"__name__": "_plugin", "__file__": path}
    try:
        exec(compile(source, label, "exec"), scope)
    except (Exception, SystemExit) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == label]
        line = frames[-1].lineno if frames else getattr(error, "lineno", None) or 1
        words = str(error.msg if isinstance(error, SyntaxError) else error).partition("\n")[0]
        if "cannot cache function" in words:
            words = "a plugin is compiled on each worker, so leave out cache=True"
        raise InputError(f"{path}, line {line}: {type(error).__name__}: {words}") from None
    found = [
        value
        for value in scope.values()
        if isinstance(value, Observable) or (isinstance(value, Model) and not value.built_in)
    ]
    if not found:
        raise InputError(
            f"{path} defines nothing; mark a function @ensemble.model or @ensemble.observable"
        )
    return found
