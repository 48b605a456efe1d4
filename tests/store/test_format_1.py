"""Every version opens, extends and merges a store of format 1."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest
import xarray as xr

import ensemble
from tests.support import assert_same_bits, cli, run, status

KEPT = Path(__file__).with_name("format_1")


@pytest.fixture
def sweep():
    shutil.unpack_archive(KEPT / "store.zip", "old.zarr")
    table = tomllib.loads((KEPT / "sweep.toml").read_text())
    return {**table, "plugins": [str(KEPT / "plugin.py")]}


def test_it_opens_whole(sweep):
    as_written = xr.open_zarr("old.zarr")
    for path in ("old.zarr", KEPT / "store.zip"):
        opened = ensemble.open(path)
        assert_same_bits(opened[list(as_written)], as_written)
        assert json.loads(opened.provenance) == json.loads(as_written.provenance)
    assert status("old.zarr")["done"] == as_written.realizations.sum() == 27


def test_it_extends_to_what_a_new_run_gives(sweep):
    """So no model's stream has changed without a new revision."""
    longer = {**sweep, "realizations": 5}
    assert_same_bits(run(longer, "old.zarr"), run(longer))


def test_it_merges(sweep):
    other = {**sweep, "N": 50, "models": sweep["models"][:1]}
    run(other, "new.zarr")
    cli("merge", "old.zarr", "new.zarr", "-o", "merged.zarr")
    assert_same_bits("merged.zarr", run(other, "old.zarr"))
