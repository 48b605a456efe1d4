"""Calling sbatch, squeue, scancel and scontrol. Nothing here needs the accounting database.

Where a function takes a `cluster`, that is a name, or `LOCAL` for this machine's own, or None for
the one that the user's SLURM_CLUSTERS chooses.
"""

import contextlib
import math
import os
import re
import socket
import subprocess
from collections.abc import Iterable
from typing import NamedTuple

from ensemble.backends.slurm import environment
from ensemble.errors import InputError, RunError
from ensemble.settings.site import parse_time

LOCAL = ""
TIMEOUT_SECONDS = 60.0
# Every other state, those of later versions included, counts as active.
_ENDED = {
    "BOOT_FAIL", "CANCELLED", "COMPLETED", "COMPLETING", "DEADLINE", "FAILED", "NODE_FAIL",
    "OUT_OF_MEMORY", "PREEMPTED", "REVOKED", "STAGE_OUT", "TIMEOUT",
}  # fmt: skip
# Reasons for which a job would wait for ever. BadConstraints and PartitionNodeLimit may pass.
_NEVER_STARTS = re.compile(
    r"PartitionTimeLimit|PartitionConfig|MaxMemPerLimit|Invalid(Account|QOS)|(Account|QOS)NotAllowed"
    r"|DependencyNeverSatisfied"
    r"|(Assoc|QOS)Max\w*Per(Job|Node)\w*|QOSMin\w+"
)
_NO_ANSWER = re.compile(
    r"Unable to contact|timed out|Zero Bytes|temporarily unable|try again|Connection re"
    r"|connect failure|Transport endpoint|standby mode|Unexpected missing socket",
    re.IGNORECASE,
)
# SLURM adds "job submit limit, user's size and/or time limits" to every refusal by a policy, so
# that phrase counts only where no other limit is named.
_QUEUE_IS_FULL = re.compile(
    r"(Max|Grp)Submit|too many (\w+ )*jobs|^(?!.*\b(QOS|Assoc)(Max|Min|Grp)).*job submit limit",
    re.IGNORECASE,
)
_CLOSED_FOR_NOW = re.compile(r"inactive or drain|rate limit|too many requests", re.IGNORECASE)
_MOST_CHARACTERS = 500  # A message quotes at most so much of what SLURM said.


class NoAnswer(RunError):
    """The controller did not answer. The request may still have been carried out."""


class Refusal(InputError):
    """SLURM said no."""

    @property
    def queue_is_full(self) -> bool:
        return bool(_QUEUE_IS_FULL.search(str(self)))

    @property
    def may_pass(self) -> bool:
        """Whether the same request may well be accepted later."""
        return self.queue_is_full or bool(_CLOSED_FOR_NOW.search(str(self)))


class MissingCommand(Refusal):
    def __init__(self, command: str) -> None:
        hint = "is this the cluster's login node, with SLURM's module loaded?"
        if "SLURM_JOB_ID" in os.environ:
            hint = (
                "this job needs SLURM's commands. If `module purge` removes them, load SLURM's "
                "module after it; if a container hides them, bind them in or use submit --array"
            )
        super().__init__(f"{command} was not found on {socket.gethostname()}; {hint}")


class Job(NamedTuple):
    id: str
    name: str
    state: str
    time_left: str
    reason: str
    cores: str = "0"
    time_used: str = "0"

    @property
    def core_seconds(self) -> float:
        """What SLURM has charged for it so far."""
        seconds = parse_time(self.time_used)
        return int(self.cores) * seconds if self.cores.isdecimal() and seconds < math.inf else 0.0

    @property
    def is_active(self) -> bool:
        """Whether it is pending or running."""
        return self.state not in _ENDED

    @property
    def is_pending(self) -> bool:
        return self.state in ("PENDING", "REQUEUED", "REQUEUE_HOLD", "SPECIAL_EXIT")

    @property
    def failed_to_launch(self) -> bool:
        """Whether a bad node has sent it back, and it is held."""
        return self.is_pending and bool(re.search("JobHoldMaxRequeue|requeued.held", self.reason))

    @property
    def can_never_start(self) -> bool:
        return self.is_pending and bool(_NEVER_STARTS.fullmatch(self.reason))


class LocalCluster(NamedTuple):
    """The cluster that this machine belongs to."""

    name: str | None
    hides_jobs: bool  # Each user sees only their own.


def local_cluster() -> LocalCluster:
    try:
        settings = scontrol("show", "config")
    except Refusal:
        return LocalCluster(None, False)
    name = re.search(r"^ClusterName\s*=\s*(\S+)", settings, re.MULTILINE)
    private = re.search(r"^PrivateData\s*=.*\bjobs\b", settings, re.MULTILINE)
    return LocalCluster(name[1] if name else None, bool(private))


def check_can_start(jobs: Iterable[Job]) -> None:
    jobs = list(jobs)
    reasons = ("PartitionNodeLimit", "PartitionConfig")  # SLURM's schedulers differ in this.
    too_wide = next((job for job in jobs if job.reason in reasons), None)
    if too_wide and too_wide.is_pending and (most := _exceeded_node_limit(too_wide)):
        raise RunError(
            f"job {too_wide.id} would wait for ever: its partition has MaxNodes={most}. "
            "Ask for fewer nodes, or choose another partition"
        )
    for job in jobs:
        if job.can_never_start:
            raise RunError(
                f"job {job.id} would wait for ever ({job.reason}); "
                "fit the site profile's walltime, cores and memory to the cluster's limits"
            )


