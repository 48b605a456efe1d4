"""Writes that a crash cannot tear."""

import contextlib
import errno
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from ensemble.errors import RunError

TEMPORARY = ".partial"


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path, which takes the place of `path` once it is written and on the disk."""
    temporary = path.with_name(f".{secrets.token_hex(4)}{TEMPORARY}")
    try:
        yield temporary
        sync(temporary)
        temporary.replace(path)
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink(missing_ok=True)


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
