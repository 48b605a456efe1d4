"""A point's entry in the ledger, and its file.

The file is one line, then the packed sums of each part. The line is a CRC-32 in hex, a space, and
the JSON header that it checks. The header holds the CRC-32 of the sums.
"""

import json
import zlib
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator, TypeAdapter

from ensemble.observables.sums import GROUPS, Sums
from ensemble.observables.variables import BASIC
from ensemble.point import Point, Prior, Ranges, rule_and_start
from ensemble.store import format_1

SUFFIX = ".sums"
MAX_BYTES = 256 * 2**20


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


def _point_to_json(point: Point) -> list[object]:
    values: list[object] = list(point.parameters)
    for prior in point.priors:
        values[prior.place] = {prior.law: prior.numbers}
    return [point.model, point.m, values[0], point.N, *values[1:]]


_JSON_POINT = TypeAdapter[list[Any]](list[str | int | float | dict[str, tuple[float, float]]])
# In JSON a point is [model, m, first parameter, N], followed by any other parameters. One that
# is drawn is written as in a sweep.
StoredPoint = Annotated[Point, PlainValidator(_point_from_json), PlainSerializer(_point_to_json)]


def groups_of(done: Ranges) -> list[int]:
    """The groups that hold one of these realizations."""
    return [group for group in range(GROUPS) if done.strided(group, GROUPS)]


@dataclass(frozen=True)
class Part:
    """The realizations in which something has been measured, and its sums."""

    done: Ranges
    sums: Sums

    def __add__(self, other: "Part") -> "Part":
        if self.done & other.done:
            raise AssertionError(f"realizations {self.done & other.done} would be counted twice")
        return Part(self.done | other.done, self.sums + other.sums)


@dataclass(frozen=True)
class Record:
    """A point's results, in parts, and the core time that they took."""

    point: Point
    seconds: float
    parts: dict[str, Part]
    used_rng: bool = True  # False if a Python model never drew from its `rng`.

    @property
    def done(self) -> Ranges:
        """The realizations that any part has."""
        return Ranges(pair for part in self.parts.values() for pair in part.done)

    @property
    def sums(self) -> Sums:
        """Those of the basic variables."""
        return self.parts[BASIC].sums

    def __add__(self, other: "Record") -> "Record":
        assert self.point == other.point
        parts = dict(self.parts)
        for name, part in other.parts.items():
            parts[name] = parts[name] + part if name in parts else part
        seconds, used_rng = self.seconds + other.seconds, self.used_rng or other.used_rng
        return Record(self.point, seconds, parts, used_rng)

    def pack(self, seed: int) -> "Packed":
        described, data = {}, b""
        for name, part in sorted(self.parts.items()):
            layout, packed = part.sums.pack()
            described[name] = PartHeader(ranges=list(part.done), layout=layout, size=len(packed))
            data += packed
        header = Header(
            point=self.point,
            seed=seed,
            seconds=self.seconds,
            parts=described,
            has_k_0=any(part.sums.has_k_0() for part in self.parts.values()),
            used_rng=self.used_rng,
            crc32=zlib.crc32(data),
        )
        return Packed(header, data)


class PartHeader(BaseModel):
    ranges: list[tuple[int, int]]
    layout: dict[str, dict[str, Any]]
    size: int  # In bytes.


class Header(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    point: StoredPoint
    seed: int
    seconds: float
    parts: dict[str, PartHeader]
    has_k_0: bool
    used_rng: bool
    crc32: int

    @property
    def done(self) -> Ranges:
        """The realizations that any part has."""
        return Ranges(pair for part in self.parts.values() for pair in part.ranges)

    def done_in(self, part: str) -> Ranges:
        return Ranges(self.parts[part].ranges if part in self.parts else ())

    def bins(self, axis: str) -> int:
        """The most that any part has on this axis."""
        tables = (part.layout[axis] for part in self.parts.values() if axis in part.layout)
        return max((int(table["bins"]) for table in tables), default=0)

    @classmethod
    def from_line(cls, line: bytes) -> "Header":
        """Raises a ValueError if the line is damaged."""
        table = _checked_json(line)
        return cls.model_validate(format_1.header(table) if "parts" not in table else table)


def _checked_json(line: bytes) -> Any:
    checksum, _, text = line.rstrip(b"\n").partition(b" ")
    if checksum != b"%08x" % zlib.crc32(text):
        raise ValueError("its header fails the checksum")
    return json.loads(text)


@dataclass(frozen=True)
class Packed:
    """A record as it is stored and sent: its sums stay compressed until they are needed."""

    header: Header
    data: bytes

    @classmethod
    def from_bytes(cls, content: bytes) -> "Packed":
        """Raises a ValueError if the content is damaged."""
        line, _, data = content.partition(b"\n")
        header = Header.from_line(line)
        if header.crc32 != zlib.crc32(data):
            raise ValueError("its sums fail the checksum")
        if "parts" in (table := _checked_json(line)):
            return cls(header, data)
        sums = format_1.sums(table, data)
        parts = {name: Part(header.done, part) for name, part in sums.items()}
        return Record(header.point, header.seconds, parts).pack(header.seed)

    def to_bytes(self) -> bytes:
        text = json.dumps(self.header.model_dump()).encode()
        return b"%08x %b\n%b" % (zlib.crc32(text), text, self.data)

    def unpack(self) -> Record:
        header, parts, offset = self.header, {}, 0
        for name, part in header.parts.items():
            sums = Sums.unpack(part.layout, self.data[offset : offset + part.size])
            parts[name], offset = Part(Ranges(part.ranges), sums), offset + part.size
        return Record(header.point, header.seconds, parts, header.used_rng)


def file_name(point: Point) -> str:
    return point.digest("").hex() + SUFFIX
