"""The graph kind, and growth from a given start, against the literal rules.

False alarms: below 1e-5 a test. The last test shows that these comparisons can fail.
"""

import inspect
import sys

import networkx as nx
import numpy as np
import pytest

from ensemble.growth.growers import grower_for
from ensemble.models.catalog import find_model
from ensemble.plugins.loading import load_plugin
from ensemble.plugins.shipping import Payload
from ensemble.settings.model_values import resolve_point
from tests.reference import literal_graphs
from tests.reference.chance import assert_same_means

N, COUNT = 24, 1200
# Its hub is its youngest vertex, one vertex is isolated, and its weights span two decades.
ODD = nx.Graph()
ODD.add_nodes_from(range(8))
ODD.add_weighted_edges_from([(7, 0, 9), (7, 1, 1), (7, 2, 0.1), (7, 3, 2), (1, 2, 1), (4, 5, 3)])
ODD.add_weighted_edges_from([(3, 4, 1), (0, 5, 0.5)])
STARTS = {"odd": ODD, "star:6": nx.star_graph(5), "ring:9": nx.cycle_graph(9)}
WEB = {"alpha": 0.3, "beta": 0.4, "delta_in": 0.2, "delta_out": 1.5}


def summary(arcs):
    """Statistics of each network that between them see age, direction, correlation and weight."""
    links = (arcs + arcs.transpose(0, 2, 1) > 0) * 1.0
    k, k_in, k_out = links.sum(axis=1), (arcs > 0).sum(axis=1), (arcs > 0).sum(axis=2)
    found = {f"degree {i}": (k == i).sum(axis=1) for i in range(6)}
    found |= {f"degree of vertex {v}": k[:, v] for v in range(9)}
    for part in np.array_split(np.arange(N), 4):
        found[f"in-degree from {part[0]}"] = k_in[:, part].sum(axis=1)
    return found | {
        "largest degree": k.max(axis=1),
        "squared in-degree": (k_in**2).sum(axis=1),
        "squared out-degree": (k_out**2).sum(axis=1),
        "degree product": np.einsum("ru,ruv,rv->r", k, links, k),
        "triangles": np.einsum("ruv,rvu->r", links @ links, links),
        "links to the vertex before": np.trace(links, 1, axis1=1, axis2=2),
        "squared weight": (arcs**2).sum(axis=(1, 2)).round(6),
    }


def compare(model, name, m, start, parameters):
    weighted = find_model(model).weighted
    graph = STARTS[start] if start else nx.complete_graph((m or 1) + 1)
    first = np.tril(nx.to_numpy_array(graph, weight="weight" if weighted else None))
    literal = literal_graphs.matrices(name, first, N, COUNT, m, **parameters)
    ours, given = np.zeros_like(literal), ODD if start == "odd" else start
    found, point = resolve_point(model, N, m, parameters, given)
    grower = grower_for(Payload.of(found), point, seed=1)
    grower.prepare()
    for index, matrix in enumerate(ours):
        net = grower.grow(index)
        matrix[tuple(net.edges.T)] = net.weights if weighted else 1
    assert_same_means(summary(ours), summary(literal))


@pytest.mark.parametrize(
    ("model", "m", "start", "parameters"),
    [
        ("aging", 2, None, {"alpha": 1.5, "a": -1}),
        ("aging", 3, "odd", {"alpha": -2, "a": 0.5}),
        ("deactivation", 3, None, {"a": 0.5}),
        ("deactivation", 2, "ring:9", {"a": 2}),
        ("local_events", 2, None, {"p": 0.2, "q": 0.4}),
        ("deletion", 2, "odd", {"r": 0.4, "a": 0.5}),
        ("duplication", None, None, {"sigma": 0.5}),
        ("random_growth", None, None, {"delta": 0.8}),
        ("web", None, None, WEB),
        ("fitness", 3, "odd", {"theta": 2}),
        ("homophily", 3, "star:6", {"f": 0.3, "h": 0.9}),
        ("popularity_similarity", 2, "odd", {"beta": 0.6}),
        ("forest_fire", None, "odd", {"p": 0.5, "r": 0.8}),
        ("lpa", 2, "odd", {"a": -1.5}),
        ("lpa", 4, "odd", {"a": 2}),
        ("ba", 3, "star:6", {}),
        ("nonlinear", 4, "odd", {"alpha": 2}),
        ("nonlinear", 2, "odd", {"alpha": 0}),
        ("dms", 4, "ring:9", {}),
        ("bbv", 4, "odd", {"delta": 2}),
        ("bbv", 2, "star:6", {"delta": 1e9}),
    ],
    ids=str,
)
def test_a_model_follows_its_literal_rule(model, m, start, parameters):
    compare(model, model, m, start, parameters)


@pytest.mark.parametrize(
    ("name", "m", "parameters", "right", "wrong"),
    [
        ("copying", 2, {"p": 0.8}, "] = rng.integers(t)", "] = rng.integers(t // 2)"),
        ("deletion", 2, {"r": 0.4, "a": 0.5}, "preferential(rng, a)", "preferential(rng, a + 2)"),
        ("deactivation", 3, {"a": 0.5}, "for i in range(m + 1)", "for i in range(m)"),
        ("web", None, WEB, "old_vertex(0, delta_out), ", "old_vertex(1, delta_out), "),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isidentifier() else "",
)
def test_a_rule_that_is_wrong_on_purpose_is_caught(name, m, parameters, right, wrong):
    source = inspect.getsource(sys.modules[find_model(name).function.__module__])
    assert source.count(right) == 1
    (mutant,) = load_plugin(source.replace(right, wrong), "mutant.py")
    with pytest.raises(AssertionError):
        compare(mutant, name, m, None, parameters)
