"""Work that holds the GIL: when it gets processes, and that it ends whatever it does."""

import ctypes
import os
import resource
from pathlib import Path
from types import SimpleNamespace

import dask
import pytest
import threadpoolctl

import ensemble
from ensemble.commands import plan as planning
from ensemble.driver import gil
from ensemble.driver.backlog import Backlog
from ensemble.driver.calibration import Cost
from ensemble.driver.work import Work
from ensemble.settings.sweep import load_sweep
from ensemble.worker import children as child_processes
from tests.support import (
    assert_same_bits,
    children,
    finish,
    local_cluster,
    run,
    small,
    started,
    wait_for,
)

# It has no main guard. Its observable is slow only in the script's own process.
SCRIPT = f"""
import os, time
import ensemble

SLOW_IN = os.getpid()

@ensemble.observable
def root(net):
    open(f"process-{{os.getpid()}}", "w").close()
    end = time.thread_time() + 0.2 * (os.getpid() == SLOW_IN)
    while time.thread_time() < end:
        pass
    if net.realization == 999:
        print("a line of the user's")
    return net.degree**0.5

print("the script began")
ensemble.run({{**{small(realizations=1000, N=20)!r}, "plugins": [root]}}, "s.zarr", workers=2)
"""


def root(net):
    return net.degree**0.5


def test_a_long_run_of_python_code_gets_a_process_for_each_core():
    Path("script.py").write_text(SCRIPT)
    with started(python=("script.py",)) as process:
        output = finish(process)
    assert output.count("the script began") == 1
    assert "a line of the user's" in output
    assert len({path.name for path in Path().glob("process-*")} - {f"process-{process.pid}"}) == 2
    sweep = small(realizations=1000, N=20, plugins=[ensemble.observable(root)])
    assert_same_bits("s.zarr", run(sweep, processes=False))


@ensemble.observable(along="point")
def blas_threads(net):
    libraries = threadpoolctl.threadpool_info()  # With OpenMP's, once scikit-learn is loaded.
    return max(library["num_threads"] for library in libraries if library["user_api"] == "blas")


def test_a_short_run_starts_no_process_and_has_one_blas_thread_as_processes_do(monkeypatch):
    monkeypatch.setattr(gil, "_LONG_SECONDS", 600)  # However slow this machine is.
    monkeypatch.setattr(child_processes, "Child", None)
    with threadpoolctl.threadpool_limits(2):
        assert run(small(realizations=4, plugins=[blas_threads]), workers=2).blas_threads == 1


@ensemble.observable
def holds_the_gil(net):
    """For longer than the least that dask waits for a worker, which is 5 s."""
    with Path("calls").open("a") as calls:
        is_first = not calls.tell()
        calls.write("x")
    if is_first:
        ctypes.PyDLL(None).sleep(7)
    return net.degree


@pytest.mark.parametrize("own_cluster", [False, True])
def test_a_call_that_holds_the_gil_for_longer_than_dask_waits_is_done_once(own_cluster):
    sweep = small(realizations=1, plugins=[holds_the_gil])
    with dask.config.set({"distributed.scheduler.worker-ttl": "10ms"}):
        if own_cluster:
            with local_cluster(workers=1, threads=1) as client:
                assert run(sweep, client=client).realizations == 1
        else:
            assert run(sweep, workers=1).realizations == 1
    assert Path("calls").read_text() == "xx"  # The first realization is checked by a repeat.
    wait_for(lambda: not children(os.getpid(), "ensemble.worker.child"))


@ensemble.observable
def crashes(net):
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    return ctypes.string_at(0)


def test_a_crash_in_a_process_names_the_point():
    with pytest.raises(ensemble.RunError, match=r"N = 200: processes keep dying.*Segmentation"):
        run(small(realizations=1, plugins=[crashes]), processes=True, workers=1)


@pytest.mark.parametrize(("processes", "hours"), [(None, 1), (4, 4), (1, 16)])
def test_plan_counts_time_and_memory_as_the_processes_will_use_them(monkeypatch, processes, hours):
    monkeypatch.setattr(planning, "costs_of", lambda _, points: dict.fromkeys(points, Cost(1, 0)))
    sweep = small(realizations=16 * 3600, plugins=[ensemble.observable(root)])
    found = ensemble.plan(sweep, site={"cores": 16, "processes": processes})
    assert found.wall_seconds == pytest.approx(hours * 3600, abs=2)
    least, ample = found.worker_memory
    started_ = {None: 16, 4: 4, 1: 0}[processes]
    assert 0.9 * (ample - least) == pytest.approx(started_ * 200 * 2**20, abs=2)


@pytest.mark.parametrize(
    ("observe", "threads", "seconds", "moves"),
    [
        (["cores"], 128, 1e-3, True),
        (["cores"], 4, 1e-3, False),
        (["cores"], 128, 1.0, False),
        ([], 128, 1e-5, False),  # The whole loop is compiled.
    ],
)
def test_compiled_work_gets_processes_only_if_its_python_would_idle_cores(
    observe, threads, seconds, moves
):
    work = Work.of(load_sweep(small(realizations=10**7, observe=observe)), Path("new.zarr"))
    backlog = Backlog(work)
    point = backlog.next_point()
    backlog.finish(SimpleNamespace(point=point, done=range(10**5), seconds=10**5 * seconds), None)
    choice = gil.ProcessChoice(work, asked=None, at_once=True)
    choice.note_result(point, 10**5 * seconds)
    choice.note_times(cpu_seconds=10**5 * seconds, set_up_seconds=0)
    choice.reconsider(point, backlog, workers=1, threads=threads)
    assert bool(choice.processes) == moves
