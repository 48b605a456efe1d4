"""What a sweep asks of a store: the manifest that it leads to, and the realizations it lacks."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ensemble.driver.shards import Shard
from ensemble.errors import InputError, within
from ensemble.growth.growing import new_seed
from ensemble.observables.variables import SAMPLES
from ensemble.plugins.shipping import Payload
from ensemble.point import Point, Ranges
from ensemble.resources.machine import check_fits
from ensemble.resources.needs import memory_needed, rough_seconds
from ensemble.settings.sweep import Sweep
from ensemble.statistics.stopping import next_goal
from ensemble.store.ledger import Ledger, existing
from ensemble.store.manifest import Event, Manifest, ModelEntry, ObservableEntry
from ensemble.store.record import Header
from ensemble.store.writer import extended
from ensemble.worker.accumulation import Recipe
from ensemble.worker.batch import Batch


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

    @classmethod
    def of(
        cls, sweep: Sweep, store: Path, shard: Shard | None = None, base: Path | None = None
    ) -> "Work":
        """With a `shard`, only its share is wanted: of the sweep, less what `base` holds."""
        with within(sweep.name):
            models = {name: Payload.of(model) for name, model in sweep.models.items()}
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
            observed = sweep.observables.values()
            costs = {p: rough_seconds(sweep.models[p.model], p, observed) for p in wanted}
            wanted = shard.share(wanted, costs)
            new.targets = [(point, list(ranges)) for point, ranges in wanted.items()]
        if base_ledger:  # Better now than at the merge, if the code changed while the job waited.
            with within(str(base)):
                base_ledger.manifest.followed_by(new, in_base.values(), "this job")
        manifest, headers = extended(store, new, sweep.name)
        if sweep.until:
            for point, ranges in wanted.items():
                packed = ledger.record(point) if ledger else None
                wanted[point] = next_goal(manifest, ranges, packed.unpack() if packed else None)
        return cls(sweep, store, manifest, headers, wanted, models, observables, in_base)

    @property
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
        if header is None or set(header.parts) != set(self.manifest.parts):
            return None
        return header.seconds / len(header.done) if self.done(point) == header.done else None

    def memory(self, point: Point) -> int:
        return memory_needed(self.sweep.models[point.model], point, self.sweep.observables.values())

    def start_size(self, point: Point) -> int:
        """The vertices of the starting graph."""
        return self.sweep.models[point.model].start_size(point.m)

    def rough_seconds(self, point: Point) -> float:
        return rough_seconds(self.sweep.models[point.model], point, self.sweep.observables.values())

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
        for part, gap in self.manifest.lacking(self._held(point), Ranges([(start, stop)])).items():
            for first, end in gap.pairs[:1]:
                stop = min(stop, end if first == start else first)
                if first == start:
                    parts.append(part)
        parts = parts or list(self.manifest.parts)  # For a trial of what is done.
        measured = {part.removesuffix(f"/{SAMPLES}") for part in parts}
        observables = tuple(one for name, one in self.observables.items() if name in measured)
        model = self.models[point.model]
        recipe = Recipe(point, self.manifest.seed, model, observables, tuple(parts))
        return Batch(recipe, start, stop, time_limit, self.memory(point))


def _manifest_of(
    sweep: Sweep, seed: int, models: dict[str, Payload], observables: dict[str, Payload]
) -> Manifest:
    def code(payload: Payload) -> dict[str, Any]:
        return {
            key: getattr(payload, key) for key in ("fingerprint", "deep_fingerprint", "revision")
        }

    return Manifest(
        seed=seed,
        models={
            name: ModelEntry(
                parameter=model.parameter,
                other_parameters=list(model.parameters[1:]),
                weighted=model.weighted,
                start=model.start.to_json() if model.start else None,
                **code(models[name]),
            )
            for name, model in sweep.models.items()
        },
        observables={
            name: ObservableEntry(
                long_name=one.long_name, variables=list(one.variables), **code(observables[name])
            )
            for name, one in sweep.observables.items()
        },
        sweeps=[sweep.table] if sweep.table else [],
        history=[Event.now()],
        targets=[(point, [(0, count)]) for point, count in sweep.counts.items()],
        observed=list(sweep.observables),
        samples=sweep.samples,
        until=sweep.until,
    )


def check_shardable(sweep: Sweep) -> None:
    if sweep.until:
        raise InputError(
            f"{sweep.name}: [until] decides from all of a point's realizations, which no shard of "
            "a job array sees; submit without --array, or take [until] out"
        )
