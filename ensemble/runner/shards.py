"""Cutting a sweep into shards of even cost, the same way on every machine."""

import heapq
import re
from collections.abc import Mapping
from typing import NamedTuple

from ensemble.errors import InputError, brief
from ensemble.point import Point, Ranges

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
            count = min(len(ranges), -(-len(ranges) * units[point] // largest))
            sizes = ((len(ranges) + i) // count for i in range(count))
            pieces += [(size * units[point], point, size) for size in sizes]
        loads = [(0, number) for number in range(self.of)]
        taken: dict[Point, list[int]] = {point: [0] * 2 for point in work}  # Before us; ours.
        for size, point, count in sorted(pieces, reverse=True):
            load, number = loads[0]
            heapq.heapreplace(loads, (load + size, number))
            if number <= self.number:
                taken[point][number == self.number] += count
        # Only the counts matter, so each shard takes its realizations of a point in one stretch.
        return {
            point: work[point].slice(before, before + ours)
            for point, (before, ours) in taken.items()
            if ours
        }
