"""Snapshots, from the sweep to `ensemble.snapshots` and the Zarr group."""

import numpy as np
import pytest
import xarray as xr

import ensemble
from ensemble.settings.sweep import load_sweep
from tests.reference import measures
from tests.support import assert_same_bits, cli, run, small, write

BLOCKS = [
    {"model": "lpa", "m": 2, "a": 1},
    {"model": "bbv", "m": 2, "delta": 1},
    {"model": "deletion", "m": 2, "r": 0.3},
]
PLAIN = small(realizations=6, N=[50, 120], models=BLOCKS)
SWEEP = {**PLAIN, "snapshots": [3, 20, 50]}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    run(SWEEP, path := tmp_path_factory.mktemp("snapshots") / "s.zarr")
    return path


@pytest.mark.parametrize("block", BLOCKS, ids=lambda block: block["model"])
def test_a_snapshot_is_the_network_at_that_size(store, block):
    early = ensemble.snapshots(store, model=block["model"]).sel(N=120).squeeze()
    grown = [ensemble.grow(**block, N=120, seed=7, realization=index) for index in range(6)]
    for size in (20, 50):
        measures.assert_variables(early.sel(snapshot=size), [net.at(size) for net in grown])


def test_sizes_of_n_or_more_and_those_below_the_starting_graph_are_nan(store):
    early = ensemble.snapshots(store, model="lpa").squeeze()
    assert early.knn.dims == ("N", "snapshot", "k")
    assert early.realizations.values.tolist() == [[6, 6, 0], [6, 6, 6]]
    assert early.pk.sel(N=50, snapshot=50).isnull().all()
    run(small(snapshots=[2, 10, 999]))
    early = ensemble.snapshots("reference.zarr").squeeze()
    assert early.realizations.values.tolist() == [0, 40, 0]
    assert early.pk.isnull().all("k").values.tolist() == [True, False, True]


def test_the_root_is_as_without_them_and_they_can_be_added_later(store):
    assert_same_bits(run(PLAIN, "later.zarr"), store)
    with pytest.raises(ensemble.InputError, match=r"no snapshots; add .* snapshots = \["):
        ensemble.snapshots("later.zarr")
    run({**PLAIN, "snapshots": 20, "realizations": 4}, "later.zarr")
    assert_same_bits(run(SWEEP, "later.zarr"), store)
    assert_same_bits(ensemble.snapshots("later.zarr"), ensemble.snapshots(store))


@pytest.mark.parametrize("consolidated", [True, False])
def test_plain_xarray_opens_their_group(store, consolidated):
    group = xr.open_zarr(store, group="snapshots", consolidated=consolidated).load()
    assert_same_bits(group, ensemble.snapshots(store))
    assert_same_bits(xr.open_zarr(store, consolidated=consolidated).load(), store)


def test_shards_merge_and_zip(store):
    for number in range(2):
        cli("run", write("s.toml", SWEEP), "--shard", f"{number}/2", "-o", f"{number}.zarr")
    cli("merge", "0.zarr", "1.zarr", "-o", "both.zarr")
    zipped = ensemble.export("both.zarr", "both.zip")
    assert_same_bits(ensemble.snapshots(zipped), ensemble.snapshots(store))


def test_observables_see_the_past_and_may_have_our_names(store):
    @ensemble.observable(along="point")
    def snapshots(net):
        return net.N

    @ensemble.observable(along="point")
    def snapshot(net):
        return -net.N

    run({**SWEEP, "models": BLOCKS[:1], "observe": [snapshots, snapshot]})
    early = ensemble.snapshots("reference.zarr", model="lpa")
    assert early.snapshots.sel(N=120).values.ravel().tolist() == [3, 20, 50]
    assert early.snapshot.sel(N=120, _snapshot=20) == -20
    np.testing.assert_array_equal(early.knn, ensemble.snapshots(store, model="lpa").knn)
    assert xr.open_zarr("reference.zarr").snapshots.values.ravel().tolist() == [50, 120]
    assert xr.open_zarr("reference.zarr", group="_snapshots").snapshots.max() == 50


def test_a_block_overrides_the_sweep_s_sizes_which_may_be_a_range():
    sizes = {"from": 10, "to": 100, "count": 3, "scale": "log"}
    blocks = [{"model": "ba", "m": m, "snapshots": own} for m, own in [(1, None), (2, []), (3, 7)]]
    found = load_sweep(small(snapshots=sizes, models=blocks)).snapshots
    assert {point.m: sizes for point, sizes in found.items()} == {1: (10, 32, 100), 3: (7,)}


def test_a_past_that_cannot_be_known_is_refused_before_any_work():
    @ensemble.model(kind="python")
    def whole(N, m, rng):
        raise AssertionError("it is never grown")

    with pytest.raises(
        ensemble.InputError, match=r"shows only its final network.*snapshots = \[\]"
    ):
        run(small(snapshots=[10], models=[{"model": whole, "m": 1}]))
