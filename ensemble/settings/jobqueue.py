"""dask-jobqueue's job class and configuration, without its side effect.

On import it makes Ctrl-C a silent `sys.exit(0)` for the integer process, a notebook's included.
"""

from typing import Any
from unittest import mock

import dask

with mock.patch("signal.signal"):
    from dask_jobqueue.slurm import SLURMJob

__all__ = ["SLURMJob", "configured"]


def configured(key: str) -> Any:
    """A value of the user's dask-jobqueue configuration for SLURM, its default, or None."""
    return dask.config.get(f"jobqueue.slurm.{key}", None)
