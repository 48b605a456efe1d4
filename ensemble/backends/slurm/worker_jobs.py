"""The back ends whose workers are SLURM jobs. The driver runs here, or is a job itself."""

import contextlib
import math
import os
import sys
import time
from collections.abc import Collection, Iterator
from pathlib import Path

import psutil

from ensemble.backends.slurm.commands import NoAnswer, Refusal, sbatch
from ensemble.backends.slurm.fleet import OTHER_WAYS, Fleet
from ensemble.backends.slurm.jobs import LOCK_WAIT_SECONDS, Submission
from ensemble.backends.slurm.preflight import check_job_fits, check_scripts, worker_count
from ensemble.backends.slurm.scheduler import interface_address, listening_scheduler, make_room_for
from ensemble.backends.slurm.scripts import driver_script, mail_script, worker_script
from ensemble.driver.backend import Backend, HandedOver
from ensemble.driver.work import Work
from ensemble.errors import InputError, RunError
from ensemble.settings.site import Site, margin, walltime_seconds
from ensemble.store.state import RunState
from ensemble.worker import dask_internals

_MOST_IDLE_DRIVERS = 3


def scheduler_host(site: Site) -> str | None:
    """The address that the scheduler listens on, if the profile names an interface."""
    name = site.scheduler_interface or site.interface
    return interface_address(name) if name else None


class WorkerJobs(Backend):
    """``run --site``. No job and no key outlives the run."""

    _is_job = False

    def __init__(self, site: Site, store: Path, dashboard: bool = False) -> None:
        self._site = site
        self._store = store
        self._dashboard = dashboard
        self.processes = site.children
        self._done_at_start: int | None = None

    def check(self, work: Work) -> None:
        if work.missing:
            scheduler_host(self._site)
            make_room_for(worker_count(work, self._site))
            check_job_fits(work, self._site, with_driver_job=False)
            check_scripts({"worker": worker_script(self._site, Submission.new(self._store))})

    @contextlib.contextmanager
    def workers(self, work: Work) -> Iterator[None]:
        submission = Submission.new(self._store)
        submission.save()
        try:
            with self._fleet_of(submission):
                yield
        finally:
            submission.remove_keys()
            _cancel_workers(submission)

    def poll(self, demand: int, memory: int, done: int) -> str | None:
        fleet = self._fleet
        fleet.wanted = min(self._site.jobs, math.ceil(demand / self._site.at_once(memory)))
        fleet.done = done
        if self._done_at_start is None:
            self._done_at_start = done
            fleet.start()
        if fleet.failure:
            raise RunError(str(fleet.failure))
        self.expected_workers = fleet.active_jobs * self._site.nodes
        return fleet.note

    def charged(self) -> dict[str, float]:
        return self._fleet.charged()

    def close(self) -> None:
        """Only a job can make SLURM send mail. After Ctrl-C the user is here, and needs none."""
        state = RunState.read(self._store).state
        if self._site.mail and self.logs and state in ("complete", "failed"):
            submission = Submission.new(self._store)
            name = f"--job-name=ensemble {self._store.name}"
            try:
                sbatch(mail_script(self._site, submission, state == "failed"), name)
            except (NoAnswer, Refusal) as error:
                print(f"No mail will come: {error}", file=sys.stderr)

    @contextlib.contextmanager
    def _fleet_of(self, submission: Submission) -> Iterator[None]:
        site = self._site
        self.logs = submission.logs
        if self.processes == 0:  # The user's function may have chosen so, and not the profile.
            site = site.model_copy(update={"processes": 1})
        script = worker_script(site, submission)
        host = scheduler_host(site)
        patient = self.processes == 0
        self._fleet = Fleet(site, submission, script, self._busy_jobs, self._is_job)
        with listening_scheduler(submission.keys, host, self._dashboard, patient) as self.client:
            try:
                yield
            finally:
                self._fleet.stop()

    def _busy_jobs(self) -> dict[str, bool]:
        jobs: dict[str, bool] = {}
        for name, busy in dask_internals.busy_workers(self.client).items():
            job_id = name.partition("-")[0]
            jobs[job_id] = busy or jobs.get(job_id, False)
        return jobs


