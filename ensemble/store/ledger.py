"""Reading a store's ledger. It needs no lock, since each file is replaced in one step."""

import contextlib
import json
import os
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, TypeVar

from ensemble.errors import InputError
from ensemble.point import Point, Ranges
from ensemble.store.files import TEMPORARY, retrying
from ensemble.store.manifest import FORMAT_VERSION, Manifest
from ensemble.store.parts import Part, by_block
from ensemble.store.record import (
    MOST_TEXT_BYTES,
    SUFFIX,
    Header,
    Packed,
    block_name,
    file_name,
    read_at_most,
)

LEDGER = "ledger"
MANIFEST = "manifest.json"
LOCK = "lock"
_DAMAGE = (ValueError, KeyError, TypeError, RecursionError)
_Result = TypeVar("_Result")


def is_store(path: Path) -> bool:
    return os.path.isfile(path / LEDGER / MANIFEST)  # noqa: PTH113 (False where it may not look)


def existing(path: Path) -> "Ledger | None":
    """The store at `path`, or None if one may be made there. Anything else is refused."""
    if is_store(path):
        return Ledger(path)
    try:
        if not path.exists():
            return None
        if not path.is_dir():
            raise InputError(f"{path}: is a file, not a store's folder; choose another path (-o)")
        inside = [file.name for file in path.glob(f"{LEDGER}/*")]
        if any(name.endswith(SUFFIX) for name in inside):
            raise InputError(f"{path}: is damaged ({LEDGER}/{MANIFEST} is missing); restore it")
        # A writer that died while it made the store leaves no more than this.
        if {file.name for file in path.iterdir()} <= {LEDGER} and all(
            name == LOCK or name.endswith(TEMPORARY) for name in inside
        ):
            return None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be used ({error.strerror}); choose another path"
        ) from None
    raise InputError(f"{path}: is a folder that is not a store; choose another path (-o)")


