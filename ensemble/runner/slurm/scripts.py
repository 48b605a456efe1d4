"""Job scripts, built on dask-jobqueue's. Only the profile's `setup` is shell code."""

import math
import re
import shlex
import sys
from pathlib import Path
from typing import Any

import dask

from ensemble.runner.slurm.job_arrays import shards_folder
from ensemble.runner.slurm.jobs import Role, Submission
from ensemble.settings.jobqueue import SLURMJob, configured
from ensemble.settings.site import Site, walltime_seconds

SWEEP, SITE = "sweep.json", "site.json"
KEY, CERTIFICATE, ADDRESS = "key.pem", "certificate.pem", "scheduler.json"
_TAKEN_OVER = ("log-directory", "job-cpu", "job-extra", "env-extra", "project", "extra")
_STOP_ON_ERROR = [
    "set -e",
    """trap 'echo "this line failed with exit code $?: $BASH_COMMAND" >&2' ERR""",
]


def margin(walltime: float) -> float:
    """How long before its walltime a job winds up."""
    return min(max(walltime / 20, 15), 120)


def working_seconds(walltime: str) -> float:
    return walltime_seconds(walltime) - margin(walltime_seconds(walltime))


def worker_script(site: Site, submission: Submission) -> str:
    """One process with threads. It reads the scheduler's address only when it starts."""
    keys = {name: shlex.quote(str(submission.keys / name)) for name in (KEY, CERTIFICATE, ADDRESS)}
    arguments = [
        *(configured("worker-extra-args") or ()),
        f"--scheduler-file {keys[ADDRESS]}",
        f"--tls-ca-file {keys[CERTIFICATE]} --tls-cert {keys[CERTIFICATE]} --tls-key {keys[KEY]}",
        "--no-dashboard --dashboard-address 127.0.0.1:0",
    ]
    if site.network_bytes:
        arguments.append(f"--resources memory={site.network_bytes}")
    if math.isfinite(seconds := working_seconds(site.walltime)):
        arguments.append(f"--lifetime $(({seconds:.0f} - SECONDS))s")  # Less what setup took.
    job = _job(
        site,
        submission,
        "worker",
        scheduler="",
        name='"$SLURM_JOB_ID"',
        python=_python(),
        worker_command="distributed.cli.dask_worker",
        nanny=False,
        protocol="tls",
        interface=shlex.quote(site.interface) if site.interface else "",
        worker_extra_args=arguments,
    )
    return str(job.job_script())


def driver_script(site: Site, submission: Submission) -> str:
    folder = submission.folder
    command = _ensemble("run", folder / SWEEP, "-o", submission.store, "--site", folder / SITE)
    return _script(site.for_driver(), submission, "driver", f"{command} --as-job")


def shard_script(site: Site, submission: Submission, count: int) -> str:
    index, shards = '"$SLURM_ARRAY_TASK_ID"', shlex.quote(str(shards_folder(submission.store)))
    command = _ensemble("run", submission.folder / SWEEP, "--base", submission.store)
    command += f" --shard {index}/{count} -o {shards}/{index}.zarr --workers {site.cores}"
    array = site.model_copy(
        update={"directives": [*site.directives, f"--array=0-{count - 1}%{site.jobs}"]}
    )
    return _script(array, submission, "shard", command)


def merge_script(site: Site, submission: Submission) -> str:
    command = _ensemble("merge", "--shards", "-o", submission.store)
    return _script(site.for_driver(), submission, "merge", command)


def _python() -> str:
    # -P: a folder or a file called "ensemble" where the user happens to stand is not the package.
    return f"exec {shlex.quote(sys.executable)} -P"


def _ensemble(*arguments: str | Path) -> str:
    return f"{_python()} -m ensemble {shlex.join(map(str, arguments))}"


def _script(site: Site, submission: Submission, role: Role, command: str) -> str:
    job = _job(site, submission, role)
    return "\n".join([job.shebang, "", job.job_header, *_STOP_ON_ERROR, *site.setup, command, ""])


def _job(site: Site, submission: Submission, role: Role, **worker: Any) -> Any:
    log = (
        str(submission.logs).replace("%", "%%")
        + f"/{role}-{'%A_%a' if role == 'shard' else '%j'}.log"
    )
    options = {
        "output": log,
        "qos": site.qos,
        "mem": None if site.memory is None else f"{site.memory}M",
        "mem-per-cpu": None if site.memory_per_cpu is None else f"{site.memory_per_cpu}M",
    }
    directives = [f"--{name}={_quote(value)}" for name, value in options.items() if value]
    shebang = configured("shebang")
    skipped = ["#SBATCH --mem=", "#SBATCH -e ", "#SBATCH -o "]
    # The profile has taken these over, also where it says that there is none.
    with dask.config.set({f"jobqueue.slurm.{key}": None for key in _TAKEN_OVER}):
        return SLURMJob(
            job_name=submission.name(role),
            queue=site.partition and _quote(site.partition),
            account=site.account and _quote(site.account),
            cores=site.cores,
            processes=1,
            memory=site.job_bytes or 0,
            job_mem="skipped",
            walltime=site.walltime,
            shebang=shebang if "bash" in shebang else "#!/usr/bin/env bash",
            job_directives_skip=[
                *skipped,
                *(configured("job-directives-skip") or ()),
            ],
            job_extra_directives=[*directives, *map(_whole, site.directives)],
            job_script_prologue=[*_STOP_ON_ERROR, *site.setup],
            **worker,
        )


def _quote(text: str) -> str:
    """For an #SBATCH line, which sbatch reads by rules of its own: no shell sees it."""
    if re.fullmatch(r"[\w@%+=:,./-]+", text):
        return text
    return '"' + re.sub(r'(["\\])', r"\\\1", text) + '"'


def _whole(directive: str) -> str:
    """Keep the spaces and signs in the value of a lone ``--option=value`` from ending it."""
    found = re.fullmatch(r"(--[\w-]+=)([^\"'].*)", directive)
    return found[1] + _quote(found[2]) if found and " -" not in found[2] else directive
