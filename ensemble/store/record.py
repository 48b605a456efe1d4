"""A point's entry in the ledger, and its bytes.

These are one line, and then the packed sums of each part. The line is a CRC-32 in hex, a space, and
the JSON header that it checks. The header holds the CRC-32 of the sums.
"""

import functools
import io
import json
import zlib
from dataclasses import dataclass, replace
from typing import IO, Annotated, Any

import numpy as np
from numcodecs import Blosc
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
)

from ensemble.observables.sums import GROUPS, Sums
from ensemble.observables.variables import BASIC, samples_part
from ensemble.point import Point, Prior, Ranges, rule_and_start
from ensemble.store import format_1
from ensemble.store.parts import ROWS, Part, PartName, is_rows, row_type

SUFFIX = ".sums"
MOST_TEXT_BYTES = 256 * 2**20  # Of the manifest, and of a header.
_PIECE_BYTES = 2**22


def _point_from_json(stored: object) -> Point:
    if isinstance(stored, Point):
        return stored
    model, m, first, N, *others = _JSON_POINT.validate_python(stored)
    values: list[float] = []
    priors = []
    for place, value in enumerate([first, *others]):
        if isinstance(value, dict):
            priors += [Prior(place, law, numbers) for law, numbers in value.items()]
        values.append(0.0 if isinstance(value, dict) else float(value))
    rule, start = rule_and_start(str(model))
    return Point(rule, int(m), tuple(values), int(N), start, tuple(priors))


def point_to_json(point: Point) -> list[object]:
    values: list[object] = list(point.parameters)
    for prior in point.priors:
        values[prior.place] = {prior.law: prior.numbers}
    return [point.model, point.m, values[0], point.N, *values[1:]]


_JSON_POINT = TypeAdapter[list[Any]](list[str | int | float | dict[str, tuple[float, float]]])
# In JSON a point is [model, m, first parameter, N], followed by any other parameters. One that
# is drawn is written as in a sweep.
StoredPoint = Annotated[Point, PlainValidator(_point_from_json), PlainSerializer(point_to_json)]


def groups_of(done: Ranges) -> list[int]:
    """The groups that hold one of these realizations."""
    return [group for group in range(GROUPS) if done.strided(group, GROUPS)]


@dataclass(frozen=True)
class Record:
    """A point's results, in parts, and the core time that they took."""

    point: Point
    seconds: float
    parts: dict[str, Part]
    used_rng: bool = True  # False if a Python model never drew from its `rng`.
    notices: frozenset[str] = frozenset()  # What the user should be told of the model.

    @property
    def done(self) -> Ranges:
        """The realizations that any part has."""
        return Ranges(pair for part in self.parts.values() for pair in part.done)

    @property
    def sums(self) -> Sums:
        """Those of the basic variables."""
        return self.parts[BASIC].sums

    def at(self, snapshot: int | None) -> "Record":
        """The results on the snapshot of this size, or for None on the final networks."""
        named = {PartName.parse(name): part for name, part in self.parts.items()}
        parts = {str(n._replace(snapshot=None)): named[n] for n in named if n.snapshot == snapshot}
        return replace(self, parts=parts)

    def __add__(self, other: "Record") -> "Record":
        assert self.point == other.point
        parts = dict(self.parts)
        for name, part in other.parts.items():
            parts[name] = parts[name] + part if name in parts else part
        seconds = self.seconds + other.seconds
        used_rng = self.used_rng or other.used_rng
        return Record(self.point, seconds, parts, used_rng, self.notices | other.notices)

    def pack(self, seed: int) -> "Packed":
        described = {}
        frames = []
        for name, part in sorted(self.parts.items()):
            layout, frame = part.sums.pack()
            if part.rows is not None:
                columns = np.ascontiguousarray(part.rows.T, row_type(name))
                frame = Blosc("lz4", 5, Blosc.SHUFFLE).encode(columns)
            described[name] = PartHeader(ranges=list(part.done), layout=layout, size=len(frame))
            frames.append(frame)
        data = b"".join(frames)
        header = Header(
            point=self.point,
            seed=seed,
            seconds=self.seconds,
            parts=described,
            used_rng=self.used_rng,
            notices=tuple(sorted(self.notices)),
            crc32=zlib.crc32(data),
        )
        return Packed(header, data)


