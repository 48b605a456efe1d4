"""Jobs of several nodes: `ensemble run` inside one, and the key `nodes`."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from ensemble.backends.local import Threads
from ensemble.backends.slurm.allocation import Allocation
from ensemble.commands import run as running
from ensemble.driver.shards import Shard
from tests.slurm.watching import assert_clean, assert_finished, progresses
from tests.support import cli, refused, saved, slow_sweep, small, status, wait_for, write

ENSEMBLE = f"{sys.executable} -m ensemble"


def test_a_batch_script_uses_all_its_cores_stops_at_its_walltime_and_carries_on(slurm):
    sweep = slow_sweep(1000)
    Path("job.sh").write_text(f"#!/bin/bash\n{ENSEMBLE} run {sweep}\n")
    shape = ["-N", "2", "--ntasks-per-node=2", "--export=NONE,PAUSE=0.2,SLURM_CONF"]
    (job,) = slurm.call("sbatch", "--parsable", *shape, "-t", "1", "-o", "first.txt", "job.sh")
    wait_for(lambda: job not in slurm.jobs())
    first = Path("first.txt").read_text()
    assert "the job's walltime is near" in first
    assert "TIME LIMIT" not in first
    assert status("slow.zarr")["state"] == "stopped"
    before = saved("slow.zarr")
    assert before < 2000
    assert_clean(slurm)

    shape[-1] = "--export=ALL,PAUSE=1"
    (job,) = slurm.call("sbatch", "--parsable", *shape, "-o", "second.txt", "job.sh")
    wait_for(lambda: "4 cores on 2 of 2 nodes" in (status("slow.zarr")["note"] or ""))
    progresses()
    assert slurm.jobs() == [job], "nothing is submitted"
    assert "tls://127.0.0.1" in Path(f"slow.jobs/worker-{job}-b.log").read_text()
    steps = slurm.call("squeue", "-h", "-s", "-o", "%i")
    step = next(step for step in steps if step.partition(".")[2].isdecimal())
    slurm.call("scancel", "--signal=KILL", step)
    logs = list(Path("slow.jobs").glob(f"worker-{job}-*.log"))
    wait_for(lambda: sum(log.read_text().count("Registered to") for log in logs) == 3)
    slurm.call("scancel", job)  # The signal that a walltime sends too.
    wait_for(lambda: not slurm.jobs())
    assert saved("slow.zarr") > before

    shape[-1] = "--export=ALL"
    slurm.call("sbatch", *shape, "-o", "third.txt", "job.sh")
    wait_for(lambda: not slurm.jobs())
    assert_finished(slurm, sweep)


def test_salloc_with_unequal_nodes_and_no_store(slurm):
    """The observable waits until a realization runs on every one of the five cores."""
    Path("script.py").write_text(f"""
import os, threading, time
import ensemble

@ensemble.observable
def together(net):
    open(f"thread-{{os.environ['SLURMD_NODENAME']}}-{{threading.get_ident()}}", "w").close()
    while sum(name.startswith("thread-") for name in os.listdir()) < 5:
        time.sleep(0.1)
    return net.degree

sweep = {small(N=list(range(200, 220)), realizations=2)!r}
print("total", int(ensemble.run({{**sweep, "plugins": [together]}}).realizations.sum()))
""")
    command = ["salloc", "-N", "2", "-n", "5", sys.executable, "script.py"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=240, input="")
    assert "total 40" in result.stdout, result.stderr
    assert len(list(Path().glob("thread-*"))) == 5
    assert not list(Path().glob("ensemble-*"))
    assert_clean(slurm)


def test_workers_that_cannot_start_end_the_run_with_srun_s_words(slurm, wrap):
    wrap("srun", "echo 'srun: error: steps are not allowed here'; exit 1")
    command = ["salloc", "-N", "2", *ENSEMBLE.split(), "run", write("s.toml", small())]
    result = subprocess.run(command, capture_output=True, text=True, timeout=240, input="")
    assert result.returncode == 1
    assert "steps are not allowed here" in result.stderr
    assert "--workers" in result.stderr
    assert_clean(slurm)


def test_worker_jobs_of_two_nodes(slurm, site):
    Path("both.py").write_text(
        "import os, time, ensemble\n"
        "@ensemble.observable\n"
        "def both(net):\n"
        "    if node := os.environ.get('SLURMD_NODENAME'):\n"
        "        open(f'on-{node}', 'w').close()\n"
        "        while not (os.path.exists('on-a') and os.path.exists('on-b')):\n"
        "            time.sleep(0.1)\n"
        "    return net.degree\n"
    )
    sweep = write("slow.toml", small(N=list(range(200, 210)), plugins=["both.py"]))
    cli("run", sweep, "--site", site(nodes=2, jobs=1))
    (log,) = Path("slow.jobs").glob("worker-*.log")
    assert log.read_text().count("Registered to") == 2
    assert_finished(slurm, sweep)


@pytest.fixture
def in_a_job(monkeypatch):
    for name in [name for name in os.environ if name.startswith("SLURM")]:
        monkeypatch.delenv(name)
    job = {"JOB_ID": "7", "JOB_NUM_NODES": "2", "JOB_CPUS_PER_NODE": "8(x2)", "CPUS_ON_NODE": "8"}
    for name, value in {**job, "CPUS_PER_TASK": "1"}.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    monkeypatch.setenv("SLURMD_NODENAME", "a")
    monkeypatch.setattr(running, "cpu_count", lambda: 64)


@pytest.mark.parametrize(
    ("variables", "options", "threads"),
    [
        ({}, {}, None),
        ({"SLURM_STEP_ID": "4294967290"}, {}, None),  # The shell of salloc, on a node.
        ({"SLURM_STEP_ID": "0"}, {}, 1),
        ({}, {"workers": 3}, 3),
        ({}, {"shard": Shard(0, 2)}, 1),
        ({"SLURM_JOB_NUM_NODES": "1"}, {}, 8),
    ],
)
def test_when_the_whole_job_is_used(in_a_job, monkeypatch, variables, options, threads):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    backend = running._choose_backend(Path("s.zarr"), running.Options(**options))
    assert isinstance(backend, Threads if threads else Allocation)
    assert not threads or backend._count == threads


def test_a_job_without_srun_is_refused(in_a_job, monkeypatch):
    monkeypatch.setenv("PATH", "/nowhere")
    assert "srun was not found" in refused("run", write("s.toml", small()))
