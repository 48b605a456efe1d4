"""Showing once what a user's rule prints, although the rule may run several times.

It runs again when its graph needs more room, to see that it follows from the seed, to find the line
of an error, and to find its past. Each time it prints the same, so what was shown can be skipped.
"""

import contextlib
import math
import sys
import threading
from collections.abc import Iterator
from typing import TextIO, cast

_lock = threading.Lock()
_running: dict[int, "Printing"] = {}  # By thread.


class Printing:
    """What one grower's rule prints. If it is not `active`, nothing is held back."""

    def __init__(self, active: bool) -> None:
        self._active = active
        self._shown: float = 0  # Characters, of the realization at hand.
        self._written = 0  # The same, in the present run.

    def begin_realization(self) -> None:
        self._shown = 0

    def silence(self) -> None:
        """Show nothing more of this realization."""
        self._shown = math.inf

    @contextlib.contextmanager
    def run(self) -> Iterator[None]:
        """One run of the rule. If it is inside another model's, that one's count decides."""
        self._written = 0
        if not self._active or threading.get_ident() in _running:
            yield
            return
        try:
            _set_filter(self)
            yield
        finally:
            _set_filter(None)

    @contextlib.contextmanager
    def pause(self) -> Iterator[None]:
        """Leave `sys.stdout` alone while the run waits, and for good if the wait ends the run.

        The user's program has gone on by then, and may be replacing `sys.stdout` itself.
        """
        is_ours = _running.get(threading.get_ident()) is self
        if is_ours:
            _set_filter(None)
        yield
        if is_ours:
            _set_filter(self)

    def news_in(self, text: str) -> str:
        known = int(min(self._shown - self._written, len(text)))
        self._written += len(text)
        self._shown = max(self._shown, self._written)
        return text[known:]


def _set_filter(printing: Printing | None) -> None:
    with _lock:
        _running.pop(threading.get_ident(), None)
        if printing:
            _running[threading.get_ident()] = printing
        if isinstance(sys.stdout, _Output):
            if not _running:
                sys.stdout = sys.stdout.stream
        elif sys.stdout and printing:
            sys.stdout = cast(TextIO, _Output(sys.stdout))


class _Output:
    """Stands in for `sys.stdout`. What other threads write passes unchanged."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def write(self, text: str) -> int:
        printing = _running.get(threading.get_ident())
        self.stream.write(printing.news_in(text) if printing else text)
        return len(text)

    def __getattr__(self, name: str) -> object:
        return getattr(self.stream, name)
