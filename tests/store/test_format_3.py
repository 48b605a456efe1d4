"""What format 3 has added stays readable, and its draws stay those of their seed."""

import shutil
import tomllib

import xarray as xr

import ensemble
from tests.support import ROOT, run

KEPT = ROOT / "tests/released/format_3"


def test_its_groups_open_as_written_and_it_extends_to_what_a_new_run_gives():
    shutil.unpack_archive(KEPT / "store.zip", "old.zarr")
    written = xr.open_zarr("old.zarr", group="snapshots").load()
    xr.testing.assert_equal(ensemble.snapshots(KEPT / "store.zip", flat=True), written)
    written = xr.open_zarr("old.zarr", group="points").load()
    opened = ensemble.open("old.zarr", flat=True).sel(point=written.point)
    xr.testing.assert_equal(opened.k2.reset_coords(drop=True), written.k2.reset_coords(drop=True))

    sweep = tomllib.loads((KEPT / "sweep.toml").read_text())
    longer = {**sweep, "realizations": 6, "plugins": [KEPT / "plugin.py"]}
    run(longer, "old.zarr")
    run(longer, "new.zarr")
    xr.testing.assert_equal(ensemble.samples("old.zarr"), ensemble.samples("new.zarr"))
    for view in (ensemble.open, ensemble.snapshots):
        xr.testing.assert_equal(view("old.zarr", flat=True), view("new.zarr", flat=True))
