"""Nothing lost, nothing counted twice: however a run ends."""

import contextlib
import os
import random
import signal
import sys
import time
import traceback
from pathlib import Path

import pytest
import xarray as xr

import ensemble
from ensemble.driver.dispatch import Dispatcher
from tests.support import (
    assert_same_bits,
    children,
    cli,
    finish,
    listening_hosts,
    local_cluster,
    run,
    saved,
    slow_sweep,
    small,
    started,
    status,
    wait_for,
)

# Kills the driver inside its n-th step of writing, with the file at hand cut in half.
DIE_IN_A_WRITE = """
import os, pathlib, signal, sys
from ensemble.cli import main
from ensemble.driver import backlog
from ensemble.driver import loop as driver

backlog.BATCH_SECONDS, driver.SAVE_SECONDS = 1e-3, 0
kind, left = sys.argv.pop(1), int(sys.argv.pop(1))
original = getattr(pathlib.Path, kind)

def dying(path, argument):
    global left
    if str(path).startswith("slow.zarr"):
        left -= 1
        if left < 0:
            if kind == "write_bytes":
                original(path, argument[: len(argument) // 2])
            os.kill(os.getpid(), signal.SIGKILL)
    return original(path, argument)

setattr(pathlib.Path, kind, dying)
main()
"""


def test_kill_9_at_random_moments():
    sweep, chance, before = slow_sweep(400), random.Random(1), 0
    for _ in range(3):
        with started("run", sweep, "--workers", 2, PAUSE=0.05) as driver:
            wait_for(lambda: saved("slow.zarr") > before)  # noqa: B023
            time.sleep(chance.uniform(0, 2))
            before = saved("slow.zarr")
            driver.kill()
        assert before <= ensemble.open("slow.zarr").realizations.sum() < 800
        assert status("slow.zarr")["state"] == "stopped"
        before = saved("slow.zarr")
    cli("run", sweep)
    assert_same_bits(xr.open_zarr("slow.zarr"), run(sweep))


def test_kill_9_in_the_middle_of_writes():
    sweep = slow_sweep(40)
    # In the first manifest; in a point's sums; before a rename; while arrays are swapped.
    for kind, step in [("write_bytes", 0), ("write_bytes", 5), ("replace", 5), ("rename", 20)]:
        with started(kind, step, "run", sweep, python=("-c", DIE_IN_A_WRITE), PAUSE=0.03) as driver:
            finish(driver, -signal.SIGKILL)
        if step:
            assert ensemble.open("slow.zarr").realizations.max() <= 40
    with pytest.raises(FileNotFoundError):  # Rather than data under the wrong coordinates.
        xr.open_zarr("slow.zarr")
    cli("run", sweep)
    assert_same_bits(xr.open_zarr("slow.zarr"), run(sweep))
    assert not list(Path("slow.zarr").rglob("*.partial"))


@pytest.mark.parametrize(
    ("number", "options"),
    [(signal.SIGINT, []), (signal.SIGINT, ["--processes"]), (signal.SIGTERM, [])],
)
def test_ctrl_c_saves_and_ends(number, options):
    sweep = slow_sweep(2000)
    with started("run", sweep, "--workers", 2, *options, PAUSE=0.05) as driver:
        before = wait_for(lambda: saved("slow.zarr"))
        assert listening_hosts(driver.pid) <= {"127.0.0.1"}
        os.killpg(driver.pid, number)
        assert "the same command resumes" in finish(driver, 130)
    assert status("slow.zarr")["state"] == "stopped"
    assert before <= saved("slow.zarr") == xr.open_zarr("slow.zarr").realizations.sum() < 4000


def test_ctrl_c_does_not_wait_for_a_realization():
    with started("run", slow_sweep(4), PAUSE=10**6) as driver:
        wait_for(lambda: "realizations" in driver.stdout.readline())
        wait_for(lambda: "realizations" in driver.stdout.readline())
        driver.send_signal(signal.SIGINT)
        finish(driver, 130)


def test_a_killed_worker_process():
    sweep = slow_sweep(200)
    with started("run", sweep, "--processes", "--workers", 2, PAUSE=0.05) as driver:
        assert wait_for(lambda: saved("slow.zarr")) < 400
        children(driver.pid, "ensemble.worker.child")[0].kill()
        finish(driver)
    assert_same_bits("slow.zarr", run(sweep))


def test_a_running_store_can_be_read_and_cancelled_but_not_written():
    sweep = slow_sweep(4000)
    with started("run", sweep, "--workers", 2, PAUSE=0.05) as driver:
        report = wait_for(
            lambda: saved("slow.zarr") and (s := status("slow.zarr"))["seconds_left"] and s
        )
        assert (report["state"], report["total"]) == ("running", 8000)
        assert "another run is writing to it" in cli("run", sweep, code=2)
        ds = ensemble.open("slow.zarr")
        assert (ds.vertices.sum("k") == ds.realizations * ds.N).all()
        wait_for(Path("slow.zarr/zarr.json").exists)
        assert xr.open_zarr("slow.zarr").realizations.sum() > 0
        assert "Stopped the run" in cli("cancel", "slow.zarr")
        finish(driver, 130)
    assert status("slow.zarr")["state"] == "stopped"
    assert "Nothing runs" in cli("cancel", "slow.zarr")


@ensemble.model
def endless_table(net, rng):
    while rng.random() < 2:
        pass


@ensemble.model(kind="python")
def endless_python(N, m, rng):
    while True:
        time.sleep(0.01)


def threads_in_a_batch():
    stacks = [traceback.extract_stack(frame) for frame in sys._current_frames().values()]
    return sum(any(entry.name == "advance" for entry in stack) for stack in stacks)


@pytest.mark.parametrize(
    ("model", "ending", "own_cluster"),
    [
        (endless_table, KeyboardInterrupt, False),
        (endless_table, ensemble.RunError, True),
        (endless_python, ensemble.RunError, False),
        (endless_python, KeyboardInterrupt, True),
    ],
)
def test_no_thread_works_on_after_a_run_has_ended(monkeypatch, model, ending, own_cluster):
    def end_once_both_run(dispatcher):
        if threads_in_a_batch() == 2:
            raise ending
        return []

    monkeypatch.setattr(Dispatcher, "notes", end_once_both_run)
    sweep = small(N=[200, 300], realizations=1, models=[{"model": model, "m": 2}])
    with contextlib.ExitStack() as stack:
        where = {"workers": 2}
        if own_cluster:
            where = {"client": stack.enter_context(local_cluster(1, 2))}
        with pytest.raises(ending):
            run(sweep, processes=False, **where)
        wait_for(lambda: not threads_in_a_batch())
