"""Jobs of several nodes: `ensemble run` inside one, and the key `nodes`."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

import ensemble
from ensemble.backends.slurm import allocation
from ensemble.backends.slurm.allocation import Allocation, OneNode
from ensemble.commands import run as running
from ensemble.driver.shards import Shard
from ensemble.settings.site import parse_time
from ensemble.store.lock import locked
from tests.slurm.watching import (
    assert_clean,
    assert_finished,
    assert_workers_ended_quietly,
    progresses,
)
from tests.support import ROOT, cli, refused, saved, slow_sweep, small, status, wait_for, write

ENSEMBLE = f"{sys.executable} -m ensemble"
# Threads are enough for realizations that sleep, and cost the tests less.
ON_THREADS = f"{ENSEMBLE} run slow.toml --children 0"


def documented_script(command):
    page = (ROOT / "docs/clusters.md").read_text()
    script = page[page.index("#!/bin/bash") :].partition("```")[0]
    return script.replace("ensemble run sweep.toml", command).replace(" --exclusive", "")


def is_starting(slurm, job, store):
    """Whether it has no result yet. On a busy machine that can take its minute, so it gets more."""
    if saved(store):
        return False
    (left,) = slurm.call("squeue", "-h", "-j", job, "-o", "%L")
    if parse_time(left) < 25:
        slurm.call("scontrol", "update", f"JobId={job}", "TimeLimit=+1")
    return True


def test_jobs_stop_at_their_walltime_and_one_comes_back_and_outlives_a_node(slurm):
    sweep = slow_sweep(600)
    Path("pause").write_text("0.5")
    Path("job.sh").write_text(documented_script(f"PAUSE=$(<pause) {ON_THREADS}"))
    kept = ["SLURM_CONF", *{"PYTHONPATH", "XDG_CACHE_HOME"} & os.environ.keys()]
    shape = ["-N", "2", "--ntasks-per-node=2", f"--export=NONE,{','.join(kept)}"]
    (job,) = slurm.call("sbatch", "--parsable", *shape, "-t", "1", "-o", "out.txt", "job.sh")
    alone = f"--wrap=PAUSE=1 {ON_THREADS} -o alone.zarr; echo exit code $?"
    (other,) = slurm.call("sbatch", "--parsable", "--no-requeue", "-t1", "-o", "alone.txt", alone)
    stores = {job: "slow.zarr", other: "alone.zarr"}
    wait_for(lambda: not [one for one in stores if is_starting(slurm, one, stores[one])])
    wait_for(lambda: Path("out.txt").exists() and slurm.jobs(state="pending") == [job])
    assert "goes back into the queue" in Path("out.txt").read_text()
    assert "TIME LIMIT" not in Path("out.txt").read_text()
    report = status("slow.zarr")
    assert (report["state"], report["jobs"][0]["id"]) == ("queued", job)
    before = saved("slow.zarr")
    assert 0 < before < 1200

    wait_for(lambda: other not in slurm.jobs())
    assert "walltime is near" in Path("alone.txt").read_text()
    assert Path("alone.txt").read_text().endswith("exit code 130\n")
    assert status("alone.zarr")["state"] == "stopped"
    assert saved("alone.zarr") / 45 >= status("alone.zarr")["efficiency"] / 2 > 0

    Path("pause").write_text("1")
    slurm.call("scontrol", "update", f"JobId={job}", "TimeLimit=10")

    def is_back():
        """SLURM would wait two minutes. A launch right after the end may fail, and hold the job."""
        time.sleep(2)
        slurm.call("scontrol", "release", job)
        slurm.call("scontrol", "update", f"JobId={job}", "StartTime=now")
        return "4 cores on 2 of 2 nodes" in (status("slow.zarr")["note"] or "")

    wait_for(is_back)
    progresses()
    assert slurm.jobs() == [job], "nothing is submitted"
    assert "tls://127.0.0.1" in Path(f"slow.jobs/worker-{job}-b.log").read_text()
    logs = list(Path("slow.jobs").glob(f"worker-{job}-*.log"))

    def starts():
        return sum(log.read_text().count("Registered to") for log in logs)

    earlier = starts()
    steps = slurm.call("squeue", "-h", "-s", "-o", "%i")
    step = next(step for step in steps if step.partition(".")[2].isdecimal())
    slurm.call("scancel", "--signal=KILL", step)
    wait_for(lambda: starts() > earlier)
    slurm.call("scontrol", "update", "NodeName=b", "State=DOWN", "Reason=test")
    try:
        wait_for(lambda: "workers keep ending on b" in (status("slow.zarr")["note"] or ""))
        progresses()
    finally:
        slurm.call("scontrol", "update", "NodeName=b", "State=RESUME")
    slurm.call("scancel", job)
    wait_for(lambda: not slurm.jobs())
    # This cluster follows processes by their parents, so the run can outlive its job's script.
    with locked(Path("slow.zarr"), 240):
        assert saved("slow.zarr") > before
    assert_clean(slurm)
    cli("run", sweep)
    assert_finished(slurm, sweep)


# The observable waits until it runs in three processes, one for each core of the job.
ON_EVERY_CORE = """
import os, time, ensemble

