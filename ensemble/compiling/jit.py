"""How the package's functions are compiled."""

import contextlib
from collections.abc import Callable
from typing import cast

import numba

from ensemble.compiling.cache import KernelCache
from ensemble.compiling.numba_internals import (
    NO_REFERENCE_COUNTS,
    Compiled,
    enable_jit_while_compiling,
    jit_enabled,
    merged_only,
    set_cache,
)

# No fastmath: reordered or fused arithmetic would give other bits on other processors.
OPTIONS = {"nogil": True, "error_model": "numpy"}
ALLOCATING_OPTIONS = {**OPTIONS, **merged_only(), "forceinline": True}
# Without reference counts (so without allocation) a step costs nothing to call.
INLINE_OPTIONS = {**ALLOCATING_OPTIONS, **NO_REFERENCE_COUNTS}

# NUMBA_DISABLE_JIT=1 is for users' code. Ours rests on instructions that Python does not have.
IS_DISABLED = bool(numba.config.DISABLE_JIT)
if IS_DISABLED:
    enable_jit_while_compiling()


def _jit(function: Callable[..., object], **options: object) -> Compiled:
    with jit_enabled() if IS_DISABLED else contextlib.nullcontext():
        return cast(Compiled, numba.njit(**options)(function))


def kernel(function: Callable[..., object], **options: object) -> Compiled:
    """Compile on first use, on the machine that runs it, and keep the result for later runs."""
    # Numba links by name and a serial number, which starts anew in each process. Closures of one
    # function that two processes have cached would get one symbol, and be called for each other.
    for cell in function.__closure__ or ():
        function.__qualname__ += f"_{cell.cell_contents}"
    usual = {**OPTIONS, "forceinline": False, "no_cfunc_wrapper": True}
    compiled = _jit(function, **(usual | options))
    cache = KernelCache(function.__module__, function.__qualname__)
    set_cache(compiled, cache.load, cache.save)
    return compiled


def pointed_at(function: Callable[..., object]) -> Compiled:
    """A `kernel` that compiled code may also be given as an argument, and call by pointer."""
    return kernel(function, no_cfunc_wrapper=False)


def inline(function: Callable[..., object]) -> Compiled:
    """A step of a kernel, merged into its callers. It may not allocate or return an array,
    and Python may not call it.
    """
    return _jit(function, **INLINE_OPTIONS)


def operation(function: Callable[..., object]) -> Compiled:
    """Like `inline`, and kept for later runs: a step of users' models, which are compiled anew."""
    return kernel(function, **NO_REFERENCE_COUNTS, forceinline=True, no_cpython_wrapper=True)


def large_operation(function: Callable[..., object]) -> Compiled:
    """An `operation` that is called, by Python too. If it raises, it holds on to no array."""
    return kernel(function, **NO_REFERENCE_COUNTS)


def inline_source(function: Callable[..., object]) -> Compiled:
    """A step that may make arrays. Numba itself merges it, which leaves `lpa` a sixth faster."""
    return _jit(function, inline="always", **OPTIONS)


# `constant(4)` is a constant to the optimizer. A bare 4 would also be a type of its own to numba,
# which would compile again every step that it is passed to; but only then does
# LLVM unroll the loops of those steps in full.
constant: Callable[[int], int] = numba.int64
