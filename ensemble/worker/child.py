"""A process that computes for a worker, with a GIL of its own. `children` starts and ends it.

Its standard input brings calls. Its standard output takes back their results, and meanwhile the
realization that each is at. It ends when its input does, so it never outlives its parent for long.
"""

import os
import pickle
import sys
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from ensemble.worker.accumulation import Accumulation
from ensemble.worker.batch import Control

GREETING = b"ready for calls\n"
_NEWS_SECONDS = 0.5


class News(NamedTuple):
    """How far a call is. Its `result` comes with the last news."""

    number: int
    realization: int | None
    has_ended: bool = False
    result: object = None


class _TellingControl(Control):
    def __init__(self, number: int, tell: Callable[[News], None]) -> None:
        super().__init__()
        self._number = number
        self._tell = tell

    def watch(self, accumulation: Accumulation) -> None:
        super().watch(accumulation)
        self.tell()  # Now, since the first realization may keep every other thread from running.

    def tell(self) -> None:
        self._tell(News(self._number, self.realization))


def serve() -> None:
    """Run each call on a thread of its own, until the input ends."""
    calls = os.fdopen(os.dup(0), "rb")
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # What a user's code prints must not mix with the answers.
    sys.stdout = sys.stderr
    running: dict[int, _TellingControl] = {}
    telling = threading.Lock()

    def tell(news: News) -> None:
        with telling:
            answers.write(pickle.dumps(news))
            answers.flush()

    def call(number: int, function: Callable[[Control], object]) -> None:
        running[number] = _TellingControl(number, tell)
        result = function(running[number])
        del running[number]
        tell(News(number, None, has_ended=True, result=result))

    def keep_telling() -> None:
        while True:
            time.sleep(_NEWS_SECONDS)
            for control in list(running.values()):
                control.tell()

    def end(failure: threading.ExceptHookArgs) -> None:
        if not isinstance(failure.exc_value, BrokenPipeError):
            threading.__excepthook__(failure)
        os._exit(1)  # Else the parent would wait for a result that never comes.

    threading.excepthook = end
    threading.Thread(target=keep_telling, daemon=True).start()
    try:
        os.write(answers.fileno(), GREETING)
        while True:
            threading.Thread(target=call, args=pickle.load(calls), daemon=True).start()
    except (EOFError, BrokenPipeError, pickle.UnpicklingError):
        os._exit(0)
