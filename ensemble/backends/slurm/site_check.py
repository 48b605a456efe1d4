"""``ensemble check``: trying with a few tiny jobs what varies between sites."""

import contextlib
import math
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from ensemble.backends.slurm import probe, scripts
from ensemble.backends.slurm.commands import (
    MissingCommand,
    NoAnswer,
    Refusal,
    check_can_start,
    queue_briefly,
)
from ensemble.backends.slurm.jobs import Role, Submission, log_tail
from ensemble.backends.slurm.preflight import explained
from ensemble.backends.slurm.probe import Finding
from ensemble.backends.slurm.worker_jobs import scheduler_host
from ensemble.errors import InputError, RunError, format_duration
from ensemble.output.display import Displayed, Table
from ensemble.settings.site import Site, walltime_seconds, working_seconds
from ensemble.store.files import writing_to
from ensemble.store.lock import locked

_QUESTIONS = {
    "profile": "SLURM accepts the profile",
    "driver profile": "SLURM accepts its driver job",
    "arrays": "SLURM accepts a job array",
    "folder": "The nodes see this folder",
    "python": "The nodes see this Python",
    "locks": "Locks hold across nodes",
    "to login": "Nodes can connect to this machine",
    "submits": "Jobs may submit jobs that run beside them",
    "between jobs": "Jobs can connect to each other",
    "srun": "srun reaches a job's other nodes",
}
_BASICS = ["profile", "folder", "python", "locks"]
# The ways to run, the most convenient first, and what each needs beyond the basics.
_WAYS = {
    "ensemble submit SWEEP --site SITE": ["driver profile", "submits", "between jobs"],
    "ensemble run SWEEP, in a batch script of yours": ["srun"],
    "ensemble submit SWEEP --site SITE --array N": ["driver profile", "arrays"],
    "ensemble run SWEEP --site SITE": ["to login"],
    "ensemble run SWEEP, in a batch script of one node": [],
}
_ANSWERS = {True: "yes", False: "no", None: "not known"}
_PURPOSES = {"node": "a node", "driver": "to submit a job", "large": "two nodes at once"}
_PROBE_MINUTES = 5
# If SLURM's scheduler passes between sbatch and squeue, it hides why a deferred job cannot start.
_TRIES = 3


@dataclass(repr=False)
class SiteCheck(Displayed):
    findings: dict[str, Finding] = field(default_factory=dict)

    def works(self, *keys: str) -> bool | None:
        answers = [self.findings.get(key, Finding(None)).works for key in keys]
        if False in answers:
            return False
        return None if None in answers else True

    @property
    def best_way(self) -> str | None:
        return next((way for way, needs in _WAYS.items() if self.works(*_BASICS, *needs)), None)

    def paragraphs(self) -> list[str | Table]:
        rows = []
        causes = []
        for key, question in _QUESTIONS.items():
            works, words = self.findings.get(key, Finding(None))
            rows.append((question, _ANSWERS[works], words if works else ""))
            if words and not works:
                causes.append(f"{question}: {_ANSWERS[works]}. {words}")
        ways = [(way, _ANSWERS[self.works(*_BASICS, *needs)]) for way, needs in _WAYS.items()]
        verdict = "No way to run is known to work here. Mend the above, and check again."
        return [
            Table(["tried", "works", ""], rows, left=3),
            *causes,
            Table(["way to run", "works"], ways, left=2),
            f"Use: {self.best_way}" if self.best_way else verdict,
        ]


def check_site(site: Site, wait: float, tell: Callable[[str], None]) -> SiteCheck:
    """Each job may wait for `wait` seconds. No job and no file is left, however this ends."""
    with contextlib.ExitStack() as stack:
        with writing_to(Path.cwd()):
            folder = stack.enter_context(
                tempfile.TemporaryDirectory(
                    prefix="ensemble-check-", dir=Path.cwd(), ignore_cleanup_errors=True
                )
            )
        submission = Submission.new(Path(folder, "check.zarr"))
        stack.enter_context(locked(submission.store))
        submission.save()
        trial = _Trial(site, submission, wait, tell)
        trial.try_profile()
        if trial.result.works("profile"):
            trial.try_a_node()
        if trial.result.works("folder", "python"):
            trial.try_a_driver()
            trial.try_a_large_job()
        return trial.result


