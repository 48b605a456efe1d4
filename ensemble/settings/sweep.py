"""The sweep file: which points to run, and how many realizations of each."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, Field

from ensemble.errors import InputError, brief, within
from ensemble.models.catalog import RESERVED, built_in_models
from ensemble.models.interface import Model
from ensemble.observables.declaration import Observable, variables_of
from ensemble.observables.groups.assumptions import direction_notices
from ensemble.plugins.loading import load_plugin
from ensemble.plugins.past import why_unknown
from ensemble.point import MOST_ROWS, Point
from ensemble.readers.text import read_text
from ensemble.resources.needs import check_size
from ensemble.settings.block import (
    MAX_POINTS,
    TOO_MANY,
    Block,
    Surroundings,
    read_blocks,
    read_snapshots,
)
from ensemble.settings.observe import choose_observables
from ensemble.settings.priors import Examples, examples_of
from ensemble.settings.schema import Count, Listed, Section, fold_keys, listed, read_keys
from ensemble.settings.until import Until, checked_until
from ensemble.settings.values import checked_seed, path_from

_MOST_RECORDED_ROWS = 1000
_Named = TypeVar("_Named", Model, Observable)


class _File(Section):
    seed: Annotated[int, BeforeValidator(checked_seed)] | None = None
    realizations: Count | None = None
    N: object = None
    snapshots: object = None
    plugins: Annotated[list[object], Listed] = Field(default_factory=list)
    observe: Annotated[list[object], Listed] = Field(default_factory=list)
    until: Until | None = None
    models: Annotated[list[object], Listed]


@dataclass
class Sweep:
    """A checked sweep: a flat list of points, and what is wanted at each."""

    name: str
    seed: int | None
    until: Until | None
    counts: dict[Point, int] = field(default_factory=dict)
    listed: dict[Point, None] = field(default_factory=dict)  # Or with priors. An ordered set.
    on_grid: set[Point] = field(default_factory=set)
    snapshots: dict[Point, tuple[int, ...]] = field(default_factory=dict)
    with_rows: set[Point] = field(default_factory=set)  # Fixed ones, to compare with priors.
    examples: dict[object, Examples] = field(default_factory=dict)  # By family, of its priors.
    models: dict[str, Model] = field(default_factory=dict)
    observables: dict[str, Observable] = field(default_factory=dict)
    samples: bool = False
    blocks: list[Block] = field(default_factory=list)
    default_snapshots: tuple[int, ...] = ()
    plugin_copies: list[dict[str, Any]] = field(default_factory=list)  # Each path and source.
    table: dict[str, Any] = field(default_factory=dict)  # As it was written, for JSON.

    def label(self, point: Point) -> str:
        model = self.models[point.model]
        return point.label(model.parameters, model.types)

    def typical(self, point: Point) -> list[Point]:
        """Points without priors whose mean cost is this one's."""
        examples = self.examples.get(point.family)
        return list(map(point.with_values, examples.typical)) if examples else [point]

    def extreme(self, point: Point) -> list[Point]:
        """Points without priors, the costliest of which bounds this one's realizations."""
        examples = self.examples.get(point.family)
        ends = map(point.with_values, examples.extreme) if examples else ()
        return [*ends, *self.typical(point)]

    def frozen(self, seed: int) -> dict[str, object]:
        """A table for JSON that gives this sweep again without any other file.

        It is made from what was read, and not from what was written, so that it cannot be read
        in another way.
        """
        groups = [name for name, one in self.observables.items() if not one.implied_by]
        return {
            "seed": seed,
            "snapshots": list(self.default_snapshots),
            "plugins": self.plugin_copies,
            "observe": groups + ["samples"] * self.samples,
            "until": self.until and self.until.model_dump(),
            "models": [block.to_json() for block in self.blocks],
        }


def load_sweep(source: str | os.PathLike[str] | Mapping[str, object]) -> Sweep:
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
        table, name, folder = read_keys(path), str(source), path.parent
    else:
        raise InputError(f"a sweep is a file's path or a dict, not {brief(source)}")
    with within(name):
        return _read_sweep(table, name, folder)


def _read_sweep(table: Mapping[str, object], name: str, folder: Path) -> Sweep:
    _refuse_keys_of_a_block(table)
    file = _File.parse(table)
    sweep = Sweep(name, file.seed, file.until)
    own = _load_plugins(sweep, file.plugins, folder)
    sweep.observables, sweep.samples = choose_observables(file.observe, sweep.observables)
    if file.snapshots is not None:
        sweep.default_snapshots = read_snapshots(file.snapshots)
    if not file.models:
        raise InputError("models is empty; add a [[models]] block")
    defaults = {"N": file.N, "realizations": file.realizations}
    around = Surroundings(defaults, list(_File.model_fields), own, folder)
    recorded = []
    named = 0
    for number, written in enumerate(file.models, 1):
        with within(f"[[models]] block {number}"):
            blocks = read_blocks(written, around)
            if (count := sum(block.size for block in blocks)) > MAX_POINTS:
                raise InputError(TOO_MANY)
            for block in blocks:
                _add_block(sweep, block)
        recorded.append(_recorded(written, blocks))
        named += count
        if len(sweep.counts) > MAX_POINTS or named > 3 * MAX_POINTS:
            raise InputError(TOO_MANY)
    for rule in sorted({model.rule_name for model in sweep.models.values() if model.directed}):
        for notice in direction_notices(sweep.observables):
            warnings.warn(f"{rule}: {notice}", stacklevel=1)
    _warn_of_sizes_never_reached(sweep)
    if not sweep.examples:
        sweep.with_rows.clear()
    if file.until:
        with within("[until]"):
            variables = variables_of(sweep.observables.values())
            weighted = any(model.weighted for model in sweep.models.values())
            sweep.until = checked_until(file.until, variables, sweep.counts, weighted)
    written = {**fold_keys(table, list(_File.model_fields)), "models": recorded}
    sweep.table = {key: _plain(value) for key, value in written.items()}
    return sweep


