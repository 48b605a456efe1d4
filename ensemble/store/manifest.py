"""What a store is made of: its seed, the code that may add to it, and its history."""

import json
import platform
import zlib
from collections.abc import Collection, Iterable
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, TypeAdapter

from ensemble.errors import InputError, format_bytes
from ensemble.models.parameters import FLOAT, ParameterType
from ensemble.observables.variables import (
    BASIC,
    MOST_SAMPLES,
    SAMPLES,
    VARIABLES,
    Variable,
    check_names,
    columns,
    merged,
    sample_columns,
    samples_part,
)
from ensemble.point import Point, Ranges
from ensemble.settings.until import Until
from ensemble.store import format_1
from ensemble.store.parts import DRAWN, PROFILE, ROWS, PartName, rows_part
from ensemble.store.record import MOST_TEXT_BYTES, Header, StoredPoint, point_to_json
from ensemble.version import __version__

FORMAT_VERSION = 3

Pairs = list[tuple[int, int]]
PointSet = Annotated[
    frozenset[StoredPoint], PlainSerializer(lambda points: list(map(point_to_json, sorted(points))))
]
# In JSON, a list of pairs.
SizesByPoint = Annotated[
    dict[StoredPoint, tuple[int, ...]],
    BeforeValidator(lambda given: given if isinstance(given, dict) else dict(_PAIRS(given))),
    PlainSerializer(lambda sizes: [(point_to_json(point), sizes[point]) for point in sizes]),
]
_PAIRS = TypeAdapter(list[tuple[StoredPoint, tuple[int, ...]]]).validate_python


class CodeEntry(BaseModel):
    """What tells one version of a model or of an observable from another."""

    fingerprint: str  # Empty for what is built in.
    # Each of these sees edits that those before it miss. They came with formats 2 and 3.
    deep_fingerprint: str = ""
    whole_fingerprint: str = ""
    revision: int = 1

    def agrees_with(self, other: Self) -> bool:
        if self.whole_fingerprint and other.whole_fingerprint:
            finest = {self.whole_fingerprint, other.whole_fingerprint}
        else:
            finest = {self.deep_fingerprint, other.deep_fingerprint} - {""}
        is_same = (self.fingerprint, self.revision) == (other.fingerprint, other.revision)
        return is_same and len(finest) < 2


class ModelEntry(CodeEntry):
    parameter: str
    other_parameters: list[str] = []
    declared_types: list[ParameterType] = []  # Empty if all parameters are floats.
    weighted: bool
    directed: bool = False  # Formats 1 and 2 have neither this nor the kind.
    kind: str = ""
    revision: int
    start: dict[str, Any] | None = None  # The starting graph, if one was given.
    valid_fingerprint: str | None = None  # `valid` decides the draws, if the model has a prior.

    @property
    def parameters(self) -> tuple[str, ...]:
        return (self.parameter, *self.other_parameters) if self.parameter else ()

    @property
    def types(self) -> tuple[ParameterType, ...]:
        return tuple(self.declared_types) or (FLOAT,) * len(self.parameters)

    @property
    def start_digest(self) -> str | None:
        """Equal graphs may have been compressed differently, but have one digest."""
        return (self.start or {}).get("digest")

    def agrees_with(self, other: Self) -> bool:
        ours, theirs = ((e.parameters, e.types, e.weighted, e.start_digest) for e in (self, other))
        return ours == theirs and super().agrees_with(other)


class ObservableEntry(CodeEntry):
    long_name: str
    variables: list[Variable]

    def agrees_with(self, other: Self) -> bool:
        ours, theirs = ([(v.name, v.axis) for v in entry.variables] for entry in (self, other))
        return ours == theirs and super().agrees_with(other)


class Event(BaseModel):
    """A run or a merge."""

    date: str
    versions: dict[str, str]

    @classmethod
    def now(cls) -> "Event":
        versions = {name: version(name) for name in ("numpy", "numba", "dask", "xarray", "zarr")}
        versions |= {"network-ensemble": __version__, "python": platform.python_version()}
        return cls(date=datetime.now(UTC).isoformat(timespec="seconds"), versions=versions)


