import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

import ensemble
from tests.support import MIXED, assert_same_bits, cli, refused, run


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
