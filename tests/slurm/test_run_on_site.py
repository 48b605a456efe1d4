"""`ensemble run --site`: the scheduler here, workers in jobs."""

import json
import signal
import stat
from pathlib import Path

import psutil
import pytest
from distributed import Client, Security

from ensemble.store.state import RunState
from tests.slurm.watching import (
    KILLABLE,
    assert_clean,
    assert_finished,
    assert_one_mail,
    kill,
    progresses,
    running,
)
from tests.support import (
    cli,
    finish,
    listening_hosts,
    refused,
    saved,
    slow_sweep,
    small,
    started,
    status,
    wait_for,
    write,
)


def test_a_silent_controller_and_then_one_killed_worker_job_and_then_all(slurm, site):
    def two_jobs(without):
        return wait_for(lambda: len(jobs := {*slurm.jobs(state="running")} - without) == 2 and jobs)

    def note():
        return RunState.read(Path("slow.zarr")).note or ""

    sweep = slow_sweep(400)
    with running(sweep, site(setup=KILLABLE, cores=1)):
        progresses()
        first = two_jobs(without=set())
        slurm.stop_controller()
        try:
            wait_for(lambda: "does not answer" in note())
            assert "unknown" in status("slow.zarr")["note"]
            progresses()
        finally:
            slurm.start_controller()
        wait_for(lambda: "worker jobs: 2 running" in note())
        assert set(slurm.jobs()) == first

        kill(min(first))
        slurm.call("scancel", *two_jobs(without={min(first)}))
        assert saved("slow.zarr") < 800
        Path("go").touch()
    assert_finished(slurm, sweep)


def test_strangers_are_turned_away_and_ctrl_c_leaves_nothing(slurm, site):
    with started("run", slow_sweep(5000), "--site", site(pause=0.1, cores=4, jobs=3)) as driver:
        progresses()
        keys = next(Path("slow.jobs").glob("*/keys"))
        assert stat.S_IMODE(keys.stat().st_mode) == 0o700
        assert stat.S_IMODE((keys / "key.pem").stat().st_mode) == 0o600
        address = json.loads((keys / "scheduler.json").read_text())["address"]
        trusting = Security.temporary()  # It trusts the scheduler, but has keys of its own.
        trusting.tls_ca_file = str(keys / "certificate.pem")
        for where, security in [(address, trusting), (address.replace("tls", "tcp"), None)]:
            with pytest.raises(OSError):
                Client(where, security=security, timeout=2, set_as_default=False)
        files = {"tls_client_key": keys / "key.pem", "tls_client_cert": keys / "certificate.pem"}
        own = Security(tls_ca_file=trusting.tls_ca_file, **{k: str(v) for k, v in files.items()})
        # The cluster has room for two of the three.
        with Client(address, security=own, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=240)
            pids = client.run(lambda: psutil.Process().pid).values()
        for pid in [driver.pid, *pids]:
            assert listening_hosts(pid) == {"127.0.0.1"}
        wait_for(lambda: "1 pending (Resources)" in (status("slow.zarr")["note"] or ""))
        driver.send_signal(signal.SIGINT)
        assert "worker jobs: " in finish(driver, 130)
    assert_clean(slurm)
    assert status("slow.zarr")["state"] == "stopped"


def test_idle_workers_are_released(slurm, site):
    """One long realization is left, so one job is enough."""
    Path("last.py").write_text(
        "import os, time, ensemble\n"
        "@ensemble.observable\n"
        "def last(net):\n"
        "    while net.N == 999 and 'SLURM_JOB_ID' in os.environ and not os.path.exists('go'):\n"
        "        time.sleep(0.2)\n"
        "    return net.degree\n"
    )
    blocks = [{"model": "ba", "m": 2}, {"model": "ba", "m": 2, "N": 999, "realizations": 1}]
    sweep = write("slow.toml", small(plugins=["last.py"], models=blocks))
    with running(sweep, site()):
        wait_for(lambda: len(slurm.jobs()) == 2)
        wait_for(lambda: len(slurm.jobs()) == 1)
        Path("go").touch()
    assert_finished(slurm, sweep)


@pytest.mark.parametrize("command", ["run", "submit"])
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"partition": "nowhere"}, "invalid partition specified: nowhere"),
        ({"memory": "900GB"}, "Memory specification can not be satisfied"),
    ],
)
def test_what_sbatch_refuses_is_refused_in_its_words(slurm, site, command, changes, words):
    assert words in refused(command, write("s.toml", small()), "--site", site(**changes))
    assert_clean(slurm)


@pytest.mark.parametrize("command", ["run", "submit"])
def test_a_job_that_would_wait_for_ever_ends_the_run(slurm, site, command):
    profile = site(walltime="2-00:00:00")
    message = cli(command, write("s.toml", small()), "--site", profile, code=1)
    assert "would wait for ever (Partition" in message
    assert_clean(slurm)


def test_a_failing_setup_line_ends_the_run_with_the_log(slurm, site):
    profile = site(setup=["module load nothing", "echo carried on"], mail="me@example.org")
    message = cli("run", write("s.toml", small()), "--site", profile, code=1)
    assert "module: command not found" in message
    assert "this line failed with exit code 127: module load nothing" in message
    assert "carried on" not in message
    assert "module load nothing" in status("s.zarr")["error"]
    assert_one_mail(slurm, "ensemble s.zarr Failed")
    assert_clean(slurm)


def test_the_scheduler_and_the_workers_have_their_own_interfaces(slurm, site):
    sweep = write("s.toml", small())
    assert "set scheduler_interface" in refused("run", sweep, "--site", site(interface="ib9"))
    profile = site(interface="ib9", scheduler_interface="lo", jobs=3)
    assert "'ib9' is not a valid network interface" in cli("run", sweep, "--site", profile, code=1)
    assert_clean(slurm)


def test_realizations_that_fill_a_job_s_memory_are_spread_over_jobs(slurm, site):
    """A job has cores for both, but memory for one."""
    sweep = write("slow.toml", small(N=7.5e6, realizations=2, models=[{"model": "ba", "m": 1}]))
    cli("run", sweep, "--site", site(memory="700MB"))
    assert len(list(Path("slow.jobs").glob("worker-*.log"))) == 2
    assert_finished(slurm, sweep)
