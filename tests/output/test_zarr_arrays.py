"""The Zarr arrays, as plain xarray sees them."""

import json
import pickle
import shutil
import subprocess
import sys
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

import ensemble
from ensemble.dataset import assembly as dataset
from ensemble.output.zarr_arrays import publish
from tests.support import MIXED, assert_same_bits, run, small


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    run(MIXED, path := tmp_path_factory.mktemp("arrays") / "mixed.zarr")
    return path


def test_plain_xarray_opens_it_with_warnings_as_errors_and_without_this_package(store):
    program = f"""
import sys
sys.modules["ensemble"] = None
import xarray as xr
for options in ({{}}, {{"consolidated": False}}):
    ds = xr.open_zarr({str(store)!r}, **options).load()
    assert ds.knn.sel(model="lpa", m=4, parameter=-2, N=3000, k=4) > 4
"""
    subprocess.run([sys.executable, "-W", "error", "-c", program], check=True)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_the_metadata_are_consolidated_as_zarr_would_do_it(store, tmp_path):
    copy = shutil.copytree(store, tmp_path / "copy.zarr", ignore=shutil.ignore_patterns("ledger"))
    zarr.consolidate_metadata(copy)
    ours, theirs = (json.loads((path / "zarr.json").read_text()) for path in (store, copy))
    assert ours == theirs


def test_publishing_warns_of_nothing_even_if_another_thread_resets_the_filters(store, monkeypatch):
    warned = []
    monkeypatch.setattr(warnings, "warn", lambda message, *_, **__: warned.append(message))
    assert publish(store)
    assert warned == []


def test_the_arrays_are_the_ledger_s(store):
    plain = xr.open_zarr(store)
    assert_same_bits(plain, store)
    assert plain.attrs == ensemble.open(store).attrs
    assert plain.attrs["format_version"] == 3
    assert plain.knn.dims == ("model", "m", "parameter", "N", "k")
    assert plain.parameter_name.values.tolist() == ["delta", "", "a"]
    assert all(variable.attrs["long_name"] for variable in plain.variables.values())


def test_what_was_not_run_is_nan_and_zeros_stay_zeros(store):
    ds = xr.open_zarr(store).load()
    assert ds.vertices.dtype == ds.realizations.dtype == np.int64
    absent, present = ds.sel(model="lpa", m=2), ds.sel(model="lpa", m=4, parameter=1, N=300)
    for name, values in absent.data_vars.items():
        assert (values == 0 if name in ("vertices", "realizations") else values.isnull()).all()
    assert (present.pk.sel(k=[1, 3, 250]) == 0).all()
    assert present.knn.sel(k=[1, 3, 250]).isnull().all()
    assert present.knn_w.isnull().all()
    assert present.k_s.sel(s=slice(304, None)).isnull().all()


def test_damaged_arrays_are_repaired_by_the_next_run(store):
    shutil.copytree(store, "copy.zarr")
    shutil.rmtree("copy.zarr/knn")
    Path("copy.zarr/zarr.json").write_text("{")
    Path("copy.zarr/notes.txt").write_text("mine")
    run(MIXED, "copy.zarr")
    assert_same_bits(xr.open_zarr("copy.zarr"), store)
    assert Path("copy.zarr/notes.txt").read_text() == "mine"


def test_a_sparse_grid_costs_what_its_points_cost():
    count = 150
    blocks = [{"model": "lpa", "m": i, "a": i, "N": i + 10} for i in range(9, count + 9)]
    run(small(realizations=2, models=blocks[:1]))  # To trace the compiler takes minutes.
    tracemalloc.start()
    lazy = run(small(realizations=2, models=blocks))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < lazy.nbytes / 200
    files = list(Path("reference.zarr").rglob("*"))
    assert len(files) <= 3 * count + 200
    assert sum(file.stat().st_size for file in files) < count * 100_000
    plain = xr.open_zarr("reference.zarr", chunks=None)
    for i in (9, 77, count + 8):
        alone = run(small(realizations=2, models=[blocks[i - 9]]), None).squeeze()
        for ds in (lazy, plain):
            found = ds.knn.sel(model="lpa", m=i, parameter=i, N=i + 10, k=alone.k)
            assert np.array_equal(found, alone.knn, equal_nan=True)
            assert ds.k2.sel(model="lpa", m=i, parameter=10, N=i + 10).isnull()


def test_a_lazy_dataset_selects_as_a_loaded_one_does(store, monkeypatch):
    loaded = ensemble.open(store)
    monkeypatch.setattr(dataset, "_EAGER_BYTES", 0)
    for where in [
        {"model": 2, "k": [9, 3, 3]},
        {"parameter": [3, 0, 0], "N": slice(None, None, -1), "s": 5},
        {"m": slice(0, 0)},
        {"model": 0, "m": 0, "parameter": 3, "N": -1, "k": 4},
    ]:
        lazy = pickle.loads(pickle.dumps(ensemble.open(store)))
        xr.testing.assert_identical(lazy.isel(where).load(), loaded.isel(where))


@pytest.mark.parametrize("source", [xr.open_zarr, ensemble.open], ids=["xarray", "ensemble"])
@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_dataset_can_be_selected_saved_and_concatenated(store, source):
    ds = source(store)
    both = xr.concat([ds.isel(N=[0]), ds.isel(N=[1])], "N", data_vars="minimal")
    both = both[["knn", "vertices", "k_max"]].load()  # Lazy pieces do not line up with any chunks.
    parts = [ds.sel(m=2), ds.sel(model="lpa", N=[3000], k=slice(3, 40)), ds.isel(m=[1, 0]), both]
    for number, part in enumerate(parts):
        part = part[["knn", "vertices", "k_max"]]
        part.to_zarr(f"{number}.zarr")
        part.to_netcdf(f"{number}.nc")
        for saved in (xr.open_zarr(f"{number}.zarr"), xr.load_dataset(f"{number}.nc")):
            assert saved.knn.values.tobytes() == part.knn.values.tobytes()
            assert saved.model.values.tolist() == part.model.values.tolist()


@pytest.mark.parametrize("eager_bytes", [0, 2**30])
def test_a_run_returns_what_open_and_the_arrays_hold(monkeypatch, eager_bytes):
    monkeypatch.setattr(dataset, "_EAGER_BYTES", eager_bytes)
    returned = run(MIXED | {"realizations": 4}, "returned.zarr")
    xr.testing.assert_identical(returned, ensemble.open("returned.zarr"))
    np.testing.assert_array_equal(returned.knn_err, xr.open_zarr("returned.zarr").knn_err)
