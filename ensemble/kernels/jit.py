"""The jit options of every kernel, and their cache on disk.

Numba's own cache lies beside the source, which may be read-only or on NFS, and misses edits to
the functions that a kernel calls. Ours lies in the node's temporary folder, is keyed on all our
source, and is locked. Whatever goes wrong with it, the kernel is simply compiled.
"""

import contextlib
import functools
import hashlib
import os
import stat
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from numba.core.caching import FunctionCache, NullCache

# No fastmath: reordered or fused arithmetic would give other bits on other processors.
OPTIONS = {"nogil": True, "error_model": "numpy"}
# Without reference counts (so without allocation) a step costs nothing to call.
INLINE_OPTIONS = {**OPTIONS, "forceinline": True, "_nrt": False}
# The parts of the package that any kernel may draw on, beside its own.
_BELOW = ("kernels", "models", "observables")


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, on the machine that runs it, and keep the result there."""
    # Numba links by name and a serial number, which starts anew in each process. Closures of one
    # function that two processes have cached would get one symbol, and be called for each other.
    for cell in function.__closure__ or ():
        function.__qualname__ += f"_{cell.cell_contents}"
    compiled = numba.njit(**OPTIONS)(function)
    compiled._cache = _NodeCache(function)
    return compiled


def inline(function: Callable[..., Any]) -> Any:
    """A step of a kernel, merged into its callers. It may not allocate or return an array."""
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **INLINE_OPTIONS)(function)


def inline_source(function: Callable[..., Any]) -> Any:
    """A large step that is compiled only as part of its caller, and so not twice."""
    return numba.njit(inline="always", **OPTIONS)(function)


# `constant(4)` is a constant to the optimizer. A bare 4 would also be a type of its own to numba,
# which would compile again every step that it is passed to.
constant: Any = numba.int64


@functools.cache
def _source_digest(part: str) -> str:
    """Of all source that a kernel in this part of the package may call or take constants from."""
    root = Path(__file__).parents[1]
    files = sorted({file for name in (*_BELOW, part) for file in (root / name).rglob("*.py")})
    sources = [numba.__version__.encode(), *(file.read_bytes() for file in files)]
    return hashlib.sha256(b"".join(sources)).hexdigest()[:16]


@functools.cache
def _cache_folder(digest: str) -> Path:
    user = os.getuid() if hasattr(os, "getuid") else None
    root = Path(tempfile.gettempdir()) / f"network-ensemble-{user or 0}"
    root.mkdir(mode=0o700, exist_ok=True)
    found = root.lstat()
    # The cache holds code, so a folder that someone else can write is not used.
    if user is not None and (found.st_uid != user or found.st_mode & (stat.S_IWGRP | stat.S_IWOTH)):
        raise PermissionError(root)
    folder = root / digest
    folder.mkdir(exist_ok=True)
    return folder


class _NodeCache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        # Of the source as imported, not as it may be edited later.
        self._digest = _source_digest(function.__module__.split(".")[1])

    def load_overload(self, signature: Any, context: Any) -> Any:
        return self._attempt(lambda cache: cache.load_overload(signature, context))

    def save_overload(self, signature: Any, result: Any) -> None:
        self._attempt(lambda cache: cache.save_overload(signature, result))

    def _attempt(self, action: Callable[[Any], Any]) -> Any:
        with (
            contextlib.suppress(Exception),
            FileLock(_cache_folder(self._digest) / "lock", timeout=10),
        ):
            before, numba.config.CACHE_DIR = (
                numba.config.CACHE_DIR,
                str(_cache_folder(self._digest)),
            )
            try:
                cache = FunctionCache(self._function)
            finally:
                numba.config.CACHE_DIR = before
            return action(cache)
        return None