# Most points have the same layouts. A copy for each would be most of a large store's memory.
_shared = functools.lru_cache(4096)(json.loads)
_Tables = dict[str, Any]  # A `Layout`, which pydantic cannot check before Python 3.12.


class PartHeader(BaseModel):
    ranges: list[tuple[int, int]]
    layout: Annotated[_Tables, AfterValidator(lambda table: _shared(json.dumps(table)))]
    size: int  # In bytes.


class Header(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    point: StoredPoint
    seed: int
    seconds: float
    parts: dict[str, PartHeader]
    has_k_0: bool = False  # Formats 1 and 2 have this in place of a table's first bin.
    used_rng: bool
    notices: tuple[str, ...] = ()
    crc32: int

    @property
    def done(self) -> Ranges:
        """The realizations that any part has."""
        return Ranges(pair for part in self.parts.values() for pair in part.ranges)

    def done_in(self, part: str) -> Ranges:
        return Ranges(self.parts[part].ranges if part in self.parts else ())

    @property
    def has_samples(self) -> bool:
        return samples_part(BASIC) in self.parts

    @property
    def snapshots(self) -> list[int]:
        """The sizes of those that have results."""
        return sorted({size for name in self.parts if (size := PartName.parse(name).snapshot)})


@dataclass(frozen=True)
class Packed:
    """A record as it is stored and sent: its sums stay compressed until they are needed."""

    header: Header
    data: bytes

    @classmethod
    def from_bytes(cls, content: bytes) -> "Packed":
        return cls.read(io.BytesIO(content))

    @classmethod
    def read(cls, file: IO[bytes], with_data: bool = True) -> "Packed":
        """The next record of a file. Raises a ValueError if it is damaged."""
        checksum, _, text = file.readline(MOST_TEXT_BYTES).rstrip(b"\n").partition(b" ")
        if checksum != b"%08x" % zlib.crc32(text):
            raise ValueError("its header fails the checksum")
        table = json.loads(text)
        is_format_1 = "parts" not in table
        header = Header.model_validate(format_1.header(table) if is_format_1 else table)
        size = sum(part.size for part in header.parts.values())
        if not (with_data or is_format_1):
            file.seek(size, io.SEEK_CUR)
            return cls(header, b"")
        data = read_at_most(file, MOST_TEXT_BYTES if is_format_1 else size)
        if header.crc32 != zlib.crc32(data):
            raise ValueError("its sums fail the checksum")
        if not (is_format_1 and with_data):
            return cls(header, data)
        parts = {name: Part(header.done, sums) for name, sums in format_1.sums(table, data).items()}
        return Record(header.point, header.seconds, parts).pack(header.seed)

    def to_bytes(self) -> bytes:
        text = json.dumps(self.header.model_dump(exclude_defaults=True)).encode()
        return b"%08x %b\n%b" % (zlib.crc32(text), text, self.data)

    def unpack(self) -> Record:
        header = self.header
        parts = {}
        frames = io.BytesIO(self.data)
        for name, part in header.parts.items():
            done = Ranges(part.ranges)
            frame = frames.read(part.size)
            if frame and is_rows(name):
                columns = np.frombuffer(Blosc().decode(frame), row_type(name))
                parts[name] = Part.of_rows(done, columns.reshape(-1, len(done)).T)
            else:
                parts[name] = Part(done, Sums.unpack(part.layout, frame))
        notices = frozenset(header.notices)
        return Record(header.point, header.seconds, parts, header.used_rng, notices)


def read_at_most(file: IO[bytes], size: int) -> bytes:
    """In pieces, since `read` allocates all that it is asked for."""
    pieces = []
    while size > 0 and (piece := file.read(min(size, _PIECE_BYTES))):
        pieces.append(piece)
        size -= len(piece)
    return b"".join(pieces)


def file_name(point: Point) -> str:
    """The name of the file that begins with this point's record."""
    return point.digest("").hex() + SUFFIX


def block_name(point: Point, part: str, number: int) -> str:
    """The name of the file that holds one block of a part's rows."""
    source = PartName.parse(part).source.replace(" ", "-")
    return f"{point.digest('').hex()}.{source}.{number}.{ROWS}"
