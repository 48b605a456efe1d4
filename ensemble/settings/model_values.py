"""Checking the values that name a point against its model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ensemble.errors import InputError, brief, suggestion
from ensemble.models.catalog import built_in_models, find_model
from ensemble.models.interface import Model
from ensemble.point import Point, Prior, rule_and_start
from ensemble.settings.priors import is_prior, read_prior
from ensemble.settings.values import integer, real


def with_defaults(
    model: Model, given: Mapping[str, object], others: Sequence[str] = ()
) -> dict[str, object]:
    """What is given for each of the model's parameters. A typo may have meant one of `others`."""
    names = model.parameters
    for name in given:
        if name not in names:
            has = {0: "it has no parameter", 1: f"its parameter is {model.parameter}"}.get(
                len(names), f"its parameters are {', '.join(names)}"
            )
            hint = suggestion(name, [*names, *others]) if names or others else "leave it out"
            raise InputError(f"unknown key {brief(name)} for {model.rule_name} ({has}); {hint}")
    values = {**model.defaults, **given}
    if missing := [name for name in names if name not in values]:
        noun = "parameter" if len(missing) == 1 else "parameters"
        hint = f" ({model.requires})" if model.requires else ""
        raise InputError(f"{model.rule_name} needs its {noun}; give {', '.join(missing)}{hint}")
    return {name: values[name] for name in names}


def checked_m(model: Model, m: object) -> int:
    """It is 0 for a model without one. That is accepted too, since datasets show it so."""
    if model.uses_m:
        if m is None:
            raise InputError("m is missing; add it")
        return integer(m, "m")
    if m is not None and real(m, "m") != 0:
        raise InputError(f"{model.rule_name} has no m; leave it out")
    return 0


def with_start(model: Model, given: object, folder: Path = Path()) -> Model:
    """The model, growing from this starting graph. None stands for the usual one."""
    if given is None:
        return model
    from ensemble.settings.given_start import read_start  # The readers take a while to import.

    if model.kind == "python":
        raise InputError(f"{model.name} takes no start: a Python model builds all of its network")
    if model.kind == "table" and not model.traits.check_start:
        able = [name for name, other in built_in_models().items() if takes_start(other)]
        raise InputError(
            f"{model.name} takes no start: its rule needs every vertex to begin with m links. "
            f'A model with kind="graph" takes one, and so do {", ".join(sorted(able))}'
        )
    directed = model.directed and model.kind == "graph"
    start = read_start(given, model.weighted, directed, folder, model.attributes)
    return replace(model, start=start)


def takes_start(model: Model) -> bool:
    return model.kind == "graph" or model.traits.check_start is not None


def make_point(
    model: Model, m: int, values: Sequence[float], N: int, priors: tuple[Prior, ...] = ()
) -> Point:
    """With priors, it is the draws that must suit the model."""
    start = model.start.name if model.start else ""
    point = Point(model.rule_name, m, tuple(values) or (0.0,), N, start, priors)
    if model.start_size(m) > N:
        if model.start or not m:
            size = model.start_size(m)
            raise InputError(f"N = {N} must be at least {size}: it counts the starting graph too")
        raise InputError(f"N = {N} must be larger than m = {m}: growth starts from m + 1 vertices")
    if priors:
        return point
    if not model.allows(m, point.parameters):
        typed = zip(model.parameters, model.types, values, strict=True)
        named = [f"{name} = {type_.text(value)}" for name, type_, value in typed]
        given = " and ".join([f"m = {m}", *named] if m else named)
        raise InputError(f"{model.rule_name} needs {model.requires or 'other values'}, but {given}")
    check = model.traits.check_start
    if model.start and check and (why := check(model.start, m, *point.parameters)):
        label = point.label(model.parameters, model.types)
        raise InputError(f"{label} cannot begin on its starting graph: {why}")
    return point


def resolve_point(
    model: object,
    N: object,
    m: object,
    parameters: Mapping[str, object],
    start: object = None,
    with_priors: bool = False,
) -> tuple[Model, Point]:
    """The model and the point that a function's arguments name."""
    if isinstance(model, str):  # A dataset names the starting graph with the model.
        model, shape = rule_and_start(model)
        start = (shape or None) if start is None else start
    found = find_model(model)
    if "start" in found.parameters and start is not None:
        parameters, start = {**parameters, "start": start}, None
    given = with_defaults(found, parameters)
    priors = {
        name: read_prior(found, name, value)
        for name, value in given.items()
        if with_priors and is_prior(value)
    }
    values = found.numbers(given | dict.fromkeys(priors, 0))
    found = with_start(found, start)
    point = make_point(found, checked_m(found, m), values, integer(N, "N"), tuple(priors.values()))
    return found, point
