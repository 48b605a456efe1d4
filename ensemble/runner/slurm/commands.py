"""Calling sbatch, squeue and scancel. Nothing here needs the accounting database."""

import contextlib
import getpass
import os
import re
import subprocess
from collections.abc import Iterable
from typing import NamedTuple

from ensemble.errors import InputError, RunError

TIMEOUT_SECONDS = 60.0
# Every other state, those of later versions included, counts as a job that lives.
_OVER = {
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
# Variables that would override the script, filter squeue's answer, or make scancel ask.
_MEDDLING = re.compile(
    r"SQUEUE_|SCANCEL_|SBATCH_(ARRAY_INX|CLUSTERS|ERROR|JOB_NAME|MEM_PER_|OUTPUT|TIMELIMIT|WAIT$)"
)
_KEPT_IN_JOB = ("SLURM_CONF", "SLURM_CLUSTERS", "SLURM_JWT", "SLURM_SACK")


class NoAnswer(RunError):
    """The controller did not answer. The request may still have been carried out."""


class Refusal(InputError):
    """SLURM said no."""


class Job(NamedTuple):
    id: str
    name: str
    state: str
    time_left: str
    reason: str

    @property
    def lives(self) -> bool:
        return self.state not in _OVER

    @property
    def waits(self) -> bool:
        return self.state in ("PENDING", "REQUEUED", "REQUEUE_HOLD", "SPECIAL_EXIT")

    @property
    def failed_to_launch(self) -> bool:
        """A bad node has sent it back, and it is held."""
        return self.waits and bool(re.search("JobHoldMaxRequeue|requeued.held", self.reason))

    @property
    def can_never_start(self) -> bool:
        return self.waits and bool(_NEVER_STARTS.fullmatch(self.reason))


def check_can_start(jobs: Iterable[Job]) -> None:
    for job in jobs:
        if job.can_never_start:
            raise RunError(
                f"job {job.id} would wait for ever ({job.reason}); "
                "fit the site profile's walltime, cores and memory to the cluster's limits"
            )


def sbatch(script: str, *options: str) -> str:
    """Submit a script, and return the job's id."""
    output = _call(["sbatch", "--parsable", *options], script)
    # Some sites' wrappers and filters print lines of their own.
    found = re.findall(r"^(?:Submitted batch job )?(\d+)(?:;\S*)?\s*$", output, re.MULTILINE)
    if not found:
        raise RunError(f"sbatch gave no job id, but: {output.strip()[:200]}")
    return str(found[-1])


def check_script(script: str) -> None:
    """Raise what sbatch would say against a script, without running it."""
    with contextlib.suppress(NoAnswer):
        try:
            _call(["sbatch", "--test-only"], script)
        except Refusal:
            # A test also fails when nodes are merely down, and says less than the real thing.
            header = "".join(re.findall(r"^#(?:!|SBATCH ).*\n", script, re.MULTILINE))
            scancel([sbatch(header + "true\n", "--output=/dev/null")])


def squeue(names: Iterable[str]) -> list[Job]:
    """This user's jobs of these names, with those that ended in the last few minutes."""
    options = ["--noheader", "--all", "--array", "--states=all", "--format=%i|%j|%T|%L|%r"]
    output = _call(["squeue", *options, f"--user={_user()}", f"--name={','.join(names)}"])
    rows = (line.strip().split("|", 4) for line in output.splitlines())
    return [Job(*row) for row in rows if len(row) == len(Job._fields)]


def scancel(ids: Iterable[str]) -> None:
    if ids := list(ids):
        _call(["scancel", "--quiet", *ids])


def _user() -> str:
    return str(os.getuid()) if hasattr(os, "getuid") else getpass.getuser()


def _environment(script: str) -> dict[str, str]:
    set_by_script = {"SBATCH_PARTITION": "-p ", "SBATCH_ACCOUNT": "-A ", "SBATCH_QOS": "--qos"}

    def passes(name: str) -> bool:
        if name in set_by_script:
            return f"#SBATCH {set_by_script[name]}" not in script
        # A job that submits jobs must not hand its own cores and memory down to them.
        if "SLURM_JOB_ID" in os.environ and name.startswith("SLURM_"):
            return name.startswith(_KEPT_IN_JOB)
        return not _MEDDLING.match(name)

    return {name: value for name, value in os.environ.items() if passes(name)}


def _call(command: list[str], script: str = "") -> str:
    try:
        result = subprocess.run(
            command,
            input=script,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=TIMEOUT_SECONDS,
            env=_environment(script),
            start_new_session=True,  # Ctrl-C must not cut a submission off from its id.
        )
    except FileNotFoundError:
        raise Refusal(f"{command[0]} was not found; is this the cluster's login node?") from None
    except subprocess.TimeoutExpired:
        raise NoAnswer(f"{command[0]} did not answer in {TIMEOUT_SECONDS:.0f} s") from None
    if result.returncode:
        words = "; ".join(result.stderr.strip().splitlines()) or f"exit code {result.returncode}"
        words = words.replace(f"{command[0]}: error: ", "")
        if _NO_ANSWER.search(words):
            raise NoAnswer(f"{command[0]} got no answer from SLURM's controller: {words}")
        raise Refusal(f"{command[0]} refused: {words}")
    return result.stdout
