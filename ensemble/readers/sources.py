"""From anything that `measure` takes to the edges that it lists."""

import os
from dataclasses import replace
from pathlib import Path

from ensemble.errors import InputError
from ensemble.readers.edges import Edges
from ensemble.readers.files import read_file
from ensemble.readers.objects import edges_of
from ensemble.readers.request import Request
from ensemble.readers.vertices import with_given_table, with_sides


def listed_edges(network: object, request: Request) -> Edges:
    """The edges in the input's own order, loops and repeats included."""
    if isinstance(network, str | os.PathLike):
        edges = read_file(Path(network), request)
    else:
        check_no_file_options(request)
        edges = edges_of(network, request)
    if edges.timeline is not None:
        span = f"the times run {edges.timeline}"
        edges = replace(edges, read_as=f"{edges.read_as}; {span}".removeprefix("; "))
    if request.vertices is not None:
        edges = with_given_table(edges, request)
    edges = with_sides(edges, request)
    if request.attributes is not None:
        kept = {name: one for name, one in edges.attributes.items() if name in request.attributes}
        edges = replace(edges, attributes=kept)
    request.read_as = edges.read_as
    request.declared_direction = None if edges.directed and edges.is_bare else edges.directed
    request.timeline = edges.timeline
    return edges


def check_no_file_options(request: Request) -> None:
    has_file = isinstance(request.vertices, str | os.PathLike)
    if request.header is not None or ((request.names or request.decimal) and not has_file):
        raise InputError("header, names and decimal describe a file; leave them out")
