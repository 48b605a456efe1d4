"""What a store is made of: its seed, the code that may add to it, and its history."""

import json
import math
import platform
import zlib
from collections.abc import Collection, Iterable
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from ensemble.errors import InputError
from ensemble.observables.variables import (
    BASIC,
    MOST_SAMPLES,
    SAMPLES,
    VARIABLES,
    Variable,
    check_names,
    columns,
    sample_columns,
    samples_part,
)
from ensemble.point import MOST_PARAMETERS, Point, Ranges
from ensemble.settings.until import Until
from ensemble.store import format_1
from ensemble.store.record import Header, StoredPoint
from ensemble.version import __version__

FORMAT_VERSION = 2
MAX_CELLS = 10**9

Pairs = list[tuple[int, int]]


class CodeEntry(BaseModel):
    """What tells one version of a model or of an observable from another."""

    fingerprint: str  # Empty for what is built in.
    deep_fingerprint: str = ""  # It also sees into objects. Format 1 had none.

    def agrees_with(self, other: "CodeEntry") -> bool:
        ignored = {"long_name", "deep_fingerprint", "variables"}
        deep = {self.deep_fingerprint, other.deep_fingerprint} - {""}
        return (
            self.model_dump(exclude=ignored) == other.model_dump(exclude=ignored) and len(deep) < 2
        )


class ModelEntry(CodeEntry):
    parameter: str
    other_parameters: list[str] = []
    weighted: bool
    revision: int
    start: dict[str, Any] | None = None  # The starting graph, if one was given.

    @property
    def parameters(self) -> tuple[str, ...]:
        return (self.parameter, *self.other_parameters) if self.parameter else ()

    def agrees_with(self, other: Any) -> bool:
        """Equal graphs may have been compressed differently."""
        starts = [(entry.start or {}).get("digest") for entry in (self, other)]
        alike = other.model_copy(update={"start": self.start})
        return starts[0] == starts[1] and super().agrees_with(alike)


class ObservableEntry(CodeEntry):
    long_name: str
    revision: int = 1
    variables: list[Variable]

    def agrees_with(self, other: Any) -> bool:
        axes = [[(v.name, v.axis, v.values) for v in entry.variables] for entry in (self, other)]
        return axes[0] == axes[1] and super().agrees_with(other)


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

    format_version: Literal[1, 2] = 2  # As it was read. It is always written in the latest.
    seed: int
    models: dict[str, ModelEntry]
    observables: dict[str, ObservableEntry]
    sweeps: list[dict[str, Any]] = Field(default_factory=list)
    history: list[Event] = Field(default_factory=list)
    # What the latest sweep asks for.
    targets: list[tuple[StoredPoint, Pairs]] = Field(default_factory=list)
    observed: list[str] = Field(default_factory=list)
    samples: bool = False
    until: Until | None = None
    # For a shard: the whole sweep's targets.
    share_of: list[tuple[StoredPoint, Pairs]] | None = None

    @classmethod
    def from_json(cls, table: Any) -> "Manifest":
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
        entries = sorted(self.observables.items(), key=lambda x: (bool(x[1].fingerprint), x[0]))
        return VARIABLES | {v.name: v for _, entry in entries for v in entry.variables}

    @property
    def parts(self) -> dict[str, int | None]:
        """Those that the latest sweep fills, each with the most realizations that it takes."""
        parts: dict[str, int | None] = dict.fromkeys([BASIC, *self.observed])
        sampled = [name for name in parts if self.samples and sample_columns(self._declared(name))]
        return parts | {samples_part(name): MOST_SAMPLES for name in sampled}

    def _declared(self, name: str) -> Iterable[Variable]:
        return VARIABLES.values() if name == BASIC else self.observables[name].variables

    def finished(self, headers: Iterable[Header]) -> Ranges:
        """The realizations of one point that need no more work, in one store or among several."""
        headers = list(headers)
        begun = Ranges(pair for header in headers for pair in header.done)
        return begun - Ranges(p for gap in self.lacking(headers, begun).values() for p in gap)

    def lacking(self, headers: Collection[Header], wanted: Ranges) -> dict[str, Ranges]:
        """For each part that the latest sweep fills, the wanted realizations that none holds."""
        gaps = {}
        for part, most in self.parts.items():
            done = Ranges(pair for header in headers for pair in header.done_in(part))
            gaps[part] = (wanted if most is None else wanted & Ranges.first(most)) - done
        return gaps

    def columns(self, point: Point, part: str) -> dict[str, tuple[str, ...]]:
        """Raises a KeyError if the model or the part is unknown."""
        name = part.removesuffix(f"/{SAMPLES}")
        if name != part:
            return sample_columns(self._declared(name))
        return columns(self._declared(name), self.models[point.model].weighted)

    def label(self, point: Point) -> str:
        return point.label(self.models[point.model].parameters)

    def followed_by(self, new: "Manifest", held: Iterable[Header], source: str) -> "Manifest":
        """The manifest once `new` adds to this store, which holds the results with these headers.

        Raises an InputError if the two may not be mixed. `source` names where `new` comes from.
        """
        if new.seed != self.seed:
            raise InputError(
                f"its seed is {self.seed}, and that of {source} is {new.seed}. A store holds one "
                "seed, so that its numbers can be made again; use that seed, or another store"
            )
        models, observables = with_results(held)
        for name in sorted(models & new.models.keys()):
            _check_same(f"the model '{name}'", self.models[name], new.models[name], source)
        for name in sorted(observables & new.observables.keys()):
            what = f"the observable '{name}'"
            _check_same(what, self.observables[name], new.observables[name], source)
        kept = {name: entry for name, entry in self.observables.items() if name in observables}
        return new.model_copy(
            update={
                "models": {**self.models, **new.models},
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
    models, parts = set[str](), set[str]()
    for header in headers:
        models.add(header.point.model)
        parts.update(header.parts)
    return models, {part.removesuffix(f"/{SAMPLES}") for part in parts}


def _check_same(what: str, old: Any, new: Any, source: str) -> None:
    if old.agrees_with(new):
        return
    if old.revision != new.revision:
        change = f"revision {old.revision} of {what}, and {source} has revision {new.revision}"
    elif getattr(old, "start", None) != getattr(new, "start", None):
        change = f"another starting graph for {what} than {source} has"
    else:
        change = f"other code for {what} than {source} has"
    raise InputError(f"it holds results of {change}; go back to that, or use a new store")


def _brief(entry: CodeEntry) -> dict[str, Any]:
    return entry.model_dump(exclude_defaults=True, exclude={"variables"})


def _checksum(table: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(table, sort_keys=True).encode())


def check_grid(manifest: Manifest, points: Iterable[Point]) -> None:
    """Refuse a store that no dataset could hold."""
    count = max((len(entry.parameters) for entry in manifest.models.values()), default=1)
    check_names(manifest.variables, count)
    places = [point.place(MOST_PARAMETERS) for point in points]
    cells = math.prod(len(set(values)) for values in zip(*places, strict=True))
    if cells > MAX_CELLS:
        raise InputError(
            f"the models, m, parameters and N would span a grid of {cells:.1e} cells, over the "
            f"limit of {MAX_CELLS:.0e}; use several stores"
        )
