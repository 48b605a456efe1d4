"""What a sweep asks of a store: the manifest that it leads to, and the realizations it lacks."""

import functools
import statistics
from dataclasses import dataclass, field
from pathlib import Path

from ensemble.driver.shards import Shard
from ensemble.errors import InputError, format_bytes, within
from ensemble.growth.growing import new_seed
from ensemble.models.interface import Model
from ensemble.models.parameters import FLOAT
from ensemble.observables.declaration import Observable
from ensemble.observables.sums import GROUPS, NUMBER_BYTES
from ensemble.observables.variables import MOST_SAMPLES, SAMPLES, most_bytes, sample_columns
from ensemble.plugins.shipping import Payload
from ensemble.point import Point, Ranges
from ensemble.resources.machine import check_fits
from ensemble.resources.needs import memory_needed, rough_seconds
from ensemble.settings.sweep import Sweep
from ensemble.statistics.stopping import next_goal
from ensemble.store.ledger import Ledger, existing
from ensemble.store.manifest import CodeEntry, Event, Manifest, ModelEntry, ObservableEntry
from ensemble.store.parts import PartName
from ensemble.store.record import Header
from ensemble.store.writer import extended
from ensemble.worker.accumulation import Recipe
from ensemble.worker.batch import Batch

# A point's sums are sent whole with each report, and written whole at each save. The first limit
# is on the groups that hold realizations, and the second on what can be compressed at once.
_MOST_FILLED_BYTES = 768 * 2**20
_MOST_SUMS_BYTES = 2**31 - 2**20
_USUAL_SUMS_BYTES = 2**20  # `memory_needed` allows for these.
_COPIES_OF_SUMS = 3  # On a worker: those of a batch, of its pool, and of their total.
_ROWS_BYTES = 64 * 2**20  # Those of a batch.


@dataclass
class Work:
    """A sweep set against a store. Making one checks all that it can, and writes nothing."""

    sweep: Sweep
    store: Path
    manifest: Manifest
    headers: dict[Point, Header]
    wanted: dict[Point, Ranges]
    models: dict[str, Payload]
    observables: dict[str, Payload]
    in_base: dict[Point, Header]  # For a job array's shard: what the store itself holds.
    _memory: dict[Point, int] = field(default_factory=dict)
    _seconds: dict[Point, float] = field(default_factory=dict)
    _part_bytes: dict[tuple[str, int], int] = field(default_factory=dict)

    @classmethod
    def of(
        cls, sweep: Sweep, store: Path, shard: Shard | None = None, base: Path | None = None
    ) -> "Work":
        """With a `shard`, only its share is wanted: of the sweep, less what `base` holds."""
        with within(sweep.name):
            drawn = _with_priors(sweep)
            models = {name: Payload.of(one, name in drawn) for name, one in sweep.models.items()}
            observables = {name: Payload.of(item) for name, item in sweep.observables.items()}
        ledger = existing(store)
        seed = ledger.manifest.seed if ledger and sweep.seed is None else sweep.seed
        wanted = {point: Ranges.first(count) for point, count in sweep.counts.items()}
        base_ledger = Ledger(base) if base else None
        in_base = base_ledger.headers() if base_ledger else {}
        new = _manifest_of(sweep, new_seed() if seed is None else seed, models, observables)
        if shard:
            check_shardable(sweep)
            if seed is None:
                raise InputError(f"{sweep.name}: seed is missing; shards need one in common")
            new.share_of = None if base else new.targets
            for point in wanted.keys() & in_base.keys():
                wanted[point] -= new.finished([in_base[point]])
            wanted = shard.share(wanted, {point: _rough_seconds(sweep, point) for point in wanted})
            new.targets = [(point, list(ranges)) for point, ranges in wanted.items()]
        if base_ledger:  # Better now than at the merge, if the code changed while the job waited.
            with within(str(base)):
                base_ledger.manifest.followed_by(new, in_base.values(), "this job")
        manifest, headers = extended(store, new, sweep.name)
        if sweep.until:
            for point, ranges in wanted.items():
                packed = ledger.record(point) if ledger else None
                wanted[point] = next_goal(manifest, ranges, packed.unpack() if packed else None)
        work = cls(sweep, store, manifest, headers, wanted, models, observables, in_base)
        with within(sweep.name):
            work._check_sums()
        return work

    @functools.cached_property
    def missing(self) -> dict[Point, Ranges]:
        lacking = {point: ranges - self.done(point) for point, ranges in self.wanted.items()}
        return {point: ranges for point, ranges in lacking.items() if ranges}

    def done(self, point: Point) -> Ranges:
        """The realizations that had all that the sweep observes, when the work began."""
        held = self._held(point)
        return self.manifest.finished(held) if held else Ranges()

    def _held(self, point: Point) -> list[Header]:
        return [headers[point] for headers in (self.headers, self.in_base) if point in headers]

    def measured_seconds(self, point: Point) -> float | None:
        """The time of one realization by the store, if that was for the work that is left."""
        header = self.headers.get(point)
        if header is None or set(header.parts) != set(self.manifest.parts(point)):
            return None
        return header.seconds / len(header.done) if self.done(point) == header.done else None

    def memory(self, point: Point) -> int:
        """The bytes that a batch needs. With priors, it is enough for their costliest values."""
        if point not in self._memory:
            sweep = self.sweep
            model = sweep.models[point.model]
            observed = sweep.observables.values()
            sizes = [size for size in sweep.snapshots.get(point, ()) if size < point.N]
            network = max(
                memory_needed(model, p, observed, snapshots=sizes) for p in sweep.extreme(point)
            )
            sums = _COPIES_OF_SUMS * max(self.record_bytes(point) - _USUAL_SUMS_BYTES, 0)
            rows = _ROWS_BYTES if point.priors or point in sweep.with_rows else 0
            self._memory[point] = network + sums + rows
        return self._memory[point]

    def record_bytes(self, point: Point) -> int:
        """A bound on a point's sums before they are compressed.

        A "log" axis is left out, as it could span 600 decades and spans a few.
        """
        return sum(self._bytes_of(part, point.N) for part in self.manifest.parts(point))

    def _bytes_of(self, part: str, N: int) -> int:
        if (part, N) not in self._part_bytes:
            source, kind, snapshot = PartName.parse(part)
            size = 0
            if kind == SAMPLES:
                columns = sample_columns(self.manifest.declared(source))[SAMPLES]
                size = len(columns) * MOST_SAMPLES * NUMBER_BYTES
            elif not kind:
                bounded = [v for v in self.manifest.declared(source) if v.axis.bins != "log"]
                size = most_bytes(bounded, snapshot or N)
            self._part_bytes[part, N] = size
        return self._part_bytes[part, N]

    def _check_sums(self) -> None:
        until = self.sweep.until
        for point, count in self.sweep.counts.items():
            size = self.record_bytes(point)
            groups = min(until.max_realizations if until else count, GROUPS)
            if size * groups > _MOST_FILLED_BYTES * GROUPS or size > _MOST_SUMS_BYTES:
                raise InputError(
                    f"the sums of {self.sweep.label(point)} could take {format_bytes(size)}, over "
                    f"the limit of {format_bytes(_MOST_FILLED_BYTES)} for one point; use fewer "
                    "observables, values, bins or snapshots, or spread them over several stores"
                )

    def start_size(self, point: Point) -> int:
        """The vertices of the starting graph."""
        return self.sweep.models[point.model].start_size(point.m)

    def rough_seconds(self, point: Point) -> float:
        if point not in self._seconds:
            self._seconds[point] = _rough_seconds(self.sweep, point)
        return self._seconds[point]

    def check_memory(self, usable: int, where: str) -> None:
        if largest := max(self.missing, key=self.memory, default=None):
            with within(self.sweep.name):
                check_fits(self.sweep.label(largest), self.memory(largest), usable, where)

    @property
    def has_own_code(self) -> bool:
        """Whether `rough_seconds` may be far off, as it knows only the built-in models."""
        return any(one.code for one in [*self.models.values(), *self.observables.values()])

    def batch(self, point: Point, start: int, stop: int, time_limit: float) -> Batch:
        """It ends early where the realizations begin to lack other parts than the first does."""
        parts = []
        gaps = self.manifest.lacking(point, self._held(point), Ranges([(start, stop)]))
        for part, gap in gaps.items():
            for first, end in gap.pairs[:1]:
                stop = min(stop, end if first == start else first)
                if first == start:
                    parts.append(part)
        parts = parts or list(self.manifest.parts(point))  # For a trial of what is done.
        measured = {PartName.parse(part).source for part in parts}
        observables = tuple(one for name, one in self.observables.items() if name in measured)
        model = self.models[point.model]
        recipe = Recipe(point, self.manifest.seed, model, observables, tuple(parts))
        return Batch(recipe, start, stop, time_limit, self.memory(point))


