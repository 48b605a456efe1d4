"""Same seed, same bits: however a sweep is run."""

import json

import pytest

import ensemble
from ensemble.driver import backlog
from tests.support import MIXED, assert_same_bits, cli, local_cluster, run, small, write


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return run(MIXED, tmp_path_factory.mktemp("reference") / "one-thread.zarr", workers=1)


def test_threads(reference):
    assert_same_bits(run(MIXED, workers=5), reference)


def test_processes(reference):
    cli("run", write("mixed.toml", MIXED), "--processes", "--workers", 2)
    assert_same_bits("mixed.zarr", reference)


def test_an_existing_cluster_by_address_and_by_client(reference):
    with local_cluster(workers=2, threads=1) as client:
        cli("run", write("mixed.toml", MIXED), "--scheduler", client.scheduler.address)
        assert_same_bits(run(MIXED, client=client), reference)
        assert client.submit(abs, -1).result() == 1, "the user's client is left open"
    assert_same_bits("mixed.zarr", reference)


@pytest.mark.parametrize("seconds", [1e-9, 1e-3])
def test_batch_sizes(reference, monkeypatch, seconds):
    monkeypatch.setattr(backlog, "BATCH_SECONDS", seconds)
    assert_same_bits(run(MIXED, workers=3), reference)


def test_batches_that_their_time_limit_cuts_short(reference, monkeypatch):
    monkeypatch.setattr(backlog, "_OVERRUN", 1e-3)
    assert_same_bits(run(MIXED, workers=2), reference)


def test_30_and_40_more_are_70(reference):
    run({**MIXED, "realizations": 30})
    assert_same_bits(run(MIXED), reference)


def test_a_wider_grid_and_a_smaller_sweep(reference):
    narrow = {**MIXED, "N": 300, "models": MIXED["models"][1:]}
    run(narrow)
    assert_same_bits(run(MIXED), reference)
    assert_same_bits(run({**narrow, "realizations": 1}), reference)


def test_shards_into_one_store_or_merged(reference):
    write("mixed.toml", MIXED)
    for i in range(3):
        cli("run", "mixed.toml", "--shard", f"{i}/3", "-o", f"part{i}.zarr")
        cli("run", "mixed.toml", "--shard", f"{i}/3")
    parts = [ensemble.open(f"part{i}.zarr").realizations.sum() for i in range(3)]
    assert min(parts) > 0
    assert sum(parts) == reference.realizations.sum()
    cli("merge", "part2.zarr", "part0.zarr", "part1.zarr", "-o", "merged.zarr")
    assert_same_bits("merged.zarr", reference)
    assert_same_bits("mixed.zarr", reference)


def test_a_drawn_seed_is_kept_and_the_provenance_replays():
    sweep = small()
    del sweep["seed"]
    run({**sweep, "realizations": 5})
    first = run(sweep)
    provenance = json.loads(first.attrs["provenance"])
    assert provenance["core_hours"] > 0
    assert provenance["models"]["ba"]["revision"] == 1
    assert provenance["versions"]["network-ensemble"] == ensemble.__version__
    for recorded in provenance["sweeps"]:
        replayed = run({**recorded, "seed": provenance["seed"]}, "replayed.zarr")
    assert_same_bits(replayed, first)
    assert not run(sweep, "other.zarr").knn.equals(first.knn)
