from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

import ensemble
from tests.support import MIXED, assert_same_bits, cli, finish, refused, run, small, started


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    run(MIXED, path := tmp_path_factory.mktemp("tidy") / "mixed.zarr")
    return path


@pytest.mark.parametrize(
    ("along", "name", "bins"),
    [("k", "knn_w", None), ("k", "knn", 5), ("s", "R_s", None), ("point", "k2", None)],
)
def test_csv_holds_exactly_the_points_that_were_run(store, along, name, bins):
    cli(
        "export",
        store,
        "-o",
        "out.CSV",
        "--along",
        along,
        *(["--bins-per-decade", bins] if bins else []),
    )
    exact = {column: lambda text: float(text or "nan") for column in (name, f"{name}_err")}
    table, ds = (
        pd.read_csv("out.CSV", engine="python", converters=exact),
        ensemble.open(store, bins),
    )
    assert len(table.groupby(["model", "m", "parameter", "N"])) == 8
    assert table[name].count() == ds[name].count()
    where = {dim: xr.DataArray(table[dim].tolist()) for dim in ds[name].dims}
    for column in (name, f"{name}_err"):
        assert np.array_equal(ds[column].sel(where), table[column], equal_nan=True)


def test_netcdf(store):
    cli("export", store, "-o", "out.nc")
    with xr.open_dataset("out.nc") as ds:
        assert_same_bits(ds, store)
        assert ds.attrs == ensemble.open(store).attrs


def test_a_zipped_store_opens_here_and_in_plain_xarray(store):
    cli("export", store, "-o", "out.zarr.zip")
    assert_same_bits(ensemble.open("out.zarr.zip", 8), ensemble.open(store, 8))
    with zarr.storage.ZipStore("out.zarr.zip", mode="r") as zipped:
        assert_same_bits(xr.open_zarr(zipped), store)
    cli("merge", "out.zarr.zip", "-o", "unpacked.zarr")
    assert_same_bits("unpacked.zarr", store)


def test_bad_targets_are_refused(store):
    assert ".csv (tidy CSV)" in refused("export", store, "-o", "out.xlsx")
    assert "a folder that exists" in refused("export", store, "-o", "nowhere/out.csv")
    assert "lie in the store" in refused("export", store, "-o", store / "out.csv")
    assert 'observe = ["joint"]' in refused("export", store, "-o", "out.csv", "--along", "k1")


def test_a_full_disk_gets_one_line_and_no_crash(store):
    program = f"""
import resource, ensemble, pathlib
from ensemble.output.export import write_netcdf

resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))
for write in (ensemble.export, lambda store, path: write_netcdf(ensemble.open(store), path)):
    try:
        write({str(store)!r}, pathlib.Path("out.nc"))
    except ensemble.RunError as error:
        print(error)
"""
    with started(python=["-c", program]) as process:
        lines = finish(process).splitlines()
    assert [line[:37] for line in lines] == ["out.nc: the disk or the quota is full"] * 2
    assert not list(Path().iterdir())


def test_listed_points_priors_and_snapshots_are_all_exported():
    @ensemble.model(kind="python", parameters={"shape": ("=ring", "star")})
    def fixed(N, m, shape, rng):
        return nx.star_graph(N - 1) if shape == "star" else nx.cycle_graph(N)

    blocks = [
        {"model": "ba", "m": 2, "snapshots": [20, 50]},
        {"model": "lpa", "points": [{"m": 2, "a": -1}, {"m": 4, "a": 2}]},
        {"model": "lpa", "m": 2, "a": {"uniform": [0, 1]}},
        {"model": fixed, "m": 1, "shape": ["=ring", "star"]},
    ]
    run(small(N=100, realizations=9, models=blocks), path := "all.zarr")
    every, past = ensemble.open(path, flat=True), ensemble.snapshots(path)

    def rows(along):
        return pd.read_csv(ensemble.export(path, "out.csv", along), float_precision="round_trip")

    assert rows("point").k2.tolist() == every.k2.values.tolist()
    assert set(rows("k")["shape"].dropna()) == {"'=ring", "star"}
    assert rows("snapshot").k2.tolist() == past.k2.values.ravel().tolist()
    assert rows("snapshot,k").groupby("snapshot").vertices.sum().to_dict() == {20: 180, 50: 450}
    each = rows("realization").query("prior.notna()")
    assert len(each) == 9
    assert each.a.between(0, 1).all()
    assert each.k_max.mean() == pytest.approx(every.k_max[every.prior != ""].item())
    ensemble.export(path, "all.nc")
    groups = xr.open_groups("all.nc")
    assert list(groups) == ["/", "/points", "/snapshots"]
    assert_same_bits(groups["/"], path)
    assert_same_bits(groups["/snapshots"], past)
    assert xr.load_dataset("all.nc", group="points").k2.values.tolist() == every.k2.values.tolist()
    draws = xr.load_dataset(ensemble.export(path, "draws.nc", "realization"))
    assert draws.profile.equals(ensemble.samples(ensemble.export(path, "all.zip")).profile)
