"""Every version opens, extends and merges the stores that released versions wrote."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest
import xarray as xr

import ensemble
from tests.support import assert_same_bits, cli, run, status

KEPT = sorted(Path(__file__).parent.glob("format_*"))


@pytest.fixture(params=KEPT, ids=lambda folder: folder.name)
def kept(request):
    shutil.unpack_archive(request.param / "store.zip", "old.zarr")
    return request.param


@pytest.fixture
def sweep(kept):
    table = tomllib.loads((kept / "sweep.toml").read_text())
    return {**table, "plugins": [str(kept / name) for name in table.get("plugins", [])]}


def test_it_opens_whole(kept):
    as_written = xr.open_zarr("old.zarr").load()
    now = ensemble.open("old.zarr")
    for name in as_written:
        if f"{name}_err" in as_written:  # The error of a constant was rounding, and is now 0.
            error = as_written[f"{name}_err"].values
            is_rounding = error < 1e-13 * abs(as_written[name].values)
            error[is_rounding & (now[f"{name}_err"].values == 0)] = 0
    for path in ("old.zarr", kept / "store.zip"):
        opened = ensemble.open(path)
        assert_same_bits(opened[list(as_written)], as_written)
        assert json.loads(opened.provenance) == json.loads(as_written.provenance)
    assert status("old.zarr")["done"] == ensemble.open("old.zarr", flat=True).realizations.sum() > 0


def test_it_extends_to_what_a_new_run_gives(sweep):
    """So no model's stream has changed without a new revision."""
    longer = {**sweep, "realizations": sweep["realizations"] + 1}
    assert_same_bits(run(longer, "old.zarr"), run(longer))


def test_it_merges(sweep):
    other = {**sweep, "N": 50, "models": sweep["models"][:1]}
    run(other, "new.zarr")
    cli("merge", "old.zarr", "new.zarr", "-o", "merged.zarr")
    assert_same_bits("merged.zarr", run(other, "old.zarr"))
