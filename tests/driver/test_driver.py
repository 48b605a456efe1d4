"""What the driver hands out, and to whom."""

import asyncio
import dataclasses
import importlib.util
import pickle
import re
import socket
import tempfile
import threading
import time
from pathlib import Path

import pytest

import ensemble
from ensemble.commands import run as running
from ensemble.driver import backlog, dispatch
from ensemble.driver import loop as driver
from ensemble.driver.shards import Shard
from ensemble.driver.work import Work
from ensemble.point import Point, Ranges
from ensemble.resources import machine
from ensemble.settings.sweep import load_sweep
from ensemble.store.state import RunState
from ensemble.worker import pool
from ensemble.worker.accumulation import Accumulation
from ensemble.worker.batch import Batch, Control, Outcome
from ensemble.worker.task import run_bundle
from tests.support import (
    assert_same_bits,
    cli,
    finish,
    refused,
    run,
    saved,
    slow_sweep,
    small,
    started,
    wait_for,
    write,
)


@pytest.fixture
def batches(monkeypatch):
    seen, original = [], Batch.run
    monkeypatch.setattr(Batch, "run", lambda batch, how: seen.append(batch) or original(batch, how))
    return seen


def test_only_what_is_missing_is_computed(batches):
    run(small(realizations=30))
    batches.clear()
    run(small(realizations=100, N=[200, 300]))
    for N, first in [(200, 30), (300, 0)]:
        indices = [i for b in batches if b.point.N == N for i in range(b.start, b.stop)]
        assert sorted(indices) == list(range(first, 100))
    batches.clear()
    run(small(realizations=100))
    assert not batches


def test_the_largest_go_first_and_small_ones_are_batched():
    queue = backlog.Backlog(Work.of(load_sweep(small(N=[1e2, 1e7, 1e4])), Path("new.zarr")))
    taken = []
    while point := queue.next_point():
        taken += queue.take(point, 1, threads=1, report_seconds=0)
    sizes = [batch.point.N for batch in taken]
    assert sizes == sorted(sizes, reverse=True)
    assert sizes.count(100) == 1 < sizes.count(10**7)


def test_every_thread_gets_a_realization_of_code_that_has_not_been_timed():
    queue = backlog.Backlog(Work.of(load_sweep(slow_sweep(64)), Path("new.zarr")))
    assert len(queue.take(queue.next_point(), 64, threads=64, report_seconds=0)) == 64


@pytest.mark.parametrize(("workers", "threads"), [(1, 2), (79, 128), (2000, 1), (2000, 128)])
def test_kill_9_can_cost_at_most_10_seconds(workers, threads):
    pooling = dispatch.report_seconds(workers, workers * threads)
    queue = backlog.Backlog(Work.of(load_sweep(small(realizations=10**9)), Path("new.zarr")))
    (batch,) = queue.take(queue.next_point(), 1, workers * threads, pooling)
    assert batch.time_limit + pooling + driver.SAVE_SECONDS + driver._TICK_SECONDS <= 10


@pytest.mark.parametrize(("memory", "expected"), [(20 * 10**6, 2), (10**9, 4)])
def test_only_as_many_run_at_once_as_fit(monkeypatch, memory, expected):
    """A small network needs a little over 8 MiB, for its sums."""
    monkeypatch.setattr(pool, "usable_memory", lambda limit, given_back=0: memory)
    monkeypatch.setattr(backlog, "BATCH_SECONDS", 1e-9)
    running, counts, original = set(), [], Accumulation.advance

    def watched(work, count):
        running.add(threading.get_ident())
        time.sleep(0.2)
        counts.append(len(running))
        original(work, count)
        running.remove(threading.get_ident())

    monkeypatch.setattr(Accumulation, "advance", watched)
    run(small(realizations=16), workers=4)
    assert max(counts) == expected


def test_a_realization_that_cannot_fit_is_refused_with_its_need(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "3000")
    message = refused("run", write("big.toml", small(N=2e8, realizations=1)))
    assert "N = 200000000 needs 5.4 GB of memory" in message


