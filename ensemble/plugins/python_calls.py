"""Calling a user's Python code, so that it can be interrupted and its results can be trusted."""

import contextlib
import ctypes
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from ensemble.errors import RunError
from ensemble.plugins.generators import IGRAPH, SAFE_USE
from ensemble.plugins.handover import check_nothing_is_handed_over
from ensemble.plugins.shipping import Payload
from ensemble.randomness.stream import Interrupted

REPEATED = 64  # One realization in so many is done twice.
_ROUNDING = 1e-7  # A solver's results may differ by so large a share.

_global_generators = threading.RLock()
_Result = TypeVar("_Result")


class PythonCalls:
    """The calls of one thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._thread: int | None = None  # While it is in the user's code.
        self._interrupted = False

    def interrupt(self) -> None:
        """From another thread: raise `Interrupted` in the user's code."""
        with self._lock:
            self._interrupted = True
            if self._thread is not None:
                _raise_in(self._thread, ctypes.py_object(Interrupted))

    def call(
        self,
        code: Payload,
        index: int,
        function: Callable[[], _Result],
        numbers: Callable[[_Result], Sequence[Any]],
    ) -> _Result:
        """The result of the code for a realization, once it is seen to follow from the seed.

        Code that mentions a global generator runs in one thread at a time. If that is numpy's or
        Python's, which anything may draw from, every realization is repeated. `numbers` gives the
        arrays that a result consists of.
        """
        variables = code.variables()
        alone = _global_generators if code.generators else contextlib.nullcontext()
        with alone, self._interruptible():
            result = function()
            suspect = bool(code.generators - {IGRAPH})
            if suspect or index % REPEATED == 0:
                _check_same(code.name, numbers(result), numbers(function()))
            check_nothing_is_handed_over(code.name, code.is_model, variables, index % REPEATED == 0)
        return result

    @contextlib.contextmanager
    def _interruptible(self) -> Iterator[None]:
        with self._lock:
            if self._interrupted:
                raise Interrupted
            self._thread = threading.get_ident()
        try:
            yield
        finally:
            with self._lock:
                self._thread = None
                if self._interrupted:  # It must not be raised later, in other code.
                    _raise_in(threading.get_ident(), None)


def _check_same(name: str, first: Sequence[Any], second: Sequence[Any]) -> None:
    pairs = [(np.asarray(a), np.asarray(b)) for a, b in zip(first, second, strict=False)]
    if len(first) != len(second) or any(a.shape != b.shape for a, b in pairs):
        raise not_repeatable(name)
    different = [(a, b) for a, b in pairs if a.tobytes() != b.tobytes()]
    if not different:
        return
    for a, b in different:
        if a.dtype.kind != "f" or not np.nanmax(abs(a - b)) <= _ROUNDING * np.nanmax(abs(a)):
            raise not_repeatable(name)
    raise RunError(
        f"'{name}' gave two results for one seed that differ only by rounding, so its last digits "
        "could not be made again. An iterative solver may start from a random vector: give "
        "scipy's eigsh or eigs a fixed one, such as v0=np.ones(net.N). Or a sum runs on several "
        "threads: use one"
    )


def not_repeatable(name: str) -> RunError:
    return RunError(f"'{name}' gave two different results for one seed; {SAFE_USE}")


def _raise_in(thread: int, exception: Any) -> None:
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), exception)
