"""Finding a model by its name."""

import functools
import pkgutil
from collections.abc import Mapping
from importlib import import_module

import ensemble.models
from ensemble.errors import InputError, brief, suggestion
from ensemble.models.interface import Model
from ensemble.point import rule_and_start

# A user's model may have the name of any other built-in one, and then takes its place.
RESERVED = ("lpa", "ba", "dms", "bbv", "holme_kim", "nonlinear", "copying")


@functools.cache
def built_in_models() -> dict[str, Model]:
    modules = pkgutil.iter_modules(ensemble.models.__path__, "ensemble.models.")
    found = (value for module in modules for value in vars(import_module(module.name)).values())
    return {value.name: value for value in found if isinstance(value, Model)}


def find_model(name: object, own: Mapping[str, Model] | None = None) -> Model:
    """The model of that name, in any letter case, among the built-in ones and `own`."""
    if isinstance(name, Model):
        return name
    known = {**built_in_models(), **(own or {})}
    for model in [*(own or {}).values(), *known.values()]:
        if isinstance(name, str) and model.name.lower() == name.strip().lower():
            return model
    rule, start = rule_and_start(str(name))  # As a dataset names a model with a starting graph.
    is_with_start = start and rule in known
    hint = f"use '{rule}', and give a start" if is_with_start else suggestion(str(name), known)
    raise InputError(f"unknown model {brief(name)}; {hint}")