@ensemble.observable
def together(net):
    if node := os.environ.get("SLURMD_NODENAME"):
        open(f"process-{node}-{os.getpid()}-{os.environ.get('IMAGE')}", "w").close()
        while sum(name.startswith("process-") for name in os.listdir()) < 3:
            time.sleep(0.1)
        if net.N > 1000:
            open(f"large-{node}", "w").close()
    return net.degree
"""


def test_an_awkward_job_has_python_on_every_core(slurm, wrap):
    """It is heterogeneous, has hyperthreads that it must not use, and is submitted from a step.

    Its nodes differ in memory, are hidden from users, and have Python in a container.
    """
    wrap("scontrol", '[[ $* != "show node"* ]] && exec $REAL "$@"; echo Access denied >&2; exit 1')
    Path("wrappers/apptainer").write_text('#!/bin/bash\nexport IMAGE=$2; shift 2; exec "$@"\n')
    Path("wrappers/apptainer").chmod(0o755)
    Path("every.py").write_text(ON_EVERY_CORE)
    large = {"model": "ba", "m": 1, "N": 4e6, "realizations": 1}
    blocks = [{"model": "ba", "m": 2, "N": list(range(200, 210))}, large]
    sweep = write("slow.toml", small(realizations=2, plugins=["every.py"], models=blocks))
    write("huge.toml", small(N=2e8))
    Path("both.py").write_text(
        "from ensemble.cli import ensemble\n"
        f"for sweep in ('huge.toml', '{sweep}'):\n"
        "    ensemble(['run', sweep], standalone_mode=False)\n"
    )
    Path("job.sh").write_text(
        "#!/bin/bash\n#SBATCH -w a -c 1 --mem-per-cpu=600 -o out.txt\n#SBATCH hetjob\n"
        "#SBATCH -p single -w c -c 2 --hint=nomultithread --mem-per-cpu=1500\n"
        "export SLURM_MEM_PER_NODE=100\n"  # As if inherited. With it, srun would die.
        "export PATH=$PWD/wrappers:$PATH APPTAINER_CONTAINER=image.sif\n"
        f"{sys.executable} both.py\n"
    )
    slurm.call("salloc", "--mem-per-cpu=100", "srun", "sbatch", "job.sh")
    wait_for(lambda: Path("out.txt").exists() and not slurm.jobs())
    output = Path("out.txt").read_text()
    assert "the largest node of this job has 2.5 GB" in output
    assert "3 cores on 2 of 2 nodes" in output
    assert "Efficiency: " in output
    found = sorted(path.name.split("-")[1::2] for path in Path().glob("process-*"))
    assert found == [["a", "image.sif"], ["c", "image.sif"], ["c", "image.sif"]]
    assert [path.name for path in Path().glob("large-*")] == ["large-c"]
    assert_finished(slurm, sweep)
    assert_workers_ended_quietly()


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
ds = ensemble.run({{**sweep, "plugins": [together]}}, processes=False)
print("total", int(ds.realizations.sum()))
""")
    command = ["salloc", "-N", "2", "-n", "5", sys.executable, "script.py"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=240, input="")
    assert "total 40" in result.stdout, result.stderr
    assert len(list(Path().glob("thread-*"))) == 5
    assert not list(Path().glob("ensemble-*"))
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
    cli("run", sweep, "--site", site(nodes=2, jobs=1, cores=1, processes=None), "--processes")
    (log,) = Path("slow.jobs").glob("worker-*.log")
    assert log.read_text().count("Registered to") == 2
    assert_finished(slurm, sweep)
    assert_workers_ended_quietly()


