"""Sweeps with priors, from the run to `ensemble.samples`."""

import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import ensemble
from ensemble.dataset import assembly
from ensemble.dataset.draws import read_draws
from ensemble.observables.profile import profile_of
from ensemble.store.parts import BLOCK_ROWS
from ensemble.store.writer import Writer
from tests.support import assert_same_bits, cli, refused, run, small, status, write

PRIOR = {"uniform": [-3, 5]}
LPA = {"model": "lpa", "m": 2, "a": PRIOR}
MANY = small(N=12, realizations=BLOCK_ROWS + 900, models=[LPA])


@ensemble.model(
    parameters={"side": ("old", "young"), "reach": int, "p": float},
    valid=lambda m, side, reach, p: reach >= m,
)
def near(net, side, reach, p, rng):
    for t in range(net.m + 1, net.N):
        first = rng.integers(min(t, reach)) if rng.random() < p else 0
        net.targets[t, 0] = first if side == "old" else t - 1 - first


NEAR = {"side": "young", "reach": {"uniform": [-2, 9]}, "p": {"log_uniform": [0.1, 1]}}


@pytest.fixture(scope="module")
def many(tmp_path_factory):
    run(MANY, path := tmp_path_factory.mktemp("draws") / "many.zarr")
    return path


def assert_same_draws(one, other):
    xr.testing.assert_equal(ensemble.open(one), ensemble.open(other))
    xr.testing.assert_equal(ensemble.samples(one), ensemble.samples(other))


@pytest.mark.parametrize(
    ("model", "m", "given"),
    [
        ("lpa", 2, {"a": PRIOR}),
        ("lpa", 2, {"a": PRIOR, "start": "star:6"}),
        ("bbv", 2, {"delta": {"normal": [1, 2]}}),
        ("deletion", 2, {"r": {"uniform": [0, 0.6]}, "a": 2}),
        (near, 1, NEAR),
    ],
    ids=["table", "start", "weighted", "graph", "typed"],
)
def test_grow_makes_a_realization_again_from_its_draws_or_from_the_priors(model, m, given):
    means = run(small(models=[{"model": model, "m": m, **given}]))
    kept = ensemble.samples("reference.zarr")
    assert kept.realization.values.tolist() == list(range(40))
    assert means.k_max.dims == ("point",)
    assert means.k_max.item() == pytest.approx(kept.k_max.mean().item())
    for index in (0, 17, 39):
        row = kept.sel(realization=index)
        values = {name: row[name].item() for name in given if name in row.data_vars}
        for arguments in (given | values, given):
            net = ensemble.grow(model, N=200, m=m, seed=7, realization=index, **arguments)
            assert net.parameters.items() >= values.items()
            assert row.k2 == np.mean(net.degree**2.0)
            np.testing.assert_array_equal(row.profile, profile_of(net.vertices))


def test_observables_may_come_later_and_both_loops_give_the_same_bits():
    with_cores = small(models=[LPA], observe="cores")
    run(small(models=[LPA]), "later.zarr")
    run({**with_cores, "realizations": 10}, "later.zarr")
    assert ensemble.samples("later.zarr").core_max.notnull().sum() == 10
    run(with_cores, "later.zarr")
    run(with_cores)
    assert_same_draws("later.zarr", "reference.zarr")


def test_topping_up_sharding_merging_and_zipping_change_no_bit(many):
    for count in (1000, BLOCK_ROWS + 5, MANY["realizations"]):
        run({**MANY, "realizations": count}, "topped.zarr")
    assert_same_draws("topped.zarr", many)
    for number in (2, 0, 1):
        cli("run", write("s.toml", MANY), "--shard", f"{number}/3", "-o", f"{number}.zarr")
    assert ensemble.samples("2.zarr").realization[0] > 0
    cli("merge", "0.zarr", "2.zarr", "1.zarr", "-o", "1.zarr")
    assert_same_draws(ensemble.export("1.zarr", "all.zip"), many)


