"""Keeping the Zarr arrays fresh during a run, without holding the driver up."""

import contextlib
import threading
import time
from pathlib import Path

from ensemble.errors import InputError, RunError
from ensemble.output.zarr_arrays import publish
from ensemble.store.lock import check_still_locked

FIRST_SECONDS = 10.0
_INTERVAL_SECONDS = 60.0
# A pause lasts this many times as long as the last publication, however large the store is.
_PAUSE_FACTOR = 20
_BRIEF_SECONDS = 3.0


class Publisher:
    """Publishes on a thread of its own, from the files of the ledger, until `stop`."""

    def __init__(self, store: Path) -> None:
        self._store = store
        self._stopped = threading.Event()
        self.news = threading.Event()
        self._thread = threading.Thread(target=self._keep_publishing, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def _keep_publishing(self) -> None:
        pause = FIRST_SECONDS
        while not self._stopped.wait(pause):
            if self.news.is_set():
                self.news.clear()
                began = time.monotonic()
                published = False
                # A lasting cause will show at the next save, or at the last publication.
                with contextlib.suppress(RunError, InputError):
                    check_still_locked(self._store)
                    published = publish(self._store, self._stopped.is_set)
                usual = _INTERVAL_SECONDS if published else FIRST_SECONDS
                pause = max(usual, _PAUSE_FACTOR * (time.monotonic() - began))

    def stop(self) -> None:
        self._stopped.set()
        if self._thread.is_alive():
            self._thread.join()


def publish_briefly(store: Path) -> None:
    """On the way out of a run that did not finish: the ledger is safe, so this may give up."""
    deadline = time.monotonic() + _BRIEF_SECONDS
    with contextlib.suppress(RunError, InputError):
        check_still_locked(store)
        publish(store, lambda: time.monotonic() > deadline)
