"""Results as files for other programs: tidy CSV, NetCDF and zipped Zarr."""

import contextlib
import csv
import math
import shutil
import tempfile
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import xarray as xr

from ensemble.errors import InputError
from ensemble.output.zarr_arrays import publish
from ensemble.statistics.grid import DIMENSIONS, Grid
from ensemble.statistics.snapshot import Snapshot
from ensemble.store.files import replacing, writing_to
from ensemble.store.ledger import LEDGER, MANIFEST
from ensemble.store.record import file_name

_KINDS = {".csv": "tidy CSV", ".nc": "NetCDF", ".zip": "zipped Zarr"}


def export(store: Path, path: Path, along: str = "k", bins_per_decade: float | None = None) -> None:
    """Write a store in the format that the suffix of `path` names. `along` picks a CSV's rows."""
    kind = _kind(path, _KINDS)
    if kind == ".zip" and bins_per_decade is not None:
        raise InputError("a zipped store keeps the stored bins; pool them when you open it")
    if path.resolve() == store.resolve() or path.resolve().is_relative_to(store.resolve()):
        raise InputError(f"{path}: would overwrite or lie in the store; choose another file")
    snapshot = Snapshot(store, bins_per_decade)
    with _output(path) as temporary:
        if kind == ".csv":
            _write_csv(temporary, _store_rows(snapshot, along))
        elif kind == ".nc":
            _write_netcdf(temporary, snapshot)
        else:
            _write_zip(temporary, snapshot)


def write_single(dataset: xr.Dataset, path: Path) -> None:
    """Write one network's dataset as tidy CSV along k, or as NetCDF."""
    kind = single_kind(path)
    with _output(path) as temporary:
        if kind == ".nc":
            dataset.to_netcdf(temporary, engine="h5netcdf")
        else:
            names = ["k", "k_width", *(n for n in dataset if dataset[n].dims == ("k",))]
            seen = dataset.vertices.values > 0
            _write_csv(temporary, [{str(name): dataset[name].values[seen] for name in names}])


def single_kind(path: Path) -> str:
    """The format in which `write_single` would write there. Raises if it could not."""
    return _kind(path, {suffix: _KINDS[suffix] for suffix in (".csv", ".nc")})


def _kind(path: Path, kinds: Mapping[str, str]) -> str:
    if path.suffix.lower() not in kinds:
        known = ", ".join(f"{suffix} ({what})" for suffix, what in kinds.items())
        raise InputError(f"{path}: the suffix names the format; use {known}")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: must be a file in a folder that exists; check the path")
    return path.suffix.lower()


@contextlib.contextmanager
def _output(path: Path) -> Iterator[Path]:
    with writing_to(path), replacing(path) as temporary:
        yield temporary


def _store_rows(snapshot: Snapshot, along: str) -> Iterator[dict[str, Any]]:
    """For each point that was run, the columns of its occupied bins."""
    grid = snapshot.grid
    if not grid.cells:
        raise InputError("the store has no results yet; run its sweep first")
    for point in grid.cells.values():
        estimates = snapshot.estimates(point)
        parameter_name = snapshot.manifest.models[point.model].parameter
        table = {
            **{name: getattr(point, name) for name in DIMENSIONS},
            "parameter_name": parameter_name,
        }
        table["realizations"] = estimates["realizations"][0]
        table |= {name: v for name, (axis, v, _) in grid.coordinates.items() if axis == along}
        table |= {f.name: grid.row(f, estimates) for f in grid.fields if f.axis == along}
        columns = dict(zip(table, np.broadcast_arrays([0], *table.values())[1:], strict=True))
        seen = np.isfinite(columns[{"k": "k_mean", "s": "k_s", "point": "k2"}[along]])
        yield {name: values[seen] for name, values in columns.items()}


def _write_csv(path: Path, tables: Iterable[Mapping[str, Any]]) -> None:
    """Names start with a letter, so no spreadsheet takes one for a formula. NaN is left empty."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        for number, table in enumerate(tables):
            if number == 0:
                writer.writerow(table)
            rows = zip(*(values.tolist() for values in table.values()), strict=True)
            writer.writerows([value if value == value else "" for value in row] for row in rows)


def _write_netcdf(path: Path, snapshot: Snapshot) -> None:
    """Point by point, into chunks that take no space until they are written."""
    grid = snapshot.grid
    xr.Dataset(coords=grid.coordinates, attrs=grid.attributes).to_netcdf(path, engine="h5netcdf")
    with h5netcdf.File(path, "a") as file:
        arrays = {field: _netcdf_variable(file, grid, field) for field in grid.fields}
        for cell, point in grid.cells.items():
            estimates = snapshot.estimates(point)
            for field, array in arrays.items():
                if field.name in estimates:
                    array[cell] = grid.row(field, estimates)


def _netcdf_variable(file: Any, grid: Grid, field: Any) -> Any:
    array = file.create_variable(
        field.name,
        DIMENSIONS + field.dimensions,
        field.dtype,
        # A count has no fill value, or readers would mask its zeros.
        fillvalue=field.fill if math.isnan(field.fill) else None,
        chunks=(1, 1, 1, 1, *grid.tail(field)) if field.dimensions else (1, 1, 1, grid.shape[3]),
        compression="gzip",
    )
    array.attrs["long_name"] = field.long_name
    return array


def _write_zip(path: Path, snapshot: Snapshot) -> None:
    """The arrays are made anew from the snapshot, so the two agree even during a run."""
    copy = Path(tempfile.mkdtemp(dir=path.parent, prefix=path.name))
    try:
        (copy / LEDGER).mkdir()
        (copy / LEDGER / MANIFEST).write_bytes(snapshot.manifest.to_json())
        for point, packed in snapshot.records.items():
            (copy / LEDGER / file_name(point)).write_bytes(packed.to_bytes())
        publish(copy)
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for file in sorted(copy.rglob("*")):
                if file.is_file():
                    archive.write(file, file.relative_to(copy).as_posix())
    finally:
        shutil.rmtree(copy, ignore_errors=True)
