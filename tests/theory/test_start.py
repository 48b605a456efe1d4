"""The master equation from a given starting graph."""

from collections import defaultdict

import networkx as nx
import numpy as np
import pytest
import xarray as xr

import ensemble
from ensemble import InputError, predict

PAW = [(1, 0), (2, 0), (2, 1), (3, 2)]  # A triangle with a tail.


def histories(edges, a, N):
    """Every network that grows from these edges with m = 1, and its probability."""
    degree = np.bincount(np.ravel(edges))
    if len(degree) == N:
        yield nx.Graph(edges), 1.0
        return
    attraction = np.maximum(degree + a, 0)
    for target in np.flatnonzero(attraction):
        for graph, chance in histories([*edges, (len(degree), int(target))], a, N):
            yield graph, chance * attraction[target] / attraction.sum()


@pytest.mark.parametrize("a", [-0.5, 2])
def test_one_link_is_exact_from_any_start(a):
    N, sums = 8, defaultdict(lambda: np.zeros(3))
    for graph, chance in histories(PAW, a, N):
        knn, clustering = nx.average_neighbor_degree(graph), nx.clustering(graph)
        for vertex, k in graph.degree:
            sums[k] += chance * np.array([1, knn[vertex], clustering[vertex]])
    n, knn, clustering = np.array([sums[k] for k in sorted(sums)]).T
    theory = predict("lpa", N=N, m=1, a=a, start=PAW)
    assert theory.k.values.tolist() == sorted(sums)
    np.testing.assert_allclose(theory.pk, n / N, rtol=1e-10)
    np.testing.assert_allclose(theory.knn, knn / n, rtol=1e-10)
    np.testing.assert_allclose(theory.clustering[1:], (clustering / n)[1:], rtol=1e-10)


def test_without_growth_it_is_the_graph_as_measured():
    graph = nx.karate_club_graph()
    measured = ensemble.measure(graph, weight="weight")
    theory = predict("bbv", N=34, m=2, delta=1, k=measured.k, start=graph)
    for name in ("knn", "clustering", "strength"):
        np.testing.assert_allclose(theory[name], measured[name], rtol=1e-10)
    np.testing.assert_allclose(theory.pk.fillna(0), measured.pk)


@pytest.mark.parametrize(("model", "parameter"), [("lpa", {"a": -2}), ("bbv", {"delta": 2})])
def test_the_default_graph_can_be_named(model, parameter):
    point = {"N": 500, "m": 4, "k": range(4, 100), **parameter}
    named = predict(f"{model}+complete:5", **point)
    xr.testing.assert_allclose(named, predict(model, **point, method="master"))
    assert (named.model, named.start, named.method) == (model, "complete:5", "master")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("m", "start"), [(1, "complete:1"), (3, "complete:3")])
def test_a_first_step_without_a_choice_leads_to_the_default_graph(m, start):
    point = {"N": 200, "m": m, "a": 1, "k": range(m, 30), "method": "master"}
    xr.testing.assert_allclose(predict("lpa", **point, start=start), predict("lpa", **point))


def test_vertices_with_a_negative_attraction_count_as_having_none():
    """The leaves have k + a < 0. They are never hit, and the hubs' other neighbours no less."""
    leaves = [(leaf, leaf % 10) for leaf in range(10, 210)]
    start = [*nx.complete_graph(10).edges, *leaves]
    theory = predict("lpa", N=400, m=4, a=-3, k=range(1, 400), start=start)
    assert theory.pk.sel(k=1) == pytest.approx(200 / 400)
    # Over all vertices, the neighbours' degrees add up to the squared degrees.
    assert (theory.pk * theory.k * theory.knn).sum() == pytest.approx(
        (theory.pk * theory.k**2).sum().item(), rel=0.01
    )


def test_a_hub_in_coarse_bins_grows_as_it_should():
    """With m = 1, the mean of a vertex's k + a grows by the factor 1 + 1/W in each step."""
    N, size = 10**4, 700
    theory = predict("ba", N=N, m=1, k=range(size - 1, N), start=f"star:{size}")
    hub = (size - 1) * np.prod(1 + 1 / (2 * np.arange(size - 1, N - 1)))
    assert N * theory.pk.sum() == pytest.approx(1, rel=1e-3)
    assert N * (theory.k * theory.pk).sum() == pytest.approx(hub, rel=1e-3)


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        ("ba", {"method": "rate"}, "method='master' has"),
        ("dms", {}, "dms has no theory for a given start"),
        (np.sqrt, {}, "a kernel has no theory for a given start"),
        ("uncorrelated", {"m": None, "moments": (4, 40)}, "no theory for a given start"),
        ("ba", {"N": 10}, "at least 20"),
        ("lpa", {"a": -1.5}, "can attract links"),
    ],
)
def test_a_start_that_has_no_theory_is_refused(model, arguments, message):
    with pytest.raises(InputError, match=message):
        predict(model, **{"N": 100, "m": 2, "start": "star:20"} | arguments)
