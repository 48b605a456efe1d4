"""Results as files for other programs: tidy CSV, NetCDF and zipped Zarr."""

import contextlib
import csv
import math
import os
import shutil
import tempfile
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import xarray as xr

from ensemble.dataset.fields import REALIZATION, Field
from ensemble.dataset.grid import Grid
from ensemble.dataset.opening import OpenedStore
from ensemble.errors import InputError, brief, suggestion
from ensemble.output.zarr_arrays import publish
from ensemble.store.files import replacing, writing_to
from ensemble.store.ledger import LEDGER, MANIFEST
from ensemble.store.record import file_name

_KINDS = {".csv": "tidy CSV", ".nc": "NetCDF", ".zip": "zipped Zarr"}


def export(
    store: str | os.PathLike[str],
    output: str | os.PathLike[str],
    along: str = "k",
    bins_per_decade: float | None = None,
) -> Path:
    """Write a store as tidy CSV, as NetCDF, or as one zipped file to copy home.

    Parameters
    ----------
    store : path
        A store's folder, or a zipped store.
    output : path
        Its suffix names the format: ``.csv``, ``.nc`` or ``.zip``.
    along : str
        The rows of a CSV: "k", "s", "point", "k1" for the joint distribution, or an observable's
        own axis. With "realization", a CSV or a NetCDF file holds the samples.
    bins_per_decade : float, optional
        As for `open`.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> import ensemble
    >>> sweep = {"seed": 1, "realizations": 8, "N": 100, "models": [{"model": "ba", "m": 2}]}
    >>> _ = ensemble.run(sweep, "ba.zarr", progress=False)
    >>> ensemble.export("ba.zarr", "ba.csv", along="point").read_text()[:19]
    'model,m,parameter,N'
    """
    store, path = Path(store).expanduser(), Path(output).expanduser()
    kind = _kind(path, _KINDS)
    if kind == ".zip" and bins_per_decade is not None:
        raise InputError("a zipped store keeps the stored bins; pool them when you open it")
    if path.resolve() == store.resolve() or path.resolve().is_relative_to(store.resolve()):
        raise InputError(f"{path}: would overwrite or lie in the store; choose another file")
    opened = OpenedStore(store, bins_per_decade, samples=str(along).lower() == REALIZATION)
    fields = _fields_along(opened.grid, str(along))
    with _output(path) as temporary:
        if kind == ".csv":
            _write_csv(temporary, _store_rows(opened, fields))
        elif kind == ".nc":
            _write_netcdf(temporary, opened)
        else:
            _write_zip(temporary, opened)
    return path


def _fields_along(grid: Grid, along: str) -> list[Field]:
    by_name: dict[str, list[Field]] = {}
    for field in grid.fields:
        by_name.setdefault(field.dimensions[0] if field.dimensions else "point", []).append(field)
    for name in (along, along.lower()):
        if name in by_name:
            return by_name[name]
    hint = suggestion(along, [*by_name, REALIZATION])
    if along.lower() == "k1":
        hint = 'run the sweep with observe = ["joint"]'
    raise InputError(f"the store has nothing along {brief(along)}; {hint}")


def write_single(dataset: xr.Dataset, path: Path) -> None:
    """Write one network's dataset as tidy CSV along k, or as NetCDF."""
    kind = single_kind(path)
    with _output(path) as temporary:
        if kind == ".nc":
            dataset.to_netcdf(temporary, engine="h5netcdf")
        else:
            names = ["k", "k_width", *(n for n in dataset if dataset[n].dims == ("k",))]
            densities = [n for n in names if dataset[n].attrs.get("kind") == "density"]
            seen = np.any([dataset[n].values > 0 for n in ["vertices", *densities]], axis=0)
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


def _store_rows(opened: OpenedStore, fields: list[Field]) -> Iterator[dict[str, Any]]:
    """For each point that was run, the columns of its occupied bins."""
    grid, dimensions = opened.grid, fields[0].dimensions
    if not grid.cells:
        raise InputError("the store has no results yet; run its sweep first")
    shape, bins = grid.bins.shape(fields[0]) or (1,), {}
    for name, (dimension, values, _) in grid.bins.coordinates.items():
        if dimension in dimensions:
            bins[name] = values.reshape([-1 if d == dimension else 1 for d in dimensions])
    for cell, point in grid.cells.items():
        estimates = opened.estimates(point)
        indices = dict(zip(grid.dimensions, cell, strict=True))
        table = {n: v[indices[d]] for n, (d, v, _) in grid.coordinates.items() if d in indices}
        if "realizations" in estimates:
            table["realizations"] = estimates["realizations"][0]
        table |= bins | {field.name: grid.bins.row(field, estimates) for field in fields}
        columns = {name: np.broadcast_to(values, shape) for name, values in table.items()}
        seen = _occupied(columns, fields)
        yield {name: values[seen] for name, values in columns.items()}


def _occupied(columns: Mapping[str, Any], fields: list[Field]) -> Any:
    """The bins in which a density is positive, or a mean is defined."""
    occupied = [
        columns[field.name] > 0 if variable.kind == "density" else np.isfinite(columns[field.name])
        for field in fields
        if (variable := field.variable)
    ]
    return np.any(occupied, axis=0)


def _write_csv(path: Path, tables: Iterable[Mapping[str, Any]]) -> None:
    """Names start with a letter, so no spreadsheet takes one for a formula. NaN is left empty."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        for number, table in enumerate(tables):
            if number == 0:
                writer.writerow(table)
            rows = zip(*(values.tolist() for values in table.values()), strict=True)
            writer.writerows([value if value == value else "" for value in row] for row in rows)


def _write_netcdf(path: Path, opened: OpenedStore) -> None:
    """Point by point, into chunks that take no space until they are written."""
    grid = opened.grid
    xr.Dataset(coords=grid.coordinates, attrs=grid.attributes).to_netcdf(path, engine="h5netcdf")
    with h5netcdf.File(path, "a") as file:
        arrays = {field: _netcdf_variable(file, grid, field) for field in grid.fields}
        for cell, point in grid.cells.items():
            estimates = opened.estimates(point)
            for field, array in arrays.items():
                if field.name in estimates:
                    array[cell] = grid.bins.row(field, estimates)


def _netcdf_variable(file: Any, grid: Grid, field: Field) -> Any:
    chunk = (1,) * len(grid.shape) + grid.bins.shape(field)
    if not field.dimensions:
        chunk = (*chunk[:-1], grid.shape[-1])
    array = file.create_variable(
        field.name,
        grid.dimensions + field.dimensions,
        field.dtype,
        # A count has no fill value, or readers would mask its zeros.
        fillvalue=field.fill if math.isnan(field.fill) else None,
        chunks=chunk,
        compression="gzip",
    )
    array.attrs.update(field.attributes)
    return array


def _write_zip(path: Path, opened: OpenedStore) -> None:
    """The arrays are made anew from the opened store, so the two agree even during a run."""
    copy = Path(tempfile.mkdtemp(dir=path.parent, prefix=path.name))
    try:
        (copy / LEDGER).mkdir()
        (copy / LEDGER / MANIFEST).write_bytes(opened.manifest.to_json())
        for point, packed in opened.records.items():
            (copy / LEDGER / file_name(point)).write_bytes(packed.to_bytes())
        publish(copy)
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for file in sorted(copy.rglob("*")):
                if file.is_file():
                    archive.write(file, file.relative_to(copy).as_posix())
    finally:
        shutil.rmtree(copy, ignore_errors=True)
