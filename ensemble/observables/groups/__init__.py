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


def groups_for(variable: str) -> tuple[str, ...]:
    """What `observe` must name to get this variable, if a built-in group has it."""
    for group in built_in_groups().values():
        if any(variable == one.name for one in group.variables):
            return group.implied_by or (group.name,)
    return ()
