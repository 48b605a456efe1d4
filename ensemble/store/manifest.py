"""What a store is made of: its seed, the code that may add to it, and its history."""

import json
import math
import platform
import zlib
from collections.abc import Iterable
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from ensemble.errors import InputError
from ensemble.observables.variables import Variable, columns, variables_with
from ensemble.point import Point, Ranges
from ensemble.settings.until import Until
from ensemble.store.record import Header, StoredPoint
from ensemble.version import __version__

FORMAT_VERSION = 1
MAX_CELLS = 10**9

Pairs = list[tuple[int, int]]


class ModelEntry(BaseModel):
    parameter: str
    weighted: bool
    revision: int
    fingerprint: str  # Empty for a built-in model.

    @property
    def parameters(self) -> tuple[str, ...]:
        return (self.parameter,) if self.parameter else ()


class ObservableEntry(BaseModel):
    long_name: str
    fingerprint: str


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

    format_version: Literal[1] = 1
    seed: int
    models: dict[str, ModelEntry]
    observables: dict[str, ObservableEntry]
    sweeps: list[dict[str, Any]] = Field(default_factory=list)
    history: list[Event] = Field(default_factory=list)
    # What the latest sweep asks for.
    targets: list[tuple[StoredPoint, Pairs]] = Field(default_factory=list)
    until: Until | None = None
    share_of: list[tuple[StoredPoint, Pairs]] | None = (
        None  # For a shard: the whole sweep's targets.
    )

    @classmethod
    def from_json(cls, table: Any) -> "Manifest":
        """Raises a ValueError if the table is damaged."""
        if not isinstance(table, dict) or table.pop("crc32", None) != _checksum(table):
            raise ValueError("it fails its checksum")
        return cls.model_validate(table)

    def to_json(self) -> bytes:
        table = self.model_dump()
        return json.dumps({**table, "crc32": _checksum(table)}).encode()

    @property
    def wanted(self) -> dict[Point, Ranges]:
        return {point: Ranges(pairs) for point, pairs in self.targets}

    @property
    def variables(self) -> dict[str, Variable]:
        return variables_with({name: entry.long_name for name, entry in self.observables.items()})

    def finished(self, headers: Iterable[Header]) -> Ranges:
        """The realizations of one point that need no more work, in one store or among several."""
        return Ranges(pair for header in headers for pair in header.done)

    def columns(self, point: Point) -> dict[str, tuple[str, ...]]:
        return columns(self.models[point.model].weighted, tuple(self.observables))

    def label(self, point: Point) -> str:
        return point.label(self.models[point.model].parameters)

    def followed_by(self, new: "Manifest", with_results: set[str], source: str) -> "Manifest":
        """The manifest once `new` adds to this store, whose models `with_results` have results.

        Raises an InputError if the two may not be mixed. `source` names where `new` comes from.
        """
        if new.seed != self.seed:
            raise InputError(
                f"its seed is {self.seed}, and that of {source} is {new.seed}. A store holds one "
                "seed, so that its numbers can be made again; use that seed, or another store"
            )
        if with_results:
            self._check_observables(new, source)
        for name in with_results & new.models.keys():
            old, entry = self.models[name], new.models[name]
            if old != entry:
                change = (
                    f"revision {old.revision} of the model '{name}', and {source} has revision "
                    f"{entry.revision}"
                    if old.revision != entry.revision
                    else f"other code for the model '{name}' than {source} has"
                )
                raise InputError(
                    f"it holds results of {change}; go back to that, or use a new store"
                )
        return new.model_copy(
            update={
                "models": {**self.models, **new.models},
                "sweeps": self.sweeps + [s for s in new.sweeps if s not in self.sweeps],
                "history": self.history + [e for e in new.history if e not in self.history],
            }
        )

    def _check_observables(self, new: "Manifest", source: str) -> None:
        for name in sorted(self.observables.keys() | new.observables.keys()):
            if name not in self.observables:
                raise InputError(
                    f"it lacks the observable '{name}' of {source}, and its networks are not kept; "
                    "run the sweep into a new store (-o), where the same seed grows them again"
                )
            if name not in new.observables:
                raise InputError(
                    f"it holds the observable '{name}', which {source} lacks; "
                    "add its plugin, or use a new store"
                )
            if self.observables[name].fingerprint != new.observables[name].fingerprint:
                raise InputError(
                    f"it holds results of other code for the observable '{name}' than {source} "
                    "has; go back to that, or use a new store"
                )

    def provenance(self, core_seconds: float) -> dict[str, Any]:
        dates = sorted(event.date for event in self.history)
        return {
            **self.model_dump(include={"seed", "sweeps", "models", "observables", "history"}),
            "versions": self.history[-1].versions if self.history else {},
            "dates": {"first": dates[0], "latest": dates[-1]} if dates else {},
            "core_hours": core_seconds / 3600,
        }


def _checksum(table: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(table, sort_keys=True).encode())


def check_grid(points: Iterable[Point]) -> None:
    cells = math.prod(len(set(values)) for values in zip(*points, strict=True))
    if cells > MAX_CELLS:
        raise InputError(
            f"the models, m, parameters and N would span a grid of {cells:.1e} cells, over the "
            f"limit of {MAX_CELLS:.0e}; use several stores"
        )
