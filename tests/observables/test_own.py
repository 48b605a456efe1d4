"""Users' observables on every axis, samples, and observables that are added to a store later."""

import csv
import shutil
import signal
import tomllib
from pathlib import Path

import networkx as nx
import numba
import numpy as np
import pytest
import xarray as xr

import ensemble
from ensemble import InputError, RunError
from ensemble.observables.own import without_gil
from ensemble.settings.sweep import load_sweep
from tests.reference.chance import assert_within_errors
from tests.support import (
    ROOT,
    assert_same_bits,
    cli,
    finish,
    refused,
    run,
    slow_sweep,
    small,
    started,
    status,
    wait_for,
    write,
)


@ensemble.observable(along="point")
def diameter(net):
    return net.to_igraph().diameter()


@ensemble.observable(along="s")
def oldest_target(net):
    return np.where(np.arange(net.N) > 0, net.targets[:, 0], np.nan)


@ensemble.observable(along={"size": np.linspace(0.1, 0.3, 3)})
def noise(net, rng):
    return rng.normal([0, 10, 20])


GROUPS = ["joint", "rich_club", "cores", "components", "distances", "directed", "randomized"]
BLOCKS = [{"model": "bbv", "m": 2, "delta": 1}, {"model": "deletion", "m": 2, "r": 0.5}]
PLAIN = small(N=[50, 100], models=BLOCKS)
FULL = {**PLAIN, "observe": [*GROUPS, "samples"], "plugins": [diameter, oldest_target, noise]}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    run(FULL, path := tmp_path_factory.mktemp("own") / "full.zarr")
    return path


def assert_same_store(one, other):
    assert_same_bits(one, other)
    assert_same_bits(xr.open_zarr(one), other)
    assert ensemble.samples(one).equals(ensemble.samples(other))


def test_each_axis_and_the_samples_are_those_of_the_networks_grown_again(store):
    ds = ensemble.open(store, model="bbv").sel(N=100).squeeze()
    each = ensemble.samples(store, model="bbv").sel(N=100).squeeze()
    grown = [ensemble.grow("bbv", N=100, m=2, delta=1, seed=7, realization=i) for i in range(40)]
    assert each.diameter.values.tolist() == [nx.diameter(net.to_networkx()) for net in grown]
    again = ensemble.measure(grown[33], observe=GROUPS)
    for name in ("k_max", "assortativity", "mean_distance", "transitivity_randomized"):
        assert each[name].sel(realization=33) == again[name]
        assert each[name].mean() == pytest.approx(ds[name])
    np.testing.assert_allclose(ds.oldest_target, np.mean([oldest_target(n) for n in grown], axis=0))
    np.testing.assert_allclose(ds.noise, np.mean([noise(net) for net in grown], axis=0))
    assert 0.08 < ds.noise_err.sel(size=0.2) < 0.3


def test_observables_that_are_added_later_give_the_same_bits(store):
    run({**PLAIN, "realizations": 25}, "later.zarr")
    behind = run({**FULL, "realizations": 9, "observe": GROUPS}, "later.zarr")
    early = run({**FULL, "realizations": 9}, "early.zarr")
    at = {"model": "bbv", "parameter": 1, "parameter2": 0, "N": 50}
    assert (behind.realizations.sel(at), behind.cores_realizations.sel(at)) == (25, 9)
    for name in ("core_max", "core_max_err", "noise", "pkk_err"):
        assert behind[name].equals(early[name])
    run({**PLAIN, "observe": "samples", "realizations": 33}, "later.zarr")
    run(FULL, "later.zarr")
    assert_same_store("later.zarr", store)


def test_stores_with_different_observables_merge(store):
    run({**FULL, "observe": GROUPS[:3], "realizations": 20}, "a.zarr")
    run({**PLAIN, "observe": [*GROUPS[2:], "samples"]}, "b.zarr")
    cli("merge", "a.zarr", "b.zarr", "-o", "both.zarr")
    assert status("both.zarr")["state"] == "stopped"
    run(FULL, "both.zarr")
    assert_same_store("both.zarr", store)


def test_an_addition_is_counted_and_survives_a_kill_and_the_shards_of_an_array():
    sweep = slow_sweep(24)
    run(small(realizations=24, N=[200, 400]), "slow.zarr")
    assert "48 realizations" in cli("plan", sweep)
    with started("run", sweep, "--workers", 1, PAUSE=0.4) as process:
        wait_for(lambda: 0 < status("slow.zarr")["done"] < 48)
        process.send_signal(signal.SIGKILL)
        finish(process, -signal.SIGKILL)
    assert status("slow.zarr")["done"] == ensemble.open("slow.zarr").root_realizations.sum()
    for shard in (0, 1):
        cli("run", sweep, "--base", "slow.zarr", "--shard", f"{shard}/2", "-o", f"{shard}.zarr")
    assert not ensemble.open("0.zarr").realizations.any()  # Only the new columns were filled.
    cli("merge", "0.zarr", "1.zarr", "-o", "slow.zarr")
    assert status("slow.zarr")["done"] == 48
    assert_same_bits("slow.zarr", run(sweep))


