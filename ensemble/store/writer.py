"""The one writer of a store."""

import warnings
from pathlib import Path

from ensemble.errors import within
from ensemble.point import Point
from ensemble.store.files import (
    TEMPORARY,
    sync,
    write_atomically,
    write_each_atomically,
    writing_to,
)
from ensemble.store.ledger import LEDGER, MANIFEST, Ledger, existing
from ensemble.store.manifest import Manifest, check_grid
from ensemble.store.record import Header, Packed, Record, file_name

# As an empty group, the ledger draws no warning from a Zarr reader that lists the store.
_EMPTY_GROUP = b'{"zarr_format": 3, "node_type": "group", "attributes": {}}'
_MOST_UNSAVED = 32  # Points.


def extended(path: Path, new: Manifest, source: str) -> tuple[Manifest, dict[Point, Header]]:
    """The manifest that the store would have with `new`, and what it holds. Nothing is written."""
    ledger = existing(path)
    headers = {packed.header.point: packed.header for packed in ledger.records()} if ledger else {}
    with within(str(path)):
        if ledger:
            new = ledger.manifest.followed_by(new, headers.values(), source)
        check_grid(new, {*headers, *new.wanted})
    return new, headers


class Writer:
    """Adds finished work to the ledger. Make it under `locked`."""

    def __init__(self, path: Path, manifest: Manifest) -> None:
        self.path, self.manifest = path, manifest
        # A point's first result stays packed as it came, since often it is also the last.
        self._unsaved: dict[Point, Record | Packed] = {}
        self._recent: dict[Point, Record | Packed] = {}
        self._warned: set[str] = set()
        with writing_to(path):
            for leftover in (path / LEDGER).glob(f".*{TEMPORARY}"):
                if leftover.is_file():
                    leftover.unlink()
            write_atomically(path / LEDGER / MANIFEST, manifest.to_json())
            write_atomically(path / LEDGER / "zarr.json", _EMPTY_GROUP)
            sync(path / LEDGER)
        self._ledger = Ledger(path)

    def record(self, point: Point) -> Record | None:
        """All that is done at a point, saved or not."""
        held = self._unsaved.get(point) or self._recent.get(point) or self._ledger.record(point)
        return held.unpack() if isinstance(held, Packed) else held

    def add(self, result: Packed) -> None:
        point, before = result.header.point, self.record(result.header.point)
        total = before + result.unpack() if before else result
        self.put(point, total)
        facts = total.header if isinstance(total, Packed) else total
        if not facts.used_rng and len(facts.done) > 1 and point.model not in self._warned:
            self._warned.add(point.model)
            warnings.warn(
                f"{self.manifest.label(point)}: the model never drew from its rng, so all "
                "its realizations are one network, and their errors are 0. If it should be random, "
                "take every random number from rng, as in networkx's seed=rng",
                stacklevel=1,
            )

    def put(self, point: Point, total: Record | Packed) -> None:
        # One assignment, so that an interrupt cannot part the sums from their ranges.
        self._unsaved[point] = total
        if len(self._unsaved) >= _MOST_UNSAVED:
            self.save()

    def save(self) -> None:
        if not self._unsaved:
            return
        files = {}
        for point, total in self._unsaved.items():
            packed = total if isinstance(total, Packed) else total.pack(self.manifest.seed)
            files[self.path / LEDGER / file_name(point)] = packed.to_bytes()
        with writing_to(self.path):
            write_each_atomically(files)
            sync(self.path / LEDGER)
        self._recent = self._unsaved
        self._unsaved = {}
