"""Telling a file's format from its content, and handing it to that format's reader."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path, PurePosixPath

from ensemble.errors import InputError
from ensemble.readers.archives import NETWORK_NAMES, Unpacked
from ensemble.readers.edge_list import Declared, read_edge_list
from ensemble.readers.edges import Edges
from ensemble.readers.formats.adjacency import read_adjacency
from ensemble.readers.formats.coordinates import read_dimacs, read_matrix_market
from ensemble.readers.formats.foreign import refuse_foreign_text
from ensemble.readers.formats.gml import read_gml
from ensemble.readers.formats.pajek import read_pajek
from ensemble.readers.formats.workbook import Workbook
from ensemble.readers.formats.xml import read_xml
from ensemble.readers.layout import sample_of
from ensemble.readers.request import Request, shown
from ensemble.readers.tables import sheet_of
from ensemble.readers.unpacking import Text, unpacked
from ensemble.readers.vertices import TABLE_NAME, with_sheet

_MATRIX_MARKET = re.compile(rb"(?:\s*+[#%].*\n)*?\s*%+ ?MatrixMarket\b", re.IGNORECASE)
# How each format starts, below any comments.
_READERS: dict[bytes, Callable[[Text, Request], Edges]] = {
    rb"(?:.*\n){0,5}?[ \t]*\*(vertices[ \t]+\d|network\b)": read_pajek,
    rb'(\w+\s+("[^"]*"|[-+.\w]+)\s+){0,5}graph\s*\[': read_gml,
    rb"<(\?xml|!--|!doctype (?!html)|(\w+:)?(graphml|gexf|graph)[\s>])": read_xml,
    rb"(?>(c\b.*\n\s*)*)p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+[ \t]*\n\s*[cnea]\s": read_dimacs,
}
_KIND = rf"(edge|link|{TABLE_NAME})s?([-_ ]?(list|table|attributes))?"


def read_file(path: Path, request: Request) -> Edges:
    """The edges of a file as it lists them, loops and repeats included."""
    request.source = str(path)
    with unpacked(path, request, NETWORK_NAMES) as file:
        if file.is_workbook:
            return _read_workbook(file, request)
        text = Text.of(file.stream, request)
        edges = _read_text(text, file, request)
        text.notice_code_page(chain(edges.attributes, *edges.attributes.values()), request)
        if len(file.members) > 1:
            edges = replace(edges, read_as=f"at {shown(file.name)}, {edges.read_as}")
        others = file.other_data
        # The vertices of cats_edges.csv are in cats_nodes.csv, and not in dogs_nodes.csv.
        tables = [name for name in others if _family(name) == _family(file.name)]
        return _with_others(edges, others, tables, partial(_member, file, request), file, request)


def _member(file: Unpacked, request: Request, name: str) -> Text:
    return Text.of(file.members[name](), request)


def _read_workbook(file: Unpacked, request: Request) -> Edges:
    book = Workbook(file, request)
    sheet = book.sheet_of_edges()
    edges = _read_rows(book.text(sheet), file, request)
    how = edges.read_as.replace("line", "row", 1).replace(", separated by commas", "")
    edges = replace(edges, read_as=f"at the sheet {shown(sheet)}, {how}")
    others = [name for name in book.tables if name != sheet]
    return _with_others(edges, others, others, book.text, file, request)


def _family(name: str) -> str:
    return re.sub(_KIND, "", PurePosixPath(name.lower()).with_suffix("").as_posix())


def _with_others(
    edges: Edges,
    others: list[str],
    related: list[str],
    text_of: Callable[[str], Text],
    file: Unpacked,
    request: Request,
) -> Edges:
    """A table of vertices among the `related` is read too. What else is left out is noticed."""
    if request.vertices is not None:
        return edges
    tables = [name for name in related if re.search(TABLE_NAME, name, re.IGNORECASE)]
    if len(tables) == 1:
        others = [name for name in others if name not in tables]
        beside = replace(request, source=shown(tables[0]), notices=[])
        try:
            edges = with_sheet(edges, sheet_of(text_of(tables[0]), beside), beside, keep_order=True)
        except InputError as error:
            beside.notices = [f"left out {error}"]
        for notice in beside.notices:
            request.notice(notice)
    if others and not file.was_named:
        names = ", ".join(map(shown, others[:5])) + ", ..." * (len(others) > 5)
        request.notice(f"left out {names}, which it holds beside the edges")
    return edges


def _read_text(text: Text, file: Unpacked, request: Request) -> Edges:
    if _MATRIX_MARKET.match(text.start):
        return read_matrix_market(text, request)
    refuse_foreign_text(text.top, request)
    for pattern, reader in _READERS.items():
        if re.match(pattern, text.top, re.IGNORECASE):
            return reader(text, request)
    return _read_rows(text, file, request)


def _read_rows(text: Text, file: Unpacked, request: Request) -> Edges:
    """A text that does not name its format: an edge list, unless its rows show otherwise."""
    sample = sample_of(text.head)
    declared = Declared.of(text.head)
    if request.columns is None and declared.konect is None:
        suffixes = PurePosixPath(file.name.lower()).suffixes
        if edges := read_adjacency(text, sample, suffixes, request):
            return edges
    return read_edge_list(text, sample, declared, request)
