"""Pooling stores of one seed, so that each realization counts once."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ensemble.errors import InputError, within
from ensemble.observables.sums import GROUPS
from ensemble.point import Point, Ranges
from ensemble.store.ledger import Ledger, existing
from ensemble.store.manifest import Event, Manifest, with_results
from ensemble.store.parts import Part, is_rows
from ensemble.store.record import Header, Record
from ensemble.store.writer import Writer, extended

Holder = tuple[Ledger, Header]
Choice = list[list[int]]  # For each group, the holders whose sums are taken.


def merge_locked(sources: Sequence[Path], target: Path) -> None:
    """The ledger's part of a merge. It can be done again after a crash, to the same end."""
    manifest, holders = survey(sources, target)
    writer = Writer(target, manifest)
    for point, held in holders.items():
        if any(ledger.path != target for ledger, _ in held):
            writer.put(point, _pooled(writer, point, [ledger for ledger, _ in held]))
    writer.save()


def survey(sources: Sequence[Path], target: Path) -> tuple[Manifest, dict[Point, list[Holder]]]:
    """The pooled manifest, and who holds each point. Raises if anything cannot be pooled."""
    own = existing(target)
    others = [Ledger(path) for path in sources if path.resolve() != target.resolve()]
    ledgers = ([own] if own else []) + others or [Ledger(target)]
    manifest, until = ledgers[0].manifest, ledgers[0].manifest.until
    holders: dict[Point, list[Holder]] = {}
    wanted: dict[Point, Ranges] = {}
    snapshots: dict[Point, tuple[int, ...]] = {}
    on_grid: set[Point] = set()
    for ledger in ledgers:
        headers = [packed.header for packed in ledger.records()]
        ours = [header for held in holders.values() for _, header in held]
        with within(f"{ledgers[0].path} cannot be pooled with {ledger.path}"):
            manifest = _pool_manifests(manifest, ours, ledger, headers)
        for header in headers:
            holders.setdefault(header.point, []).append((ledger, header))
        for point, pairs in ledger.manifest.share_of or ledger.manifest.targets:
            wanted[point] = wanted.get(point, Ranges()) | Ranges(pairs)
        for point, sizes in ledger.manifest.snapshots.items():
            snapshots[point] = tuple(sorted({*sizes, *snapshots.get(point, ())}))
        on_grid |= ledger.manifest.grid_points(header.point for header in headers)
        until = until if until == ledger.manifest.until else None
    for point, held in holders.items():
        for part in {name for _, header in held for name in header.parts}:
            if not is_rows(part):
                _choose(manifest, point, [(one.path, header.done_in(part)) for one, header in held])
    listed = dict.fromkeys(point for ledger in ledgers for point in ledger.manifest.listed)
    observed = {name for ledger in ledgers for name in ledger.manifest.observed}
    update = {
        "targets": [(point, list(ranges)) for point, ranges in sorted(wanted.items())],
        "observed": sorted(name for name in manifest.observables if name in observed),
        "samples": any(ledger.manifest.samples for ledger in ledgers),
        "snapshots": snapshots,
        "with_rows": frozenset(point for ledger in ledgers for point in ledger.manifest.with_rows),
        "listed": list(listed),
        "also_on_grid": frozenset(on_grid & listed.keys()),
        "until": until,
        "share_of": None,
        "history": [*manifest.history, Event.now()],
    }
    return extended(target, manifest.model_copy(update=update), "the merged stores")[0], holders


def _pool_manifests(
    pooled: Manifest, ours: list[Header], ledger: Ledger, theirs: list[Header]
) -> Manifest:
    """Where two stores record other code under one name, keep that of the one with results."""
    update = {}
    fields = zip(("models", "observables"), with_results(ours), with_results(theirs), strict=True)
    for field, we_have, they_have in fields:
        entries = getattr(ledger.manifest, field).items()
        update[field] = {name: e for name, e in entries if name in they_have or name not in we_have}
    new = pooled.followed_by(ledger.manifest.model_copy(update=update), ours, str(ledger.path))
    return new.model_copy(update={"observables": {**pooled.observables, **new.observables}})


def _choose(manifest: Manifest, point: Point, held: list[tuple[Path, Ranges]]) -> Choice:
    """Sums are kept by group, so stores that overlap can still be parted group by group."""
    sets = [done for _, done in held]
    if (for_all_groups := _partition(sets)) is not None:
        return [for_all_groups] * GROUPS
    choice = [_partition([done.strided(g, GROUPS) for done in sets]) for g in range(GROUPS)]
    if None in choice:
        one, other = next(
            (a, b) for a in held for b in held if a[1] & b[1] and a[1] - b[1] and b[1] - a[1]
        )
        raise InputError(
            f"{one[0]} and {other[0]} both hold realizations {one[1] & other[1]} of "
            f"{manifest.label(point)}, summed with others from which they cannot be separated; "
            "leave one store out, and run the sweep on the result to fill the gap"
        )
    return [chosen or [] for chosen in choice]


def _partition(sets: list[Ranges]) -> list[int] | None:
    """Some of the sets that do not overlap and hold all that any of them holds."""
    everything = Ranges(pair for ranges in sets for pair in ranges)
    largest_first = sorted(range(len(sets)), key=lambda i: -len(sets[i]))
    for seed in largest_first:
        chosen = []
        covered = Ranges()
        for i in [seed, *largest_first]:
            if sets[i] and not covered & sets[i]:
                chosen.append(i)
                covered |= sets[i]
        if covered == everything:
            return chosen
    return None


def _pooled(writer: Writer, point: Point, ledgers: list[Ledger]) -> Record:
    """A point's pooled record. Its rows are written on the way."""
    # Chosen again from these very files: a source may be running, and have grown since.
    found = {one: packed.unpack() for one in ledgers if (packed := one.record(point))}
    parts = {}
    shares = dict.fromkeys(found, 0.0)  # How much of each one's time went into what is taken.
    for name in sorted({name for record in found.values() for name in record.parts}):
        held = {one: record.parts[name] for one, record in found.items() if name in record.parts}
        done = Ranges(pair for part in held.values() for pair in part.done)
        if is_rows(name):
            writer.copy_rows(point, name, {one: part.done for one, part in held.items()})
            parts[name] = Part.of_rows(done)
            continue
        choice = _choose(writer.manifest, point, [(one.path, held[one].done) for one in held])
        sums = None
        for i, (ledger, part) in enumerate(held.items()):
            groups = np.array([i in chosen for chosen in choice])
            if groups.any():
                taken = sum(len(part.done.strided(g, GROUPS)) for g in range(GROUPS) if groups[g])
                shares[ledger] = max(shares[ledger], taken / len(part.done))
                sums = part.sums.only(groups) if sums is None else sums + part.sums.only(groups)
        assert sums is not None
        parts[name] = Part(done, sums)
    seconds = sum(record.seconds * shares[ledger] for ledger, record in found.items())
    return Record(point, seconds, parts, any(record.used_rng for record in found.values()))
