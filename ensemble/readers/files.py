"""Telling a file's format from its content, and handing it to that format's reader."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path, PurePosixPath

from ensemble.readers.archives import Unpacked
from ensemble.readers.edge_list import Declared, read_edge_list
from ensemble.readers.edges import Edges, Limit
from ensemble.readers.formats.adjacency import adjacency_reader
from ensemble.readers.formats.coordinates import read_dimacs, read_matrix_market
from ensemble.readers.formats.gml import read_gml
from ensemble.readers.formats.pajek import read_pajek
from ensemble.readers.formats.workbook import sheet_as_csv
from ensemble.readers.formats.xml import read_xml
from ensemble.readers.layout import Sample, sample_of
from ensemble.readers.request import Request, shown
from ensemble.readers.unpacking import Text, unpacked

_COMMENTS = re.compile(rb"(?>(?:\s*+(?:[#%]|//|/\*).*\n)*)\s*")
_MATRIX_MARKET = re.compile(rb"(?:\s*+[#%].*\n)*?\s*%+ ?MatrixMarket\b", re.IGNORECASE)
# How each format starts, below any comments.
_READERS: dict[bytes, Callable[[Text, Request], Edges]] = {
    rb"(?:.*\n){0,5}?[ \t]*\*(vertices[ \t]+\d|network\b)": read_pajek,
    rb'(\w+\s+("[^"]*"|[-+.\w]+)\s+){0,5}graph\s*\[': read_gml,
    rb"<(\?xml|!--|!doctype (?!html)|(\w+:)?(graphml|gexf|graph)[\s>])": read_xml,
    rb"(?>(c\b.*\n\s*)*)p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+[ \t]*\n\s*[cnea]\s": read_dimacs,
}
_EXPORT = "export the network as GraphML or as an edge list"
_NOT_READ = {
    rb"<(!doctype html|html)": "a web page, not a network; fetch the file again",
    rb"(strict )?(di)?graph\b.{0,100}\s*\{": f"a DOT file; {_EXPORT}",
    rb"\[\s*[\[{]|\{\s*\"": f"JSON; load it in Python, or {_EXPORT}",
    rb"dl[\s,]+n[rcm]?\s*=": f"a UCINET DL file; {_EXPORT}",
    rb"nodedef>": f"a GDF file; {_EXPORT}",
    rb"\*(node|tie) data": f"a VNA file; {_EXPORT}",
    rb"\(tlp ": f"a Tulip file; {_EXPORT}",
    rb"LEDA\.GRAPH": f"a LEDA file; {_EXPORT}",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file; load its matrix with scipy.io.loadmat",
    rb".*\n[ \d]+\n[rcpi][suhzr][ae] +\d+ +\d+": "a Harwell-Boeing file; fetch it as Matrix Market",
    rb"\xe2\x9b\xbe gt": f"a graph-tool file; {_EXPORT}",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard; unpack it first, with unzstd",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or RAR archive; unpack it first",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted workbook; save the sheet of edges as .xlsx or CSV",
}


def read_file(path: Path, request: Request) -> Edges:
    """The edges of a file as it lists them, loops and repeats included."""
    request.source = str(path)
    with unpacked(path, request) as file:
        if file.is_workbook:
            sheet, chunks = sheet_as_csv(file, request)
            text = Text(chunks, request)
            edges = _read_rows(text, sample_of(text.head), file, request)
            how = edges.read_as.replace("line", "row", 1).replace(", separated by commas", "")
            edges = replace(edges, read_as=f"at the sheet {shown(sheet)}, {how}")
        else:
            edges = _read_text(Text.of(file.stream, request), file, request)
    if len(file.members) > 1:
        return replace(edges, read_as=f"at {shown(file.name)}, {edges.read_as}")
    return edges


def _read_text(text: Text, file: Unpacked, request: Request) -> Edges:
    if _MATRIX_MARKET.match(text.start):
        return read_matrix_market(text, request)
    start = _COMMENTS.match(text.start).end()  # type: ignore[union-attr]
    top = text.start[start : start + 2**16]
    for pattern, what in _NOT_READ.items():
        if re.match(pattern, top, re.IGNORECASE):
            raise request.error(f"this is {what}")
    for pattern, reader in _READERS.items():
        if re.match(pattern, top, re.IGNORECASE):
            return reader(text, request)
    return _read_rows(text, sample_of(text.head), file, request)


def _read_rows(text: Text, sample: Sample, file: Unpacked, request: Request) -> Edges:
    """A text that does not name its format: an edge list, unless its rows show otherwise."""
    declared = Declared.of(text.head)
    if request.columns is None and declared.konect is None:
        suffixes = PurePosixPath(file.name.lower()).suffixes
        if reader := adjacency_reader(text, sample, suffixes, request):
            return reader()
    if vertices := _netzschleuder_vertices(file, request):
        declared = declared._replace(vertices=vertices, numbered=True)
    return read_edge_list(text, sample, declared, request)


def _netzschleuder_vertices(file: Unpacked, request: Request) -> int:
    """The rows of the nodes.csv beside edges.csv, which include the isolated vertices; or 0."""
    folder = file.name.removesuffix("edges.csv")
    if not {f"{folder}nodes.csv", f"{folder}gprops.csv"} <= file.members.keys():
        return 0
    count, limit = 0, Limit(request)
    with file.members[f"{folder}nodes.csv"]() as stream:
        for _, block in Text.of(stream, request).blocks(longest=limit.text_bytes):
            # The rows are numbered from 0. A quoted cell may run over several lines.
            for index in re.findall(rb"(?m)^(\d{1,10})(?:,|$)", block):
                if int(index) == count:
                    count += 1
            limit.check(count, "vertices")
    return count
