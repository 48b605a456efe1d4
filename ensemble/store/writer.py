"""The one writer of a store."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from ensemble.errors import InputError, within
from ensemble.point import Point
from ensemble.store.files import TEMPORARY, sync, write_atomically, writing_to
from ensemble.store.grid import check_grid
from ensemble.store.ledger import LEDGER, MANIFEST, Ledger, is_store
from ensemble.store.manifest import Manifest
from ensemble.store.record import SUFFIX, Header, Record, file_name

LOCK = "lock"
# As an empty group, the ledger draws no warning from a Zarr reader that lists the store.
_EMPTY_GROUP = b'{"zarr_format": 3, "node_type": "group", "attributes": {}}'
_MOST_UNSAVED = 32  # Points.


def existing(path: Path) -> Ledger | None:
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


def extended(path: Path, new: Manifest, source: str) -> tuple[Manifest, dict[Point, Header]]:
    """The manifest that the store would have with `new`, and what it holds. Nothing is written."""
    ledger = existing(path)
    headers = {packed.header.point: packed.header for packed in ledger.records()} if ledger else {}
    with within(str(path)):
        if ledger:
            new = ledger.manifest.followed_by(new, {point.model for point in headers}, source)
        check_grid({*headers, *new.wanted})
    return new, headers


@contextlib.contextmanager
def locked(path: Path, patience: float = 1.0) -> Iterator[None]:
    """Hold the store's lock, which the system releases if the process dies.

    Some patience is needed even when there is no other writer, as `is_locked` takes it briefly.
    """
    existing(path)
    try:
        (path / LEDGER).mkdir(parents=True, exist_ok=True)
        lock = _lock(path)
        lock.acquire(timeout=patience)
    except Timeout:
        raise InputError(
            f"{path}: another run is writing to it; wait for that (ensemble status), "
            "or choose another store (-o)"
        ) from None
    except (OSError, NotImplementedError) as error:
        why = getattr(error, "strerror", None) or "its file system has no locks"
        raise InputError(f"{path}: cannot be written ({why}); choose another store (-o)") from None
    try:
        yield
    finally:
        lock.release()


def is_locked(path: Path) -> bool | None:
    """Whether a writer is alive, or None if this user cannot find out."""
    if not os.access(path / LEDGER, os.W_OK):
        return None
    try:
        with _lock(path).acquire(timeout=0.1):
            return False
    except Timeout:
        return True
    except (OSError, NotImplementedError):
        return None


def _lock(path: Path) -> BaseFileLock:
    # A lock made of a file's existence would outlive its holder.
    return FileLock(path / LEDGER / LOCK, mode=0o664, fallback_to_soft=False)


class Writer:
    """Adds finished work to the ledger. Make it under `locked`."""

    def __init__(self, path: Path, manifest: Manifest) -> None:
        self.path, self.manifest = path, manifest
        self._unsaved: dict[Point, Record] = {}
        self._recent: dict[Point, Record] = {}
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
        if record := self._unsaved.get(point) or self._recent.get(point):
            return record
        packed = self._ledger.record(point)
        return packed.unpack() if packed else None

    def add(self, record: Record) -> None:
        before = self.record(record.point)
        self.put(before + record if before else record)

    def put(self, record: Record) -> None:
        # One assignment, so that an interrupt cannot part the sums from their ranges.
        self._unsaved[record.point] = record
        if len(self._unsaved) >= _MOST_UNSAVED:
            self.save()

    def save(self) -> None:
        if not self._unsaved:
            return
        with writing_to(self.path):
            for point, record in self._unsaved.items():
                content = record.pack(self.manifest.seed).to_bytes()
                write_atomically(self.path / LEDGER / file_name(point), content)
            sync(self.path / LEDGER)
        self._recent = self._unsaved
        self._unsaved = {}
