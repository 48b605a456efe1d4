"""The sweep file: which points to run, and how many realizations of each."""

import itertools
import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field

from ensemble.errors import InputError, brief, within
from ensemble.models.catalog import RESERVED, built_in_models, find_model
from ensemble.models.interface import Model
from ensemble.observables.declaration import Observable
from ensemble.observables.own import OwnObservable
from ensemble.observables.variables import PAIR, VARIABLES
from ensemble.plugins.loading import load_plugin
from ensemble.point import Point
from ensemble.readers.text import read_text
from ensemble.resources.needs import check_size
from ensemble.settings.model_values import checked_m, make_point, with_defaults, with_start
from ensemble.settings.observe import choose_observables, hint_for_variable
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
    m: Any = None
    N: Any = None
    realizations: Count | None = None


class _File(Section):
    seed: Annotated[int, BeforeValidator(checked_seed)] | None = None
    realizations: Count | None = None
    N: Any = None
    plugins: Annotated[list[Any], Listed] = Field(default_factory=list)
    observe: Annotated[list[Any], Listed] = Field(default_factory=list)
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
    samples: bool = False
    plugin_copies: list[dict[str, Any]] = field(default_factory=list)  # Each path and source.
    start_copies: dict[int, list[Any]] = field(default_factory=dict)  # By block, from 0.
    table: dict[str, Any] = field(default_factory=dict)  # As it was written, for JSON.

    def label(self, point: Point) -> str:
        return point.label(self.models[point.model].parameters)

    def frozen(self, seed: int) -> dict[str, Any]:
        """A table for JSON that gives this sweep again without any other file."""
        blocks = [dict(block) for block in listed(self.table["models"])]
        for number, starts in self.start_copies.items():
            blocks[number] = {**fold_keys(blocks[number], ["start"]), "start": starts}
        return {**self.table, "seed": seed, "plugins": self.plugin_copies, "models": blocks}


def load_sweep(source: str | os.PathLike[str] | Mapping[str, Any]) -> Sweep:
    """Read and check a sweep, from a file or from a dict of the same keys."""
    if isinstance(source, Mapping):
        table, name, folder = source, "sweep", Path()
    elif isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if path.is_dir():
            raise InputError(
                f"{source}: is a folder, not a sweep file. To add to a store, edit its sweep and "
                "run that again"
            )
        table, name, folder = read_table(path), str(source), path.parent
    else:
        raise InputError(f"a sweep is a file's path or a dict, not {brief(source)}")
    with within(name):
        _refuse_keys_of_a_block(table)
        file = _File.parse(table)
        sweep = Sweep(name, file.seed, file.until)
        own = _load_plugins(sweep, file.plugins, folder)
        sweep.observables, sweep.samples = choose_observables(file.observe, sweep.observables)
        if not file.models:
            raise InputError("models is empty; add a [[models]] block")
        expanded = 0
        for number in range(1, len(file.models) + 1):
            with within(f"[[models]] block {number}"):
                expanded += _add_block(sweep, number - 1, file, own, folder)
            if len(sweep.counts) > MAX_POINTS or expanded > 3 * MAX_POINTS:
                raise InputError(_TOO_MANY)
        if file.until:
            with within("[until]"):
                sweep.until = _checked_until(file.until, sweep)
    sweep.table = _plain(_with_start_names(fold_keys(table, list(_File.model_fields)), sweep))
    return sweep


def _refuse_keys_of_a_block(table: Mapping[str, Any]) -> None:
    keys = ["model", "m", "start"]
    for key in fold_keys(table, keys):
        if key in keys:
            raise InputError(f"{key} belongs to a block; move it below a line [[models]]")


def _load_plugins(sweep: Sweep, entries: list[Any], folder: Path) -> dict[str, Model]:
    own: dict[str, Model] = {}
    for entry in entries:
        items = [entry]
        if isinstance(entry, str | os.PathLike):
            path = folder / Path(os.fspath(entry).replace("\\", "/"))
            with within("plugins"):
                entry = {"source": read_text(path), "path": str(path.resolve())}
        if isinstance(entry, dict) and entry.keys() - {"beside"} == {"path", "source"}:
            entry = {**entry, "beside": dict(entry.get("beside", {}))}
            sweep.plugin_copies.append(entry)
            with within("plugins"):
                items = load_plugin(str(entry["source"]), str(entry["path"]), entry["beside"])
        for item in items:
            if not isinstance(item, Model | Observable):
                raise InputError(
                    f"plugins: {brief(item)} is neither a file's path nor a function marked "
                    "@ensemble.model or @ensemble.observable"
                )
            _add_named(item, own if isinstance(item, Model) else sweep.observables)
    return own


def _add_named(item: Model | Observable, known: dict[str, Any]) -> None:
    others = list(known.values())
    if isinstance(item, Model):
        others += [built_in_models()[name] for name in RESERVED]
    for other in others:
        if other.name.lower() == item.name.lower() and not _is_same(other, item):
            what = "starting graphs" if getattr(item, "start", None) else "plugins or models"
            raise InputError(f"two {what} have the name '{item.name}'; rename one")
    known.setdefault(item.name, item)


def _is_same(one: Any, other: Any) -> bool:
    if not (getattr(one, "start", None) and getattr(other, "start", None)):
        return one is other
    return one.function is other.function and one.start.digest == other.start.digest


