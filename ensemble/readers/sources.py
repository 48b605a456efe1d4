"""From anything that `measure` takes to a simple graph."""

import os
from pathlib import Path
from typing import Any

from ensemble.errors import InputError
from ensemble.readers.edges import Edges, simplified
from ensemble.readers.files import read_file
from ensemble.readers.objects import edges_of
from ensemble.readers.request import Request


def read_network(network: Any, request: Request) -> Edges:
    """A file or an object in memory, without its loops and repeats. Notices go to `request`.

    The vertices are numbered in their order of birth: a graph's or a matrix's own order, ascending
    for labels that are whole numbers, and by first appearance for names. The result is directed if
    `request.directed` asks for it and the input does not declare itself undirected.
    """
    return simplified(listed_edges(network, request), request)


def listed_edges(network: Any, request: Request) -> Edges:
    """The edges in the input's own order, loops and repeats included."""
    if isinstance(network, str | os.PathLike):
        return read_file(Path(network), request)
    check_no_file_options(request)
    return edges_of(network, request)


def check_no_file_options(request: Request) -> None:
    if request.header is not None or request.names or request.decimal:
        raise InputError("header, names and decimal describe a file; leave them out")
