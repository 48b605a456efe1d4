"""The lock that keeps a store to one writer."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from ensemble.errors import InputError
from ensemble.store.ledger import LEDGER, LOCK, existing


@contextlib.contextmanager
def locked(path: Path, timeout: float = 1.0) -> Iterator[None]:
    """Hold the store's lock, which the system releases if the process dies.

    Some timeout is needed even when there is no other writer, as `is_locked` takes it briefly.
    """
    existing(path)
    try:
        (path / LEDGER).mkdir(parents=True, exist_ok=True)
        lock = _lock(path)
        lock.acquire(timeout=timeout)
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