def _refuse_keys_of_a_block(table: Mapping[str, object]) -> None:
    keys = ["model", "m", "start", "points"]
    for key in fold_keys(table, keys):
        if key in keys:
            raise InputError(f"{key} belongs to a block; move it below a line [[models]]")


def _load_plugins(sweep: Sweep, entries: list[object], folder: Path) -> dict[str, Model]:
    own: dict[str, Model] = {}
    for entry in entries:
        items: Sequence[object] = [entry]
        if isinstance(entry, str | os.PathLike):
            path = path_from(folder, entry)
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
            if isinstance(item, Model):
                _add_named(item, own)
            else:
                _add_named(item, sweep.observables)
    return own


def _add_named(item: _Named, known: dict[str, _Named]) -> None:
    others: list[Model | Observable] = list(known.values())
    if isinstance(item, Model):
        others += [built_in_models()[name] for name in RESERVED]
    for other in others:
        if other.name.lower() == item.name.lower() and not _is_same(other, item):
            what = "starting graphs" if getattr(item, "start", None) else "plugins or models"
            raise InputError(f"two {what} have the name '{item.name}'; rename one")
    known.setdefault(item.name, item)


def _is_same(one: object, other: object) -> bool:
    if isinstance(one, Model) and isinstance(other, Model) and one.start and other.start:
        return one.function is other.function and one.start.digest == other.start.digest
    return one is other


def _add_block(sweep: Sweep, block: Block) -> None:
    sweep.blocks.append(block)
    snapshots = sweep.default_snapshots if block.snapshots is None else block.snapshots
    for model in block.models:
        _add_named(model, sweep.models)
        if snapshots and (why := why_unknown(model)):
            raise InputError(f"snapshots: {why}. To go without, give this block snapshots = []")
    is_one_hypothesis = block.is_one_hypothesis
    for model, point, count in block.points():
        sweep.counts[point] = max(count, sweep.counts.get(point, 0))
        most = max(sweep.counts[point], sweep.until.max_realizations if sweep.until else 0)
        if point.priors:
            _add_examples(sweep, model, point, most)
        else:
            check_size(model, point, most)
            if most > MOST_ROWS:
                sweep.with_rows.discard(point)
            elif is_one_hypothesis:
                sweep.with_rows.add(point)
        if block.rows or point.priors:
            sweep.listed[point] = None
        else:
            sweep.on_grid.add(point)
        if snapshots:
            earlier = sweep.snapshots.get(point)
            sweep.snapshots[point] = tuple(sorted({*earlier, *snapshots})) if earlier else snapshots


def _warn_of_sizes_never_reached(sweep: Sweep) -> None:
    """It is no mistake if a model reaches a size at some of its points, as in a list of N."""
    wanted: dict[str, set[int]] = {}
    reached: dict[str, set[int]] = {}
    for point, sizes in sweep.snapshots.items():
        first = sweep.models[point.model].start_size(point.m)
        wanted.setdefault(point.model, set()).update(sizes)
        reached.setdefault(point.model, set()).update(s for s in sizes if first <= s < point.N)
    for model in wanted:
        if lost := sorted(wanted[model] - reached[model]):
            warnings.warn(
                f"snapshots: {model} has none of size {' or '.join(f'{s:,}' for s in lost[:8])}, "
                "where the results are NaN. A size must be at least that of the starting graph, "
                "and below N; the results at N itself are those that `open` gives",
                stacklevel=1,
            )


def _add_examples(sweep: Sweep, model: Model, point: Point, realizations: int) -> None:
    if realizations > MOST_ROWS:
        raise InputError(
            f"a block with a prior keeps every realization, so it may have at most {MOST_ROWS:,}"
        )
    examples = examples_of(model, point, realizations)
    known = sweep.examples.setdefault(point.family, Examples(examples.typical, []))
    known.extreme.extend(examples.extreme)
    for extreme in sweep.extreme(point):
        try:
            check_size(model, extreme, realizations)
        except InputError as error:
            why = str(error).removeprefix(f"{extreme.label(model.parameters)} ")
            raise InputError(
                f"within its prior, at {sweep.label(extreme)}: {why}, or narrow the prior"
            ) from None


def _recorded(written: object, blocks: list[Block]) -> object:
    """A block for the store's history. The store keeps starting graphs and points themselves."""
    assert isinstance(written, Mapping)
    block = blocks[-1]
    changes: dict[str, object] = {}
    if any(model.start for model in block.models):
        changes["start"] = [model.start and model.start.name for model in block.models]
    if block.rows:
        is_short = len(block.rows) <= _MOST_RECORDED_ROWS
        changes["points"] = block.to_json()["points"] if is_short else f"{len(block.rows)} points"
    table = fold_keys(written, list(changes))
    for key, change in changes.items():
        given = listed(table[key])
        if not all(isinstance(one, str | os.PathLike) for one in given):
            table[key] = change
    return table


def _plain(value: object) -> object:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, Model | Observable):
        return value.name
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value if value is None or isinstance(value, str | int | float) else str(value)