class Ledger:
    """The ledger of a store's folder, or of a zipped one.

    A file holds the records of one or more points, and is named after the first. A point never
    moves to another file.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"a store is given by its path, not as a {type(path).__name__}")
        self.path = Path(path).expanduser()
        self._absolute = self.path.absolute()  # A lazy dataset reads later, from any folder.
        self._root: Path | zipfile.Path = self._absolute
        try:
            if self.path.is_file() and zipfile.is_zipfile(self.path):
                self._root = _checked_zip(self.path)
            if not self.path.exists():
                raise InputError(f"{path}: there is no such store; check the path")
            if not (self._root / LEDGER / MANIFEST).is_file():
                raise InputError(f"{path}: not a store (no {LEDGER}/{MANIFEST}); check the path")
            # Listed first: the manifest that is read next then knows the model of each.
            names = {file.name for file in (self._root / LEDGER).iterdir()}
            # macOS adds ._NAME beside a file that it copies.
            self._names = sorted(n for n in names if n.endswith(SUFFIX) and n[0] != ".")
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error})") from None
        self.manifest = self._read_manifest()
        self._places: dict[Point, tuple[str, int]] = {}  # The file, and where in it it last was.
        self._has_seen_all = False

    def __reduce__(self) -> tuple[type["Ledger"], tuple[Path]]:
        return Ledger, (self._absolute,)  # An open archive cannot be pickled.

    def headers(self, checked: bool = False) -> dict[Point, Header]:
        """What is done. The sums are read only if they are to be `checked` for damage."""
        return {packed.header.point: packed.header for packed in self.records(checked)}

    def records(self, with_sums: bool = True) -> Iterator[Packed]:
        for name in self._names:
            yield from self.read_file(name, with_sums)
        self._has_seen_all = True

    def file_of(self, point: Point) -> str | None:
        """The name of the file that holds a point, if one does."""
        if point not in self._places and not self._has_seen_all:
            if (self._root / LEDGER / file_name(point)).is_file():
                return file_name(point)
            self.headers()
        return self._places[point][0] if point in self._places else None

    def note_written(self, point: Point, name: str) -> None:
        """For the writer, who adds files after they were listed."""
        self._places[point] = name, 0

    def record(self, point: Point) -> Packed | None:
        if not (name := self.file_of(point)):
            return None

        def at_its_last_place(file: IO[bytes]) -> Packed:
            file.seek(self._places[point][1])
            return Packed.read(file)

        with contextlib.suppress(*_DAMAGE):  # The records before it may have grown since.
            packed = self._reading(f"{LEDGER}/{name}", at_its_last_place)
            if packed.header.point == point:
                self._check(packed.header)
                return packed
        return next((one for one in self.read_file(name) if one.header.point == point), None)

    def read_file(self, name: str, with_sums: bool = True) -> list[Packed]:
        def read(file: IO[bytes]) -> dict[int, Packed]:
            by_offset = {0: Packed.read(file, with_sums)}
            while file.peek(1):  # type: ignore[attr-defined]
                offset = file.tell()
                by_offset[offset] = Packed.read(file, with_sums)
            return by_offset

        try:
            found = self._reading(f"{LEDGER}/{name}", read)
            if name != file_name(found[0].header.point):
                raise ValueError("it belongs to another point")
            for offset, packed in found.items():
                self._check(packed.header)
                other, _ = self._places.get(packed.header.point, (name, 0))
                if other != name:
                    raise ValueError(f"{other} holds one of its points too")
                self._places[packed.header.point] = name, offset
        except _DAMAGE as error:
            hint = "restore that file, or delete it and run the sweep to compute its points again"
            raise self._damaged(name, error, hint) from None
        return list(found.values())

    def rows(self, point: Point, part: str, ranges: Ranges) -> Iterator[Part]:
        """The rows of these realizations, which the point's record must have, block by block."""
        for number, wanted in by_block(ranges).items():
            name = block_name(point, part, number)
            try:
                if not (self._root / LEDGER / name).is_file():
                    raise ValueError("it is missing")
                packed = self._reading(f"{LEDGER}/{name}", Packed.read)
                self._check(packed.header)
                if packed.header.point != point or wanted - packed.header.done_in(part):
                    raise ValueError("it holds other realizations")
            except _DAMAGE as error:
                hint = (
                    f"restore that file, or delete {LEDGER}/{self.file_of(point)} and run the "
                    "sweep to compute its points again"
                )
                raise self._damaged(name, error, hint) from None
            yield packed.unpack().parts[part].rows_within(wanted)

    def _check(self, header: Header) -> None:
        manifest, point = self.manifest, header.point
        if header.seed != manifest.seed:
            raise ValueError("it belongs to another seed")
        for name, part in header.parts.items():
            stored = {axis: tuple(table.get("columns", ())) for axis, table in part.layout.items()}
            try:
                described = stored == manifest.columns(point, name)
            except KeyError:
                described = False
            if not described:
                raise ValueError("the manifest does not describe it")

    def _read_manifest(self) -> Manifest:
        try:
            table = self._json(f"{LEDGER}/{MANIFEST}")
            for version in (_dig(table, "format_version"), self._published_version()):
                if isinstance(version, int) and version > FORMAT_VERSION:
                    raise InputError(
                        f"{self.path}: its format {version} is newer than format {FORMAT_VERSION}, "
                        "which this version reads; upgrade network-ensemble"
                    )
            return Manifest.from_json(table)
        except InputError:
            raise
        except _DAMAGE as error:
            raise self._damaged(MANIFEST, error, "restore it from a copy") from None

    def _published_version(self) -> object:
        try:
            return _dig(self._json("zarr.json"), "attributes", "format_version")
        except _DAMAGE:  # The arrays are made from the ledger, and the next run repairs them.
            return None

    def _json(self, name: str) -> object:
        """What is cut off at the limit fails as JSON."""
        return json.loads(self._reading(name, lambda file: read_at_most(file, MOST_TEXT_BYTES)))

    def _reading(self, name: str, action: Callable[[IO[bytes]], _Result]) -> _Result:
        def read() -> _Result:
            with (self._root / name).open("rb") as file:
                return action(file)

        try:
            return retrying(read)
        except OSError as error:
            raise InputError(f"{self.path}: {name} cannot be read ({error})") from None

    def _damaged(self, name: str, error: Exception, hint: str) -> InputError:
        if isinstance(error, InputError):
            return error
        why = str(error).partition("\n")[0][:100]
        return InputError(f"{self.path}: {LEDGER}/{name} is damaged ({why}); {hint}")


def _checked_zip(path: Path) -> zipfile.Path:
    """All of it is checked: a damaged name would else hide a point without a word."""
    try:
        archive = zipfile.ZipFile(path)
        if damaged := archive.testzip():
            raise ValueError(f"in {damaged[:80]!r}")
    except Exception as error:  # zipfile has a different one for each kind of damage.
        raise InputError(f"{path}: is damaged ({error}); copy or export it again") from None
    return zipfile.Path(archive)


def _dig(table: object, *keys: str) -> object:
    for key in keys:
        table = table.get(key) if isinstance(table, dict) else None
    return table