def test_the_job_s_cores_count_and_not_the_machine_s(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert machine.usable_cores() == 1


def test_a_worker_with_other_code_gives_no_result():
    batch = Work.of(load_sweep(small()), Path("new.zarr")).batch(
        Point("ba", 2, (0.0,), 200), 0, 1, 1
    )
    with pytest.raises(ensemble.RunError, match=r"the driver has 0\.0\.0"):
        asyncio.run(run_bundle(pickle.dumps(batch), "0.0.0"))
    model = dataclasses.replace(batch.recipe.model, revision=99)
    other = dataclasses.replace(batch, recipe=dataclasses.replace(batch.recipe, model=model))
    record, error, _ = other.run(Control())
    assert record is None
    assert "the driver has 99" in error


def test_shards_share_the_cost_evenly_and_cover_the_work_once():
    points = [Point("ba", 2, (0.0,), N) for N in (10**3, 10**4, 10**5, 10**6)]
    work = dict.fromkeys(points, Ranges([(5, 40), (60, 400)]))
    cost = {point: point.N * 1e-8 for point in points}
    shares = [Shard(i, 7).share(work, cost) for i in range(7)]
    for point in points:
        parts = [share[point] for share in shares if point in share]
        assert sum(map(len, parts)) == len(work[point])
        assert Ranges(pair for part in parts for pair in part) == work[point]
    loads = [sum(len(ranges) * cost[point] for point, ranges in share.items()) for share in shares]
    assert max(loads) / min(loads) < 1 + 1 / 15  # They differ by one piece in 16 at most.


def test_options_that_make_no_sense_are_refused():
    sweep = write("s.toml", small())
    assert "I from 0 to N - 1" in refused("run", sweep, "--shard", "4/4")
    assert "choose one" in refused("run", sweep, "--site", "x", "--scheduler", "tcp://127.0.0.1:1")
    unseeded = {key: value for key, value in small().items() if key != "seed"}
    assert "shards need one" in refused("run", write("u.toml", unseeded), "--shard", "0/2")
    with pytest.raises(ensemble.InputError, match=r"jobs need a store .* give the store's path"):
        ensemble.run(small(), site={"cores": 1})


def test_a_dict_without_a_store_leaves_nothing(monkeypatch):
    Path("temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(Path("temporary").resolve()))
    ds = ensemble.run(small(), progress=False)
    monkeypatch.setattr(Batch, "run", lambda batch, control: Outcome(error="it went wrong"))
    with pytest.raises(ensemble.RunError, match="it went wrong"):
        ensemble.run(small(), progress=False)
    assert not [path for path in Path().rglob("*") if path.name.startswith("ensemble-")]
    assert not list(Path().rglob("*.zarr"))
    monkeypatch.undo()
    with tempfile.TemporaryDirectory() as folder:
        assert_same_bits(ds, run(small(), folder))


def test_a_laptop_s_run_imports_nothing_of_slurm():
    program = f"""
import sys, ensemble, ensemble.cli
ensemble.run({small()!r}, progress=False)
ensemble.cli.ensemble(["run", "s.toml"], standalone_mode=False)
print("loaded:", [name for name in sys.modules if "slurm" in name or "jobqueue" in name])
"""
    write("s.toml", small())
    with started(python=("-c", program)) as process:
        output = finish(process)
    assert "complete, 40 of 40" in output
    assert "loaded: []" in output


@pytest.mark.parametrize("store", [None, "s.zarr"])
def test_work_is_kept_and_named_if_its_dataset_cannot_be_made(monkeypatch, store):
    def fail(*arguments, **options):
        raise MemoryError

    monkeypatch.setattr(tempfile, "tempdir", str(Path.cwd()))
    monkeypatch.setattr(running, "publish_and_open", fail)
    with pytest.raises(ensemble.RunError, match="MemoryError") as failure:
        run(small(), store)
    assert saved(re.search(r"saved in (\S+),", str(failure.value))[1]) == 40


def test_a_run_without_a_store_that_fails_half_way_says_where_its_work_is(monkeypatch):
    usual = Batch.run
    monkeypatch.setattr(tempfile, "tempdir", str(Path.cwd()))
    monkeypatch.setattr(
        Batch, "run", lambda b, how: usual(b, how) if b.point.N == 300 else Outcome(error="oops")
    )
    with pytest.raises(ensemble.RunError, match="oops") as failure:
        run(small(N=[200, 300]), None, workers=1)
    assert saved(re.search(r"kept in (\S+);", str(failure.value))[1]) == 40


def test_a_scheduler_that_does_not_answer_is_refused():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        assert "no dask scheduler" in refused(
            "run", write("s.toml", small()), "--scheduler", address
        )


def test_a_log_gets_plain_lines_and_a_closing_table():
    output = cli("run", write("s.toml", small()))
    assert "\x1b" not in output
    assert "40 of 40 realizations" in output
    assert "ba, m = 2, N = 200" in output
    assert "ensemble plot s.zarr" in output


def test_the_tightest_cgroup_above_the_process_limits_its_memory(monkeypatch):
    for group, limit in [("slurm", 2**40), ("slurm/job_1", 2**32), ("slurm/job_1/step", "max")]:
        Path("groups", group).mkdir(parents=True)
        Path("groups", group, "memory.max").write_text(f"{limit}\n")
    Path("membership").write_text("0::/slurm/job_1/step\n")
    monkeypatch.setattr(machine, "_CGROUPS", Path("groups"))
    monkeypatch.setattr(machine, "_MEMBERSHIP", Path("membership"))
    assert 0 < machine.usable_memory() < 2**32


def test_the_dashboard_is_opt_in_and_on_loopback():
    sweep = write("s.toml", small())
    if importlib.util.find_spec("bokeh"):
        assert "Dashboard: http://127.0.0.1:" in cli("run", sweep, "--dashboard")
    else:
        assert "pip install bokeh" in refused("run", sweep, "--dashboard")


def test_the_progress_line_says_that_a_worker_is_compiling(monkeypatch):
    original = Accumulation.__init__

    def compiling(*arguments):
        wait_for(lambda: RunState.read(Path("s.zarr")).note == "compiling")
        original(*arguments)

    monkeypatch.setattr(Accumulation, "__init__", compiling)
    output = cli("run", write("s.toml", small(realizations=1)))
    assert "0 of 1 realizations; compiling" in output


def test_a_realization_that_takes_far_too_long_is_named(monkeypatch):
    original, words = Accumulation.advance, "realization 17 of ba, m = 2, N = 200 has run for over"

    def stuck_at_17(work, count):
        for _ in range(count):
            if work.stop == 17:
                wait_for(lambda: words in (ensemble.status("s.zarr").note or ""))
            original(work, 1)

    monkeypatch.setattr(dispatch, "SLOW_SECONDS", 0.5)
    monkeypatch.setattr(Accumulation, "advance", stuck_at_17)
    assert words in cli("run", write("s.toml", small()))
