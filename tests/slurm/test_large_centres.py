"""What large centres do differently: on real SLURM where it can, else played by a wrapper."""

import fcntl
import os
import socket
import sys
from pathlib import Path

import dask
import pytest

import ensemble
from tests.slurm.private_cluster import free_ports
from tests.slurm.watching import (
    assert_clean,
    assert_finished,
    assert_workers_ended_quietly,
    ended,
    progresses,
)
from tests.support import (
    cli,
    finish,
    refused,
    saved,
    slow_sweep,
    small,
    started,
    status,
    wait_for,
    write,
)

# A filter that wants -N, talks on stdout, and finds the queue full for the first jobs.
FILTER = """
script=$(cat)
echo "-------------------------"; echo "   Welcome to the site"; echo "--> Verifying home...OK"
refuse() { echo "--> Submission error: $1"; exit 1; }
grep -q '^#SBATCH -N 1$' <<<"$script" || refuse "please define total node count with -N"
grep -q 'A unpaid' <<<"$script" && refuse "the project is out of hours"
echo >>attempts
(( $(wc -l <attempts) > 3 )) || refuse "Too many simultaneous jobs in queue."
$REAL "$@" <<<"$script"
"""


def test_no_worker_fits_beside_the_driver(slurm, site):
    profile = site(cores=4, directives=["--nodelist=a"])
    cli("submit", write("s.toml", small()), "--site", profile)
    report = ended("s.zarr")
    assert report["state"] == "failed"
    assert "no worker job can start while the driver job runs (Resources)" in report["error"]
    assert "submit --array" in report["error"]
    assert_clean(slurm)


def test_a_firewall_that_lets_nothing_reach_the_workers(slurm, site):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        addresses = [
            f"--listen-address tls://127.0.0.1:{free_ports(1)[0]}",
            f"--contact-address tls://127.0.0.1:{closed.getsockname()[1]}",
        ]
        profile = site(jobs=1, interface=None, scheduler_interface="lo")
        sweep = write("slow.toml", small())
        with dask.config.set({"jobqueue.slurm.worker-extra-args": addresses}):
            cli("run", sweep, "--site", profile)
        (log,) = Path("slow.jobs").glob("*.log")
        assert f"Start worker at: {addresses[1].split()[1]}" in " ".join(log.read_text().split())
    assert_finished(slurm, sweep)


def test_a_filter_that_talks_on_stdout_and_a_queue_that_is_full(slurm, site, wrap):
    wrap("sbatch", FILTER)
    sweep = write("slow.toml", small())
    message = cli("submit", sweep, "--site", site(account="unpaid"), code=2)
    assert "the project is out of hours" in message
    assert "Verifying" not in message
    assert "Too many simultaneous jobs" in cli("run", sweep, "--site", site(jobs=1))
    assert_finished(slurm, sweep)


def test_a_setup_that_removes_slurm_s_commands(slurm, site):
    cli("submit", write("s.toml", small()), "--site", site(setup=["export PATH=/nowhere"]))
    report = ended("s.zarr")
    assert report["state"] == "failed"
    assert "squeue was not found" in report["error"]
    assert "module purge" in report["error"]
    assert_clean(slurm)


def test_a_drained_partition_and_locks_that_hold_on_one_node_only(slurm, site, monkeypatch):
    sweep = slow_sweep(5000)
    with started("run", sweep, "--site", site(pause=0.1)) as driver:
        progresses()
        lost, kept = wait_for(lambda: len(jobs := slurm.jobs(state="running")) == 2 and jobs)
        slurm.call("scontrol", "update", "PartitionName=debug", "State=DRAIN")
        try:
            slurm.call("scancel", lost)
            wait_for(lambda: "inactive or drain" in (status("slow.zarr")["note"] or ""))
            progresses()
        finally:
            slurm.call("scontrol", "update", "PartitionName=debug", "State=UP")
        wait_for(lambda: len(slurm.jobs(state="running")) == 2)
        assert kept in slurm.jobs()

        monkeypatch.setattr(fcntl, "flock", lambda *arguments: None)
        assert status("slow.zarr")["state"] == "running"
        assert "another run is writing" in cli("run", sweep, code=2)
        assert list(Path("slow.jobs").glob("*/keys/key.pem"))
        assert ensemble.cancel("slow.zarr").jobs == 2
        finish(driver, 130)
    assert_clean(slurm)


