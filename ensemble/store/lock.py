"""The lock that keeps a store to one writer.

It has two parts. The system releases a `flock` the moment that its holder dies, but on some
cluster file systems that holds within one node only, and some have none. So the writer also makes
a file that names it, and touches that file every second. This heartbeat is seen from everywhere.

filelock's `SoftFileLease` is such a heartbeat, but would break three promises. It beats on a
thread, which stops while a user's code holds the GIL, so a live writer would be displaced. Its
holder learns of a takeover only at a later beat, and we must know before each write. And released
versions, which may share a store with this one, do not read its file.
"""

import contextlib
import json
import os
import secrets
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil
from filelock import BaseFileLock, FileLock, Timeout

from ensemble.errors import InputError, RunError
from ensemble.store.files import TEMPORARY, retrying, writing_to
from ensemble.store.ledger import LEDGER, LOCK, existing

BEAT_SECONDS = 1.0
SILENCE_SECONDS = 30.0  # Without a beat for so long, a writer counts as dead.
_OWNER = f"owner{TEMPORARY}"
# The heartbeat is a process, which no GIL can stop. It ends with its input, and so with the writer.
_BEATING = """
import _signal, _thread, os, sys, time
for name in ("SIGINT", "SIGTERM", "SIGHUP"):
    if hasattr(_signal, name):
        _signal.signal(getattr(_signal, name), _signal.SIG_IGN)
_thread.start_new_thread(lambda: (os.read(0, 1), os._exit(0)), ())
path, content, seconds = sys.argv[1:]
while True:
    time.sleep(float(seconds))
    try:
        with open(path, "rb") as file:
            if file.read() == content.encode():
                os.utime(path, (time.time(), time.time()))
    except OSError:
        pass
"""
_held: dict[Path, bytes] = {}  # The owner files that this process has made, and their content.


class _Owner(NamedTuple):
    content: bytes
    beat: float

    @property
    def is_silent(self) -> bool:
        return time.time() - self.beat > SILENCE_SECONDS

    @property
    def has_ended(self) -> bool:
        """Whether it is a process of this machine that is known to be gone."""
        try:
            machine, pid, _ = json.loads(self.content)
            return machine == _machine() and psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True
        except (ValueError, TypeError, psutil.Error):
            return False


@contextlib.contextmanager
def locked(store: Path, timeout: float = 1.0) -> Iterator[None]:
    """Hold the store's lock, having waited up to `timeout` for a writer that is alive.

    Some timeout is needed even when there is no other writer, as `is_locked` takes it briefly.
    """
    existing(store)
    with contextlib.ExitStack() as stack:
        try:
            (store / LEDGER).mkdir(parents=True, exist_ok=True)
            stack.enter_context(_system_lock(store, timeout))
            stack.enter_context(_heartbeat(store, timeout))
        except TimeoutError:
            raise InputError(
                f"{store}: another run is writing to it; wait for that (ensemble status), "
                "or choose another store (-o)"
            ) from None
        except OSError as error:
            raise InputError(
                f"{store}: cannot be written ({error.strerror}); choose another store (-o)"
            ) from None
        yield


def is_locked(store: Path) -> bool:
    """Whether a writer is alive, on any machine."""
    with contextlib.suppress(OSError):
        owner = _read_owner(store)
        if owner and not owner.has_ended and not owner.is_silent:
            return True
    return is_flocked(store)


def is_flocked(store: Path) -> bool:
    """Whether the system's own lock is held, as far as this machine and this user can tell."""
    if not os.access(store / LEDGER, os.W_OK):
        return False
    try:
        with _system_lock(store, timeout=0.1):
            return False
    except Timeout:
        return True


def was_taken_over(store: Path) -> bool:
    """Whether this process has lost the lock, as it can if it is suspended for long."""
    file = _owner_file(store)
    written = _held.get(file)  # Looked up once, since another thread may release the lock.
    try:
        return written is not None and retrying(file.read_bytes) != written
    except FileNotFoundError:
        return True
    except OSError:  # The next write will say what is wrong with the disk.
        return False


def check_still_locked(store: Path) -> None:
    if was_taken_over(store):
        raise RunError(
            f"{store}: this run has lost the store's lock. The store was moved or deleted, or "
            "another run took it over while this one was suspended; see ensemble status"
        )


@contextlib.contextmanager
def _system_lock(store: Path, timeout: float) -> Iterator[None]:
    # filelock's own substitute for flock is a file that would outlive its holder.
    lock: BaseFileLock = FileLock(store / LEDGER / LOCK, mode=0o664, fallback_to_soft=False)
    try:
        lock.acquire(timeout=timeout)
    except Timeout:
        raise
    except (OSError, NotImplementedError):
        pass  # Each file system without flock has its own error. The heartbeat does the job alone.
    try:
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def _heartbeat(store: Path, timeout: float) -> Iterator[None]:
    file = _owner_file(store)
    content = json.dumps([_machine(), os.getpid(), secrets.token_hex(8)])
    command = [sys.executable, "-I", "-S", "-c", _BEATING, str(file), content, str(BEAT_SECONDS)]
    quiet = subprocess.DEVNULL
    descriptor = _create_owner_file(store, timeout)
    try:
        with writing_to(store), os.fdopen(descriptor, "wb") as opened:
            opened.write(content.encode())
        _held[file] = content.encode()
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet) as heart:
            try:
                yield
            finally:
                heart.kill()
    finally:
        if not was_taken_over(store):
            with contextlib.suppress(OSError):
                retrying(file.unlink)
        _held.pop(file, None)


def _create_owner_file(store: Path, timeout: float) -> int:
    """Creating a file that must not exist yet is atomic on network file systems too."""
    deadline = time.monotonic() + timeout
    while True:
        with contextlib.suppress(FileExistsError):
            return os.open(_owner_file(store), os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o664)
        if owner := _read_owner(store):
            if owner.has_ended or _stays_silent(store, owner):
                retrying(lambda: _owner_file(store).unlink(missing_ok=True))
                continue
            if time.monotonic() > deadline and _read_owner(store):
                raise TimeoutError
        time.sleep(0.1)


def _stays_silent(store: Path, owner: _Owner) -> bool:
    """Watch for the next beat. Machines' clocks differ, so an old one proves nothing alone."""
    began = time.monotonic()
    told = False
    while _read_owner(store) == owner:
        watched = time.monotonic() - began
        if watched > SILENCE_SECONDS or (watched > 5 * BEAT_SECONDS and owner.is_silent):
            return True
        if watched > 6 * BEAT_SECONDS and not told:
            print(f"{store}: waiting to be sure that the last run has ended", file=sys.stderr)
            told = True
        time.sleep(0.1)
    return False


def _read_owner(store: Path) -> _Owner | None:
    def read() -> _Owner:
        with _owner_file(store).open("rb") as file:  # Opening it makes NFS ask its server anew.
            return _Owner(file.read(1000), os.fstat(file.fileno()).st_mtime)

    try:
        return retrying(read)
    except FileNotFoundError:
        return None


def _owner_file(store: Path) -> Path:
    return (store / LEDGER / _OWNER).absolute()


def _machine() -> str:
    """Where a process id has its meaning: a container may have ids of its own."""
    try:
        return f"{socket.gethostname()} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return socket.gethostname()
