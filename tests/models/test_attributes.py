"""The models whose vertices carry an attribute, and the forest fire.

False alarms: 1e-5 a test.
"""

import random

import igraph
import networkx as nx
import numpy as np
import pytest
from scipy import optimize, stats

import ensemble
from tests.reference.chance import ALARM, assert_same_means, assert_within_errors
from tests.reference.literal_graphs import least_costly
from tests.support import run


def networks(model, count, **options):
    return (ensemble.grow(model, seed=1, realization=i, **options) for i in range(count))


def at_an_edges_end(model, name, count, **options):
    """The mean of an attribute, with each vertex weighed by its degree, and its error."""
    means = [
        np.average(net.attributes[name], weights=net.degree)
        for net in networks(model, count, **options)
    ]
    return np.mean(means), stats.sem(means)


# From 20,000 realizations of literal rules on a dense matrix.
@pytest.mark.parametrize(
    ("model", "name", "parameters", "reference"),
    [
        ("fitness", "eta", {}, 0.6115),
        ("homophily", "minority", {"f": 0.2, "h": 0.8}, 0.1619),
        ("popularity_similarity", "angle", {"beta": 0.6}, np.pi),
    ],
)
def test_the_attribute_at_an_edges_end_has_its_reference_value(model, name, parameters, reference):
    mean, error = at_an_edges_end(model, name, 500, N=300, m=2, **parameters)
    assert_within_errors(mean, np.hypot(error, 2e-4), reference)


@pytest.mark.parametrize("theta", [-0.5, 3])
def test_fitness_has_its_law(theta):
    eta = ensemble.grow("fitness", N=20_000, m=1, theta=theta, seed=1).attributes["eta"]
    assert stats.kstest(eta, stats.beta(1, theta + 1).cdf).pvalue > ALARM


def test_the_minority_has_its_share_of_the_degrees():
    f, h, N = 0.3, 0.2, 20_000

    def surplus(x):
        from_minority = f * h * x / (h * x + (1 - h) * (1 - x))
        return f + from_minority + (1 - f) * (1 - h) * x / ((1 - h) * x + h * (1 - x)) - 2 * x

    mean, error = at_an_edges_end("homophily", "minority", 32, N=N, m=2, f=f, h=h)
    assert_within_errors(mean, error, optimize.brentq(surplus, 0, 1), allowance=N**-0.5 / 2)


def ring_with(name, values):
    ring = nx.cycle_graph(len(values))
    nx.set_node_attributes(ring, dict(enumerate(values)), name)
    return ring


@pytest.mark.parametrize(
    ("m", "beta", "start"),
    [
        (1, 0, None),
        (3, 0.6, None),
        (40, 1, None),
        (4, 0.5, ring_with("angle", [0.0, 3.0, 3.0, 0.0, 0.0, 6.28, 1.0, 1.0, 1.0])),
    ],
)
def test_each_newcomer_takes_exactly_the_least_costly_vertices(m, beta, start):
    for net in networks("popularity_similarity", 3, N=600, m=m, beta=beta, start=start):
        for t in range(len(start) if start else m + 1, net.N):
            targets = net.edges[net.edges[:, 0] == t, 1]
            assert set(targets) == set(least_costly(net.attributes["angle"], t, m, beta))


@pytest.mark.parametrize(
    ("model", "parameters", "name", "good", "bad"),
    [
        ("fitness", {}, "eta", [0.0, 0.5, 1.0, 0.25], [0.0, 0.0, 0.0, 1.0]),
        ("fitness", {}, "eta", [1.0] * 4, [1.0, 1.0, 1.0, -1.0]),
        ("homophily", {"f": 1, "h": 0.5}, "minority", [0] * 4, [0, 1, 2, 0]),
        ("popularity_similarity", {"beta": 1}, "angle", [0.0] * 4, [0, 90, 180, 270]),
    ],
)
def test_a_start_keeps_its_attribute_and_else_draws_it(model, parameters, name, good, bad):
    def values(start):
        return ensemble.grow(model, N=9, m=2, seed=1, start=start, **parameters).attributes[name]

    kept = values(ring_with(name, good))
    assert kept[:4].tolist() == good
    assert kept[4:].all()
    assert values("ring:4").all()
    with pytest.raises(ensemble.InputError, match="cannot begin on its starting graph"):
        values(ring_with(name, bad))


@pytest.mark.parametrize(("N", "p", "r"), [(150, 0.35, 0.6), (30, 0.3, 2.5)])
def test_the_forest_fire_is_igraphs(N, p, r):
    count = 500

    def summary(graphs):
        return {
            "edges": [g.ecount() for g in graphs],
            "largest in-degree": [g.maxdegree(mode="in") for g in graphs],
            "largest fire": [g.maxdegree(mode="out") for g in graphs],
            "degree of vertex 0": [g.degree(0) for g in graphs],
            "never burnt": [g.indegree().count(0) for g in graphs],
            "fires that did not spread": [g.outdegree().count(1) for g in graphs],
            "transitivity": [g.transitivity_undirected(mode="zero") for g in graphs],
        }

    ours = [net.to_igraph() for net in networks("forest_fire", count, N=N, p=p, r=r)]
    igraph.set_random_number_generator(random.Random(1))
    try:
        theirs = [igraph.Graph.Forest_Fire(N, p, r, directed=True) for _ in range(count)]
    finally:
        igraph.set_random_number_generator(random)
    assert_same_means(summary(ours), summary(theirs))


@pytest.mark.parametrize("name", ["fitness", "homophily", "popularity_similarity", "forest_fire"])
def test_a_users_model_of_the_same_name_wins(name):
    def path(N, m, rng):
        return nx.path_graph(rng.permutation(N).tolist())

    path.__name__ = name
    plugins = [ensemble.model(kind="python")(path)]
    blocks = [{"model": name, "m": 1}]
    ds = run({"seed": 1, "realizations": 2, "N": 9, "plugins": plugins, "models": blocks})
    assert ds.k_max.item() == 2
