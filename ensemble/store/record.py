"""A point's entry in the ledger, and its file.

The file is one line, then the packed sums. The line is a CRC-32 in hex, a space, and the JSON
header that it checks. The header holds the CRC-32 of the sums.
"""

import json
import zlib
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainSerializer

from ensemble.observables.sums import GROUPS, Sums
from ensemble.point import Point, Ranges

SUFFIX = ".sums"
MAX_BYTES = 64 * 2**20


def _point_from_json(stored: Any) -> Any:
    if not isinstance(stored, list):
        return stored
    model, m, first, N, *others = stored
    return model, m, (first, *others), N


def _point_to_json(point: Point) -> list[Any]:
    return [point.model, point.m, point.parameter, point.N, *point.parameters[1:]]


# In JSON a point is [model, m, first parameter, N], followed by any other parameters.
StoredPoint = Annotated[Point, BeforeValidator(_point_from_json), PlainSerializer(_point_to_json)]


def groups_of(done: Ranges) -> list[int]:
    """The groups that hold one of these realizations."""
    return [group for group in range(GROUPS) if done.strided(group, GROUPS)]


@dataclass(frozen=True)
class Record:
    """Which realizations of a point are done, the core time that they took, and their sums."""

    point: Point
    done: Ranges
    seconds: float
    sums: Sums

    def __add__(self, other: "Record") -> "Record":
        if self.point != other.point or self.done & other.done:
            raise AssertionError(f"realizations {self.done & other.done} would be counted twice")
        done, seconds = self.done | other.done, self.seconds + other.seconds
        return Record(self.point, done, seconds, self.sums + other.sums)

    def pack(self, seed: int) -> "Packed":
        layout, data = self.sums.pack()
        header = Header(
            point=self.point,
            seed=seed,
            ranges=list(self.done),
            seconds=self.seconds,
            layout=layout,
            crc32=zlib.crc32(data),
        )
        return Packed(header, data)


class Header(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    point: StoredPoint
    seed: int
    ranges: list[tuple[int, int]]
    seconds: float
    layout: dict[str, dict[str, Any]]
    crc32: int

    @property
    def done(self) -> Ranges:
        return Ranges(self.ranges)

    @classmethod
    def from_line(cls, line: bytes) -> "Header":
        """Raises a ValueError if the line is damaged."""
        checksum, _, text = line.rstrip(b"\n").partition(b" ")
        if checksum != b"%08x" % zlib.crc32(text):
            raise ValueError("its header fails the checksum")
        return cls.model_validate(json.loads(text))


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
        return cls(header, data)

    def to_bytes(self) -> bytes:
        text = json.dumps(self.header.model_dump()).encode()
        return b"%08x %b\n%b" % (zlib.crc32(text), text, self.data)

    def unpack(self) -> Record:
        header = self.header
        return Record(
            header.point, header.done, header.seconds, Sums.unpack(header.layout, self.data)
        )


def file_name(point: Point) -> str:
    return point.digest("").hex() + SUFFIX
