"""Reading a store's ledger. It needs no lock, since each file is replaced in one step."""

import itertools
import json
import os
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ensemble.errors import InputError
from ensemble.point import Point
from ensemble.store.files import TEMPORARY, retrying
from ensemble.store.manifest import FORMAT_VERSION, Manifest
from ensemble.store.record import MAX_BYTES, SUFFIX, Header, Packed, file_name

LEDGER = "ledger"
MANIFEST = "manifest.json"
LOCK = "lock"
_PIECE_BYTES = 2**18
_DAMAGE = (ValueError, KeyError, TypeError, RecursionError)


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
    """The ledger of a store's folder, or of a zipped one."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"a store is given by its path, not as a {type(path).__name__}")
        self.path = Path(path).expanduser()
        self._root: Any = self.path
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

    def headers(self) -> dict[Point, Header]:
        """What is done, without reading the sums."""
        found = (self._read(name, with_sums=False) for name in self._names)
        return {packed.header.point: packed.header for packed in found}

    def records(self) -> Iterator[Packed]:
        return (self._read(name, with_sums=True) for name in self._names)

    def record(self, point: Point) -> Packed | None:
        name = file_name(point)
        return self._read(name, with_sums=True) if (self._root / LEDGER / name).is_file() else None

    def _read(self, name: str, with_sums: bool) -> Packed:
        try:
            content = self._bytes(f"{LEDGER}/{name}", first_line=not with_sums)
            packed = (
                Packed.from_bytes(content) if with_sums else Packed(Header.from_line(content), b"")
            )
            self._check(name, packed.header)
        except _DAMAGE as error:
            hint = "restore that file, or delete it and run the sweep to compute its point again"
            raise self._damaged(name, error, hint) from None
        return packed

    def _check(self, name: str, header: Header) -> None:
        manifest, point = self.manifest, header.point
        if name != file_name(point) or header.seed != manifest.seed:
            raise ValueError("it belongs to another point or seed")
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
            table = json.loads(self._bytes(f"{LEDGER}/{MANIFEST}"))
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

    def _published_version(self) -> Any:
        try:
            return _dig(json.loads(self._bytes("zarr.json")), "attributes", "format_version")
        except _DAMAGE:  # The arrays are made from the ledger, and the next run repairs them.
            return None

    def _bytes(self, name: str, first_line: bool = False) -> bytes:
        def read() -> bytes:
            with (self._root / name).open("rb") as file:
                # What is cut off at the limit then fails its check.
                if first_line:
                    return bytes(file.readline(MAX_BYTES))
                pieces = iter(lambda: file.read(_PIECE_BYTES), b"")  # `read` allocates its limit.
                return b"".join(itertools.islice(pieces, MAX_BYTES // _PIECE_BYTES))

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


def _dig(table: Any, *keys: str) -> Any:
    for key in keys:
        table = table.get(key) if isinstance(table, dict) else None
    return table
