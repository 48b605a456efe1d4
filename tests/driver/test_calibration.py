"""The trials by which `plan` and `submit` know a sweep's time and memory."""

import os
import signal
import threading
from pathlib import Path

import numpy as np
import pytest

import ensemble
from ensemble.driver import calibration
from tests.support import children, cli, small, wait_for, write

ENDLESS = """
import ensemble

@ensemble.model(kind="python")
def endless(N, m, rng):
    import ctypes
    open("it runs", "w").close()
    ctypes.PyDLL(None).pause()  # It holds the GIL, and no interrupt reaches it.
"""


@pytest.fixture
def endless():
    Path("endless.py").write_text(ENDLESS)
    yield small(plugins=["endless.py"], models=[{"model": "endless", "m": 2}])
    wait_for(lambda: not children(os.getpid(), "ensemble.worker.child"))


def test_a_trial_that_never_ends_is_ended_and_its_point_named(monkeypatch, endless):
    monkeypatch.setattr(calibration, "LONGEST_SECONDS", 0.2)
    words = "endless, m = 2, N = 200: a trial with N = 200 did not end in 0.2 s"
    output = cli("plan", write("s.toml", endless))
    assert words in output
    assert "Cost:   at least" in output
    with pytest.warns(UserWarning, match=words):
        ensemble.submit("s.toml", site={"cores": 2}, dry_run=True)


def test_a_built_in_model_that_hardly_grows_is_named_too(monkeypatch):
    monkeypatch.setattr(calibration, "LONGEST_SECONDS", 0.2)
    sweep = small(N=1000, models=[{"model": "duplication", "sigma": 1e-9}])
    assert "sigma = 1e-09, N = 1000: a trial with N = 1000 did not end" in str(ensemble.plan(sweep))


def test_a_trial_can_be_interrupted(endless):
    def press_ctrl_c():
        wait_for(Path("it runs").exists)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Thread(target=press_ctrl_c).start()
            ensemble.plan(endless)
    finally:
        signal.signal(signal.SIGINT, before)


@ensemble.model(kind="python", uses_m=False)
def dense(N, rng):
    """Each vertex links to the N / 1000 before it, around a ring."""
    rng.random()
    ends = np.arange(N).repeat(N // 1000)
    return np.column_stack([ends, (ends - 1 - np.arange(len(ends)) % (N // 1000)) % N])


def test_edges_that_grow_faster_than_N_are_extrapolated(monkeypatch):
    monkeypatch.setattr(calibration, "_BUDGET_SECONDS", 0)
    monkeypatch.setattr(calibration, "_FIRST_VERTICES", 1000)
    monkeypatch.setattr(calibration, "_QUICK_SECONDS", 600)  # However slow this machine is.
    monkeypatch.setattr(calibration, "LONGEST_SECONDS", 600)
    found = ensemble.plan(small(N=[7e6], models=[{"model": dense}]))
    assert found.worker_memory[0] > 8 * 4.9e10, "each edge has two ends"
    assert "N = 7000000 has about 5e+10 edges" in found.obstacle


def test_memory_is_not_known_from_one_size(monkeypatch):
    monkeypatch.setattr(calibration, "_BUDGET_SECONDS", 0)
    monkeypatch.setattr(calibration, "_QUICK_SECONDS", 0)
    sweep = small(N=1e6, models=[{"model": "duplication", "sigma": 0.4}])
    assert "N = 1000000: only one size could be tried, so its memory is not known" in str(
        ensemble.plan(sweep)
    )
