"""What a sweep asks of a store: the manifest that it leads to, and the realizations it lacks."""

from dataclasses import dataclass
from pathlib import Path

from ensemble.errors import InputError, within
from ensemble.networks.accumulation import Recipe
from ensemble.networks.growing import new_seed
from ensemble.plugins.shipping import Payload
from ensemble.point import Point, Ranges
from ensemble.resources import check_fits, memory_needed, rough_seconds
from ensemble.runner.batch import Batch
from ensemble.runner.shards import Shard
from ensemble.settings.sweep import Sweep
from ensemble.statistics.stopping import next_goal
from ensemble.store.ledger import Ledger, existing
from ensemble.store.manifest import Event, Manifest, ModelEntry, ObservableEntry
from ensemble.store.record import Header
from ensemble.store.writer import extended


@dataclass
class Work:
    """A sweep set against a store. Making one checks all that it can, and writes nothing."""

    sweep: Sweep
    store: Path
    manifest: Manifest
    headers: dict[Point, Header]
    wanted: dict[Point, Ranges]
    models: dict[str, Payload]
    observables: tuple[Payload, ...]

    @classmethod
    def of(
        cls, sweep: Sweep, store: Path, shard: Shard | None = None, base: Path | None = None
    ) -> "Work":
        """With a `shard`, only its share is wanted: of the sweep, less what `base` holds."""
        with within(sweep.name):
            models = {name: Payload.of(model) for name, model in sweep.models.items()}
            observables = tuple(Payload.of(item) for _, item in sorted(sweep.observables.items()))
        ledger = existing(store)
        seed = ledger.manifest.seed if ledger and sweep.seed is None else sweep.seed
        wanted = {point: Ranges.first(count) for point, count in sweep.counts.items()}
        all_shards = [(point, list(ranges)) for point, ranges in wanted.items()]
        base_ledger = Ledger(base) if base else None
        in_base = base_ledger.headers() if base_ledger else {}
        if shard:
            check_shardable(sweep)
            if seed is None:
                raise InputError(f"{sweep.name}: seed is missing; shards need one in common")
            for point, header in in_base.items():
                if point in wanted:
                    wanted[point] -= header.done
            costs = {point: rough_seconds(sweep.models[point.model], point) for point in wanted}
            wanted = shard.share(wanted, costs)
        new = Manifest(
            seed=new_seed() if seed is None else seed,
            models={
                name: ModelEntry(
                    parameter=model.parameter,
                    weighted=model.weighted,
                    revision=model.revision,
                    fingerprint=models[name].fingerprint,
                )
                for name, model in sweep.models.items()
            },
            observables={
                payload.name: ObservableEntry(
                    long_name=sweep.observables[payload.name].long_name,
                    fingerprint=payload.fingerprint,
                )
                for payload in observables
            },
            sweeps=[sweep.table] if sweep.table else [],
            history=[Event.now()],
            targets=[(point, list(ranges)) for point, ranges in wanted.items()],
            until=sweep.until,
            share_of=all_shards if shard and not base else None,
        )
        if base_ledger:  # Better now than at the merge, if the code changed while the job waited.
            with within(str(base)):
                base_ledger.manifest.followed_by(new, {p.model for p in in_base}, "this job")
        manifest, headers = extended(store, new, sweep.name)
        if sweep.until:
            for point, ranges in wanted.items():
                packed = ledger.record(point) if ledger else None
                wanted[point] = next_goal(manifest, ranges, packed.unpack() if packed else None)
        return cls(sweep, store, manifest, headers, wanted, models, observables)

    @property
    def missing(self) -> dict[Point, Ranges]:
        lacking = {point: ranges - self.done(point) for point, ranges in self.wanted.items()}
        return {point: ranges for point, ranges in lacking.items() if ranges}

    def done(self, point: Point) -> Ranges:
        return self.headers[point].done if point in self.headers else Ranges()

    def memory(self, point: Point) -> int:
        return memory_needed(self.sweep.models[point.model], point, bool(self.observables))

    def start_size(self, point: Point) -> int:
        """The vertices of the starting graph."""
        return point.m + 1

    def rough_seconds(self, point: Point) -> float:
        return rough_seconds(self.sweep.models[point.model], point)

    def check_memory(self, usable: int, where: str) -> None:
        if largest := max(self.missing, key=self.memory, default=None):
            with within(self.sweep.name):
                check_fits(self.sweep.label(largest), self.memory(largest), usable, where)

    @property
    def has_own_code(self) -> bool:
        """Whether `rough_seconds` may be far off, as it knows only the built-in models."""
        return bool(self.observables) or any(payload.code for payload in self.models.values())

    def batch(self, point: Point, start: int, stop: int, time_limit: float) -> Batch:
        model, revision = self.models[point.model], self.sweep.models[point.model].revision
        recipe = Recipe(point, self.manifest.seed, model, revision, self.observables)
        return Batch(recipe, start, stop, time_limit, self.memory(point))


def check_shardable(sweep: Sweep) -> None:
    if sweep.until:
        raise InputError(
            f"{sweep.name}: [until] decides from all of a point's realizations, which no shard of "
            "a job array sees; submit without --array, or take [until] out"
        )
