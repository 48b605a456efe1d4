from pathlib import Path

import pytest
import xarray as xr

import ensemble
from tests.support import (
    PAUSE,
    assert_same_bits,
    cli,
    refused,
    run,
    slow_sweep,
    small,
    status,
    write,
)


def part(name, realizations, *shards):
    for shard in shards:
        cli("run", write("s.toml", small(realizations=realizations)), "--shard", shard, "-o", name)
    return name


def test_other_points_and_nested_ranges_pool_and_count_once():
    run(small(realizations=20, N=[200, 300]), "a.zarr")
    run(small(realizations=50, N=200), "b.zarr")
    run(small(models=[{"model": "bbv", "m": 2, "delta": 1}]), "c.zarr")
    for _ in range(2):
        cli("merge", "a.zarr", "b.zarr", "b.zarr", "c.zarr", "-o", "all.zarr")
    run(small(realizations=50, N=200), "a.zarr")
    expected = run(small(models=[{"model": "bbv", "m": 2, "delta": 1}]), "a.zarr")
    assert_same_bits(xr.open_zarr("all.zarr"), expected)
    assert status("all.zarr")["state"] == "complete"


@pytest.mark.parametrize("realizations", [24, 48])
def test_an_overlap_is_separated_group_by_group(realizations):
    one, two = (
        part("a.zarr", realizations, "0/3", "1/3"),
        part("b.zarr", realizations, "1/3", "2/3"),
    )
    cli("merge", one, two, "-o", "all.zarr")
    assert_same_bits("all.zarr", run(small(realizations=realizations)))


def test_an_overlap_that_cannot_be_separated_is_refused_unless_others_cover_it():
    one, two = part("a.zarr", 300, "0/3", "1/3"), part("b.zarr", 300, "1/3", "2/3")
    assert "cannot be separated" in refused("merge", one, two, "-o", "all.zarr")
    cli("merge", one, two, part("c.zarr", 300, "0/3"), "-o", "all.zarr")
    assert_same_bits("all.zarr", run(small(realizations=300)))


def test_merging_into_a_store_keeps_what_it_has():
    cli("merge", part("a.zarr", 100, "0/2"), "-o", part("b.zarr", 100, "1/2"))
    assert_same_bits("b.zarr", run(small(realizations=100)))
    assert ensemble.open("a.zarr").realizations < 100


def test_other_seeds_and_other_code_are_refused():
    run(small(), "a.zarr")
    run(small(seed=8), "b.zarr")
    run(sweep := slow_sweep(2), "c.zarr")
    Path("pause.py").write_text(PAUSE.replace("0.5", "0.6"))
    run(sweep, "d.zarr")
    assert "its seed is 7, and that of b.zarr is 8" in refused(
        "merge", "a.zarr", "b.zarr", "-o", "x"
    )
    assert "observable 'root'" in refused("merge", "d.zarr", "c.zarr", "-o", "x")
    assert "no such store" in refused("merge", "a.zarr", "typo.zarr", "-o", "x")


def test_a_forgotten_shard_shows():
    output = cli("merge", part("a.zarr", 90, "0/3"), part("b.zarr", 90, "2/3"), "-o", "all.zarr")
    report = status("all.zarr")
    assert report["state"] == "stopped"
    assert report["done"] < report["total"] == 90
    assert f"{report['done']} of 90" in output


def test_a_shard_that_gets_no_work_is_an_empty_store():
    assert ensemble.open(part("a.zarr", 1, "2/3")).realizations.size == 0