def test_a_store_of_format_1_takes_an_observable():
    kept = ROOT / "tests/released/format_1"
    shutil.unpack_archive(kept / "store.zip", "old.zarr")
    sweep = tomllib.loads((kept / "sweep.toml").read_text())
    sweep |= {"plugins": [str(kept / "plugin.py"), diameter], "observe": ["cores", "samples"]}
    run(sweep, "old.zarr")
    run(sweep, "new.zarr")
    assert_same_store("old.zarr", "new.zarr")


def test_only_the_first_samples_are_kept(monkeypatch):
    monkeypatch.setattr("ensemble.store.manifest.MOST_SAMPLES", 35)
    assert run(small(observe="samples")).realizations == 40
    assert ensemble.samples("reference.zarr").k2.count() == 35
    assert status("reference.zarr")["state"] == "complete"


def test_the_jackknife_fits_and_exports_follow(store):
    for name in ("pkk", "noise", "rich_club", "giant"):
        _, error = ensemble.jackknife(store, lambda ds, name=name: ds[name], 4, model="deletion")
        expected = ensemble.open(store, 4, model="deletion")[f"{name}_err"].values
        np.testing.assert_allclose(error.values[expected >= 0], expected[expected >= 0], atol=1e-12)
    assert ensemble.fit_exponent(store, "mean_distance", model="bbv").exponent > 0
    assert ensemble.fit_exponent(store, "pk_in", k=(1, 6), model="bbv", N=100).exponent < -1
    ds = ensemble.open(store).sel(model="bbv", parameter=1, parameter2=0, N=50).squeeze()
    for along, name, at in [
        ("k1", "pkk", {"k1": 2, "k2_bin": 3}),
        ("size", "noise", {"size": 0.3}),
    ]:
        with ensemble.export(store, "rows.csv", along).open() as file:
            rows = [r for r in csv.DictReader(file) if all(float(r[k]) == at[k] for k in at)]
        assert float(rows[0][name]) == ds[name].sel(at)
    assert len(ensemble.export(store, "each.csv", "realization").read_text().splitlines()) == 161
    assert_same_bits(xr.load_dataset(ensemble.export(store, "all.nc")), store)
    assert_same_bits(ensemble.export(store, "all.zip"), store)


def test_a_rich_club_s_coarse_bin_is_that_of_its_lowest_degree(store):
    fine, coarse = ensemble.open(store), ensemble.open(store, bins_per_decade=3)
    np.testing.assert_array_equal(coarse.rich_club[..., :6], fine.rich_club.sel(k=coarse.k[:6]))


def test_the_pictures_of_a_store_are_those_of_what_it_has():
    run({**FULL, "N": 50, "observe": ["joint", "randomized", "samples"], "models": BLOCKS[1:]})
    cli("plot", "reference.zarr", "--format", "svg")
    kinds = {
        path.name.removeprefix("deletion-m2-r=0.5-a=1-")
        for path in Path("reference-plots").iterdir()
    }
    assert kinds == {
        f"{kind}.svg"
        for kind in ["spectra", "birth-times", "joint", "randomized", "curves", "samples"]
    }


def test_the_shipped_percolation_is_exact_on_a_star_and_free_of_the_gil():
    percolation = load_sweep(ROOT / "jobs/percolation.toml").observables["percolation"]
    ds = ensemble.measure(nx.star_graph(49), observe=[percolation], realizations=640, seed=1)
    inner = ds.isel(occupied=slice(1, -1))
    exact = (1 + 49 * inner.occupied.values) / 50
    assert_within_errors(inner.percolation.values, inner.percolation_err.values, exact)
    assert without_gil(percolation.function).targetoptions["nogil"]


def test_a_user_s_names_win_over_ours():
    @ensemble.observable(along="point")
    def coreness(net):
        return 7

    ds = run(small(plugins=[coreness], observe="cores")).squeeze()
    assert (ds.coreness, ds.core_max) == (7, 2)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("randomised", "did you mean 'randomized'"),
        ("pkk", "a variable of the group 'joint'"),
        ("rich_club_randomized", "the group 'randomized' with 'rich_club'"),
        ("k_max", "always measured"),
    ],
)
def test_an_unknown_group_gets_the_nearest_name(name, words):
    assert words in refused("run", write("s.toml", small(observe=[name])))


@pytest.mark.parametrize(
    ("along", "words"),
    [("point", r"one number, of the shape \(\)"), ({"p": [1, 2]}, r"shape \(2,\)")],
)
def test_a_wrong_shape_gets_the_one_that_was_expected(along, words):
    @ensemble.observable(along=along)
    def wrong(net):
        return np.zeros(3)

    with pytest.raises(RunError, match=f"{words}, not the shape \\(3,\\)"):
        run(small(plugins=[wrong]))


def test_a_compiled_observable_that_does_not_compile_is_told_what_exists():
    @ensemble.observable
    @numba.njit
    def wrong(net):
        return net.degrees

    with pytest.raises(RunError, match=r"did you mean 'degree'.*\n.*line \d+: return net.degrees"):
        run(small(plugins=[wrong]))


def test_a_store_without_samples_says_how_to_get_them():
    run(small())
    with pytest.raises(InputError, match='add observe = \\["samples"\\]'):
        ensemble.samples("reference.zarr")
