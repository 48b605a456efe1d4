"""Calling a user's Python code, so that it can be interrupted and its results can be trusted."""

import contextlib
import ctypes
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from ensemble.errors import RunError
from ensemble.plugins.generators import IGRAPH, SAFE_USE
from ensemble.plugins.shipping import Payload
from ensemble.randomness.stream import Interrupted

REPEATED = 64  # One realization in so many is done twice.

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
        bits: Callable[[_Result], Any],
    ) -> _Result:
        """The result of the code for a realization, once it is seen to follow from the seed.

        Code that mentions a global generator runs in one thread at a time. If that is numpy's or
        Python's, which anything may draw from, every realization is repeated.
        """
        alone = _global_generators if code.generators else contextlib.nullcontext()
        with alone, self._interruptible():
            result = function()
            suspect = bool(code.generators - {IGRAPH})
            if (suspect or index % REPEATED == 0) and bits(result) != bits(function()):
                raise not_repeatable(code.name)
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


def not_repeatable(name: str) -> RunError:
    return RunError(f"'{name}' gave two different results for one seed; {SAFE_USE}")


def _raise_in(thread: int, exception: Any) -> None:
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), exception)
