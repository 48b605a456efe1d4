"""`ensemble submit`: the driver as a job."""

import shutil
from pathlib import Path

import networkx
import pytest

import ensemble
from ensemble.backends.slurm import commands
from ensemble.backends.slurm.commands import NoAnswer, sbatch
from tests.slurm.watching import KILLABLE, assert_clean, assert_finished, ended, kill
from tests.support import (
    MIXED,
    assert_same_bits,
    cli,
    saved,
    slow_sweep,
    small,
    status,
    wait_for,
    write,
)

AWKWARD = """my "runs" 100%j/it's $(touch hit) #1.zarr"""


BLOCKS = [
    *MIXED["models"][1:],
    {"model": "lpa", "m": 2, "a": {"uniform": [-1, 3]}},
    {"model": "lpa", "points": [{"m": 2, "a": -1}, {"m": 4, "a": 0.5}], "snapshots": [50]},
    {"model": "ba", "m": 2, "snapshots": [50, 100]},
]
COMMENT = ["--comment=it's $(touch hit) #1"]


@pytest.fixture
def other_partition(slurm, monkeypatch):
    """The profile has the last word."""
    monkeypatch.setenv("SBATCH_PARTITION", "other")
    monkeypatch.setenv("SQUEUE_PARTITION", "other")


def assert_laptop_s_bits(slurm, sweep):
    """With priors, listed points and snapshots, under a path with spaces and quotes."""
    assert_finished(slurm, sweep, AWKWARD)
    for view in (ensemble.open, ensemble.snapshots):
        assert_same_bits(view(AWKWARD, flat=True), view("reference.zarr", flat=True))
    draws = ensemble.samples(AWKWARD, model="lpa")
    assert draws.a.std() > 0
    assert draws.equals(ensemble.samples("reference.zarr", model="lpa"))
    assert not list(Path().rglob("hit"))


def test_a_driver_gives_the_laptop_s_bits_though_the_file_is_edited(slurm, site, other_partition):
    sweep = small(N=[200, 2000], models=BLOCKS)
    options = ["--site", site(directives=COMMENT, memory=None, jobs=1, processes=2), "-o", AWKWARD]
    output = cli("submit", write("s.toml", sweep), *options)
    Path("s.toml").write_text("edited while it waits")
    assert_laptop_s_bits(slurm, sweep)
    logs = Path(status(AWKWARD)["logs"])
    assert str(logs) in output
    assert "complete, 480 of 480" in "".join(log.read_text() for log in logs.glob("*.log"))
    assert "nothing was submitted" in cli("submit", write("s.toml", sweep), *options)


def test_an_array_gives_them_for_a_start_that_only_this_process_has(slurm, site, other_partition):
    club = {"model": "ba", "m": 2, "start": networkx.karate_club_graph()}
    sweep = small(observe=["cores"], models=[*BLOCKS, club])
    profile = site(directives=COMMENT, memory=None, memory_per_cpu="1G")
    assert list(ensemble.submit(sweep, AWKWARD, site=profile, array=2).jobs) == ["array", "merge"]
    assert_laptop_s_bits(slurm, sweep)


def test_a_killed_driver_s_workers_end_and_a_second_submission_finishes(slurm, site):
    sweep = slow_sweep(200)
    cli("submit", sweep, "--site", site(setup=KILLABLE, jobs=1))
    wait_for(lambda: saved("slow.zarr"))
    assert "already running" in cli("submit", sweep, "--site", site(), code=2)
    kill(*slurm.jobs("driver"))
    assert ended()["state"] == "failed"
    assert 0 < saved("slow.zarr") < 400
    wait_for(lambda: not slurm.jobs())

    (key,) = Path("slow.jobs").glob("*/keys/key.pem")
    cli("cancel", "slow.zarr")
    assert_clean(slurm)
    key.parent.mkdir()
    key.touch()  # Without a cancel, it is for the next submission to remove.
    cli("submit", sweep, "--site", site(jobs=1))
    assert_finished(slurm, sweep)


def test_cancel_ends_this_store_s_jobs_and_no_others(slurm, site):
    sweep = slow_sweep(5000)
    cli("submit", sweep, "--site", site(directives=["--begin=now+1hour"]), "-o", "other.zarr")
    other = status("other.zarr")
    assert (other["state"], other["jobs"][0]["role"]) == ("queued", "driver")
    wait_for(lambda: "BeginTime" in cli("status", "other.zarr"))
    for command in (["submit", sweep, "--site", site()], ["run", sweep]):
        assert "already queued" in cli(*command, "-o", "other.zarr", code=2)
    shutil.copytree("other.zarr", "copy.zarr")
    assert "Nothing runs" in cli("cancel", "copy.zarr")

    cli("submit", sweep, "--site", site(pause=0.1, jobs=1))
    report = wait_for(lambda: (s := status("slow.zarr"))["done"] and s["seconds_left"] and s)
    assert sorted(job["role"] for job in report["jobs"]) == ["driver", "worker"]
    assert report["logs"] in cli("cancel", "slow.zarr")
    assert slurm.jobs() == [other["jobs"][0]["id"]]
    assert status("slow.zarr")["state"] == "stopped"
    assert saved("slow.zarr") >= report["done"]
    cli("cancel", "other.zarr")
    assert_clean(slurm)


@pytest.mark.parametrize("options", [[], ["--array", 2]])
def test_status_says_why_a_job_died_at_its_start(slurm, site, options):
    cli("submit", write("s.toml", small()), "--site", site(setup=["source nothing.sh"]), *options)
    report = ended("s.zarr")
    assert report["state"] == "failed"
    assert "nothing.sh: No such file" in report["error"]
    assert "nothing.sh: No such file" in cli("status", "s.zarr")
    assert_clean(slurm)


def test_an_sbatch_that_times_out_after_all_submits_once(slurm, site, monkeypatch):
    def silent(*arguments, **options):
        sbatch(*arguments, **options)
        raise NoAnswer("Socket timed out on send/recv operation")

    monkeypatch.setattr(commands, "sbatch", silent)
    output = cli("submit", write("s.toml", small()), "--site", site(directives=["--hold"]))
    (job,) = slurm.jobs()
    assert f"driver job {job}." in output
