"""`ensemble submit`: the driver as a job."""

import shutil
from pathlib import Path

import networkx
import pytest

import ensemble
from ensemble.backends.slurm import commands
from ensemble.backends.slurm.commands import NoAnswer, sbatch
from tests.slurm.watching import assert_clean, assert_finished, ended
from tests.support import (
    MIXED,
    assert_same_bits,
    cli,
    run,
    saved,
    slow_sweep,
    small,
    status,
    wait_for,
    write,
)

AWKWARD = """my "runs" 100%j/it's $(touch hit) #1.zarr"""


@pytest.mark.parametrize(
    ("options", "changes"),
    [([], {"memory": None}), (["--array", 3], {"memory": None, "memory_per_cpu": "1G", "jobs": 3})],
)
def test_the_same_bits_under_a_path_with_spaces_and_quotes(
    slurm, site, monkeypatch, options, changes
):
    monkeypatch.setenv("SBATCH_PARTITION", "other")  # The profile has the last word.
    monkeypatch.setenv("SQUEUE_PARTITION", "other")
    profile = site(directives=["--comment=it's $(touch hit) #1"], **changes)
    output = cli("submit", write("mixed.toml", MIXED), "--site", profile, "-o", AWKWARD, *options)
    Path("mixed.toml").write_text("edited while it waits")
    assert_finished(slurm, MIXED, AWKWARD)
    logs = Path(status(AWKWARD)["logs"])
    assert str(logs) in output
    assert "complete, 560 of 560" in "".join(log.read_text() for log in logs.glob("*.log"))
    assert not list(Path().rglob("hit"))
    assert "nothing was submitted" in cli(
        "submit", write("mixed.toml", MIXED), "--site", profile, "-o", AWKWARD
    )


def test_a_killed_driver_and_a_second_submission(slurm, site):
    sweep = slow_sweep(300)
    cli("submit", sweep, "--site", site(pause=0.1))
    wait_for(lambda: saved("slow.zarr"))
    assert "already running" in cli("submit", sweep, "--site", site(), code=2)
    slurm.call("scancel", "--signal=KILL", "--full", *slurm.jobs("driver"))
    assert ended()["state"] in ("stopped", "failed")
    assert 0 < saved("slow.zarr") < 600
    cli("submit", sweep, "--site", site())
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

    cli("submit", sweep, "--site", site(pause=0.1))
    report = wait_for(lambda: (s := status("slow.zarr"))["done"] and s["seconds_left"] and s)
    assert sorted(job["role"] for job in report["jobs"]) == ["driver", "worker", "worker"]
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


def test_a_dict_with_a_starting_graph_that_only_this_process_has(slurm, site):
    start = networkx.karate_club_graph()
    sweep = small(observe=["cores"], models=[{"model": "ba", "m": 2, "start": start}])
    assert list(ensemble.submit(sweep, "s.zarr", site=site(), array=2).jobs) == ["array", "merge"]
    assert_finished(slurm, sweep, "s.zarr")


@pytest.mark.parametrize("array", [None, 2])
def test_priors_listed_points_and_snapshots_give_the_laptop_s_bits(slurm, site, array):
    blocks = [
        {"model": "lpa", "m": 2, "a": {"uniform": [-1, 3]}},
        {"model": "lpa", "points": [{"m": 2, "a": -1}, {"m": 4, "a": 0.5}], "snapshots": [50]},
        {"model": "ba", "m": 2, "snapshots": [50, 100]},
    ]
    sweep = small(models=blocks)
    ensemble.submit(sweep, "s.zarr", site=site(jobs=1, processes=2), array=array)
    assert ended("s.zarr")["state"] == "complete"
    assert_clean(slurm)
    run(sweep, "laptop.zarr")
    for view in (ensemble.open, ensemble.snapshots):
        assert_same_bits(view("s.zarr", flat=True), view("laptop.zarr", flat=True))
    draws = ensemble.samples("s.zarr", model="lpa")
    assert draws.a.std() > 0
    assert draws.equals(ensemble.samples("laptop.zarr", model="lpa"))
