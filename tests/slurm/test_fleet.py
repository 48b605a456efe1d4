"""The fleet's answers to what a small private cluster cannot be made to do, or only slowly."""

import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from ensemble import RunError
from ensemble.backends.slurm import commands, fleet
from ensemble.backends.slurm.commands import Job, LocalCluster, NoAnswer, Refusal
from ensemble.backends.slurm.jobs import Submission
from ensemble.backends.slurm.worker_jobs import DriverJob
from ensemble.settings.site import load_site
from ensemble.store.state import cancel_file

FULL = "sbatch refused: QOSMaxSubmitJobPerUserLimit"
DRAINED = "sbatch refused: Required partition not available (inactive or drain)"


class Queue:
    """Stands in for SLURM's commands, and for the fleet's clock."""

    def __init__(self, submission):
        self.name, self.jobs, self.others = submission.name("worker"), {}, []
        self.limit, self.refusal, self.broken, self.reason = 99, None, None, None
        self.now, self.attempts, self.hides_jobs = 0.0, 0, False

    def sbatch(self, script, *options, cluster):
        self.attempts += 1
        if self.refusal or sum(job.is_active for job in self.jobs.values()) >= self.limit:
            raise Refusal(self.refusal or FULL)
        job_id = str(len(self.jobs) + 1)
        self.set(job_id, "PENDING" if self.reason else "RUNNING", self.reason)
        return job_id, None

    def squeue(self, *filters, cluster):
        if self.broken:
            raise self.broken
        by_name = any(option.startswith("--name") for option in filters)
        return list(self.jobs.values()) + ([] if by_name else self.others)

    def scancel(self, ids, cluster):
        for job_id in ids:
            self.set(job_id, "CANCELLED")

    def local_cluster(self):
        return LocalCluster(None, self.hides_jobs)

    def set(self, job_id, state, reason=None):
        self.jobs[job_id] = Job(job_id, self.name, state, "10:00", reason or "None")

    def poll(self, ours, seconds, workers=None):
        """Let so much time pass, with a poll every two seconds."""
        for _ in range(seconds // 2):
            ours._poll(workers or {})
            self.now += 2


@pytest.fixture
def pair(monkeypatch):
    submission = Submission.new(Path("s.zarr"))
    Path("s.zarr/ledger").mkdir(parents=True)
    queue = Queue(submission)
    for name in ("sbatch", "scancel", "squeue", "local_cluster"):
        monkeypatch.setattr(commands, name, getattr(queue, name))
    monkeypatch.setattr(fleet, "time", SimpleNamespace(monotonic=lambda: queue.now))
    ours = fleet.Fleet(load_site({"cores": 1, "jobs": 2}), submission, "", dict)
    ours.wanted = 2
    return queue, ours


def test_a_limit_on_queued_jobs_only_makes_the_fleet_smaller(pair):
    queue, ours = pair
    queue.limit = 1
    queue.poll(ours, 600)
    assert list(queue.jobs) == ["1"]
    assert queue.attempts < 20


def test_jobs_that_cancel_has_ended_are_not_replaced_before_the_driver_stops(pair):
    queue, ours = pair
    queue.poll(ours, 2)
    cancel_file(Path("s.zarr")).touch()
    queue.scancel(["1", "2"], None)
    queue.poll(ours, 4)
    assert list(queue.jobs) == ["1", "2"]


def test_a_full_queue_is_waited_out_however_long(pair):
    queue, ours = pair
    queue.refusal = "sbatch refused: Too many simultaneous jobs in queue."
    queue.poll(ours, 7200)
    assert "Too many simultaneous jobs" in ours.note
    queue.refusal = None
    queue.poll(ours, 70)
    assert ours.note == "worker jobs: 2 running"


@pytest.mark.parametrize("words", [DRAINED, "sbatch refused: RPC rate limit exceeded", "who knows"])
def test_a_refused_replacement_ends_the_run_only_long_after_its_last_worker(pair, words):
    queue, ours = pair
    queue.poll(ours, 2)
    ours.ever_connected, queue.refusal = {"1", "2"}, words
    queue.set("2", "COMPLETED")
    queue.poll(ours, 7200, {"1": True})
    assert queue.jobs["1"].is_active
    queue.set("1", "COMPLETED")
    queue.poll(ours, 1700)
    with pytest.raises(RunError, match=r"no worker for 30\.0 min") as ending:
        queue.poll(ours, 200)
    assert words in str(ending.value)


def test_a_first_job_that_is_refused_for_good_ends_the_run_at_once(pair, monkeypatch):
    queue, ours = pair
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    queue.refusal = DRAINED
    queue.poll(ours, 60)
    queue.refusal = "sbatch refused: Access/permission denied"
    with pytest.raises(RunError, match=r"permission denied.*submit --array"):
        queue.poll(ours, 70)


@pytest.mark.parametrize(
    ("error", "words"),
    [(Refusal("Protocol authentication error"), "authentication"), (NoAnswer("x"), "not answer")],
)
def test_an_error_of_squeue_is_outlived_while_workers_work(pair, error, words):
    queue, ours = pair
    queue.poll(ours, 2)
    queue.broken = error
    queue.poll(ours, 7200, {"1": True})
    assert words in ours.note
    assert len(queue.jobs) == 2
    with pytest.raises(RunError, match="no worker for"):
        queue.poll(ours, 1900)


def test_a_node_that_kills_jobs_gets_them_ever_more_slowly(pair):
    queue, ours = pair
    ours.ever_connected = {"1"}
    for _ in range(100):
        queue.poll(ours, 2, {"1": True})
        if queue.jobs[last := list(queue.jobs)[-1]].is_active:
            queue.set(last, "PENDING", "launch failed requeued held")
    assert queue.jobs["2"].state == "CANCELLED"
    assert 3 < len(queue.jobs) < 15


def test_workers_that_keep_dying_without_a_result_end_the_run(pair):
    queue, ours = pair
    with pytest.raises(RunError, match=r"keep ending without a result.*OUT_OF_MEMORY"):
        for _ in range(20):
            ours._poll({})
            ours.ever_connected = set(queue.jobs)
            for job_id in queue.jobs:
                queue.set(job_id, "OUT_OF_MEMORY")


@pytest.mark.parametrize(
    "reason", ["QOSMaxJobsPerUserLimit", "AssocMaxJobsLimit", "Resources", None]
)
def test_workers_that_wait_only_for_the_driver_end_the_run(pair, reason):
    queue, ours = pair
    ours._beside_driver_job, queue.reason, queue.limit = True, reason, 99 if reason else 0
    queue.others = [Job("99", "a job that will end", "RUNNING", "1:00", "None")]
    queue.poll(ours, 3600)
    queue.others = []
    with pytest.raises(
        RunError, match=rf"while the driver job runs.*{reason or 'MaxSubmit'}.*array"
    ):
        queue.poll(ours, 400)


def test_an_empty_cluster_proves_nothing_where_jobs_are_hidden(pair):
    queue, ours = pair
    ours._beside_driver_job, queue.reason, queue.hides_jobs = True, "Resources", True
    queue.poll(ours, 3600)
    assert "2 pending (Resources)" in ours.note


@pytest.fixture
def hand_over(pair, monkeypatch):
    """Ends a driver job that has got so many results, and queues its successor."""
    _, ours = pair
    monkeypatch.setenv("SLURM_JOB_ID", "7")

    def end(results):
        driver = DriverJob(load_site({"cores": 1}), Path("s.zarr"))
        driver._fleet, driver._done_at_start, ours.done = ours, 10, 10 + results
        driver._end = time.monotonic()
        driver._queue_successor(ours._submission)

    return end


@pytest.mark.parametrize(
    ("connected", "words"), [({"1"}, "raise driver_walltime and"), (set(), "submit --array")]
)
def test_drivers_that_finish_nothing_do_not_succeed_each_other_for_ever(
    pair, hand_over, connected, words
):
    queue, ours = pair
    ours.ever_connected = connected
    ours.pending = [Job("1", "", "PENDING", "", reason) for reason in ("Resources", "Priority")]
    for results in (0, 0, 5, 0, 0):
        hand_over(results)
    with pytest.raises(RunError, match=f"3 driver jobs in a row.*{words}"):
        hand_over(0)
    assert len(queue.jobs) == 5


def test_drivers_go_on_while_the_workers_turn_is_still_to_come(pair, hand_over):
    queue, ours = pair
    ours.pending = [Job("1", "", "PENDING", "", "Priority")]
    for _ in range(5):
        hand_over(0)
    assert len(queue.jobs) == 5


def test_workers_make_room_for_the_next_driver(pair, hand_over):
    queue, ours = pair
    queue.limit = 2
    queue.poll(ours, 2)
    hand_over(5)
    assert [job.state for job in queue.jobs.values()] == ["CANCELLED", "CANCELLED", "RUNNING"]
    queue.refusal = DRAINED
    with pytest.raises(RunError, match=r"could not be queued.*drain.*submit again"):
        hand_over(5)


def test_a_job_runs_only_as_many_as_fit():
    site = load_site({"cores": 16, "memory": "10GB"})
    assert [site.at_once(memory) for memory in (10**8, 4 * 10**9, 9 * 10**9)] == [16, 2, 1]
    assert load_site({"cores": 16, "memory": "10GB", "nodes": 3}).at_once(4 * 10**9) == 6
