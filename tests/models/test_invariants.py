"""Every model grows a simple graph with the exact edge count, also at the ends of its range."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.reference import sampling

PARAMETERS = {
    "lpa": lambda m: st.floats(-m, 10, exclude_min=True) | st.floats(10, 1e308),
    "ba": lambda m: st.just(0),
    "dms": lambda m: st.just(0),
    "bbv": lambda m: st.floats(0, 10) | st.floats(10, 1e12),
    "holme_kim": lambda m: st.floats(0, 1),
    "nonlinear": lambda m: st.floats(0, 4) | st.floats(4, 1e308),
    "copying": lambda m: st.floats(0, 1),
}
ENDS = {
    "lpa": lambda m: [math.nextafter(-m, 0), -m + 1e-3, -m + 0.5, 1e18, 1.7e308],
    "ba": lambda m: [0],
    "dms": lambda m: [0],
    "bbv": lambda m: [0, 5e-324, 1e3, 1e11],
    "holme_kim": lambda m: [0, 1],
    "nonlinear": lambda m: [0, 5e-324, 3, 500, 1.7e308],
    "copying": lambda m: [0, 1],
}


def assert_simple(net):
    N, m, (younger, older) = net.N, net.m, net.edges.T
    assert len(net.edges) == m * (m + 1) // 2 + m * (N - m - 1)
    assert np.all((older >= 0) & (older < younger))
    assert len(np.unique(younger * N + older)) == len(net.edges)
    # With the above, this makes the first m + 1 vertices a complete graph.
    assert np.array_equal(np.bincount(younger, minlength=N), np.minimum(np.arange(N), m))
    assert np.array_equal(net.degree, np.bincount(net.edges.ravel()))
    if net.model == "bbv":
        assert np.all(np.isfinite(net.weights) & (net.weights > 1 - 1e-12))
    else:
        assert net.weights is None


@pytest.mark.parametrize("model", PARAMETERS)
@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(data=st.data())
def test_graphs_are_simple_with_the_exact_edge_count(model, data):
    m = data.draw(st.integers(1, 10) | st.integers(30, 36), "m")
    m += m % 2 * (model == "dms")
    N = m + data.draw(st.integers(1, 4) | st.integers(1, 1200), "N - m")
    parameter = data.draw(PARAMETERS[model](m), "parameter")
    seed = data.draw(st.integers(0, 2**128 - 1), "seed")
    assert_simple(sampling.grow(model, m, parameter, N, seed=seed))


@pytest.mark.parametrize("m", [1, 2, 4, 32, 34, 64])
@pytest.mark.parametrize("model", ENDS)
def test_the_ends_of_a_range_do_not_stall(model, m):
    """Work is counted in random numbers. Redrawing a hub at alpha = 3 would take over 10**4."""
    m += m % 2 * (model == "dms")
    N = 2000
    for parameter in ENDS[model](m):
        assert sampling.numbers_drawn(model, m, parameter, N, 1)[0] < 100 * N * m, parameter
        assert_simple(sampling.grow(model, m, parameter, N))


@pytest.mark.parametrize("model", ENDS)
def test_m_may_exceed_a_block_of_draws(model):
    assert_simple(sampling.grow(model, 1030, 0.5, 1034))


@pytest.mark.parametrize("m", [1, 4, 33])
@pytest.mark.parametrize("model", ["lpa", "nonlinear"])
def test_at_the_extreme_the_first_targets_take_every_link(model, m):
    """Any other outcome has a chance below 1e-9."""
    parameter = {"lpa": math.nextafter(-m, 0), "nonlinear": 500 if m < 33 else 5000}[model]
    rows = np.sort(sampling.grow(model, m, parameter, 3000).targets[m + 1 :])
    assert np.all(rows == rows[0])


@pytest.mark.parametrize("m", [1, 4, 33])
def test_pure_copying_links_only_to_the_starting_graph(m):
    assert sampling.grow("copying", m, 1, 3000).targets.max() <= m


@pytest.mark.parametrize("m", [2, 4, 33])
def test_pure_triads_link_to_one_vertex_and_its_neighbours(m):
    net = sampling.grow("holme_kim", m, 1, 600)
    linked = net.to_scipy().toarray() > 0
    assert all(linked[np.ix_(row, row)].sum(axis=1).max() == m - 1 for row in net.targets[m + 1 :])