def test_rows_whose_sums_were_never_saved_are_not_read_and_are_written_again(many, monkeypatch):
    run({**MANY, "realizations": 100}, "s.zarr")

    def crash(writer):
        raise ensemble.RunError("the power failed")

    with monkeypatch.context() as patch, pytest.raises(ensemble.RunError, match="power"):
        patch.setattr(Writer, "_unsaved_files", crash)
        run(MANY, "s.zarr")
    assert ensemble.samples("s.zarr").sizes["realization"] == status("s.zarr")["done"] == 100
    run(MANY, "s.zarr")
    assert_same_draws("s.zarr", many)


@pytest.mark.parametrize("damage", [Path.unlink, lambda file: file.write_bytes(b"0 {}")])
def test_damaged_rows_are_named_and_the_cure_works(many, damage):
    shutil.copytree(many, "s.zarr")
    damage(next(Path("s.zarr/ledger").glob("*drawn-values.1.rows")))
    (sums,) = Path("s.zarr/ledger").glob("*.sums")
    with pytest.raises(ensemble.InputError, match=f"1.rows is damaged.*delete ledger/{sums.name}"):
        ensemble.samples("s.zarr")
    sums.unlink()
    run(MANY, "s.zarr")
    assert_same_draws("s.zarr", many)


def test_a_lazy_dataset_of_draws_selects_as_a_loaded_one_does(many, monkeypatch):
    loaded = ensemble.samples(many)
    monkeypatch.setattr(assembly, "_EAGER_BYTES", 0)
    for where in [
        {"realization": [BLOCK_ROWS + 1, 3, 3], "summary": 4},
        {"realization": -1, "summary": [9, 2]},
        {"realization": slice(0, 0)},
    ]:
        lazy = pickle.loads(pickle.dumps(ensemble.samples(many)))
        xr.testing.assert_identical(lazy.isel(where).load(), loaded.isel(where))


def test_fixed_blocks_keep_rows_beside_priors_and_grids_keep_their_samples():
    blocks = [LPA, {"model": "ba", "m": 2}, {"model": "lpa", "m": 2, "a": [0, 1]}]
    run(small(models=blocks[1:], observe="samples"), "plain.zarr")
    assert read_draws("plain.zarr") == []
    assert_same_bits(run(small(models=blocks, observe="samples")), "plain.zarr")
    assert [list(draws.priors) for draws in read_draws("reference.zarr")] == [["a"], []]
    kept = ensemble.samples("reference.zarr")
    plain = ensemble.samples("plain.zarr").k_max.squeeze()
    assert kept.model.values.tolist() == ["lpa", "ba", "lpa", "lpa"]
    assert kept.prior.values.tolist() == ["a ~ uniform(-3, 5)", "", "", ""]
    np.testing.assert_array_equal(kept.a[1:, 0], [np.nan, 0, 1])
    np.testing.assert_array_equal(kept.k_max[1], plain.sel(model="ba", parameter=0))
    np.testing.assert_array_equal(kept.k_max[2:], plain.sel(model="lpa"))


def test_until_adds_draws():
    until = {"variable": "k_max", "relative_error": 0.04, "max_realizations": 1000}
    means = run(small(models=[LPA], until=until))
    assert means.k_max_err < 0.04 * means.k_max
    assert 40 < means.realizations.item() == ensemble.samples("reference.zarr").sizes["realization"]


def test_another_valid_is_refused_only_where_it_has_decided_draws():
    stricter = replace(near, valid=lambda m, side, reach, p: reach > m)
    fixed = {"m": 1, "side": "old", "reach": 3, "p": 0.5}
    run(small(models=[{"model": near, "m": 1, **NEAR}]))
    run(small(models=[{"model": stricter, **fixed}]))
    with pytest.raises(ensemble.InputError, match="draws of the model 'near' that another `valid`"):
        run(small(models=[{"model": stricter, "m": 1, **NEAR}]))


def test_another_prior_is_another_point():
    run(small(models=[LPA]))
    ds = run(small(models=[{**LPA, "a": {"uniform": [0, 5]}}]))
    assert ds.prior.values.tolist() == ["a ~ uniform(0, 5)", "a ~ uniform(-3, 5)"]
    assert "lpa, m = 2, a ~ uniform(0, 5), N = 200" in cli("status", "reference.zarr")
    assert "its seed is 7" in refused(
        "run", write("s.toml", small(models=[LPA], seed=8)), "-o", "reference.zarr"
    )
