"""The sweep file: which points to run, and how many realizations of each."""

import itertools
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field

from ensemble.errors import InputError, brief, suggestion, within
from ensemble.models.catalog import built_in_models, find_model
from ensemble.models.interface import Model
from ensemble.observables.custom import Observable
from ensemble.observables.variables import variables_with
from ensemble.plugins.loading import load_plugin
from ensemble.point import Point
from ensemble.readers.text import read_text
from ensemble.resources import check_size
from ensemble.settings.points import check_parameter_names, make_point
from ensemble.settings.schema import Count, Listed, Real, Section, fold_keys, listed, read_table
from ensemble.settings.until import Until
from ensemble.settings.values import checked_seed, integer, real

MAX_POINTS = 100_000
_TOO_MANY = f"the sweep has over {MAX_POINTS:,} points; split it into several stores"


class _Range(Section):
    from_: Real = Field(alias="from")
    to: Real
    count: Count
    scale: Annotated[Literal["linear", "log"], BeforeValidator(lambda s: str(s).lower())] = "linear"

    def values(self) -> list[float]:
        if self.count > MAX_POINTS:
            raise InputError(_TOO_MANY)
        if self.count == 1 and self.from_ != self.to:
            raise InputError("count must be at least 2 to reach from one end to the other")
        steps = [Fraction(i, max(self.count - 1, 1)) for i in range(self.count)]
        if self.scale == "linear":  # In exact decimals, so that a range through 0 meets it.
            first, last = Fraction(repr(self.from_)), Fraction(repr(self.to))
            values = [float(first + (last - first) * step) for step in steps]
        elif min(self.from_, self.to) > 0 or max(self.from_, self.to) < 0:
            sizes = (abs(self.from_) ** float(1 - x) * abs(self.to) ** float(x) for x in steps)
            values = [math.copysign(size, self.to) for size in sizes]
        else:
            raise InputError("a log range cannot reach or cross 0; move from or to")
        return [float(f"{value:.12g}") for value in values]


class _Block(Section):
    model_config = ConfigDict(extra="allow")
    model: Any
    m: Any
    N: Any = None
    realizations: Count | None = None


class _File(Section):
    seed: Annotated[int, BeforeValidator(checked_seed)] | None = None
    realizations: Count | None = None
    N: Any = None
    plugins: Annotated[list[Any], Listed] = Field(default_factory=list)
    until: Until | None = None
    models: Annotated[list[Any], Listed]


@dataclass
class Sweep:
    """A checked sweep, expanded into points."""

    name: str
    seed: int | None
    until: Until | None
    counts: dict[Point, int] = field(default_factory=dict)
    models: dict[str, Model] = field(default_factory=dict)
    observables: dict[str, Observable] = field(default_factory=dict)
    plugin_copies: list[dict[str, str]] = field(default_factory=list)  # Each path and source.
    table: dict[str, Any] = field(default_factory=dict)  # As it was written, for JSON.

    def label(self, point: Point) -> str:
        return point.label(self.models[point.model].parameters)


def load_sweep(source: str | os.PathLike[str] | Mapping[str, Any]) -> Sweep:
    """Read and check a sweep, from a file or from a dict of the same keys."""
    if isinstance(source, Mapping):
        table, name, folder = source, "sweep", Path()
    elif isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        table, name, folder = read_table(path), str(source), path.parent
    else:
        raise InputError(f"a sweep is a file's path or a dict, not {brief(source)}")
    with within(name):
        file = _File.parse(table)
        sweep = Sweep(name, file.seed, file.until)
        own = _load_plugins(sweep, file.plugins, folder)
        if not file.models:
            raise InputError("models is empty; add a [[models]] block")
        expanded = 0
        for number, block in enumerate(file.models, 1):
            with within(f"[[models]] block {number}"):
                expanded += _add_block(sweep, _Block.parse(block), file, own)
            if len(sweep.counts) > MAX_POINTS or expanded > 3 * MAX_POINTS:
                raise InputError(_TOO_MANY)
        if file.until:
            with within("[until]"):
                sweep.until = _checked_until(file.until, sweep)
    sweep.table = _plain(fold_keys(table, list(_File.model_fields)))
    return sweep