def _add_block(sweep: Sweep, number: int, file: _File, own: dict[str, Model], folder: Path) -> int:
    """Add a block's points to the sweep, and return how many it names."""
    block = _Block.parse(file.models[number])
    count = block.realizations or file.realizations
    given_N = file.N if block.N is None else block.N
    for key, value in (("realizations", count), ("N", given_N)):
        if value is None:
            raise InputError(f"{key} is missing; give it here, or above the first block")
    assert count is not None
    sizes, named = _sizes(given_N), 0
    most = max(count, file.until.max_realizations if file.until else 0)
    for rule in {find_model(name, own): None for name in _values(block.model, "model")}:
        links = sorted({checked_m(rule, m) for m in _values(block.m, "m")})
        values, starts = _parameters_and_starts(rule, block.model_extra or {})
        models = [with_start(rule, start, folder) for start in starts]
        if any(model.start for model in models):
            sweep.start_copies[number] = [m.start and m.start.to_json() for m in models]
        named += len(models) * len(links) * math.prod(map(len, values)) * len(sizes)
        if named > MAX_POINTS:
            raise InputError(_TOO_MANY)
        for model in models:
            _add_named(model, sweep.models)
            for m, *parameters, N in itertools.product(links, *values, sizes):
                point = make_point(model, m, parameters, N)
                check_size(model, point, most)
                sweep.counts[point] = max(count, sweep.counts.get(point, 0))
    return named


def _sizes(given: Any) -> list[int]:
    values = _values(given, "N")
    if isinstance(given, Mapping):  # A log range cannot be expected to fall on whole numbers.
        values = [round(N) for N in values]
    try:
        return sorted({integer(N, "N") for N in values})
    except InputError as error:
        if len(values) < 3 or "whole number" not in str(error):
            raise
        first, last = (real(values[end], "N") for end in (0, -1))
        raise InputError(
            f"{error}; a range rounds its sizes: N = {{ from = {first:g}, to = {last:g}, "
            f'count = {len(values)}, scale = "log" }}, or in Python a dict of these keys'
        ) from None


def _parameters_and_starts(model: Model, extra: dict[str, Any]) -> tuple[list[Any], list[Any]]:
    """The values of each parameter, and the starting graphs, of which None is the usual one."""
    given = fold_keys(extra, ["start", *_File.model_fields, *model.parameters])
    for key in given.keys() & _File.model_fields.keys() - {*model.parameters}:
        raise InputError(f"{key} belongs to the whole sweep; move it above the first block")
    start: Any = None if "start" in model.parameters else given.pop("start", None)
    values = []
    for key, value in with_defaults(model, given, (*_Block.model_fields, "start")).items():
        values.append(sorted({real(one, key) for one in _values(value, key)}))
        _warn_of_rounding(key, values[-1])
    if start is None:
        return values, [None]
    from ensemble.settings.given_start import listed_starts  # The readers take a while to import.

    return values, listed_starts(start)


def _warn_of_rounding(key: str, values: list[float]) -> None:
    largest = max(map(abs, values))
    for value in values:
        is_lost_zero = 1e-18 * largest < abs(value) < 1e-14 * largest and len(repr(value)) > 15
        meant = 0.0 if is_lost_zero else float(f"{value:.12g}")
        if meant != value and meant == float(f"{meant:.6g}"):
            warnings.warn(
                f"{key} = {value!r} is kept as it is. It looks like {meant:g} with a rounding "
                f"error, as np.arange and np.linspace make them: selecting {meant:g} will miss it, "
                f"and a later {meant:g} is another point. To avoid that, use np.round(values, 10) "
                'or a range, {"from": ..., "to": ..., "count": ...}',
                stacklevel=1,
            )
            return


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
    own_last = sorted(sweep.observables.values(), key=lambda one: isinstance(one, OwnObservable))
    known = VARIABLES | {v.name: v for observable in own_last for v in observable.variables}
    usable = {name.lower(): variable for name, variable in known.items() if variable.axis != "s"}
    variable = usable.get(until.variable.strip().lower())
    if variable is None:
        hint = hint_for_variable(until.variable, [variable.name for variable in usable.values()])
        raise InputError(f"variable {brief(until.variable)} is not observed, or is along s; {hint}")
    if variable.weighted and not any(model.weighted for model in sweep.models.values()):
        raise InputError(f"variable {variable.name} needs a weighted model; choose another")
    if until.relative_error <= 0:
        raise InputError("relative_error must be above 0, such as 0.01 for 1%")
    if variable.axis in ("k", PAIR):
        least = max(1, variable.least_k, *(point.m for point in sweep.counts))
        if until.k_max is None or until.k_max < least:
            raise InputError(f"k_max must be given, and at least {least}, the lowest degree")
    if until.max_realizations < (most := max(sweep.counts.values())):
        raise InputError(f"max_realizations must be at least realizations, {most}")
    return until.model_copy(update={"variable": variable.name})


def _with_start_names(table: dict[str, Any], sweep: Sweep) -> dict[str, Any]:
    """A starting graph in memory is recorded by its name. The store keeps the graph itself."""
    if not sweep.start_copies:
        return table
    blocks = listed(table["models"])
    for number, starts in sweep.start_copies.items():
        block = fold_keys(blocks[number], ["start"])
        if not all(isinstance(start, str | os.PathLike) for start in listed(block["start"])):
            blocks[number] = {**block, "start": [start and start["name"] for start in starts]}
    return {**table, "models": blocks}


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, Model | Observable):
        return value.name
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value if value is None or isinstance(value, str | int | float) else str(value)
