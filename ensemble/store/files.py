"""Writes that a crash cannot tear."""

import contextlib
import errno
import functools
import os
import secrets
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TypeVar

from ensemble.errors import RunError

TEMPORARY = ".partial"
_Result = TypeVar("_Result")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path, which takes the place of `path` once it is written and on the disk."""
    with _replacing_each([path]) as (temporary,):
        yield temporary


@contextlib.contextmanager
def _replacing_each(paths: list[Path]) -> Iterator[list[Path]]:
    temporaries = [path.with_name(f".{secrets.token_hex(8)}{TEMPORARY}") for path in paths]
    try:
        yield temporaries
        for temporary in temporaries:
            sync(temporary)
        for temporary, path in zip(temporaries, paths, strict=True):
            retrying(functools.partial(temporary.replace, path))
    except BaseException:
        for temporary in temporaries:
            with contextlib.suppress(OSError):
                temporary.unlink()
        raise


def retrying(action: Callable[[], _Result]) -> _Result:
    """Try again for some seconds while another program is in the way of a file.

    On NFS, a file that is replaced goes stale for its readers. Windows, and the disks that it
    shares, refuse a file or a folder that a reader or a virus scanner has open.
    """
    for pause in (0.01, 0.03, 0.1, 0.3, 1.0, 2.0):
        try:
            return action()
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EBUSY, errno.ESTALE):
                raise
        time.sleep(pause)
    return action()


def write_atomically(path: Path, data: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(data)


def write_each_atomically(files: Mapping[Path, bytes]) -> None:
    """`write_atomically` for many files.

    All are synced before the first is renamed. A file system then commits its journal once and
    not once for each, in a third of the time. If the disk has no room for all of them at once,
    they are written one by one, so that as many as fit are kept.
    """
    try:
        with _replacing_each(list(files)) as temporaries:
            for temporary, data in zip(temporaries, files.values(), strict=True):
                temporary.write_bytes(data)
    except OSError:
        for path, data in files.items():
            write_atomically(path, data)


def sync(path: Path) -> None:
    """Force a file's content, or a folder's renames, onto the disk."""
    if path.is_dir():
        # Windows, and some network file systems, cannot sync a folder.
        with contextlib.suppress(OSError):
            _sync(path, os.O_RDONLY)
    else:
        retrying(lambda: _sync(path, os.O_RDWR))


def _sync(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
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