class DriverJob(WorkerJobs):
    """The driver of ``submit``, which has made the checks. Near its walltime it queues the next."""

    _is_job = True
    lock_seconds = LOCK_WAIT_SECONDS

    def __init__(self, site: Site, store: Path, dashboard: bool = False) -> None:
        super().__init__(site, store, dashboard)
        self._job_id = os.environ["SLURM_JOB_ID"]
        self._has_successor = False
        self._walltime = walltime_seconds(site.for_driver().walltime)
        age = time.time() - psutil.Process().create_time()
        self._end = time.monotonic() - age + self._walltime

    def check(self, work: Work) -> None:
        make_room_for(worker_count(work, self._site))

    @contextlib.contextmanager
    def workers(self, work: Work) -> Iterator[None]:
        submission = Submission.of(self._store) or Submission.new(self._store)
        submission.save()
        try:
            with self._fleet_of(submission):
                yield
        except HandedOver:
            self._queue_successor(submission)
            if self._site.mail:
                submission.spare_the_mail(self._job_id)
            # Pending workers keep their place in the queue, and the keys, for the next driver.
            _cancel_workers(submission, but={job.id for job in self._fleet.pending})
            raise

    def poll(self, demand: int, memory: int, done: int) -> str | None:
        note = super().poll(demand, memory, done)
        # SLURM's word counts if there is one: an administrator may have changed the limit.
        if not math.isnan(end := self._fleet.ends.get(self._job_id, math.nan)):
            self._end = end
        if time.monotonic() > self._end - margin(self._walltime):
            raise HandedOver
        return note

    def queueing_cores(self) -> int:
        return int(self._fleet.is_queueing)

    def close(self) -> None:
        """Cancel the pending workers of the driver before, even if this one never needed any."""
        if not self._has_successor and (submission := Submission.of(self._store)):
            submission.remove_keys()
            _cancel_workers(submission)

    def _queue_successor(self, submission: Submission) -> None:
        self._count_idle_drivers(submission)
        script = driver_script(self._site, submission)
        has_retried = False
        while not self._has_successor:
            try:
                submission.submit("driver", script, f"--dependency=afterany:{self._job_id}")
                self._has_successor = True
            except Refusal as refusal:
                if has_retried and time.monotonic() > self._end - 8:
                    raise RunError(
                        f"the next driver job could not be queued ({refusal}). Finished work is "
                        "saved; submit again"
                    ) from None
                _cancel_workers(submission)  # They may fill the user's share of the queue.
                has_retried = True
                time.sleep(2)

    def _count_idle_drivers(self, submission: Submission) -> None:
        fleet = self._fleet
        waits_its_turn = {job.reason for job in fleet.pending} == {"Priority"}
        if fleet.done != self._done_at_start:
            submission.idle_drivers = 0
        elif fleet.ever_connected or not waits_its_turn:
            submission.idle_drivers += 1
        if submission.idle_drivers < _MOST_IDLE_DRIVERS:
            return
        drivers = f"{_MOST_IDLE_DRIVERS} driver jobs in a row ended before any"
        if fleet.ever_connected:
            raise RunError(f"{drivers} realization did; raise driver_walltime and walltime")
        raise RunError(
            f"{drivers} worker job started ({fleet.note}). If the queue is merely long, raise "
            f"driver_walltime. Else no worker fits beside the driver here. {OTHER_WAYS}"
        )


def _cancel_workers(submission: Submission, but: Collection[str] = ()) -> None:
    try:
        submission.cancel(lambda job: submission.role(job) == "worker" and job.id not in but)
    except (InputError, RunError) as error:  # It must hide neither a result nor another error.
        print(f"Worker jobs may be left, and will end by themselves: {error}", file=sys.stderr)