@pytest.fixture
def in_a_job(slurm, monkeypatch):
    """Makes this process look like the batch script of a real job of so many nodes."""

    def enter(nodes):
        shape = [f"--nodes={nodes}", "--ntasks-per-node=3", "--output=/dev/null"]
        (job,) = slurm.call("sbatch", "--parsable", *shape, "--wrap=srun sleep 600")
        wait_for(lambda: f"{job}.0" in slurm.call("squeue", "-h", "-s", "-o", "%i"))
        variables = {"JOB_ID": job, "JOB_NUM_NODES": nodes, "JOB_CPUS_PER_NODE": f"3(x{nodes})"}
        for name, value in {**variables, "CPUS_PER_TASK": 1}.items():
            monkeypatch.setenv(f"SLURM_{name}", str(value))
        monkeypatch.setenv("SLURMD_NODENAME", *slurm.call("squeue", "-h", "-o", "%B"))
        monkeypatch.setattr(allocation, "cpu_count", lambda: 64)
        return job

    return enter


def test_workers_that_cannot_start_end_the_run_with_srun_s_words(in_a_job, wrap):
    in_a_job(nodes=2)
    wrap("srun", "echo 'srun: error: steps are not allowed here'; exit 1")
    message = cli("run", write("s.toml", small()), code=1)
    assert "steps are not allowed here" in message
    assert "--workers" in message
    assert not list(Path().rglob("*.pem"))


def backend_with(**options):
    return running._choose_backend(Path("s.zarr"), running.Options(**options))


def test_when_the_whole_job_is_used(in_a_job, monkeypatch, capsys):
    in_a_job(nodes=2)
    assert isinstance(backend_with(), Allocation)
    assert backend_with(workers=2).threads == 2
    assert backend_with(shard=Shard(0, 2)).threads == 1
    for step in ("4294967290", "5"):  # The shell of salloc; a step of another job.
        monkeypatch.setenv("SLURM_STEP_ID", step)
        assert isinstance(backend_with(), Allocation)
    monkeypatch.setenv("SLURM_STEP_ID", "0")
    assert backend_with().threads == 1
    assert "leaves the job's 1 other node alone" in capsys.readouterr().err
    monkeypatch.delenv("SLURM_STEP_ID")
    monkeypatch.setenv("PATH", "/nowhere")
    assert "was not found" in refused("run", write("s.toml", small()))


def test_a_job_of_one_node_is_requeued_only_if_it_gets_on_and_can_be_cancelled(
    slurm, in_a_job, monkeypatch
):
    ensemble.run(small(), "s.zarr", progress=False)
    job = in_a_job(nodes=1)
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1")  # Left over from another job.
    monkeypatch.setattr(os, "isatty", lambda descriptor: False)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr("ensemble.backends.slurm.this_job.margin", lambda seconds: 10**6)
    cli("run", write("t.toml", small(realizations=50)), code=130)
    assert slurm.jobs(state="running") == [job]

    backend = backend_with()
    assert isinstance(backend, OneNode)
    assert backend.threads == 3
    for done in (0, 5):
        with pytest.raises(KeyboardInterrupt, match="walltime is near"):
            backend.poll(10, 0, done)
    backend.close()
    wait_for(lambda: slurm.jobs(state="pending") == [job])
    assert ensemble.cancel("s.zarr").jobs == 1
    assert_clean(slurm)
