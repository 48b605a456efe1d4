"""Calling sbatch, squeue, scancel and scontrol. Nothing here needs the accounting database.

Where a function takes a `cluster`, that is a name, or `LOCAL` for this machine's own, or None for
the one that the user's SLURM_CLUSTERS chooses.
"""

import contextlib
import os
import re
import socket
import subprocess
from collections.abc import Iterable
from typing import NamedTuple

from ensemble.errors import InputError, RunError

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
# Variables that would override the script, filter squeue's answer, or make scancel ask.
_OVERRIDING = re.compile(
    r"SQUEUE_|SCANCEL_|SBATCH_(ARRAY_INX|CLUSTERS|ERROR|JOB_NAME|MEM_PER_|OUTPUT|TIMELIMIT|WAIT$)"
)
_KEPT_IN_JOB = ("SLURM_CONF", "SLURM_CLUSTERS", "SLURM_JWT", "SLURM_SACK")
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
    for job in jobs:
        if job.can_never_start:
            raise RunError(
                f"job {job.id} would wait for ever ({job.reason}); "
                "fit the site profile's walltime, cores and memory to the cluster's limits"
            )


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
    job_id, cluster = sbatch(header + "true\n", "--output=/dev/null", "--begin=now+1hour")
    try:
        return squeue(f"--jobs={job_id}", cluster=cluster)
    finally:
        scancel([job_id], cluster)


def squeue(*filters: str, cluster: str | None = None) -> list[Job]:
    """The jobs that pass squeue's filters, with each task of an array as one."""
    options = ["--noheader", "--all", "--array", "--format=%i|%j|%T|%L|%r", *filters]
    rows = (line.strip().split("|", 4) for line in _call("squeue", options, cluster).splitlines())
    return [Job(*row) for row in rows if len(row) == len(Job._fields)]


def scancel(ids: Iterable[str], cluster: str | None = None) -> None:
    """Cancel jobs. A task cancels its whole array, since SLURM takes one request for each id."""
    if jobs := list(dict.fromkeys(job_id.partition("_")[0] for job_id in ids)):
        _call("scancel", ["--quiet", *jobs], cluster)


def scontrol(*arguments: str) -> str:
    return _call("scontrol", list(arguments), LOCAL)


def _environment(cluster: str | None, script: str) -> dict[str, str]:
    set_by_script = {"SBATCH_PARTITION": "-p ", "SBATCH_ACCOUNT": "-A ", "SBATCH_QOS": "--qos"}

    def is_passed_on(name: str) -> bool:
        if name == "SLURM_CLUSTERS":
            return cluster is None
        if name in set_by_script:
            return f"#SBATCH {set_by_script[name]}" not in script
        # A job that submits jobs must not pass its own cores and memory on to them.
        if "SLURM_JOB_ID" in os.environ and name.startswith("SLURM_"):
            return name.startswith(_KEPT_IN_JOB)
        return not _OVERRIDING.match(name)

    return {name: value for name, value in os.environ.items() if is_passed_on(name)}


def _call(program: str, arguments: list[str], cluster: str | None, script: str = "") -> str:
    try:
        result = subprocess.run(
            [program, *([f"--clusters={cluster}"] if cluster else []), *arguments],
            input=script,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=TIMEOUT_SECONDS,
            env=_environment(cluster, script),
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
