"""Reference values and known results of the models of the graph kind. False alarms: 1e-5 a test."""

import networkx as nx
import numpy as np
import pytest

import ensemble
from tests.reference.chance import assert_frequencies, assert_within_errors
from tests.support import run

NAMES = ["mean_degree", "k2", "k_max", "transitivity"]
WEB = {"alpha": 0.4, "beta": 0.5, "delta_in": 0.2, "delta_out": 0.5}
# At N = 300, from 20,000 realizations of literal rules on a dense matrix: values, then errors.
REFERENCES = [
    ({"model": "aging", "m": 2, "alpha": 0.5, "a": 1},
     [3.98, 22.974, 20.97, 0.02282], [0, 0.006, 0.03, 3e-5]),
    ({"model": "deactivation", "m": 3, "a": 3}, [5.96, 122.4, 111.9, 0.1796], [0, 0.4, 0.4, 5e-4]),
    ({"model": "local_events", "m": 2, "p": 0.3, "q": 0.2},
     [6.335, 88.76, 47.75, 0.08863], [0.002, 0.06, 0.05, 9e-5]),
    ({"model": "deletion", "m": 3, "r": 0.5},
     [4.001, 23.09, 21.28, 0.01440], [0.002, 0.02, 0.04, 3e-5]),
    ({"model": "duplication", "sigma": 0.4}, [4.495, 57.6, 55.2, 0], [0.004, 0.2, 0.2, 0]),
    ({"model": "random_growth", "delta": 0.5},
     [0.9855, 2.809, 7.566, 0.0260], [4e-4, 0.003, 0.009, 2e-4]),
    ({"model": "web", **WEB}, [3.4768, 63.59, 78.4, 0.05148], [0.001, 0.07, 0.2, 9e-5]),
    ({"model": "fitness", "m": 2}, [3.98, 60.21, 78.2, 0.02510], [0, 0.09, 0.2, 2e-5]),
    ({"model": "homophily", "m": 2, "f": 0.2, "h": 0.8},
     [3.98, 37.95, 47.67, 0.02761], [0, 0.03, 0.07, 3e-5]),
    ({"model": "popularity_similarity", "m": 2, "beta": 0.6},
     [3.98, 36.72, 50.86, 0.17609], [0, 0.02, 0.04, 8e-5]),
    ({"model": "forest_fire", "p": 0.35, "r": 0.6},
     [4.068, 34.77, 35.55, 0.3002], [0.002, 0.05, 0.06, 2e-4]),
    ({"model": "lpa", "m": 2, "a": -0.5, "start": "star:20"},
     [3.86, 62.59, 109.14, 0.02329], [0, 0.07, 0.1, 2e-5]),
]  # fmt: skip
LARGE = 30_000
# Known results hold as N → ∞. Their corrections here are of the order of ln(N)/N.
FINITE_SIZE = 10 * np.log(LARGE) / LARGE


def simulate(block, N=LARGE, realizations=64, observe=()):
    sweep = {"seed": 1, "N": N, "realizations": realizations, "observe": observe, "models": [block]}
    return run(sweep).squeeze()


def assert_tends_to(ds, name, truth, **where):
    value, error = ds[name].sel(where).values, ds[f"{name}_err"].sel(where).values
    assert_within_errors(value, error, truth, allowance=FINITE_SIZE * np.abs(truth))


def stationary(first, rate, count):
    """P(k) of vertices that are born with degree `first`, and gain edges at this rate."""
    pk = [1 / (1 + rate(first))]
    for k in range(first + 1, first + count):
        pk.append(pk[-1] * rate(k - 1) / (1 + rate(k)))
    return np.array(pk)


@pytest.mark.parametrize(
    ("block", "values", "errors"), REFERENCES, ids=[row[0]["model"] for row in REFERENCES]
)
def test_the_reference_values(block, values, errors):
    ds = simulate(block, 300, 4000)
    ours, our_errors = ([float(ds[name + end]) for name in NAMES] for end in ("", "_err"))
    assert_within_errors(np.array(ours), np.hypot(our_errors, errors) + 1e-12, values)


def test_deactivation_has_its_exact_clustering():
    ds, m = simulate({"model": "deactivation", "m": 4, "a": 2, "start": "complete:4"}, 2000, 2), 4
    seen = ds.clustering.sel(k=slice(4, 255)).dropna("k")
    assert len(seen) > 20
    np.testing.assert_allclose(
        seen, (m - 1) * (2 * seen.k - m) / (seen.k * (seen.k - 1)), rtol=1e-12
    )


def test_local_events():
    m, p = 2, 0.3
    ds = simulate({"model": "local_events", "m": m, "p": p, "q": [0, 0.4]})
    mean = 2 * m * (1 - np.array([0, 0.4])) / (1 - p - np.array([0, 0.4]))
    assert_tends_to(ds, "mean_degree", mean[0], parameter2=0)
    pk = stationary(m, lambda k: m * (p + (k + 1) / (mean[0] + 1)) / (1 - p), 8)
    assert_tends_to(ds, "pk", pk, parameter2=0, k=range(m, m + 8))
    assert_tends_to(ds, "mean_degree", mean[1], parameter2=0.4)


def test_deletion():
    assert_tends_to(simulate({"model": "deletion", "m": 3, "r": 0.7}), "mean_degree", 6 / 1.7)


def test_complete_duplication_gives_a_complete_bipartite_graph_with_a_uniform_side():
    sides = []
    for index in range(1500):
        net = ensemble.grow("duplication", N=12, sigma=1, seed=1, realization=index)
        sides.append(int(net.degree[0]))
        assert len(net.edges) == sides[-1] * (12 - sides[-1])
    assert nx.is_bipartite(net.to_networkx())
    assert_frequencies(np.bincount(sides)[1:], np.full(11, 1 / 11))


def test_random_growth():
    ds = simulate({"model": "random_growth", "delta": [0.05, 0.5]}, observe="components")
    assert_tends_to(ds, "pk", 0.5 ** np.arange(1, 7), parameter=0.5, k=range(6))
    assert_tends_to(ds, "assortativity", 0.25, parameter=0.5)
    assert_tends_to(ds, "mean_component", (1 - np.sqrt(0.6)) / 0.2, parameter=0.05)


def test_web():
    ds = simulate(
        {"model": "web", "alpha": 0.5, "beta": 0.2, "delta_in": 3, "delta_out": 3},
        observe="directed",
    )
    c = 0.7 / (1 + 3 * 0.8)
    assert_tends_to(ds, "pk_in", 0.5 / (0.8 * (1 + 3 * c)), k=0)


@pytest.mark.parametrize("alpha", [-40, 40])
def test_extreme_aging_links_to_the_oldest_or_the_youngest(alpha):
    net = ensemble.grow("aging", N=3000, m=2, alpha=alpha, seed=1)
    younger, older = net.edges[-200:].T
    assert (younger - older <= 2).all() if alpha > 0 else np.median(older) < 20
