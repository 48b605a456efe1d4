"""One [[models]] block of a sweep, and the points that it names."""

import itertools
import math
import os
import warnings
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, ConfigDict, Field

from ensemble.errors import InputError, brief, suggestion, within
from ensemble.models.catalog import find_model
from ensemble.models.interface import Model
from ensemble.point import Point, Prior
from ensemble.settings.model_values import checked_m, make_point, with_defaults, with_start
from ensemble.settings.priors import is_prior, read_prior
from ensemble.settings.schema import Count, Real, Section, fold_keys, listed
from ensemble.settings.values import integer, path_from, real

MAX_POINTS = 100_000
TOO_MANY = f"the sweep has over {MAX_POINTS:,} points; split it into several stores"
# A model's parameter of one of these names takes the key for itself.
_OPTIONS = ("start", "points", "snapshots")


class _Range(Section):
    from_: Real = Field(alias="from")
    to: Real
    count: Count
    scale: Annotated[Literal["linear", "log"], BeforeValidator(lambda s: str(s).lower())] = "linear"

    def values(self) -> list[float]:
        if self.count > MAX_POINTS:
            raise InputError(TOO_MANY)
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


class _Keys(Section):
    model_config = ConfigDict(extra="allow")
    model: object
    m: object = None
    N: object = None
    realizations: Count | None = None


@dataclass(frozen=True)
class Surroundings:
    """What a block takes from the sweep in which it stands."""

    defaults: Mapping[str, object]  # For N and realizations.
    keys: Collection[str]  # Those of the whole sweep.
    own_models: Mapping[str, Model]
    folder: Path


@dataclass(frozen=True)
class Block:
    """What a block asks of one of its models. Its points are the product of all that it holds.

    The keys of `values` and of the rows are m, N, realizations and the parameters.
    """

    models: list[Model]  # One rule, on each of its starting graphs.
    values: dict[str, list[float]]
    priors: tuple[Prior, ...]
    rows: dict[str, dict[str, float]] | None  # Listed points, by where each stands.
    snapshots: tuple[int, ...] | None  # None leaves them to the sweep.

    @property
    def size(self) -> int:
        """How many points it names."""
        rows = len(self.rows) if self.rows else 1
        return len(self.models) * rows * math.prod(map(len, self.values.values()))

    @property
    def is_one_hypothesis(self) -> bool:
        """Whether each parameter has one value or a prior."""
        names = self.models[0].parameters
        return not self.rows and all(len(self.values[name]) == 1 for name in names)

    def points(self) -> Iterator[tuple[Model, Point, int]]:
        """Each with its model and its number of realizations."""
        for model, (place, row) in itertools.product(self.models, (self.rows or {"": {}}).items()):
            for combination in itertools.product(*self.values.values()):
                given = dict(zip(self.values, combination, strict=True)) | row
                values = [given[name] for name in model.parameters]
                try:
                    point = make_point(model, int(given["m"]), values, int(given["N"]), self.priors)
                except InputError as error:
                    raise InputError(f"points: {place}: {error}" if place else str(error)) from None
                yield model, point, int(given["realizations"])

    def to_json(self) -> dict[str, object]:
        """A block that names the same points, and needs no file."""
        rule = self.models[0]
        types = dict(zip(rule.parameters, rule.types, strict=True))

        def typed(key: str, number: float) -> object:
            return types[key].from_number(number) if key in types else number

        table: dict[str, object] = {"model": rule.rule_name}
        for key, values in self.values.items():
            table[key] = values[0] if key == "realizations" else [typed(key, x) for x in values]
        for prior in self.priors:
            table[rule.parameters[prior.place]] = {prior.law: list(prior.numbers)}
        if self.rows:
            rows = self.rows.values()
            table["points"] = [{key: typed(key, row[key]) for key in row} for row in rows]
        if any(model.start for model in self.models):
            table["start"] = [model.start and model.start.to_json() for model in self.models]
        if self.snapshots is not None:
            table["snapshots"] = list(self.snapshots)
        return table


def read_blocks(table: object, around: Surroundings) -> list[Block]:
    """A block for each model that the table names."""
    keys = _Keys.parse(table)
    rules = {find_model(name, around.own_models): None for name in _values(keys.model, "model")}
    return [_read_block(rule, keys, around) for rule in rules]


