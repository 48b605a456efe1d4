"""One writer and no lost file, on file systems that do not behave as a local disk does."""

import contextlib
import ctypes
import errno
import json
import os
import signal
import threading
import time
from pathlib import Path

import psutil
import pytest
import xarray as xr

from ensemble.store import lock
from tests.support import (
    assert_same_bits,
    children,
    cli,
    finish,
    run,
    saved,
    slow_sweep,
    small,
    started,
    status,
    wait_for,
    write,
)

fcntl = pytest.importorskip("fcntl")

WITHOUT_FLOCK = """
import fcntl
from ensemble.cli import main

def flock(*arguments):
    raise OSError(524, "Unknown error 524")

fcntl.flock = flock
main()
"""


# Suspends the run once, between two of its writes.
SUSPEND = """
import os, pathlib, signal
from ensemble.driver import dispatch
from ensemble.driver import publisher

publisher.FIRST_SECONDS, original = 10**6, dispatch.Dispatcher.update_workers

def suspend(dispatcher):
    if list(pathlib.Path("slow.zarr").rglob("*.sums")):
        dispatch.Dispatcher.update_workers = original
        os.killpg(0, signal.SIGSTOP)  # With its heartbeat, as Ctrl-Z and SLURM do.
    original(dispatcher)

dispatch.Dispatcher.update_workers = suspend
"""


def break_flock(monkeypatch, number):
    """With no number, it succeeds and excludes nobody, as a lock local to another node does."""

    def flock(*arguments):
        if number:
            raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.fixture
def writer_on_another_node(monkeypatch):
    """The owner file of a run elsewhere, of whose lock this machine knows nothing."""
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.05)
    run(small(), "s.zarr")
    Path("s.zarr/ledger/state.json").write_text('{"state": "running"}')
    owner = lock._owner_file(Path("s.zarr"))
    owner.write_text(json.dumps(["another node", 1, "token"]))
    return owner


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, 524, None])
def test_without_a_working_flock_there_is_still_one_writer(monkeypatch, number):
    break_flock(monkeypatch, number)
    sweep = write("s.toml", small())
    assert "complete, 40 of 40" in cli("run", sweep)
    with lock.locked(Path("s.zarr")):
        assert lock.is_locked(Path("s.zarr"))
        assert "another run is writing" in cli("run", sweep, code=2)
    assert not lock.is_locked(Path("s.zarr"))


def test_the_lock_may_be_released_while_another_thread_reads_it(monkeypatch):
    store, holder = Path("s.zarr"), contextlib.ExitStack()
    holder.enter_context(lock.locked(store))
    usual = lock.retrying

    def read_and_then_release(read):
        if threading.current_thread() is not threading.main_thread():
            return usual(read)
        monkeypatch.setattr(lock, "retrying", usual)
        with holder:
            return read()

    monkeypatch.setattr(lock, "retrying", read_and_then_release)
    assert not lock.was_taken_over(store)
    assert not lock.is_locked(store)


def test_the_heartbeat_goes_on_while_one_call_holds_the_gil(monkeypatch):
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.05)
    owner = "s.zarr/ledger/owner.partial"
    until_a_beat = f"sleep 0.2; touch now; until [ {owner} -nt now ]; do sleep 0.05; done"
    with lock.locked(Path("s.zarr")):
        assert ctypes.PyDLL(None).system(f"timeout 60 bash -c '{until_a_beat}'".encode()) == 0
    assert not children(os.getpid(), "owner.partial")


def test_a_run_without_flock_is_seen_killed_and_resumed(monkeypatch):
    break_flock(monkeypatch, 524)
    sweep = slow_sweep(300)
    with started("run", sweep, python=("-c", WITHOUT_FLOCK), PAUSE=0.2) as driver:
        wait_for(lambda: saved("slow.zarr"))
        assert status("slow.zarr")["state"] == "running"
        assert "another run is writing" in cli("run", sweep, code=2)
        driver.kill()
    assert status("slow.zarr")["state"] == "stopped"
    cli("run", sweep)
    assert_same_bits("slow.zarr", run(sweep))


def test_a_heartbeat_from_another_node_means_running(writer_on_another_node, monkeypatch):
    monkeypatch.setattr(lock, "SILENCE_SECONDS", 600)
    stopped = threading.Event()

    def beat():
        while not stopped.wait(0.05):
            writer_on_another_node.touch()

    (thread := threading.Thread(target=beat)).start()
    try:
        assert status("s.zarr")["state"] == "running"
        assert "another run is writing" in cli("run", write("s.toml", small()), code=2)
    finally:
        stopped.set()
        thread.join()


@pytest.mark.parametrize("clock_error", [-3600, 3600])
def test_a_silent_writer_on_another_node_is_replaced(
    writer_on_another_node, monkeypatch, clock_error
):
    monkeypatch.setattr(lock, "SILENCE_SECONDS", 0.5)
    os.utime(writer_on_another_node, (time.time() + clock_error,) * 2)
    assert "complete, 50 of 50" in cli("run", write("s.toml", small(realizations=50)))
    assert not writer_on_another_node.exists()


def test_a_suspended_run_that_was_taken_over_writes_no_more(monkeypatch):
    monkeypatch.setattr(lock, "SILENCE_SECONDS", 0.5)
    sweep = slow_sweep(300)
    with started("run", sweep, python=("-c", SUSPEND + WITHOUT_FLOCK), PAUSE=0.2) as driver:
        wait_for(lambda: psutil.Process(driver.pid).status() == psutil.STATUS_STOPPED)
        cli("run", sweep)
        os.killpg(driver.pid, signal.SIGCONT)
        assert "lost the store's lock" in finish(driver, 1)
    assert status("slow.zarr")["state"] == "complete"
    assert_same_bits(xr.open_zarr("slow.zarr"), run(sweep))


def test_a_scanner_that_holds_each_new_file_for_a_moment(monkeypatch):
    reference, held = run(small(realizations=50)), set()
    run(small(), "s.zarr")

    def refusing_once(move):
        def attempt(source, target):
            if "s.zarr" in str(source) and str(source) not in held:
                held.add(str(source))
                raise PermissionError(errno.EACCES, "Access is denied")
            return move(source, target)

        return attempt

    for name in ("rename", "replace"):
        monkeypatch.setattr(os, name, refusing_once(getattr(os, name)))
    run(small(realizations=50), "s.zarr")
    assert any(name.endswith("knn") for name in held)
    assert_same_bits(xr.open_zarr("s.zarr"), reference)


def test_a_shard_is_taken_in_only_once_it_has_ended(monkeypatch):
    sweep, shard = write("s.toml", small()), Path("s.zarr/ledger/shards/0.zarr")
    run(small(realizations=10), "s.zarr")
    cli("run", sweep, "--base", "s.zarr", "--shard", "0/1", "-o", shard)
    with lock.locked(shard):
        assert "shard 0 of a job array is still running" in cli("run", sweep, code=2)
    # As a shard that was killed on another node leaves it.
    lock._owner_file(shard).write_text(json.dumps(["another node", 1, "token"]))
    monkeypatch.setattr(lock, "SILENCE_SECONDS", 2)
    cli("merge", "--shards", "-o", "s.zarr")
    assert saved("s.zarr") == 40