class Manifest(BaseModel):
    """The content of ``ledger/manifest.json``."""

    model_config = ConfigDict(allow_inf_nan=False)

    format_version: Literal[1, 2, 3] = 3  # As it was read. It is always written in the latest.
    seed: int
    models: dict[str, ModelEntry]
    observables: dict[str, ObservableEntry]
    sweeps: list[dict[str, Any]] = Field(default_factory=list)
    history: list[Event] = Field(default_factory=list)
    # The points that were listed or have priors, in order, and those that a grid has named too.
    listed: list[StoredPoint] = Field(default_factory=list)
    also_on_grid: PointSet = frozenset()
    # What the latest sweep asks for.
    targets: list[tuple[StoredPoint, Pairs]] = Field(default_factory=list)
    observed: list[str] = Field(default_factory=list)
    samples: bool = False
    snapshots: SizesByPoint = Field(default_factory=dict)
    with_rows: PointSet = frozenset()
    until: Until | None = None
    # For a shard: the whole sweep's targets.
    share_of: list[tuple[StoredPoint, Pairs]] | None = None

    @classmethod
    def from_json(cls, table: object) -> "Manifest":
        """Raises a ValueError if the table is damaged."""
        if not isinstance(table, dict) or table.pop("crc32", None) != _checksum(table):
            raise ValueError("it fails its checksum")
        return cls.model_validate(table if "observed" in table else format_1.manifest(table))

    def to_json(self) -> bytes:
        table = {**self.model_dump(), "format_version": FORMAT_VERSION}
        return json.dumps({**table, "crc32": _checksum(table)}).encode()

    @property
    def wanted(self) -> dict[Point, Ranges]:
        return {point: Ranges(pairs) for point, pairs in self.targets}

    @property
    def variables(self) -> dict[str, Variable]:
        """The basic ones, those of built-in groups, and users' own, which win a shared name."""
        entries = [self.observables[name] for name in sorted(self.observables)]
        built_in = [v for entry in entries if not entry.fingerprint for v in entry.variables]
        return merged(built_in, [v for e in entries if e.fingerprint for v in e.variables])

    def grid_points(self, held: Iterable[Point]) -> set[Point]:
        """Those of the points that are held or wanted which lie on the grid."""
        return {*held, *self.wanted} - {*self.listed} | self.also_on_grid

    def parts(self, point: Point) -> dict[str, int | None]:
        """Those that the latest sweep fills, each with the most realizations that it takes."""
        sources = [BASIC, *self.observed]
        names = list(sources)
        for size in self.snapshots.get(point, ()):
            if size < point.N:
                names += [str(PartName(source, snapshot=size)) for source in sources]
        has_rows = point.priors or point in self.with_rows
        if not (has_rows or self.samples):
            return dict.fromkeys(names)
        of_point = [source for source in sources if sample_columns(self.declared(source))]
        if has_rows:
            names += map(rows_part, [*of_point, PROFILE, *([DRAWN] if point.priors else [])])
        sampled = of_point if self.samples and not point.priors else []
        return dict.fromkeys(names) | {samples_part(source): MOST_SAMPLES for source in sampled}

    def declared(self, source: str) -> Collection[Variable]:
        return VARIABLES.values() if source == BASIC else self.observables[source].variables

    def finished(self, headers: Iterable[Header]) -> Ranges:
        """The realizations of one point that need no more work, in one store or among several."""
        headers = list(headers)
        if not headers:
            return Ranges()
        begun = Ranges(pair for header in headers for pair in header.done)
        gaps = self.lacking(headers[0].point, headers, begun)
        return begun - Ranges(pair for gap in gaps.values() for pair in gap)

    def lacking(
        self, point: Point, headers: Collection[Header], wanted: Ranges
    ) -> dict[str, Ranges]:
        """For each part that the latest sweep fills, the wanted realizations that none holds."""
        gaps = {}
        for part, most in self.parts(point).items():
            done = Ranges(pair for header in headers for pair in header.done_in(part))
            gaps[part] = (wanted if most is None else wanted & Ranges.first(most)) - done
        return gaps

    def columns(self, point: Point, part: str) -> dict[str, tuple[str, ...]]:
        """Those of a part's sums. Raises a KeyError if the model or the part is unknown."""
        source, kind, _ = PartName.parse(part)
        weighted = self.models[point.model].weighted
        if kind == ROWS:
            return {}
        if kind == SAMPLES:
            return sample_columns(self.declared(source))
        return columns(self.declared(source), weighted)

    def label(self, point: Point) -> str:
        entry = self.models[point.model]
        return point.label(entry.parameters, entry.types)

    def check_readable(self) -> None:
        """Refuse a store that no dataset could hold, or whose manifest could not be read back."""
        count = max((len(entry.parameters) for entry in self.models.values()), default=1)
        check_names(self.variables, count)
        if (size := len(self.to_json())) > MOST_TEXT_BYTES:
            raise InputError(
                f"its starting graphs and its points would take {format_bytes(size)} to describe, "
                f"over the limit of {format_bytes(MOST_TEXT_BYTES)}; use several stores"
            )

    def followed_by(self, new: "Manifest", held: Iterable[Header], source: str) -> "Manifest":
        """The manifest once `new` adds to this store, which holds the results with these headers.

        Raises an InputError if the two may not be mixed. `source` names where `new` comes from.
        """
        if new.seed != self.seed:
            raise InputError(
                f"its seed is {self.seed}, and that of {source} is {new.seed}. A store holds one "
                "seed, so that its numbers can be made again; use that seed, or another store"
            )
        held = list(held)
        models, observables = with_results(held)
        for name in sorted(models & new.models.keys()):
            _check_same(f"the model '{name}'", self.models[name], new.models[name], source)
        for name in sorted(observables & new.observables.keys()):
            what = f"the observable '{name}'"
            _check_same(what, self.observables[name], new.observables[name], source)
        kept = {name: entry for name, entry in self.observables.items() if name in observables}
        entries = {**self.models, **new.models}
        for name in {header.point.model for header in held if header.point.priors}:
            entries[name] = _with_valid_of(self.models[name], entries[name], name, source)
        points = dict.fromkeys(header.point for header in held)
        listed = dict.fromkeys([*new.listed, *(point for point in self.listed if point in points)])
        on_grid = self.grid_points(points) & points.keys() | new.grid_points(())
        return new.model_copy(
            update={
                "models": entries,
                "listed": list(listed),
                "also_on_grid": frozenset(on_grid & listed.keys()),
                "observables": {**kept, **new.observables},
                "sweeps": self.sweeps + [s for s in new.sweeps if s not in self.sweeps],
                "history": self.history + [e for e in new.history if e not in self.history],
            }
        )

    def provenance(self, core_seconds: float) -> dict[str, Any]:
        dates = sorted(event.date for event in self.history)
        return {
            **self.model_dump(include={"seed", "sweeps", "history"}),
            "models": {name: _brief(entry) for name, entry in self.models.items()},
            "observables": {name: _brief(entry) for name, entry in self.observables.items()},
            "versions": self.history[-1].versions if self.history else {},
            "dates": {"first": dates[0], "latest": dates[-1]} if dates else {},
            "core_hours": core_seconds / 3600,
        }


