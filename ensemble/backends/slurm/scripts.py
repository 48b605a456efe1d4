"""Job scripts, built on dask-jobqueue's. Only the profile's `setup` is shell code."""

import math
import re
import shlex
import sys
from pathlib import Path

from ensemble.backends.slurm.jobs import Role, Submission
from ensemble.backends.slurm.scheduler import WORKER_MODULE, worker_arguments
from ensemble.driver.shards import shards_folder
from ensemble.resources.machine import ONE_BLAS_THREAD
from ensemble.settings.jobqueue import configured, job_script
from ensemble.settings.site import Site, sets, working_seconds

SWEEP = "sweep.json"
SITE = "site.json"
# A worker is one task that takes all that the job has on its node, and the job's environment.
SRUN_OPTIONS = ["--ntasks-per-node=1", "--cpu-bind=none", "--mpi=none", "--export=ALL"]
_STOP_ON_ERROR = [
    "set -e",
    """trap 'echo "this line failed with exit code $?: $BASH_COMMAND" >&2' ERR""",
]


def worker_script(site: Site, submission: Submission) -> str:
    """On each node, one worker with a thread per core. Its name begins with the job's id."""
    arguments = [
        *(configured("worker-extra-args") or ()),
        shlex.join(worker_arguments(submission.keys)),
    ]
    lines = []
    if site.children == 0:  # Else it is the worker that gives its children these.
        lines.append("export " + " ".join(map("=".join, ONE_BLAS_THREAD.items())))
    if math.isfinite(seconds := working_seconds(site.walltime)):
        lines.append(f"export LIFETIME=$(({seconds:.0f} - SECONDS))s")  # Less what setup took.
        arguments.append('--lifetime "$LIFETIME"')
    header, command = _jobqueue_script(
        site,
        submission,
        "worker",
        scheduler="",
        name='"$SLURM_JOB_ID-$SLURM_NODEID"',
        python=_python(site),
        worker_command=WORKER_MODULE,
        protocol="tls",
        interface=shlex.quote(site.interface) if site.interface else "",
        worker_extra_args=arguments,
    )
    if site.nodes > 1:
        # If one worker dies the job ends, and is replaced, rather than hold an idle node.
        shape = [f"--ntasks={site.nodes}", f"--cpus-per-task={site.cores}", "--kill-on-bad-exit=1"]
        command = shlex.join(["exec", "srun", *shape, *SRUN_OPTIONS, "bash", "-c", command])
    return _assemble(site, header, [*lines, command])


def driver_script(site: Site, submission: Submission) -> str:
    folder = submission.folder
    arguments = folder / SWEEP, "-o", submission.store, "--site", folder / SITE, "--as-job"
    command = python_command(site, "ensemble", "run", *arguments)
    return script(site.for_driver(), submission, "driver", command)


def shard_script(site: Site, submission: Submission, count: int) -> str:
    index = '"$SLURM_ARRAY_TASK_ID"'
    shards = shlex.quote(str(shards_folder(submission.store)))
    arguments = submission.folder / SWEEP, "--base", submission.store, "--workers", str(site.cores)
    command = python_command(site, "ensemble", "run", *arguments)
    if site.children is not None:
        command += f" --children {site.children}"
    command += f" --shard {index}/{count} -o {shards}/{index}.zarr"
    directives = [*site.directives, f"--array=0-{count - 1}%{site.jobs}"]
    array = site.model_copy(update={"nodes": 1, "directives": directives})
    return script(array, submission, "shard", command)


def merge_script(site: Site, submission: Submission) -> str:
    command = python_command(site, "ensemble", "merge", "--shards", "-o", submission.store)
    return script(site.for_driver(), submission, "merge", command)


def mail_script(site: Site, submission: Submission, has_failed: bool) -> str:
    """A job that does nothing but end as a run has, so that SLURM sends its mail."""
    small = site.for_driver().model_copy(update={"walltime": "1", "setup": []})
    return script(small, submission, "driver", f"exit {int(has_failed)}")


def script(site: Site, submission: Submission, role: Role, command: str) -> str:
    """A job of the site's shape that runs its setup, and then one command."""
    return _assemble(site, _jobqueue_script(site, submission, role)[0], [command])


def python_command(site: Site, module: str, *arguments: str | Path) -> str:
    return f"{_python(site)} -m {module} {shlex.join(map(str, arguments))}"


def _python(site: Site) -> str:
    # -P: a folder or a file called "ensemble" where the user happens to stand is not the package.
    return shlex.join(["exec", *(site.python or [sys.executable]), "-P"])


def _assemble(site: Site, header: str, commands: list[str]) -> str:
    shebang = configured("shebang") or ""
    if "bash" not in shebang:
        shebang = "#!/usr/bin/env bash"
    return "\n".join([shebang, "", header, *_STOP_ON_ERROR, *site.setup, *commands, ""])


def _jobqueue_script(
    site: Site, submission: Submission, role: Role, **worker: object
) -> tuple[str, str]:
    job_id = "%A_%a" if role == "shard" else "%j"
    options = {
        "output": f"{str(submission.logs).replace('%', '%%')}/{role}-{job_id}.log",
        "qos": site.qos,
        "mem": None if site.memory is None else f"{site.memory}M",
        "mem-per-cpu": None if site.memory_per_cpu is None else f"{site.memory_per_cpu}M",
    }
    if site.mail and role in ("driver", "merge"):  # The job that ends the run.
        options |= {"mail-user": site.mail, "mail-type": "END,FAIL"}
    directives = [f"--{name}={_quote(value)}" for name, value in options.items() if value]
    skipped = ["#SBATCH --mem=", "#SBATCH -e ", "#SBATCH -o "]
    if not any(sets(line, "-N", "--nodes") for line in site.directives):
        directives.append(f"-N {site.nodes}")  # Some sites refuse a job that does not say.
    if site.nodes > 1:
        skipped.append("#SBATCH -n ")
        directives += [f"-n {site.nodes}", "--ntasks-per-node=1"]
    return job_script(
        job_name=submission.name(role),
        queue=_quote(site.partition) if site.partition else None,
        account=_quote(site.account) if site.account else None,
        cores=site.cores,
        processes=1,
        memory=site.worker_bytes or 0,
        job_mem="skipped",  # Its line is left out, in favour of the profile's own above.
        walltime=site.walltime,
        job_directives_skip=[*skipped, *(configured("job-directives-skip") or ())],
        job_extra_directives=[*directives, *map(_quote_value, site.directives)],
        **worker,
    )


def _quote(text: str) -> str:
    """For an #SBATCH line, which sbatch reads by rules of its own: no shell sees it."""
    if re.fullmatch(r"[\w@%+=:,./-]+", text):
        return text
    return '"' + re.sub(r'(["\\])', r"\\\1", text) + '"'


def _quote_value(directive: str) -> str:
    """Keep the spaces and signs in the value of a lone ``--option=value`` from ending it."""
    found = re.fullmatch(r"(--[\w-]+=)([^\"'].*)", directive)
    return found[1] + _quote(found[2]) if found and " -" not in found[2] else directive
