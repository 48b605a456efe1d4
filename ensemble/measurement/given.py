"""Reading what `measure` is given, and telling where an observable does not suit it."""

from collections.abc import Mapping

import numpy as np

from ensemble.measurement.dated import dated_network
from ensemble.network.any_graph import Ends, vertices_of
from ensemble.network.network import Network
from ensemble.observables.declaration import Observable
from ensemble.observables.groups.assumptions import direction_notices, groups_among, sides_notices
from ensemble.readers.any_network import listed_edges, network_of, read_network
from ensemble.readers.request import Request

Facts = dict[str, int | str]  # The attributes of a dataset.


def read_given(
    given: object, request: Request, observables: Mapping[str, Observable]
) -> tuple[Network, Facts]:
    groups = groups_among(observables)
    with_direction = sorted(groups & {"directed", "randomized_directed"})
    request.directed = bool(with_direction) or "directed" in observables
    request.birth_order = bool(observables)
    if all(not observable.is_own for observable in observables.values()):
        request.attributes = ()

    if isinstance(given, Network):
        network = read_network(given, request)
        pairs = network.arcs[0] if network.directed else None
    else:
        listed = listed_edges(given, request)
        pairs = listed.ends if listed.directed else None
        if listed.times is None:
            network = network_of(listed, request)
        else:
            network = dated_network(listed, listed.times, request)

    if network.N == 0:
        raise request.error("it has no vertices")
    if with_direction and not (network.directed or network.model):
        raise request.error(f"its edges have no direction; leave out the group {with_direction[0]}")
    if "weights" in groups and not network.is_weighted:
        raise request.error("its edges have no weights; leave out the group weights")
    _notice_direction(pairs, request, observables)
    for notice in sides_notices(observables, network):
        request.notice(notice)

    return network, {"N": network.N, "edges": network.edge_count, **request.report_on(given)}


def _notice_direction(
    pairs: Ends | None, request: Request, observables: Mapping[str, Observable]
) -> None:
    """Direction means nothing if every pair is listed both ways, nor perhaps if none is."""
    notices = list(direction_notices(observables))
    if pairs is None or not notices:
        return
    source, target = pairs[pairs[:, 0] != pairs[:, 1]].astype(np.int64).T
    is_mutual = np.isin(target << 32 | source, source << 32 | target)
    is_known = request.declared_direction or request.directed
    if is_mutual.all() or not (is_known or is_mutual.any()):
        return
    sign = "" if is_known else "only some pairs are listed both ways, as if it were directed; "
    for notice in notices:
        request.notice(sign + notice)


def in_order_of_degree(network: Network) -> Network:
    """The basic variables are summed in this order, which puts the hubs together in the cache."""
    ends, weights = network.underlying
    rank = np.empty(network.N, np.int32)
    rank[np.argsort(network.degree, kind="stable")] = np.arange(network.N, dtype=np.int32)
    return network.with_vertices(vertices_of(network.N, rank[ends], weights))
