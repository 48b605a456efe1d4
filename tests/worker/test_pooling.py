"""Workers pool their threads' sums, and the driver counts each realization once."""

import dataclasses
import threading
import time
from types import SimpleNamespace

import pytest

import ensemble
from ensemble.backends.local import ExistingCluster
from ensemble.driver import backlog, dispatch
from ensemble.driver.work import Work
from ensemble.point import Point
from ensemble.store.writer import Writer
from ensemble.worker import dask_internals, pool
from ensemble.worker.batch import Batch
from tests.support import MIXED, assert_same_bits, local_cluster, run, saved, small, wait_for


def before_each_batch(monkeypatch, action):
    original = Batch.run
    monkeypatch.setattr(Batch, "run", lambda batch, how: (action(batch), original(batch, how))[1])


def test_a_worker_s_threads_send_their_sums_as_one(monkeypatch):
    reference, added, original = run(small(realizations=16)), [], Writer.add
    monkeypatch.setattr(backlog, "BATCH_SECONDS", 1e-9)  # One realization in each batch.
    together = threading.Barrier(16)
    before_each_batch(monkeypatch, lambda batch: together.wait(240))
    monkeypatch.setattr(
        Writer, "add", lambda w, result: added.append(result) or original(w, result)
    )
    # However slow this machine is, the wait for the next report outlasts the batches.
    wait = pool._is_set_within
    monkeypatch.setattr(pool, "_is_set_within", lambda event, seconds: wait(event, 240))
    assert_same_bits(run(small(realizations=16), "pooled.zarr", workers=16), reference)
    assert [len(result.header.done) for result in added] == [16]


def test_finished_sums_do_not_wait_for_a_slow_batch_beside_them(monkeypatch):
    monkeypatch.setattr(backlog, "BATCH_SECONDS", 1e-9)
    before_each_batch(
        monkeypatch, lambda batch: batch.start or wait_for(lambda: saved("reference.zarr") == 7)
    )
    assert run(small(realizations=8), workers=4).realizations == 8


@pytest.mark.parametrize("trouble", ["lost", "answer lost", "twice"])
def test_reports_that_go_astray_change_no_bit(monkeypatch, trouble):
    reference, send, count = run(MIXED), dask_internals.send_report, 0
    monkeypatch.setattr(backlog, "BATCH_SECONDS", 1e-3)

    async def unreliable(*arguments):
        nonlocal count
        count += 1
        if count not in (4, 9, 15):
            return await send(*arguments)
        if trouble != "lost":
            await send(*arguments)
        if trouble == "twice":
            return await send(*arguments)
        raise ConnectionResetError

    monkeypatch.setattr(dask_internals, "send_report", unreliable)
    with local_cluster(workers=2, threads=2) as client:
        assert_same_bits(run(MIXED, "s.zarr", client=client), reference)
    assert count >= 4


def test_a_batch_whose_workers_keep_dying_ends_the_run(monkeypatch):
    send, dying = dask_internals.send_report, threading.Event()

    async def dies_with_the_batch(*arguments):
        if dying.is_set():
            dying.clear()
            raise ConnectionResetError
        return await send(*arguments)

    monkeypatch.setattr(dask_internals, "send_report", dies_with_the_batch)
    before_each_batch(monkeypatch, lambda batch: dying.set())
    with pytest.raises(ensemble.RunError, match="workers keep dying on it"):
        run(small(realizations=1), workers=1)


@pytest.mark.parametrize("error", [ZeroDivisionError("oops"), SystemExit(3)])
def test_whatever_a_batch_raises_ends_the_run(monkeypatch, error):
    def fail(batch):
        raise error

    before_each_batch(monkeypatch, fail)
    with pytest.raises(ensemble.RunError, match=f"a worker failed with {type(error).__name__}"):
        run(small())


def test_a_large_batch_goes_to_a_worker_that_it_fits(monkeypatch):
    """The small worker would refuse one, which would end the run."""
    monkeypatch.setattr(backlog, "BATCH_SECONDS", 1e-9)
    monkeypatch.setattr(dask_internals, "memory_limit", lambda worker: 10**10 if worker.name else 1)
    with local_cluster(workers=2, threads=1) as client:
        assert run(small(realizations=8), client=client).realizations == 8


def test_a_large_batch_waits_for_a_worker_that_is_on_its_way(monkeypatch):
    """The small worker does the small networks meanwhile."""
    sweep = small(realizations=4, N=[200, 300])
    monkeypatch.setattr(Work, "memory", lambda work, point: 10**9 if point.N == 300 else 10**6)
    monkeypatch.setattr(pool, "usable_memory", lambda limit, given_back=0: limit)
    monkeypatch.setattr(dask_internals, "memory_limit", lambda w: 10**10 if w.name else 10**8)

    def poll(backend, demand, memory, done):
        backend.expected_workers = 2
        if done == 4:
            backend.client.cluster.scale(2)

    monkeypatch.setattr(ExistingCluster, "check", lambda self, _: setattr(self, "client", client))
    with local_cluster(workers=1, threads=1) as client:
        with pytest.raises(ensemble.RunError, match=r"N = 300 needs 1\.0 GB.*largest worker"):
            run(sweep, "refused.zarr", client=client)
        monkeypatch.setattr(ExistingCluster, "poll", poll)
        assert run(sweep, client=client).realizations.sum() == 8


def test_small_networks_use_the_cores_that_a_huge_one_leaves_without_memory(monkeypatch):
    """Two huge ones do not fit together, and each waits until three small ones run beside it."""
    monkeypatch.setattr(backlog, "BATCH_SECONDS", 1e-9)
    monkeypatch.setattr(Work, "memory", lambda work, point: 10**9 if point.N == 300 else 10**8)
    monkeypatch.setattr(pool, "usable_memory", lambda limit, given_back=0: 15 * 10**8)
    together, rounds, now = threading.Barrier(4), [], []

    def meet(batch):
        now.append(batch.point.N)
        if len(rounds) < 4:
            together.wait(60)
            rounds.append(sorted(now[:4]))

    before_each_batch(monkeypatch, meet)
    assert run(small(realizations=6, N=[200, 300]), workers=4).realizations.sum() == 12
    assert rounds[0] == [200, 200, 200, 300]


def test_the_gate_holds_back_what_would_not_fit():
    """Several workers of one process, or the batches that wait their turn, all pass it."""
    batch = Batch(SimpleNamespace(point=Point("ba", 2, (0.0,), 9)), 0, 1, 1, memory=1)
    large = dataclasses.replace(batch, memory=60)
    gate, order = pool._MemoryGate(), []

    def second():
        with gate.admitting(large, lambda: 100):
            order.append("second")

    with gate.admitting(large, lambda: 100), gate.admitting(batch, lambda: 100):
        (thread := threading.Thread(target=second)).start()
        time.sleep(0.2)
        order.append("first")
    thread.join()
    assert order == ["first", "second"]


def test_tiny_points_travel_many_at_a_time_and_give_the_same_bits(monkeypatch):
    sweep = small(realizations=2, N=list(range(20, 120)))
    reference, sizes, original = run(sweep, workers=3), [], dispatch.Dispatcher._send

    def noted(dispatcher, worker, numbers):
        sizes.append(len(numbers))
        original(dispatcher, worker, numbers)

    monkeypatch.setattr(dispatch.Dispatcher, "_send", noted)
    monkeypatch.setattr(backlog.Backlog, "seconds_each", lambda backlog, point: 1e-5)
    assert_same_bits(run(sweep, "queued.zarr", workers=1), reference)
    assert sizes == [0, 1, 99]  # The greeting, a first one to time, and all the rest.
