"""The folder that keeps compiled kernels from one run to the next.

Numba's own cache lies beside the source, which may be read-only, and misses edits to the functions
that a kernel calls. Here each file is named after all that its code depends on: the source, the
versions, the arguments' types and the processor. It is renamed into place and carries a checksum,
so nodes of different kinds can share a home folder without locks. Whatever goes wrong with the
cache, the kernel is simply compiled.
"""

import contextlib
import functools
import hashlib
import os
import secrets
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import llvmlite
import numba
import numpy as np

# A kernel may call those of its own part, those of the base, and those of the parts listed for it.
_BASE = ("compiling", "randomness", "containers")
_ALSO_CALLS = {"observables": ("network",), "worker": ("network", "observables")}
_UNUSED_SECONDS = 30 * 86400  # After this, the kernels of another version are deleted.
_CHECKSUM_BYTES = 32


class KernelCache:
    """The compiled forms of one function, which is given by its module and its name."""

    def __init__(self, module: str, name: str) -> None:
        self._name = f"{module}.{name}"
        # Taken now, from the source as it was imported: it may be edited later.
        self._source = _source_digest(module.split(".")[1])

    def load(self, key: str) -> bytes | None:
        content = self._path(key).read_bytes()
        checksum, data = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        return data if hashlib.sha256(data).digest() == checksum else None

    def save(self, key: str, data: bytes) -> None:
        path = self._path(key)
        temporary = path.with_suffix(f".{secrets.token_hex(8)}")
        try:
            temporary.write_bytes(hashlib.sha256(data).digest() + data)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)

    def _path(self, key: str) -> Path:
        name = hashlib.sha256(f"{self._name}|{key}".encode()).hexdigest()[:32]
        return _folder(self._source) / f"{name}.kernel"


@functools.cache
def _source_digest(part: str) -> str:
    """Of all source that a kernel in this part of the package may call or take constants from."""
    root = Path(__file__).parents[1]
    parts = (*_BASE, *_ALSO_CALLS.get(part, ()), part)
    files = sorted({file for name in parts for file in (root / name).rglob("*.py")})
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
    settings = [item for item in settings if item[0] != "NUMBA_DISABLE_JIT"]  # We ignore it.
    content = [repr((versions, settings)).encode(), *(file.read_bytes() for file in files)]
    return hashlib.sha256(b"".join(content)).hexdigest()[:16]


@functools.cache
def _folder(digest: str) -> Path:
    for root in _possible_roots():
        with contextlib.suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if _is_private(root):
                (root / digest).mkdir(exist_ok=True)
                os.utime(root / digest)
                _delete_unused(root)
                return root / digest
    raise PermissionError("no folder can hold the kernels")


def _possible_roots() -> Iterator[Path]:
    """The user's cache folder; and the temporary one, for nodes that cannot write to it."""
    chosen = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    with contextlib.suppress(RuntimeError):  # There is no home folder.
        yield Path(chosen or Path.home() / ".cache") / "network-ensemble"
    user = os.getuid() if hasattr(os, "getuid") else 0
    yield Path(tempfile.gettempdir()) / f"network-ensemble-{user}"


def _is_private(root: Path) -> bool:
    """The cache holds code, so a folder that someone else can write is not used."""
    if not hasattr(os, "getuid"):
        return True
    found = root.lstat()
    return found.st_uid == os.getuid() and not found.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _delete_unused(root: Path) -> None:
    for folder in root.glob("[0-9a-f]" * 16):
        with contextlib.suppress(OSError):  # Another process may be at it too.
            if time.time() - folder.stat().st_mtime > _UNUSED_SECONDS:
                shutil.rmtree(folder)
