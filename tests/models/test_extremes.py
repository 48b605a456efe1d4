"""What `valid` lets through grows, and by the right rule; what would never end is refused."""

import math

import networkx as nx
import numpy as np
import pytest

import ensemble

TINY, HUGE = 5e-324, 1.7e308
ENDS = [
    ("aging", {"m": 2, "alpha": alpha, "a": a})
    for alpha in (-200, 0, 200)
    for a in (math.nextafter(-2, 0), 1e300, HUGE)
]
ENDS += [("deactivation", {"m": 2, "a": a}) for a in (TINY, HUGE)]
ENDS += [("deletion", {"m": m, "r": 0.9, "a": a}) for a in (TINY, HUGE) for m in (1, 3)]
ENDS += [("local_events", {"m": 2, "p": p, "q": q}) for p, q in [(0.999, 0), (0, 0.999), (0, 0)]]
ENDS += [("duplication", {"sigma": sigma}) for sigma in (1e-3, 1)]
ENDS += [("fitness", {"m": 3, "theta": theta}) for theta in (math.nextafter(-1, 0), HUGE)]
ENDS += [
    ("homophily", {"m": 3, "f": f, "h": h})
    for f in (0, 0.1, 1)
    for h in (TINY, math.nextafter(1, 0))
]
ENDS += [("popularity_similarity", {"m": m, "beta": beta}) for m in (1, 39) for beta in (0, 1)]
ENDS += [("forest_fire", {"p": p, "r": r}) for p, r in [(0, HUGE), (math.nextafter(1, 0), 1)]]
ENDS += [("random_growth", {"delta": delta}) for delta in (0, 1)]
ENDS += [
    ("web", {"alpha": alpha, "beta": beta, "delta_in": delta, "delta_out": delta})
    for alpha, beta in [(0, 0), (1, 0), (0, 0.999)]
    for delta in (0, TINY, HUGE)
]


@pytest.mark.parametrize(("model", "values"), ENDS, ids=str)
def test_the_ends_of_a_range_grow(model, values):
    assert ensemble.grow(model, N=40, seed=1, **values).N == 40


def test_extreme_aging_with_a_huge_shift_links_to_the_youngest():
    younger, older = ensemble.grow("aging", N=100, m=2, alpha=200, a=1e300, seed=1).edges.T
    assert (younger - older <= 2).all()


def test_with_a_tiny_shift_each_newcomer_of_deactivation_retires_at_once():
    net = ensemble.grow("deactivation", N=50, m=2, a=TINY, seed=1)
    np.testing.assert_array_equal(net.degree[3:], 2)


@pytest.mark.parametrize(
    ("model", "values"),
    [
        ("local_events", {"m": 2, "p": 1 - 1e-12, "q": 0}),
        ("local_events", {"m": 2, "p": 0, "q": 1 - 1e-12}),
        ("deletion", {"m": 2, "r": 1 - 1e-12}),
        ("duplication", {"sigma": TINY}),
        ("web", {"alpha": 0, "beta": 1 - 1e-12, "delta_in": 1, "delta_out": 1}),
    ],
    ids=str,
)
def test_a_rule_that_would_hardly_ever_add_a_vertex_is_refused(model, values):
    with pytest.raises(ensemble.InputError, match=r"1e-10.* so that"):
        ensemble.grow(model, N=10, **values)


def test_a_start_whose_attractive_vertices_have_aged_out_of_reach_is_refused():
    start = nx.complete_graph(3)
    start.add_nodes_from(range(100))
    with pytest.raises(ensemble.InputError, match="round to 0"):
        ensemble.grow("aging", N=200, m=2, alpha=200, start=start)
