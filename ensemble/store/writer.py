"""The one writer of a store."""

import collections
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ensemble.errors import within
from ensemble.point import Point, Ranges
from ensemble.store.files import (
    TEMPORARY,
    sync,
    write_atomically,
    write_each_atomically,
    writing_to,
)
from ensemble.store.ledger import LEDGER, MANIFEST, Ledger, existing
from ensemble.store.manifest import Manifest
from ensemble.store.parts import Part, by_block, is_rows
from ensemble.store.record import Header, Packed, Record, block_name, file_name

# As an empty group, the ledger draws no warning from a Zarr reader that lists the store.
_EMPTY_GROUP = b'{"zarr_format": 3, "node_type": "group", "attributes": {}}'
_MOST_UNSAVED_POINTS = 32
_MOST_UNSAVED_ROWS = 2**19
# New points share files where a sweep has more than twice this many, up to these limits.
_FEW_FILES = 128
_MOST_IN_A_FILE = 64
_FULL_FILE_BYTES = 4 * 2**20
_NEVER_DREW = (
    "the model never drew from its rng, so all its realizations are one network, and their errors "
    "are 0. If it should be random, take every random number from rng, as in networkx's seed=rng"
)


def extended(path: Path, new: Manifest, source: str) -> tuple[Manifest, dict[Point, Header]]:
    """The manifest that the store would have with `new`, and what it holds. Nothing is written."""
    ledger = existing(path)
    headers = ledger.headers(checked=True) if ledger else {}
    with within(str(path)):
        if ledger:
            new = ledger.manifest.followed_by(new, headers.values(), source)
        new.check_readable()
    return new, headers


def copy_store(source: Path, target: Path) -> None:
    """Copy a store's ledger as it stands, also during a run, into a new folder."""
    ledger = Ledger(source)
    (target / LEDGER).mkdir(parents=True, exist_ok=True)
    writer = Writer(target, ledger.manifest)
    for packed in ledger.records():
        header = packed.header
        for name in filter(is_rows, header.parts):
            writer.copy_rows(header.point, name, {ledger: header.done_in(name)})
        writer.put(header.point, packed)
    writer.save()


class Writer:
    """Adds finished work to the ledger. Make it under `locked`.

    Rows reach the disk before the record that says that they are done. A crash between the two
    leaves rows that nobody reads, and that are written again.
    """

    def __init__(self, path: Path, manifest: Manifest) -> None:
        self.path = path
        self.manifest = manifest
        # A point's first result stays packed as it came, since often it is also the last.
        self._unsaved: dict[Point, Record | Packed] = {}
        self._recent: dict[Point, Record | Packed] = {}
        self._unsaved_rows: dict[tuple[Point, str], list[Part]] = {}
        self._warned: set[tuple[str, str]] = set()
        self._per_file = min(max(len(manifest.targets) // _FEW_FILES, 1), _MOST_IN_A_FILE)
        self._newest_file = ""
        self._newest_sizes: list[int] = []  # Of the records that it began with.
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
        point = result.header.point
        before = self.record(point)
        total: Record | Packed = result
        if before or any(map(is_rows, result.header.parts)):
            total = self._without_rows(result.unpack())
            total = before + total if before else total
        self.put(point, total)
        facts = total.header if isinstance(total, Packed) else total
        never_drew = not facts.used_rng and len(facts.done) > 1 and not point.priors
        for notice in [*result.header.notices, *([_NEVER_DREW] if never_drew else [])]:
            if (point.model, notice) not in self._warned:
                self._warned.add((point.model, notice))
                warnings.warn(f"{self.manifest.label(point)}: {notice}", stacklevel=1)

    def _without_rows(self, record: Record) -> Record:
        """Take a result's rows out, to be saved in their blocks."""
        parts = dict(record.parts)
        for name, part in record.parts.items():
            if part.rows is not None:
                self._unsaved_rows.setdefault((record.point, name), []).append(part)
                parts[name] = Part.of_rows(part.done)
        return replace(record, parts=parts)

    def put(self, point: Point, total: Record | Packed) -> None:
        # One assignment, so that an interrupt cannot part the sums from their ranges.
        self._unsaved[point] = total
        rows = sum(len(piece.done) for pieces in self._unsaved_rows.values() for piece in pieces)
        most_points = max(_MOST_UNSAVED_POINTS, self._per_file)
        if len(self._unsaved) >= most_points or rows >= _MOST_UNSAVED_ROWS:
            self.save()

    def copy_rows(self, point: Point, part: str, sources: Mapping[Ledger, Ranges]) -> None:
        """Write the rows that these ledgers hold. If this store has some, it must be among them."""
        everything = Ranges(pair for done in sources.values() for pair in done)
        for number, block in by_block(everything).items():
            pieces = [
                piece
                for ledger, done in sources.items()
                for piece in ledger.rows(point, part, done & block)
            ]
            self._write(self._block(point, part, number, pieces))

    def save(self) -> None:
        if not self._unsaved:
            return
        self._write(self._unsaved_blocks())
        self._unsaved_rows = {}
        files = self._unsaved_files()
        self._write({name: b"".join(records.values()) for name, records in files.items()})
        self._recent = self._unsaved
        self._unsaved = {}

    def _unsaved_blocks(self) -> dict[str, bytes]:
        files: dict[str, bytes] = {}
        for (point, part), pieces in self._unsaved_rows.items():
            record = self.record(point)
            done = record.parts[part].done if record and part in record.parts else Ranges()
            new = Part.joined(pieces)
            earlier = by_block(done - new.done)
            for number, ranges in by_block(new.done).items():
                kept = self._ledger.rows(point, part, earlier.get(number, Ranges()))
                files |= self._block(point, part, number, [new.rows_within(ranges), *kept])
        return files

    def _block(self, point: Point, part: str, number: int, pieces: list[Part]) -> dict[str, bytes]:
        packed = Record(point, 0.0, {part: Part.joined(pieces)}).pack(self.manifest.seed)
        return {block_name(point, part, number): packed.to_bytes()}

    def _unsaved_files(self) -> dict[str, dict[Point, bytes]]:
        """The records of each file that holds an unsaved point."""
        files: dict[str, dict[Point, bytes]] = collections.defaultdict(dict)
        for point, total in self._unsaved.items():
            packed = total if isinstance(total, Packed) else total.pack(self.manifest.seed)
            name = self._ledger.file_of(point) or self._file_for(packed)
            if name not in files and (self.path / LEDGER / name).exists():
                saved = self._ledger.read_file(name)
                files[name] = {one.header.point: one.to_bytes() for one in saved}
            files[name][point] = packed.to_bytes()
        return files

    def _file_for(self, new: Packed) -> str:
        sizes = self._newest_sizes
        if not 0 < len(sizes) < self._per_file or sum(sizes) + len(new.data) > _FULL_FILE_BYTES:
            self._newest_file = file_name(new.header.point)
            self._newest_sizes = []
        self._newest_sizes.append(len(new.data))
        self._ledger.note_written(new.header.point, self._newest_file)
        return self._newest_file

    def _write(self, files: Mapping[str, bytes]) -> None:
        if files:
            with writing_to(self.path):
                write_each_atomically({self.path / LEDGER / name: files[name] for name in files})
                sync(self.path / LEDGER)