def _read_block(rule: Model, keys: _Keys, around: Surroundings) -> Block:
    given = fold_keys(keys.model_extra or {}, [*_OPTIONS, *around.keys, *rule.parameters])
    options = {key: given.pop(key, None) for key in _OPTIONS if key not in rule.parameters}
    for key in given.keys() & {*around.keys} - {*rule.parameters}:
        raise InputError(f"{key} belongs to the whole sweep; move it above the first block")
    sizes = {"m": keys.m, "N": keys.N, "realizations": keys.realizations}
    given |= {key: value for key, value in sizes.items() if value is not None}

    rows = None
    if options.get("points") is not None:
        with within("points"):
            rows = _read_rows(rule, options["points"], given, around)
    columns = next(iter(rows.values())) if rows else {}
    sizes = {key: given.pop(key, around.defaults.get(key)) for key in sizes}
    for key in ("realizations", "N"):
        if sizes[key] is None and key not in columns:
            raise InputError(f"{key} is missing; give it here, or above the first block")
    given |= {key: None for key in columns if key not in sizes}
    parameters = with_defaults(rule, given, (*_Keys.model_fields, *_OPTIONS))

    values: dict[str, list[float]] = {}
    priors = []
    for key, value in {"m": sizes["m"], **parameters, **sizes}.items():
        if key in columns:
            continue
        if key in parameters and is_prior(value):
            priors.append(read_prior(rule, key, value))
            values[key] = [0.0]
        elif key == "N":
            values[key] = list(read_sizes(value, key))
        else:
            values[key] = sorted({_number(rule, key, one) for one in _values(value, key)})
            _warn_of_rounding(key, values[key])
    models = [with_start(rule, start, around.folder) for start in _starts(options.get("start"))]
    snapshots = None if options.get("snapshots") is None else read_snapshots(options["snapshots"])
    return Block(models, values, tuple(priors), rows, snapshots)


def _number(rule: Model, key: str, value: object) -> float:
    if key in rule.parameters:
        return rule.types[rule.parameters.index(key)].to_number(value, key)
    return checked_m(rule, value) if key == "m" else integer(value, key)


def _starts(given: object) -> list[object]:
    """None stands for the usual starting graph."""
    if given is None:
        return [None]
    from ensemble.settings.given_start import listed_starts  # The readers take a while to import.

    return list(listed_starts(given))


def _read_rows(
    rule: Model, points: object, beside: Collection[str], around: Surroundings
) -> dict[str, dict[str, float]]:
    """`beside` has the block's other keys."""
    known = ["m", *rule.parameters, "N", "realizations"]
    rows: dict[str, dict[str, float]] = {}
    columns: Collection[str] = ()
    for place, cells in _cells(points, around.folder):
        if len(rows) >= MAX_POINTS:
            raise InputError(TOO_MANY)
        row = fold_keys(cells, known)
        columns = columns or row.keys()
        for key in row.keys() - {*known}:
            hint = suggestion(key, known)
            raise InputError(f"unknown column {brief(key)} for {rule.rule_name}; {hint}")
        for key in row.keys() & {*beside}:
            raise InputError(f"{key} is a column and also a key of the block; keep one")
        with within(place):
            for key in row.keys() - {*columns}:
                raise InputError(f"it gives {key}, and the first point does not; give it for all")
            for key in columns or ["m"]:
                if (cell := row.get(key)) is None or str(cell).strip() in ("", "nan", "<NA>"):
                    raise InputError(f"{key} is missing; give it for every point")
            rows[place] = {key: _number(rule, key, row[key]) for key in columns}
    if not rows:
        raise InputError("there are none; list at least one")
    return rows


def _cells(points: object, folder: Path) -> Iterator[tuple[str, Mapping[str, object]]]:
    """Each listed point as it was written, and where it stands."""
    if isinstance(points, str | os.PathLike):
        from ensemble.readers.request import Request
        from ensemble.readers.tables import read_table

        path = path_from(folder, points)
        request = Request(advise=False)
        table = read_table(path, request).drop(columns="", errors="ignore")  # The rows' numbers.
        for notice in request.notices:
            warnings.warn(f"points: {notice}", stacklevel=1)
        for line, row in zip(table.index, table.to_dict("records"), strict=True):
            yield f"{path}, line {line}", row
    elif hasattr(points, "to_dict") and hasattr(points, "columns"):
        if len(set(points.columns)) < len(points.columns):
            raise InputError("two columns have the same name; keep one")
        yield from _cells(points.to_dict("records"), folder)
    else:
        for number, row in enumerate(listed(points), 1):
            if not isinstance(row, Mapping):
                raise InputError(
                    "give a list such as [{ m = 2, a = -1 }, { m = 4, a = -2 }], a CSV file or a "
                    f"DataFrame, not {brief(row)}"
                )
            yield f"point {number}", row


def read_snapshots(given: object) -> tuple[int, ...]:
    """An empty list asks for none."""
    return () if listed(given) == [] else read_sizes(given, "snapshots")


def read_sizes(given: object, key: str) -> tuple[int, ...]:
    values = _values(given, key)
    if isinstance(given, Mapping):  # A log range cannot be expected to fall on whole numbers.
        values = [round(real(size, key)) for size in values]
    try:
        return tuple(sorted({integer(size, key) for size in values}))
    except InputError as error:
        if len(values) < 3 or "whole number" not in str(error):
            raise
        first, last = (real(values[end], key) for end in (0, -1))
        raise InputError(
            f"{error}; a range rounds its sizes: {key} = {{ from = {first:g}, to = {last:g}, "
            f'count = {len(values)}, scale = "log" }}, or in Python a dict of these keys'
        ) from None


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


def _values(given: object, key: str) -> list[object]:
    """The values of a key that holds one, a list, or a range."""
    if is_prior(given):
        raise InputError(f"{key} takes a value, a list or a range; only a parameter has a prior")
    if isinstance(given, Mapping):
        with within(key):
            return list(_Range.parse(given).values())
    values = list(given[: MAX_POINTS + 1]) if isinstance(given, range) else listed(given)
    if not values:
        raise InputError(f"{key} is an empty list; give at least one value")
    return values
