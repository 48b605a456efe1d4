"""Each variable of a sweep, and its error, is what igraph and numpy find on `grow`'s networks."""

import igraph
import numpy as np
import pytest

import ensemble
from tests.reference import sampling
from tests.reference.measures import assert_variables, at, edges_along, stored_edges

REALIZATIONS = 3
POINTS = [
    *[("lpa", m, -0.9, 700) for m in (1, 3, 4, 5)],
    *[("ba", m, 0, 700) for m in (4, 8, 9)],
    *[("dms", m, 0, 700) for m in (2, 4, 8)],
    *[("bbv", m, 3, 700) for m in (1, 2, 4, 8, 9)],
    *[("holme_kim", m, 0.8, 700) for m in (2, 9)],
    *[("nonlinear", m, 3, 700) for m in (1, 4)],
    *[("copying", m, 0.8, 700) for m in (3, 8)],
    ("ba", 32, 0, 256),
    ("dms", 34, 0, 256),
    ("bbv", 34, 3, 256),
    ("bbv", 2, 3, 5000),
    ("ba", 32, 0, 34),
    # The starting graph alone, and a tree that is a path or a star.
    ("ba", 1, 0, 2),
    ("bbv", 1, 3, 2),
    ("dms", 4, 0, 5),
    ("bbv", 4, 3, 5),
    ("ba", 1, 0, 5),
]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("variables") / "all.zarr"
    ensemble.run(sampling.sweep_of(POINTS, REALIZATIONS), path, workers=1, progress=False)
    return path


@pytest.fixture(scope="module")
def datasets(store):
    return {bins: ensemble.open(store, bins_per_decade=bins) for bins in (None, 3)}


@pytest.mark.parametrize("bins_per_decade", [None, 3])
@pytest.mark.parametrize("point", POINTS, ids=str)
def test_every_variable(datasets, point, bins_per_decade):
    found = at(datasets[bins_per_decade], *point)
    assert_variables(found, [sampling.grow(*point, index) for index in range(REALIZATIONS)])
    assert (found.pk * found.k_width).sum("k") == pytest.approx(1, abs=1e-13)


def test_assortativity_is_igraph_s(datasets):
    point = ("dms", 4, 0, 700)
    graphs = [igraph.Graph(sampling.grow(*point, i).edges.tolist()) for i in range(REALIZATIONS)]
    expected = np.mean([graph.assortativity_degree() for graph in graphs])
    assert at(datasets[None], *point).assortativity == pytest.approx(expected, rel=1e-10)


def test_the_bins_are_the_stated_ones_and_reach_past_256(datasets):
    ds = datasets[None]
    assert ds.k[-1] > 512
    np.testing.assert_array_equal(edges_along(ds, "k"), stored_edges(int(ds.k[-1])))
    np.testing.assert_array_equal(edges_along(ds, "s"), stored_edges(5000))


def test_what_is_not_defined_is_nan(datasets):
    pair, tree = at(datasets[None], "ba", 1, 0, 2), at(datasets[None], "bbv", 1, 3, 700)
    assert np.isnan([pair.transitivity, pair.assortativity, pair.k_s.sel(s=3)]).all()
    assert np.isnan([tree.clustering.sel(k=1), tree.clustering_w.sel(k=1)]).all()
    assert pair.mean_clustering == tree.clustering.sel(k=2) == tree.transitivity == 0


def test_what_was_not_run_is_nan_with_counts_of_0(datasets):
    for name, values in at(datasets[None], "dms", 3, 0, 700).data_vars.items():
        if name in ("vertices", "realizations"):
            assert values.dtype.kind == "i"
            assert not values.any()
        else:
            assert values.isnull().all(), name
