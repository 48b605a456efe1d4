"""Snapshots in `measure`, against networks that are cut by hand."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import ensemble
from ensemble import InputError
from ensemble.cli.network_commands import measure as command

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NAMES = ["pk", "knn", "clustering", "vertices", "transitivity", "mean_degree", "strength"]
YEARS = pd.DataFrame(
    [
        ("d", "e", 2003, 1.0),
        ("a", "b", 2001, 2.0),
        ("a", "c", 2002, 1.0),
        ("b", "a", 2002, 5.0),
        ("d", "a", 2003, 1.0),
        ("b", "c", 2003, 1.0),
        ("f", "a", 2004, 1.0),
        ("a", "b", 2004, 9.0),
    ],
    columns=["source", "target", "year", "weight"],
)


def assert_same(snapshot, expected, names=NAMES):
    for name in names:
        ours = snapshot[name].sel(expected[name].indexes)
        np.testing.assert_allclose(ours, expected[name], rtol=1e-12, err_msg=name)
    assert snapshot.vertices.sum() == expected.vertices.sum()


def quietly(*arguments, **options):
    """The dataset, and its notices as one text."""
    with pytest.warns(UserWarning) as caught:
        dataset = ensemble.measure(*arguments, **options)
    return dataset, "\n".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(("model", "values"), [("bbv", {"delta": 1}), ("deletion", {"r": 0.4})])
def test_a_grown_network(model, values):
    net = ensemble.grow(model, N=400, m=2, seed=1, **values)
    groups = ["counts", "randomized"]
    ds, notices = quietly(net, snapshots=[300, 1, 30, 400], observe=groups)
    assert ds.snapshot.values.tolist() == [1, 30, 300, 400]
    assert "no snapshot of size 1 or 400" in notices
    for size in (30, 300):
        expected = ensemble.measure(net.at(size), observe=groups)
        assert_same(ds.sel(snapshot=size), expected, [*NAMES, "k_s", "edges", "knn_randomized"])
    assert ds.realizations.values.tolist() == [0, 1, 1, 0]
    assert ds.pk.sel(snapshot=[1, 400]).isnull().all()
    assert ds.pk.sel(snapshot=30)[-1] == 0


def test_shuffled_rows_with_times_give_the_past_of_the_growth():
    net = ensemble.grow("lpa", N=300, m=2, a=0, seed=1)
    rng = np.random.default_rng(1)
    rows = np.column_stack([rng.permutation(300)[net.edges], net.edges[:, 0]])
    ds = ensemble.measure(rng.permutation(rows), time=3, snapshots=[10, 299])
    assert ds.snapshot_vertices.values.tolist() == [10, 299]
    for size in (10, 299):
        assert_same(ds.sel(snapshot=size), ensemble.measure(net.at(size)))


def test_a_time_is_never_split_and_weights_are_those_of_their_time():
    ds, notices = quietly(YEARS, time="year", repeats="sum", snapshots=np.arange(1, 7))
    assert ds.snapshot_vertices.values.tolist() == [0, 2, 3, 3, 5, 0]
    assert ds.snapshot_time.values.tolist() == ["", "2001", "2002", "2002", "2003", ""]
    assert "fewer vertices: 3 for 4" in notices
    assert "no snapshot of size 1 or 6" in notices
    total = (ds.strength * ds.vertices).sum("k") / 2
    assert total.values.tolist() == pytest.approx([0, 2, 8, 8, 11, 0])


def test_an_observable_sees_the_attributes_and_the_past_of_a_real_network():
    people = pd.DataFrame({"name": list("zfedcba"), "team": list("ZFEDCBA"), "age": range(7)})

    @ensemble.observable(along="point", variables=("teams", "age_then"))
    def seen(net):
        past = net.at(2)
        assert past.birth.tolist() == [0, 1]
        teams = "".join(net.attributes["team"])
        return {"teams": teams == "BACEDFZ"[: net.N], "age_then": past.attributes["age"].sum()}

    options = {"time": "year", "weight": False, "vertices": people, "observe": [seen]}
    whole, _ = quietly(YEARS, **options)
    assert (whole.N, whole.teams, whole.age_then) == (7, 1, 11)
    ds, notices = quietly(YEARS, snapshots=5, **options)
    assert (ds.vertices.sum(), ds.teams, ds.age_then) == (5, 1, 11)
    assert "1 of its 7 vertices have neither an edge nor a time" in notices


def test_several_networks_are_pooled_where_they_have_a_snapshot():
    nets = [ensemble.grow("lpa", N=N, m=2, a=0, seed=1) for N in (50, 200, 200 + 1)]
    ds = ensemble.measure(nets, snapshots=[20, 100], observe="samples")
    assert ds.realizations.values.tolist() == [3, 2]
    expected = [np.nan, *(net.at(100).degree.max() for net in nets[1:])]
    np.testing.assert_array_equal(ds.k_max_samples.sel(snapshot=100), expected)


def test_sizes_that_are_never_reached():
    ds, notices = quietly(ensemble.grow("lpa", N=50, m=2, a=0, seed=1), snapshots=1000)
    assert ds.k_max.isnull().all()
    assert "no snapshot of size 1,000" in notices


@ensemble.model(kind="python")
def ring(N, m, rng):
    return nx.cycle_graph(N)


def test_a_past_that_cannot_be_known_is_refused():
    with pytest.raises(InputError, match=r"past cannot be known.*Python model"):
        ensemble.measure(ensemble.grow(ring, N=9, m=1), snapshots=5)
    with pytest.raises(InputError, match="its edges have no times"):
        ensemble.measure(nx.path_graph(9), snapshots=5)


@pytest.mark.parametrize("sizes", [0, [2.5], "many", [True]])
def test_bad_sizes_are_refused_before_reading(sizes):
    with pytest.raises(InputError, match="snapshots must be"):
        ensemble.measure("no such file", snapshots=sizes)


def test_the_command(tmp_path):
    YEARS.to_csv(tmp_path / "years.csv", index=False)
    options = "--time year --unweighted --snapshots 3,4 --snapshots 5 --observe counts"
    result = CliRunner().invoke(command, [str(tmp_path / "years.csv"), *options.split()])
    rows = {line.split()[0]: line.split()[1:] for line in result.stdout.splitlines()}
    assert rows["time"] == ["2002", "2002", "2003"]
    assert rows["vertices"] == ["3", "3", "5"]
    assert rows["edges"] == ["2", "2", "5"]