class _Trial:
    """The jobs go one after another, since a site may allow a user only one or two."""

    def __init__(
        self, site: Site, submission: Submission, wait: float, tell: Callable[[str], None]
    ) -> None:
        self._site = site
        self._submission = submission
        self._wait = wait
        self._tell = tell
        self.result = SiteCheck()
        self._found = self.result.findings
        driver_minutes = _PROBE_MINUTES + math.ceil(wait / 60)
        self._tiny = site.model_copy(
            update={
                "nodes": 1,
                "jobs": 1,
                "mail": None,
                "walltime": _at_most(site.walltime, _PROBE_MINUTES),
                "driver_walltime": _at_most(site.for_driver().walltime, driver_minutes),
            }
        )
        with writing_to(submission.folder):
            (submission.folder / scripts.SITE).write_text(self._tiny.to_json())

    def try_profile(self) -> None:
        site = self._site
        submission = self._submission
        jobs: list[tuple[str, Role, str]] = [
            ("profile", "worker", scripts.worker_script(site, submission)),
            ("driver profile", "driver", scripts.driver_script(site, submission)),
            ("arrays", "shard", scripts.shard_script(site, submission, 2)),
        ]
        for key, role, text in jobs:
            try:
                for _ in range(_TRIES):
                    check_can_start(queue_briefly(text))
                self._found[key] = Finding(True)
            except MissingCommand:
                raise
            except Refusal as refusal:
                self._found[key] = _failure(refusal)._replace(words=str(explained(refusal, role)))
            except RunError as error:
                self._found[key] = _failure(error)
            if not self.result.works("profile"):
                return

    def try_a_node(self) -> None:
        with contextlib.ExitStack() as stack:
            try:
                host = scheduler_host(self._site)
                address = stack.enter_context(probe.listening(host, self._submission))
            except (InputError, OSError) as error:
                address = "none"
                self._found["to login"] = Finding(False, str(error))
            found = self._run("node", self._tiny, "worker", address)
        if isinstance(found, Finding):
            # A job that wrote its log did see the folder, so it is Python that failed.
            if any(self._submission.logs.glob("*.log")):
                self._found.update(folder=Finding(True), python=found)
            else:
                self._found["folder"] = found
            return
        if (theirs := found["python"].words) != probe.VERSIONS:
            found["python"] = Finding(False, f"They have {theirs}, and here is {probe.VERSIONS}.")
        self._found.setdefault("to login", found.pop("connection"))
        self._found.update(found, folder=Finding(True))

    def try_a_driver(self) -> None:
        if not self.result.works("driver profile"):
            return
        driver = self._tiny.for_driver()
        seconds = min(self._wait, working_seconds(driver.walltime) - 10)
        found = self._run("driver", driver, "driver", str(seconds))
        if isinstance(found, Finding):
            found = {"submits": found}
        self._found["submits"] = found["submits"]
        self._found["between jobs"] = found.get("connection", Finding(None))

    def try_a_large_job(self) -> None:
        found = self._run("large", self._tiny.model_copy(update={"nodes": 2}), "worker", "none")
        self._found["srun"] = found if isinstance(found, Finding) else found["srun"]

    def _run(
        self, name: str, site: Site, role: Role, argument: str
    ) -> dict[str, Finding] | Finding:
        """What a probe has found, or else the one finding that says why it has not."""
        submission = self._submission
        command = scripts.python_command(site, probe.MODULE, name, submission.store, argument)
        try:
            job_id = submission.submit(role, scripts.script(site, submission, role, command))
            self._tell(f"Waiting for job {job_id}, which tries {_PURPOSES[name]}.")
            return self._await(name, role, job_id)
        except (Refusal, RunError) as error:
            return _failure(error)
        finally:
            submission.cancel()

    def _await(self, name: str, role: Role, job_id: str) -> dict[str, Finding] | Finding:
        submission = self._submission
        deadline = time.monotonic() + self._wait
        pause = 0.5
        while True:
            job = next((job for job in submission.jobs() if job.id == job_id), None)
            if found := probe.read_findings(submission, name):
                return found
            if not job or not job.is_active:
                return Finding(False, f"Its job ended. {log_tail(submission.log(role, job_id))}")
            check_can_start([job])
            if job.is_pending and time.monotonic() > deadline:
                waited = format_duration(self._wait)
                return Finding(None, f"Its job waited for {waited} ({job.reason}); raise --wait.")
            time.sleep(pause)
            pause = min(1.2 * pause, 10)


def _failure(error: Exception) -> Finding:
    """A trouble that may pass says nothing against the site."""
    may_pass = isinstance(error, NoAnswer) or (isinstance(error, Refusal) and error.may_pass)
    return Finding(None if may_pass else False, str(error))


def _at_most(walltime: str, minutes: int) -> str:
    return walltime if walltime_seconds(walltime) <= 60 * minutes else str(minutes)