def test_a_far_cluster_s_array_is_cancelled_by_its_owner_alone(slurm, site, wrap, monkeypatch):
    """The real cluster plays the far one, which a command reaches only by naming it."""
    wrap("sbatch", 'id=$($REAL $(sed s/--clusters=far// <<<"$*")) && echo "$id;far"')
    for command in ("squeue", "scancel"):
        wrap(command, 'if [[ $1 == --clusters=far ]]; then shift; $REAL "$@"; fi')
    profile = site(pause=0.1, jobs=1, cores=1)
    queued = ensemble.submit(sweep := slow_sweep(5000), site=profile, array=8)
    assert set(queued.jobs) == {"array", "merge"}
    report = wait_for(lambda: (s := status("slow.zarr"))["done"] and s["seconds_left"] and s)
    assert {"JobArrayTaskLimit", "Dependency"} <= {job["reason"] for job in report["jobs"]}
    jobs = slurm.jobs()

    def assert_untouched(words):
        assert status("slow.zarr")["state"] == "running"
        assert words in cli("cancel", "slow.zarr", code=2)
        cli("run", sweep, code=2)
        assert slurm.jobs() == jobs
        assert list(Path("slow.zarr/ledger/shards").iterdir())

    with monkeypatch.context() as colleague:
        other = os.getuid() + 1
        colleague.setattr(os, "getuid", lambda: other)
        assert len(status("slow.zarr")["jobs"]) == 9
        assert_untouched("who alone can cancel them")
        wrap("scontrol", '$REAL "$@" | sed "s/^PrivateData.*/PrivateData = jobs,usage/"')
        assert_untouched("hides the jobs")
    with monkeypatch.context() as elsewhere:
        elsewhere.setenv("PATH", "/nowhere")
        assert_untouched("on the cluster far may still write to it")

    wrap("scancel", 'shift; echo "$@" >>cancelled; $REAL "$@"')
    assert ensemble.cancel("slow.zarr").jobs == 9
    requests = Path("cancelled").read_text().splitlines()[0].split()
    assert requests == ["--quiet", queued.jobs["merge"], queued.jobs["array"]]
    assert saved("slow.zarr") >= report["done"], "what the shards finished is kept"
    assert status("slow.zarr")["state"] == "stopped"
    assert_clean(slurm)


def test_a_look_from_a_cluster_that_shares_only_the_disk(slurm, site, wrap):
    sweep = write("s.toml", small())
    cli("submit", sweep, "--site", site(directives=["--hold"]))
    wrap("scontrol", "echo 'ClusterName = near'")
    wrap("squeue", '[[ $1 != --clusters=* ]] || $REAL "$@"')  # There is no database to ask.
    assert status("s.zarr")["state"] == "queued"
    for command in (["cancel", "s.zarr"], ["run", sweep]):
        assert "on the cluster tests may still write to it" in refused(*command)


@pytest.mark.parametrize("refused_job", ["array=", "merge"])
def test_the_limit_on_queued_jobs_is_named(slurm, site, wrap, refused_job):
    words = "sbatch: error: AssocMaxSubmitJobLimit"
    # The merge is refused only in earnest, once the shards fill the queue.
    in_earnest = "[[ $* == *dependency* ]]" if refused_job == "merge" else "true"
    wrap(
        "sbatch",
        f'script=$(cat); if {in_earnest} && grep -q -e {refused_job} <<<"$script"; then\n'
        f'echo {words} >&2; exit 1; fi; $REAL "$@" <<<"$script"',
    )
    profile = site(directives=["--hold"])
    message = cli("submit", write("s.toml", small()), "--site", profile, "--array", 10, code=2)
    assert "AssocMaxSubmitJobLimit" in message
    assert "each shard counts as one" in message
    assert_clean(slurm)


def test_python_in_a_container_and_a_driver_with_directives_of_its_own(slurm, site):
    Path("the box").write_text('#!/bin/bash\necho "in $1"; shift; exec "$@"\n')
    Path("the box").chmod(0o755)
    python = f"'{Path('the box').resolve()}' $(image).sif {sys.executable}"
    profile = site(
        jobs=1,
        directives=["--comment=worker"],
        driver_directives=["--comment=driver"],
        setup=['scontrol show job "$SLURM_JOB_ID"'],
    )
    with dask.config.set({"jobqueue.slurm.python": python}):
        cli("submit", sweep := write("slow.toml", small()), "--site", profile)
    assert_finished(slurm, sweep)
    for role in ("driver", "worker"):
        (log,) = Path("slow.jobs").glob(f"{role}-*.log")
        assert "in $(image).sif" in log.read_text()
        assert f"Comment={role}" in log.read_text()
    assert_workers_ended_quietly()
