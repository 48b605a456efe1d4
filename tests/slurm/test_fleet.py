"""The fleet's answers to what a small private cluster cannot be made to do."""

from pathlib import Path
from types import SimpleNamespace

import pytest

from ensemble import RunError
from ensemble.runner.slurm import fleet
from ensemble.runner.slurm import jobs as submission
from ensemble.runner.slurm import worker_jobs as backend
from ensemble.runner.slurm.commands import Job, Refusal
from ensemble.settings.site import load_site


class Queue:
    """Stands in for sbatch, squeue and scancel."""

    def __init__(self, owner):
        self.name, self.jobs, self.limit, self.broken = owner.name("worker"), {}, 99, False

    def sbatch(self, script, *options):
        if sum(job.lives for job in self.jobs.values()) >= self.limit:
            raise Refusal("sbatch refused: QOSMaxSubmitJobPerUserLimit")
        self.set(job_id := str(len(self.jobs) + 1), "RUNNING")
        return job_id

    def squeue(self, names):
        if self.broken:
            raise Refusal("squeue refused: Protocol authentication error")
        return list(self.jobs.values())

    def scancel(self, ids):
        for job_id in ids:
            self.set(job_id, "CANCELLED")

    def set(self, job_id, state, reason="None"):
        self.jobs[job_id] = Job(job_id, self.name, state, "10:00", reason)


@pytest.fixture
def pair(monkeypatch):
    owner = submission.Submission.new(Path("s.zarr"))
    queue, ours = Queue(owner), fleet.Fleet(load_site({"cores": 1, "jobs": 2}), owner, "", dict)
    for module, name in [(fleet, "sbatch"), (fleet, "scancel"), (submission, "squeue")]:
        monkeypatch.setattr(module, name, getattr(queue, name))
    ours.wanted = 2
    return queue, ours


def test_a_limit_on_queued_jobs_only_makes_the_fleet_smaller(pair):
    queue, ours = pair
    queue.limit = 1
    for _ in range(3):
        ours._poll({})
    assert list(queue.jobs) == ["1"]


def test_an_error_of_squeue_is_outlived(pair):
    queue, ours = pair
    ours._poll({})
    queue.broken = True
    ours._poll({})
    assert "does not answer" in ours.note
    assert len(queue.jobs) == 2


def test_a_bad_node_among_good_ones_is_fed_ever_more_slowly(pair):
    queue, ours = pair
    ours.connected = {"1"}
    for _ in range(20):
        ours._poll({"1": True})
        queue.set(list(queue.jobs)[-1], "PENDING", "launch failed requeued held")
    assert queue.jobs["2"].state == "CANCELLED"
    assert 3 < len(queue.jobs) < 10


def test_workers_that_keep_dying_without_a_result_end_the_run(pair):
    queue, ours = pair
    with pytest.raises(RunError, match=r"keep ending without a result.*OUT_OF_MEMORY"):
        for _ in range(20):
            ours._poll({})
            ours.connected = set(queue.jobs)
            for job_id in queue.jobs:
                queue.set(job_id, "OUT_OF_MEMORY")


def test_drivers_that_finish_nothing_do_not_succeed_each_other_for_ever(pair, monkeypatch):
    (queue, ours), site = pair, load_site({"cores": 1})
    monkeypatch.setattr(submission, "sbatch", queue.sbatch)
    owner, ours.connected = submission.Submission.new(Path("s.zarr")), {"1"}
    Path("s.zarr/ledger").mkdir(parents=True)

    def hand_over(progressed):
        backend._hand_over(site, owner, SimpleNamespace(fleet=ours, progressed=progressed), "7")

    for progressed in (False, False, True, False, False):
        hand_over(progressed)
    with pytest.raises(RunError, match="3 driver jobs in a row"):
        hand_over(False)
    assert len(queue.jobs) == 5


def test_a_job_runs_only_as_many_as_fit():
    site = load_site({"cores": 16, "memory": "10GB"})
    assert [site.at_once(memory) for memory in (10**8, 4 * 10**9, 9 * 10**9)] == [16, 2, 1]