def _exceeded_node_limit(job: Job) -> int | None:
    """SLURM gives the same reason when a partition's nodes are merely down."""
    with contextlib.suppress(NoAnswer, Refusal):
        text = scontrol("show", "job", job.id)
        found = re.search(r"\bPartition=([^\s,]+)\s.*\bNumNodes=(\d+)", text, re.DOTALL)
        if found and job.name in text:  # On another cluster, the id may be another job's.
            limit = re.search(r"\bMaxNodes=(\d+)", scontrol("show", "partition", found[1]))
            if limit and int(found[2]) > int(limit[1]):
                return int(limit[1])
    return None


def sbatch(script: str, *options: str, cluster: str | None = None) -> tuple[str, str | None]:
    """Submit a script. Returns the job's id, and its cluster if sbatch names one."""
    output = _call("sbatch", ["--parsable", *options], cluster, script)
    # Some sites' wrappers and filters print lines of their own.
    pattern = r"^(?:Submitted batch job )?(\d+)(?:(?:;| on cluster )(\S*))?\s*$"
    if not (found := re.findall(pattern, output, re.MULTILINE)):
        raise Refusal(f"sbatch gave no job id, but: {_words(output)}")
    job_id, name = found[-1]
    return job_id, name or None


def check_script(script: str) -> None:
    """Raise what sbatch would say against a script, without running it."""
    with contextlib.suppress(NoAnswer):
        try:
            _call("sbatch", ["--test-only"], None, script)
        except Refusal:
            # A test also fails when nodes are merely down, and says less than the real thing.
            queue_briefly(script)


def queue_briefly(script: str) -> list[Job]:
    """Queue an empty job with a script's options, and cancel it. Returns what squeue said of it."""
    header = "".join(re.findall(r"^#(?:!|SBATCH ).*\n", script, re.MULTILINE))
    header = re.sub(r"--mail-type[= ]\S+", "--mail-type=NONE", header)  # Given twice, both count.
    job_id, cluster = sbatch(header + "true\n", "--output=/dev/null", "--begin=now+1hour")
    try:
        return squeue(f"--jobs={job_id}", cluster=cluster)
    finally:
        scancel([job_id], cluster)


def squeue(*filters: str, cluster: str | None = None) -> list[Job]:
    """The jobs that pass squeue's filters, with each task of an array as one."""
    options = ["--noheader", "--all", "--array", "--format=%i|%j|%T|%L|%r|%C|%M", *filters]
    row = r"(?m)^ *([^|\n]*)\|(.*)\|([A-Z_]+)\|([^|\n]*)\|(.*)\|([^|\n]*)\|(\S*) *$"
    return [Job(*fields) for fields in re.findall(row, _call("squeue", options, cluster))]


def steps(job_id: str) -> list[str]:
    """The numbers of a job's running steps."""
    output = _call("squeue", ["--noheader", "--steps", f"--jobs={job_id}", "--format=%i"], LOCAL)
    return re.findall(r"\.(\d+)", output)


def scancel(ids: Iterable[str], cluster: str | None = None, whole_arrays: bool = True) -> None:
    """Cancel jobs. A task cancels its whole array, since SLURM takes one request for each id."""
    if jobs := list(dict.fromkeys(i.partition("_")[0] if whole_arrays else i for i in ids)):
        _call("scancel", ["--quiet", *jobs], cluster)


def scontrol(*arguments: str) -> str:
    return _call("scontrol", list(arguments), LOCAL)


def _call(program: str, arguments: list[str], cluster: str | None, script: str = "") -> str:
    try:
        result = subprocess.run(
            [program, *([f"--clusters={cluster}"] if cluster else []), *arguments],
            input=script,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=TIMEOUT_SECONDS,
            env=environment.for_command(script, keep_clusters=cluster is None),
            start_new_session=True,  # Ctrl-C must not cut a submission off from its id.
        )
    except (FileNotFoundError, PermissionError):
        raise MissingCommand(program) from None
    except subprocess.TimeoutExpired:
        raise NoAnswer(f"{program} did not answer in {TIMEOUT_SECONDS:.0f} s") from None
    if not result.returncode:
        return result.stdout
    # Some sites' filters refuse on stdout.
    streams = [_words(text) for text in (result.stdout, result.stderr)]
    words = "; ".join(filter(None, streams)) or f"exit code {result.returncode}"
    if result.returncode == 127:  # The shell's code: a site's wrapper lacks what it wraps.
        raise MissingCommand(f"what {program} needs ({words})")
    refusal = Refusal(f"{program} refused: {words}")
    if _NO_ANSWER.search(result.stderr) and not refusal.may_pass:
        raise NoAnswer(f"{program} got no answer from SLURM's controller: {words}")
    raise refusal


def _words(output: str) -> str:
    """A command's output on one line, without a banner's rules and the checks that passed."""
    lines = [re.sub(r"^s\w+: error: ", "", line).strip() for line in output.splitlines()]
    kept = [line for line in lines if re.search(r"\w", line) and not line.endswith("...OK")]
    text = "; ".join(kept)
    return text if len(text) <= _MOST_CHARACTERS else "..." + text[-_MOST_CHARACTERS:]