def _load_plugins(sweep: Sweep, entries: list[Any], folder: Path) -> dict[str, Model]:
    own: dict[str, Model] = {}
    for entry in entries:
        items = [entry]
        if isinstance(entry, str | os.PathLike):
            path = folder / Path(os.fspath(entry).replace("\\", "/"))
            with within("plugins"):
                entry = {"source": read_text(path), "path": str(path.resolve())}
        if isinstance(entry, dict) and entry.keys() == {"path", "source"}:
            sweep.plugin_copies.append(entry)
            with within("plugins"):
                items = load_plugin(str(entry["source"]), str(entry["path"]))
        for item in items:
            if not isinstance(item, Model | Observable):
                raise InputError(
                    f"plugins: {brief(item)} is neither a file's path nor a function marked "
                    "@ensemble.model or @ensemble.observable"
                )
            _add_named(item, own if isinstance(item, Model) else sweep.observables)
    return own


def _add_named(item: Model | Observable, known: dict[str, Any]) -> None:
    others = [*known.values(), *(built_in_models().values() if isinstance(item, Model) else ())]
    if any(other.name.lower() == item.name.lower() and other is not item for other in others):
        raise InputError(f"two plugins or models have the name '{item.name}'; rename one")
    known[item.name] = item


def _add_block(sweep: Sweep, block: _Block, file: _File, own: dict[str, Model]) -> int:
    """Add a block's points to the sweep, and return how many it names."""
    count = block.realizations or file.realizations
    given_N = file.N if block.N is None else block.N
    for key, value in (("realizations", count), ("N", given_N)):
        if value is None:
            raise InputError(f"{key} is missing; give it here, or above the first block")
    assert count is not None
    # A log range of sizes cannot be expected to fall on whole numbers.
    rounded = isinstance(given_N, Mapping)
    sizes = {integer(round(N) if rounded else N, "N") for N in _values(given_N, "N")}
    links = {integer(m, "m") for m in _values(block.m, "m")}
    named = 0
    for model in {find_model(name, own): None for name in _values(block.model, "model")}:
        _add_named(model, sweep.models)
        values = _parameter_values(model, block.model_extra or {})
        named += len(links) * len(values) * len(sizes)
        if named > MAX_POINTS:
            raise InputError(_TOO_MANY)
        for m, value, N in itertools.product(sorted(links), sorted(values), sorted(sizes)):
            point = make_point(model, m, value, N)
            check_size(model, point, max(count, file.until.max_realizations if file.until else 0))
            sweep.counts[point] = max(count, sweep.counts.get(point, 0))
    return named


def _parameter_values(model: Model, extra: dict[str, Any]) -> set[float]:
    given = fold_keys(extra, [model.parameter, *_File.model_fields])
    for key in given.keys() & _File.model_fields.keys():
        raise InputError(f"{key} belongs to the whole sweep; move it above the first block")
    check_parameter_names(model, list(given), tuple(_Block.model_fields))
    key = model.parameter
    return {real(value, key) for value in _values(given[key], key)} if key else {0.0}


def _values(given: Any, key: str) -> list[Any]:
    """The values of a key that holds one, a list, or a range."""
    if isinstance(given, Mapping):
        with within(key):
            return _Range.parse(given).values()
    values = list(given[: MAX_POINTS + 1]) if isinstance(given, range) else listed(given)
    if not values:
        raise InputError(f"{key} is an empty list; give at least one value")
    return values


def _checked_until(until: Until, sweep: Sweep) -> Until:
    known = variables_with(dict.fromkeys(sweep.observables, ""))
    usable = {name.lower(): variable for name, variable in known.items() if variable.axis != "s"}
    variable = usable.get(until.variable.strip().lower())
    if variable is None:
        hint = suggestion(until.variable, [variable.name for variable in usable.values()])
        raise InputError(f"variable {brief(until.variable)} is not along k or of a point; {hint}")
    if variable.weighted and not any(model.weighted for model in sweep.models.values()):
        raise InputError(f"variable {variable.name} needs a weighted model; choose another")
    if until.relative_error <= 0:
        raise InputError("relative_error must be above 0, such as 0.01 for 1%")
    if variable.axis == "k":
        least = max(variable.least_k, *(point.m for point in sweep.counts))
        if until.k_max is None or until.k_max < least:
            raise InputError(f"k_max must be given, and at least {least}, the lowest degree")
    if until.max_realizations < (most := max(sweep.counts.values())):
        raise InputError(f"max_realizations must be at least realizations, {most}")
    return until.model_copy(update={"variable": variable.name})


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, Model | Observable):
        return value.name
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value if value is None or isinstance(value, str | int | float) else str(value)
