"""The formats that are not read. Each is known by its start, and named with a way to convert it."""

import re

from ensemble.readers.request import Request

_EXPORT = "export the network as GraphML or as an edge list"
_THEN = "in Python, and give the result"
_BINARY = {
    rb"PAR1\x15": f"a Parquet file; load it with pandas.read_parquet {_THEN}",
    rb"ARROW1\0|FEA1\0": f"a Feather or Arrow file; load it with pandas.read_feather {_THEN}",
    rb"\x93NUMPY": f"a NumPy array; load it with numpy.load {_THEN}",
    rb"\x80[\x02-\x05][\x95c\]}(]": f"a pickle; if you trust it, use pandas.read_pickle {_THEN}",
    rb"<stata_dta>": f"a Stata file; load it with pandas.read_stata {_THEN}",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file; load its matrix with scipy.io.loadmat",
    rb"\x89HDF\r\n": "an HDF5 or NetCDF file; save the table in it as CSV",
    rb"SQLite format 3": "an SQLite database; save the table in it as CSV",
    rb"(RD[XB]\d\n)?[XB]\n\0\0\0": "a file of R; save the table in it with write.csv",
    rb"%PDF-\d": "a PDF document; save the table in it as CSV",
    rb"\xe2\x9b\xbe gt": f"a graph-tool file; {_EXPORT}",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard; unpack it first, with unzstd",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or RAR archive; unpack it first",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted workbook; save the sheet as .xlsx or CSV",
}
_TEXT = {
    rb"<(!doctype html|html)": "a web page, not the data; fetch the file again",
    rb"version https://git-lfs": "a pointer of Git LFS, not the data; fetch it with git lfs pull",
    rb"(strict )?(di)?graph\b.{0,100}\s*\{": f"a DOT file; {_EXPORT}",
    rb"\[\s*[\[{]|\{\s*\"": f"JSON; load it in Python, or {_EXPORT}",
    rb"dl[\s,]+n[rcm]?\s*=": f"a UCINET DL file; {_EXPORT}",
    rb"nodedef>": f"a GDF file; {_EXPORT}",
    rb"\*(node|tie) data": f"a VNA file; {_EXPORT}",
    rb"\(tlp ": f"a Tulip file; {_EXPORT}",
    rb"LEDA\.GRAPH": f"a LEDA file; {_EXPORT}",
    rb">>(graph|sparse|digraph)6<<": f"graph6 or sparse6; load it with networkx {_THEN}",
    rb".*\n[ \d]+\n[rcpi][suhzr][ae] +\d+ +\d+": "a Harwell-Boeing file; fetch it as Matrix Market",
}


def refuse_foreign_bytes(start: bytes, request: Request) -> None:
    for pattern, what in _BINARY.items():
        if re.match(pattern, start):
            raise request.error(f"this is {what}")


def refuse_foreign_text(top: bytes, request: Request) -> None:
    for pattern, what in _TEXT.items():
        if re.match(pattern, top, re.IGNORECASE):
            raise request.error(f"this is {what}")


def refuse_foreign_zip(names: list[str], request: Request) -> None:
    """Several formats are zip archives, which the `names` of their files give away."""
    if "mimetype" in names:
        raise request.error("this is an OpenDocument file; save the sheet as .xlsx or CSV")
    if {"format.npy", "shape.npy", "data.npy"} <= set(names):
        what = "a sparse matrix of SciPy; load it with scipy.sparse.load_npz"
        raise request.error(f"this is {what} {_THEN}")
    if names and all(name.endswith(".npy") for name in names):
        raise request.error("this is a NumPy archive; load it with numpy.load, and give an array")
    if "Project_xml" in names:
        raise request.error(f"this is a project of Gephi; {_EXPORT}")
