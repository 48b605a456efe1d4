"""All that the package takes from dask-jobqueue: its job scripts and the user's configuration."""

import signal
from typing import Any

import dask


def _import_job_class() -> type:
    """Import dask-jobqueue, but keep it from setting a handler for Ctrl-C.

    Its handler ends the whole process silently, a notebook's included. Restoring ours afterwards
    would not do, since outside the main thread the import itself would fail.
    """
    set_handler = signal.signal
    signal.signal = lambda *arguments: None
    try:
        from dask_jobqueue.slurm import SLURMJob
    finally:
        signal.signal = set_handler
    return SLURMJob


_SLURMJob = _import_job_class()
# The site profile has taken these settings over, also where it says that there is none.
_TAKEN_OVER = ("log-directory", "job-cpu", "job-extra", "env-extra", "project", "extra")


def configured(key: str) -> Any:
    """A value of the user's dask-jobqueue configuration for SLURM, its default, or None."""
    return dask.config.get(f"jobqueue.slurm.{key}", None)


def job_script(**options: object) -> tuple[str, str]:
    """The #SBATCH lines and the worker's command that dask-jobqueue writes for these options."""
    with dask.config.set({f"jobqueue.slurm.{key}": None for key in _TAKEN_OVER}):
        lines = _SLURMJob(job_script_prologue=[], **options).job_script().splitlines()
    header = [line for line in lines if line.startswith("#SBATCH")]
    command = [line for line in lines[1:] if line and line not in header]
    return "\n".join(header), "\n".join(command)
