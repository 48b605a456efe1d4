"""What runs on each node of a job: dask's own worker, with a quicker start and a calmer log."""

import asyncio
import gc
import importlib
import logging


def _without_traceback(record: logging.LogRecord) -> bool:
    """At the end the scheduler hangs up, or scancel cuts the closing short. That is no crash."""
    from distributed.comm import CommClosedError

    if record.exc_info and isinstance(record.exc_info[1], CommClosedError | asyncio.CancelledError):
        record.exc_info = None
    return True


def main() -> None:
    # What is imported stays for good. Searching it for garbage would double the time of a start.
    gc.disable()
    from distributed.cli import dask_worker

    importlib.import_module("ensemble.worker.pool")
    gc.freeze()
    gc.enable()
    for name in ("distributed.batched", "distributed.worker"):
        logging.getLogger(name).addFilter(_without_traceback)
    dask_worker.main()


if __name__ == "__main__":
    main()