def _with_priors(sweep: Sweep) -> set[str]:
    return {point.model for point in sweep.listed if point.priors}


def _rough_seconds(sweep: Sweep, point: Point) -> float:
    """A snapshot is counted as half a realization of its size, since it is only measured."""
    model = sweep.models[point.model]
    observed = sweep.observables.values()
    mean = statistics.fmean(rough_seconds(model, one, observed) for one in sweep.typical(point))
    past = sum(size for size in sweep.snapshots.get(point, ()) if size < point.N)
    return mean * (1 + past / point.N / 2)


def _manifest_of(
    sweep: Sweep, seed: int, models: dict[str, Payload], observables: dict[str, Payload]
) -> Manifest:
    drawn = _with_priors(sweep)

    def code(payload: Payload) -> dict[str, object]:
        return {key: getattr(payload, key) for key in CodeEntry.model_fields}

    def model_entry(name: str, model: Model) -> ModelEntry:
        fields = {
            "parameter": model.parameter,
            "other_parameters": model.parameters[1:],
            "declared_types": model.types if set(model.types) - {FLOAT} else [],
            "weighted": model.weighted,
            "directed": model.directed,
            "kind": model.kind,
            "start": model.start.to_json() if model.start else None,
            "valid_fingerprint": models[name].valid_fingerprint if name in drawn else None,
        }
        return ModelEntry.model_validate(fields | code(models[name]))

    def observable_entry(name: str, observable: Observable) -> ObservableEntry:
        fields = {"long_name": observable.long_name, "variables": observable.variables}
        return ObservableEntry.model_validate(fields | code(observables[name]))

    return Manifest(
        seed=seed,
        models={name: model_entry(name, model) for name, model in sweep.models.items()},
        observables={name: observable_entry(name, one) for name, one in sweep.observables.items()},
        sweeps=[sweep.table] if sweep.table else [],
        history=[Event.now()],
        targets=[(point, [(0, count)]) for point, count in sweep.counts.items()],
        observed=list(sweep.observables),
        samples=sweep.samples,
        listed=list(sweep.listed),
        also_on_grid=frozenset(sweep.on_grid & sweep.listed.keys()),
        snapshots=sweep.snapshots,
        with_rows=frozenset(sweep.with_rows),
        until=sweep.until,
    )


def check_shardable(sweep: Sweep) -> None:
    if sweep.until:
        raise InputError(
            f"{sweep.name}: [until] decides from all of a point's realizations, which no shard of "
            "a job array sees; submit without --array, or take [until] out"
        )
