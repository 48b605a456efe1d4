"""What runs on each node of a job: dask's own worker, whose log stays calm when the run ends."""

import logging

from distributed.cli.dask_worker import main
from distributed.comm import CommClosedError


def _without_traceback(record: logging.LogRecord) -> bool:
    """At the end the scheduler hangs up, perhaps on a message or a heartbeat. That is no crash."""
    if record.exc_info and isinstance(record.exc_info[1], CommClosedError):
        record.exc_info = None
    return True


if __name__ == "__main__":
    for name in ("distributed.batched", "distributed.worker"):
        logging.getLogger(name).addFilter(_without_traceback)
    main()
