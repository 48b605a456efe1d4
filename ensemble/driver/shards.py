"""Cutting a sweep into shards of even cost, and taking their results into the store."""

import heapq
import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from ensemble.errors import InputError, brief, within
from ensemble.point import Point, Ranges
from ensemble.store.files import retrying
from ensemble.store.ledger import LEDGER, is_store
from ensemble.store.lock import is_locked, locked
from ensemble.store.state import Usage
from ensemble.store.union import merge_locked

MAX_SHARDS = 10_000
_PIECES_PER_SHARD = 16


class Shard(NamedTuple):
    number: int
    of: int

    @classmethod
    def parse(cls, text: str) -> "Shard":
        found = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
        if not found or not int(found[1]) < int(found[2]) <= MAX_SHARDS:
            raise InputError(
                f"--shard {brief(text)}: write I/N with I from 0 to N - 1, such as 0/4, and N at "
                f"most {MAX_SHARDS}"
            )
        return cls(int(found[1]), int(found[2]))

    def share(
        self, work: Mapping[Point, Ranges], cost: Mapping[Point, float]
    ) -> dict[Point, Ranges]:
        """This shard's part of the work, given each point's cost per realization.

        Pieces go, largest first, to the shard with the least so far. A costly point is spread
        over all shards, so a wrong guess at its cost harms little; a cheap one stays whole.
        """
        # Whole numbers, in case two machines round the costs differently.
        units = {point: max(1, round(cost[point] * 1e6)) for point in work}
        total = sum(len(ranges) * units[point] for point, ranges in work.items())
        largest = max(1, total // (self.of * _PIECES_PER_SHARD))
        pieces = []
        for point, ranges in work.items():
            needed = (len(ranges) * units[point] + largest - 1) // largest
            count = min(len(ranges), needed)
            sizes = ((len(ranges) + i) // count for i in range(count))
            pieces += [(size * units[point], point, size) for size in sizes]
        loads = [(0, number) for number in range(self.of)]
        earlier = dict.fromkeys(work, 0)
        ours = dict.fromkeys(work, 0)
        for size, point, count in sorted(pieces, reverse=True):
            load, number = loads[0]
            heapq.heapreplace(loads, (load + size, number))
            if number < self.number:
                earlier[point] += count
            elif number == self.number:
                ours[point] += count
        # Only the counts matter, so each shard takes its realizations of a point in one stretch.
        return {
            point: work[point].slice(earlier[point], earlier[point] + count)
            for point, count in ours.items()
            if count
        }


def shards_folder(store: Path) -> Path:
    """Where the shards of a job array write stores of their own."""
    return store / LEDGER / "shards"


def shard_stores(store: Path) -> list[Path]:
    return sorted(path for path in shards_folder(store).glob("*.zarr") if is_store(path))


def usage_with_shards(store: Path, shards: list[Path]) -> Usage:
    usage = Usage.read(store)
    for shard in shards:
        usage.add(Usage.read(shard))
    return usage


def take_in_shards(store: Path) -> bool:
    """Keep what shards have finished, and remove them. The caller holds the store's lock."""
    folder = shards_folder(store)
    shards = shard_stores(store)
    for shard in filter(is_locked, shards):
        try:
            with locked(shard):  # If it was killed on another node, this waits to be sure.
                pass
        except InputError:
            raise InputError(
                f"{store}: shard {shard.stem} of a job array is still running; wait for it "
                "(ensemble status), or end it with ensemble cancel"
            ) from None
    if shards:
        with within(f"the shards in {folder} (delete that folder to go without them)"):
            merge_locked(shards, store)
        usage_with_shards(store, shards).write(store)
    # Renamed first: a shard that is half deleted must never be taken for a complete one.
    merged = store / LEDGER / "spent-shards"
    shutil.rmtree(merged, ignore_errors=True)
    if folder.exists():
        retrying(lambda: folder.rename(merged))
        shutil.rmtree(merged, ignore_errors=True)
    return bool(shards)
