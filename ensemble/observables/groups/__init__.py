"""The built-in groups of observables, one in each file."""

import functools
import pkgutil
from importlib import import_module

from ensemble.observables.declaration import Observable


@functools.cache
def built_in_groups() -> dict[str, Observable]:
    modules = pkgutil.iter_modules(__path__, f"{__name__}.")
    found = (value for module in modules for value in vars(import_module(module.name)).values())
    return {value.name: value for value in found if isinstance(value, Observable)}
