"""The processes to which a worker's threads pass work that holds the GIL.

They are children of the worker, and not dask workers themselves. So the driver still has one
worker on each node, and no user's code can keep that worker from answering. They start as fresh
programs: `multiprocessing` would run the user's script again in each, unless it had a main guard.
"""

import contextlib
import itertools
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import IO, TypeVar, cast

from ensemble.errors import RunError
from ensemble.resources.machine import ONE_BLAS_THREAD
from ensemble.worker.batch import Control
from ensemble.worker.child import GREETING, News

# Ctrl-C reaches it too, but it is the parent that ends it.
_PROGRAM = """
import gc, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
gc.set_threshold(100_000)
sys.setrecursionlimit(int(sys.argv[1]))
sys.path[:] = sys.argv[2:]
from ensemble.worker.child import serve
serve()
"""
_Result = TypeVar("_Result")


class Died(RunError):
    """A child ended before it gave a result. The text says how."""


class Child:
    """One process, which any number of threads may call."""

    def __init__(self) -> None:
        settings = [str(sys.getrecursionlimit()), *map(str, sys.path)]
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM, *settings],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | ONE_BLAS_THREAD,
            )
        except OSError as error:
            raise Died(f"it did not start: {error}") from None
        self._input = cast(IO[bytes], self._process.stdin)
        self._calls: dict[int, tuple[Control, Future[object]]] = {}
        self._numbers = itertools.count()
        self._lock = threading.Lock()
        self.death: str | None = None
        threading.Thread(target=self._listen, daemon=True).start()

    def call(self, function: Callable[[Control], _Result], control: Control) -> Future[_Result]:
        """Have it run a function that pickles. `control` follows how far that is."""
        future: Future[object] = Future()
        with self._lock:
            if self.death:
                raise Died(self.death)
            number = next(self._numbers)
            self._calls[number] = control, future
            with contextlib.suppress(OSError):  # If it has died, the listener says how.
                self._input.write(pickle.dumps((number, function)))
                self._input.flush()
        return cast(Future[_Result], future)

    def end(self) -> None:
        self._process.kill()

    def _listen(self) -> None:
        with cast(IO[bytes], self._process.stdout) as output, contextlib.suppress(Exception):
            for line in output:  # A site's start-up file may print lines of its own.
                if line.endswith(GREETING):
                    break
            while True:
                self._hear(pickle.load(output))
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        self.end()
        code = self._process.wait()
        with self._lock:
            self.death = (signal.strsignal(-code) if code < 0 else None) or f"exit code {code}"
            with contextlib.suppress(OSError):
                self._input.close()
        for _, future in self._calls.values():
            future.set_exception(Died(self.death))

    def _hear(self, news: News) -> None:
        if news.number in self._calls:
            control, future = self._calls[news.number]
            control.realization_in_child = news.realization
            if news.has_ended:
                del self._calls[news.number]
                future.set_result(news.result)


class Children:
    """A worker's processes. One is started only when all others are busy."""

    def __init__(self) -> None:
        self._load: dict[Child, int] = {}  # The calls that each is running.
        self._lock = threading.Lock()
        self._has_ended = False

    def __len__(self) -> int:
        return len(self._load)

    def run(self, function: Callable[[Control], _Result], control: Control, most: int) -> _Result:
        """The result of a function in one of at most so many processes. It may raise `Died`."""
        with self._lock:
            if self._has_ended:
                raise Died("the run has ended")
            self._load = {one: calls for one, calls in self._load.items() if not one.death}
            if len(self._load) < most and all(self._load.values()):
                self._load[Child()] = 0
            child = min(self._load, key=self._load.__getitem__)
            self._load[child] += 1
        try:
            return child.call(function, control).result()
        finally:
            with self._lock:
                if child in self._load:
                    self._load[child] -= 1

    def end(self) -> None:
        with self._lock:
            self._has_ended = True
            for child in self._load:
                child.end()
