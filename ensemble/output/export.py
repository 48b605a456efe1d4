"""Results as files for other programs: tidy CSV, NetCDF and zipped Zarr."""

import contextlib
import io
import math
import os
import shutil
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path

import h5netcdf
import xarray as xr

from ensemble.dataset.draws import open_draws
from ensemble.dataset.fields import REALIZATION, Field
from ensemble.dataset.grid import Grid
from ensemble.dataset.opening import OpenedStore
from ensemble.errors import InputError, brief, suggestion
from ensemble.observables.axes import PAIR, POINT
from ensemble.output.tidy import network_rows, realization_rows, store_rows, write_csv
from ensemble.output.zarr_arrays import publish
from ensemble.statistics.selection import SNAPSHOT
from ensemble.store.files import replacing, writing_to
from ensemble.store.ledger import Ledger
from ensemble.store.writer import copy_store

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
        own axis. "snapshot" gives the variables of the point for each snapshot, and "snapshot,k"
        those along k. With "realization", a CSV or a NetCDF file holds the samples.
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
    manifest = Ledger(store).manifest
    is_own = any(along == variable.axis.name for variable in manifest.variables.values())
    words = [word.strip() for word in str(along).split(",")]
    snapshots = not is_own and words[0].lower() == SNAPSHOT
    axis = ",".join(words[snapshots:]) or POINT.name
    samples = axis.lower() == REALIZATION
    if samples and snapshots:
        raise InputError("snapshots keep no samples; use realization or snapshot alone")
    if samples and kind != ".zip" and (draws := open_draws(store)) is not None:
        if kind == ".nc":
            write_netcdf(draws, path)
        else:
            with _output(path) as temporary:
                write_csv(temporary, realization_rows(draws))
        return path
    # Only a flat list holds all points, and shows a switch or a choice as what it is.
    is_plain = not (manifest.listed or any(one.declared_types for one in manifest.models.values()))
    flat = True if kind == ".csv" and not is_plain else None
    opened = OpenedStore(store, bins_per_decade, samples=samples, snapshots=snapshots, flat=flat)
    fields = _fields_along(opened.grid, axis)
    with _output(path) as temporary:
        if kind == ".csv":
            write_csv(temporary, store_rows(opened, fields))
        elif kind == ".nc":
            temporary.write_bytes(_netcdf_of(store, opened).getbuffer())
        else:
            _write_zip(temporary, store)
    return path


def _fields_along(grid: Grid, along: str) -> list[Field]:
    by_name: dict[str, list[Field]] = {}
    for field in grid.fields:
        by_name.setdefault((*field.dimensions, POINT.name)[0], []).append(field)
    for name in (along, along.lower()):
        if name in by_name:
            return by_name[name]
    hint = suggestion(along, [*by_name, REALIZATION, SNAPSHOT])
    if along.lower() == PAIR.dimensions[0]:
        hint = 'run the sweep with observe = ["joint"]'
    raise InputError(f"the store has nothing along {brief(along)}; {hint}")


def write_single(dataset: xr.Dataset, path: Path) -> None:
    """Write one network's dataset as tidy CSV along k, or as NetCDF."""
    if single_kind(path) == ".nc":
        write_netcdf(dataset, path)
    else:
        with _output(path) as temporary:
            write_csv(temporary, network_rows(dataset))


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """Every NetCDF file is made in memory first, since HDF5 crashes when a write fails."""
    content = io.BytesIO()
    dataset.to_netcdf(content, engine="h5netcdf")
    with _output(path) as temporary:
        temporary.write_bytes(content.getbuffer())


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


def _netcdf_of(store: Path, opened: OpenedStore) -> io.BytesIO:
    """The dataset; and in groups, any points that it lacks and any snapshots.

    Each has the coordinates that `open` and `snapshots` give it. A DataTree would need those of
    the root in every group, or an empty root, in which `xarray.open_dataset` would find nothing.
    """
    content, view = io.BytesIO(), opened.grid.view
    _add_group(content, None, opened)
    per_decade, samples = view.bins_per_decade, view.samples
    if "off_the_grid" in opened.grid.attributes:
        every = OpenedStore(store, per_decade, samples=samples, snapshots=view.snapshots, flat=True)
        _add_group(content, opened.grid.free_name("points"), every)
    with_past = {point for point, header in opened.headers.items() if header.snapshots}
    if with_past and not (samples or view.snapshots):
        flat = True if with_past.intersection(opened.manifest.listed) else None
        past = OpenedStore(store, per_decade, snapshots=True, flat=flat)
        _add_group(content, opened.grid.free_name("snapshots"), past)
    return content


def _add_group(content: io.BytesIO, name: str | None, opened: OpenedStore) -> None:
    """Write point by point, into chunks that take no space until they are written."""
    grid = opened.grid
    frame = xr.Dataset(coords=grid.coordinates, attrs=grid.attributes)
    frame.to_netcdf(content, "a" if name else "w", engine="h5netcdf", group=name)
    with h5netcdf.File(content, "a") as file:
        group = file[name] if name else file
        arrays = {field: _netcdf_variable(group, grid, field) for field in grid.fields}
        for cell, estimates in opened.filled():
            for field, array in arrays.items():
                if field.name in estimates:
                    array[cell] = grid.bins.row(field, estimates)


def _netcdf_variable(group: h5netcdf.Group, grid: Grid, field: Field) -> h5netcdf.Variable:
    chunk = (1,) * len(grid.shape) + grid.bins.shape(field)
    if not field.dimensions:
        chunk = (*chunk[:-1], grid.shape[-1])
    array = group.create_variable(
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


def _write_zip(path: Path, store: Path) -> None:
    """The arrays are made anew from a copy of the ledger, so the two agree even during a run."""
    copy = Path(tempfile.mkdtemp(dir=path.parent, prefix=path.name))
    try:
        copy_store(store, copy)
        publish(copy)
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for file in sorted(copy.rglob("*")):
                if file.is_file():
                    archive.write(file, file.relative_to(copy).as_posix())
    finally:
        shutil.rmtree(copy, ignore_errors=True)
