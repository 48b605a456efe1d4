"""Running a plugin file to find its models and observables."""

import contextlib
import hashlib
import importlib.abc
import importlib.machinery
import importlib.util
import linecache
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from ensemble.errors import InputError
from ensemble.models.interface import Model
from ensemble.observables.own import OwnObservable
from ensemble.plugins.diagnosis import place_in
from ensemble.readers.text import read_text


def load_plugin(
    source: str, path: str, beside: dict[str, str] | None = None
) -> list[Model | OwnObservable]:
    """What the source defines. It is not imported, so workers get its functions by value.

    It may import the modules that lie beside it. `beside` holds their sources by relative path:
    those that it has already are used, and the others are read and added.
    """
    importer = _Importer(Path(path).parent, {} if beside is None else beside)
    plugin = ModuleType("_plugin")
    plugin.__file__ = path
    scope = vars(plugin)
    try:
        with importer.installed(plugin):
            importer.run(source, path, scope)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        places = [(f.filename, f.lineno) for f in frames if f.filename in importer.labels]
        if isinstance(error, SyntaxError):
            places.append((error.filename or path, error.lineno))
        words = str(error.msg if isinstance(error, SyntaxError) else error).partition("\n")[0]
        if "cannot cache function" in words:
            words = "a plugin is compiled on each worker, so leave out cache=True"
        place = place_in(*(places[-1] if places else (path, 1)))
        raise InputError(f"{place}: {type(error).__name__}: {words}") from None
    found = [
        value
        for value in scope.values()
        if isinstance(value, OwnObservable) or (isinstance(value, Model) and not value.built_in)
    ]
    if not found:
        raise InputError(
            f"{path} defines nothing; mark a function @ensemble.model or @ensemble.observable"
        )
    return found


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Imports from a plugin's folder, afresh for each plugin. An installed package comes first."""

    def __init__(self, folder: Path, sources: dict[str, str]) -> None:
        self._folder, self._sources = folder, sources
        self._files: dict[str, str] = {}  # Of each module that was found.
        self.labels: set[str] = set()

    @contextlib.contextmanager
    def installed(self, plugin: ModuleType) -> Iterator[None]:
        """While it runs, the plugin is a module like any other, as dataclasses and numba expect."""
        sys.meta_path.insert(0, self)
        sys.modules[plugin.__name__] = plugin
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            for name in [plugin.__name__, *self._files]:
                sys.modules.pop(name, None)

    def run(self, source: str, path: str, scope: dict[str, Any]) -> None:
        # Source is looked up by this name, so a later edit of the file cannot change a fingerprint.
        label = f"<{path}, {hashlib.sha256(source.encode()).hexdigest()[:8]}>"
        linecache.cache[label] = (len(source), None, source.splitlines(keepends=True), label)
        self.labels.add(label)
        exec(compile(source, label, "exec"), scope)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        package = name.rpartition(".")[0]
        if package not in self._files and (package or self._is_found_elsewhere(name)):
            return None
        stem = name.replace(".", "/")
        for file in (f"{stem}/__init__.py", f"{stem}.py"):
            if file not in self._sources and (self._folder / file).is_file():
                self._sources[file] = read_text(self._folder / file)
            if file in self._sources:
                self._files[name] = file
                is_package = file.endswith("/__init__.py")
                return importlib.util.spec_from_loader(name, self, is_package=is_package)
        return None

    def _is_found_elsewhere(self, name: str) -> bool:
        if name in sys.stdlib_module_names or name == "ensemble":
            return True
        found = importlib.machinery.PathFinder.find_spec(name)
        if found is None or found.origin is None:
            return False
        home = Path(found.origin).resolve().parents[1 if found.submodule_search_locations else 0]
        return home != self._folder

    def exec_module(self, module: ModuleType) -> None:
        file = self._files[module.__name__]
        module.__file__ = str(self._folder / file)
        self.run(self._sources[file], module.__file__, vars(module))
