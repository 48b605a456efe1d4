"""A format that is not read is named, and the advice on it leads to the network."""

import contextlib
import gzip
import lzma
import sqlite3

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from scipy import sparse

from ensemble import InputError
from ensemble.readers.any_network import read_network
from ensemble.readers.request import Request
from tests.readers.samples import (
    KITE,
    pairs_of,
)

TABLE = pd.DataFrame(sorted(KITE), columns=["from", "to"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("graph\n{\n a -- b\n}", "DOT"),
        ("nodedef>name VARCHAR\na\nb\n", "GDF"),
        ("DL N=4\nformat = edgelist1\n", "UCINET"),
        (b"PAR1\x15\x04\0\0", "Parquet file; load it with pandas.read_parquet"),
        (b"ARROW1\0\0\xff\xff\xff\xff", "Feather or Arrow file; load it with pandas.read_feather"),
        (b"FEA1\0\0\0\0", "Feather"),
        (b"\x28\xb5\x2f\xfd\0\0", "Zstandard"),
    ],
)
def test_a_format_is_known_by_its_start(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("save", "advice", "load"),
    [
        (lambda f, a: sparse.save_npz(f, sparse.csr_array(a)), "sparse.load_npz", sparse.load_npz),
        (np.save, "numpy.load", np.load),
        (np.savez, "numpy.load, and give an array", lambda path: np.load(path)["arr_0"]),
        (lambda f, a: pd.to_pickle(pd.DataFrame(a), f), "pandas.read_pickle", pd.read_pickle),
        (lambda f, a: scipy.io.savemat(f, {"A": a}), "loadmat", lambda f: scipy.io.loadmat(f)["A"]),
        (lambda f, a: pd.DataFrame(a).add_prefix("V").to_stata(f, write_index=False, version=118),
         "pandas.read_stata", pd.read_stata),
    ],
)  # fmt: skip
def test_the_advice_on_a_foreign_format_leads_to_the_network(tmp_path, save, advice, load):
    with (path := tmp_path / "data").open("wb") as file:
        save(file, nx.to_numpy_array(nx.Graph(sorted(KITE))))
    with pytest.raises(InputError, match=advice):
        read_network(path, Request())
    assert set(pairs_of(read_network(load(str(path)), Request()))) == KITE


@pytest.mark.parametrize("form", ["parquet", "feather"])
def test_the_advice_on_a_table_of_arrow(tmp_path, form):
    pytest.importorskip("pyarrow")
    getattr(TABLE, f"to_{form}")(path := tmp_path / "data")
    with pytest.raises(InputError, match=f"pandas.read_{form}"):
        read_network(path, Request())
    assert set(pairs_of(read_network(getattr(pd, f"read_{form}")(path), Request()))) == KITE


def test_the_advice_on_hdf5(read):
    TABLE.to_xarray().to_netcdf("table.nc", engine="h5netcdf")
    with pytest.raises(InputError, match="HDF5 or NetCDF file; save the table in it as CSV"):
        read_network("table.nc", Request())
    assert set(pairs_of(read(xr.load_dataset("table.nc").to_dataframe().to_csv()))) == KITE


def test_the_advice_on_sqlite(read):
    with contextlib.closing(sqlite3.connect("table.db")) as database:
        TABLE.to_sql("edges", database)
        saved = pd.read_sql("select * from edges", database).to_csv()
    with pytest.raises(InputError, match="SQLite database; save the table in it as CSV"):
        read_network("table.db", Request())
    assert set(pairs_of(read(saved))) == KITE


@pytest.mark.parametrize("start", [b"", b"RDX2\n", b"RDX3\n"], ids=["saveRDS", "old save", "save"])
def test_the_advice_on_r(read, start):
    """R packs its files, and write.csv puts the rows' numbers first, in quotes."""
    content = start + b"X\n\0\0\0\x03\0\x04\x03\x01\0\x03\x05\0\0\0\0\x05UTF-8"
    for pack in (bytes, gzip.compress, lzma.compress):
        with pytest.raises(InputError, match=r"file of R; save the table in it with write\.csv"):
            read(pack(content))
    saved = '"","from","to"\n"1",0,1\n"2",0,2\n"3",1,2\n"4",2,3\n'
    assert set(pairs_of(read(saved))) == KITE
