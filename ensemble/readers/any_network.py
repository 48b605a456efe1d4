"""From anything that `measure` takes to a `Network`."""

from dataclasses import replace

import numpy as np

from ensemble.network.network import Network
from ensemble.readers.edges import Edges, simplified
from ensemble.readers.graph_objects import refuse_columns
from ensemble.readers.request import Request
from ensemble.readers.sources import check_no_file_options, listed_edges
from ensemble.readers.vertices import with_given_table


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


def _as_asked(network: Network, request: Request) -> Network:
    check_no_file_options(request)
    refuse_columns(request, named_weight=True)
    if request.weight and not network.is_weighted:
        raise request.error("its model has no weights; leave `weight` out")
    request.declared_direction = network.directed
    request.loops_dropped = request.repeats_dropped = 0
    if request.vertices is not None:
        bare = Edges(network.N, np.empty((0, 2), np.int32))
        table = with_given_table(bare, request, keep_order=True)
        if table.N > network.N:
            raise request.error(f"its vertices are 0 to {network.N - 1}, but the table has others")
        network = replace(network, attributes={**network.attributes, **table.attributes})
    return network.without_weights() if request.weight is False else network
