"""Writes that a crash cannot tear."""

import contextlib
import errno
import os
import secrets
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from ensemble.errors import RunError

TEMPORARY = ".partial"
_Result = TypeVar("_Result")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path, which takes the place of `path` once it is written and on the disk."""
    temporary = path.with_name(f".{secrets.token_hex(4)}{TEMPORARY}")
    try:
        yield temporary
        sync(temporary)
        retrying(lambda: temporary.replace(path))
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink(missing_ok=True)


def retrying(action: Callable[[], _Result]) -> _Result:
    """Outlast a reader and a writer that meet at one file: on NFS the reader's goes stale, and
    Windows turns one of them away.
    """
    for pause in (0.01, 0.03, 0.1, 0.3, 1.0):
        try:
            return action()
        except OSError as error:
            if error.errno != (errno.EACCES if os.name == "nt" else errno.ESTALE):
                raise
        time.sleep(pause)
    return action()


def write_atomically(path: Path, data: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(data)


def sync(path: Path) -> None:
    """Force a file's content, or a folder's renames, onto the disk."""
    is_folder = path.is_dir()
    # Windows, and some network file systems, cannot sync a folder.
    with contextlib.suppress(*[OSError] * is_folder):
        descriptor = os.open(path, os.O_RDONLY if is_folder else os.O_RDWR)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextlib.contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn a failed write into a message."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cause = "the disk or the quota is full" if full else "it cannot be written"
        raise RunError(
            f"{path}: {cause} ({error.strerror or error}). What was saved is intact; "
            f"{'free some space' if full else 'mend that'} and give the same command again"
        ) from None