def with_results(headers: Iterable[Header]) -> tuple[set[str], set[str]]:
    """The names of the models, and of the observables, that have results under these headers."""
    models = set[str]()
    parts = set[str]()
    for header in headers:
        models.add(header.point.model)
        parts.update(header.parts)
    return models, {PartName.parse(part).source for part in parts}


def _check_same(what: str, old: CodeEntry, new: CodeEntry, source: str) -> None:
    if old.agrees_with(new):
        return
    if old.revision != new.revision:
        change = f"revision {old.revision} of {what}, and {source} has revision {new.revision}"
    elif getattr(old, "start_digest", None) != getattr(new, "start_digest", None):
        change = f"another starting graph for {what} than {source} has"
    else:
        change = f"other code for {what} than {source} has"
    raise InputError(f"it holds results of {change}; go back to that, or use a new store")


def _with_valid_of(old: ModelEntry, new: ModelEntry, name: str, source: str) -> ModelEntry:
    """The new entry of a model whose draws the store holds."""
    if new.valid_fingerprint not in (None, old.valid_fingerprint):
        raise InputError(
            f"it holds draws of the model '{name}' that another `valid` accepted than {source} "
            "has; go back to that, or use a new store"
        )
    return new.model_copy(update={"valid_fingerprint": old.valid_fingerprint})


def _brief(entry: CodeEntry) -> dict[str, Any]:
    return entry.model_dump(exclude_defaults=True, exclude={"variables", "kind"})


def _checksum(table: dict[str, object]) -> int:
    return zlib.crc32(json.dumps(table, sort_keys=True).encode())
