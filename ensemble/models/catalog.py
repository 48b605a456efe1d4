"""Finding a model by its name, and checking a point against it."""

import functools
import pkgutil
from collections.abc import Mapping
from importlib import import_module

import ensemble.models
from ensemble.errors import InputError, suggestion
from ensemble.models.interface import Model
from ensemble.point import Point, brief, real, whole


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
    for model in known.values():
        if isinstance(name, str) and model.name.lower() == name.strip().lower():
            return model
    raise InputError(
        f"unknown model {brief(name)}; {suggestion(brief(name).strip(chr(39)), known)}"
    )


def check_parameter_names(model: Model, names: list[str], others: tuple[str, ...] = ()) -> None:
    """Refuse all but exactly the model's parameter. A typo may have meant one of `others`."""
    wanted = [model.parameter] if model.parameter else []
    for name in names:
        if name not in wanted:
            has = f"its parameter is {model.parameter}" if wanted else "it has no parameter"
            cure = suggestion(name, [*wanted, *others]) if wanted or others else "leave it out"
            raise InputError(f"unknown key {brief(name)} for {model.name} ({has}); {cure}")
    if wanted and not names:
        hint = f" ({model.requires})" if model.requires else ""
        raise InputError(f"{model.name} needs its parameter; give {model.parameter}{hint}")


def make_point(model: Model, m: int, parameter: float, N: int) -> Point:
    if m >= N:
        raise InputError(f"N = {N} must be larger than m = {m}: growth starts from m + 1 vertices")
    if model.valid and not model.valid(m, parameter):
        knob = f" and {model.parameter} = {parameter:.12g}" if model.parameter else ""
        raise InputError(
            f"{model.name} needs {model.requires or 'other values'}, but m = {m}{knob}"
        )
    return Point(model.name, m, parameter, N)


def resolve_point(
    model: object, N: object, m: object, parameters: Mapping[str, object]
) -> tuple[Model, Point]:
    """The model and the point that a function's arguments name."""
    found = find_model(model)
    check_parameter_names(found, list(parameters))
    parameter = real(parameters[found.parameter], found.parameter) if found.parameter else 0.0
    return found, make_point(found, whole(m, "m"), parameter, whole(N, "N"))
