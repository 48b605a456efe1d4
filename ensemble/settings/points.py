"""Checking the values that name a point against its model."""

from collections.abc import Mapping

from ensemble.errors import InputError, brief, suggestion
from ensemble.models.catalog import find_model
from ensemble.models.interface import Model
from ensemble.point import Point
from ensemble.settings.values import integer, real


def check_parameter_names(model: Model, names: list[str], others: tuple[str, ...] = ()) -> None:
    """Refuse all but exactly the model's parameter. A typo may have meant one of `others`."""
    wanted = [model.parameter] if model.parameter else []
    for name in names:
        if name not in wanted:
            has = f"its parameter is {model.parameter}" if wanted else "it has no parameter"
            hint = suggestion(name, [*wanted, *others]) if wanted or others else "leave it out"
            raise InputError(f"unknown key {brief(name)} for {model.name} ({has}); {hint}")
    if wanted and not names:
        hint = f" ({model.requires})" if model.requires else ""
        raise InputError(f"{model.name} needs its parameter; give {model.parameter}{hint}")


def make_point(model: Model, m: int, parameter: float, N: int) -> Point:
    if m >= N:
        raise InputError(f"N = {N} must be larger than m = {m}: growth starts from m + 1 vertices")
    if model.valid and not model.valid(m, parameter):
        parameter_name = f" and {model.parameter} = {parameter:.12g}" if model.parameter else ""
        raise InputError(
            f"{model.name} needs {model.requires or 'other values'}, but m = {m}{parameter_name}"
        )
    return Point(model.name, m, (parameter,), N)


def resolve_point(
    model: object, N: object, m: object, parameters: Mapping[str, object]
) -> tuple[Model, Point]:
    """The model and the point that a function's arguments name."""
    found = find_model(model)
    check_parameter_names(found, list(parameters))
    parameter = real(parameters[found.parameter], found.parameter) if found.parameter else 0.0
    return found, make_point(found, integer(m, "m"), parameter, integer(N, "N"))
