"""From anything that `measure` takes to the edges that it lists, and to a `Network`."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from ensemble.errors import InputError
from ensemble.network.network import Network
from ensemble.readers.edges import Edges, simplified
from ensemble.readers.files import read_file
from ensemble.readers.graph_objects import refuse_columns
from ensemble.readers.objects import edges_of
from ensemble.readers.request import Request
from ensemble.readers.vertices import with_given_table, with_sides


def read_network(network: object, request: Request) -> Network:
    """A file or an object in memory, without its loops and repeats. The report is in `request`.

    The vertices are numbered in their order of birth: that of a table of vertices, a graph's or a
    matrix's own order, ascending for labels that are whole numbers, and by first appearance for
    names. The result is directed if `request.directed` asks for it and the input does not declare
    itself undirected. A `Network` keeps its direction and the order of its vertices.
    """
    if isinstance(network, Network):
        return _as_asked(network, request)
    return network_of(listed_edges(network, request), request)


def listed_edges(network: object, request: Request) -> Edges:
    """The edges in the input's own order, loops and repeats included."""
    if isinstance(network, str | os.PathLike):
        edges = read_file(Path(network), request)
    else:
        _refuse_file_options(request)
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


def network_of(edges: Edges, request: Request) -> Network:
    """The simple graph of listed edges. What is dropped is counted in `request`."""
    simple = simplified(edges, request)
    return Network(
        simple.N,
        (simple.ends, simple.weights),
        directed=simple.directed,
        attributes=simple.attributes,
        sides=simple.sides,
    )


def check_options_for(network: Network, request: Request) -> None:
    """A `Network` needs no reading, so it takes no option for that."""
    _refuse_file_options(request)
    refuse_columns(request, named_weight=True)
    request.declared_direction = network.directed


def _refuse_file_options(request: Request) -> None:
    has_file = isinstance(request.vertices, str | os.PathLike)
    if request.header is not None or ((request.names or request.decimal) and not has_file):
        raise InputError("header, names and decimal describe a file; leave them out")


def _as_asked(network: Network, request: Request) -> Network:
    check_options_for(network, request)
    if request.weight and not network.is_weighted:
        raise request.error("its model has no weights; leave `weight` out")
    request.loops_dropped = request.repeats_dropped = 0
    if request.vertices is not None:
        bare = Edges(network.N, np.empty((0, 2), np.int32))
        table = with_given_table(bare, request, keep_order=True)
        if table.N > network.N:
            raise request.error(f"its vertices are 0 to {network.N - 1}, but the table has others")
        network = replace(network, attributes={**network.attributes, **table.attributes})
    return network.without_weights() if request.weight is False else network
