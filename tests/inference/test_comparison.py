"""Placing a network among a store's realizations. False alarms: 1e-5 for each statistical test."""

import itertools
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import spatial, stats

import ensemble
from ensemble.inference.candidates import candidate_blocks
from ensemble.inference.comparison import compared
from ensemble.inference.mahalanobis import distance_and_p_value, score
from ensemble.readers.request import Request
from ensemble.settings.sweep import load_sweep
from tests.reference.chance import assert_frequencies
from tests.support import cli, refused, run, small

BLOCKS = [{"model": "lpa", "m": 2, "a": [-1.5, 6]}, {"model": "ba", "m": 1}]


def test_the_distance_is_mahalanobis_s():
    rng = np.random.default_rng(1)
    samples, network = rng.normal(size=(50, 3)) @ rng.normal(size=(3, 3)), np.array([1.0, -2, 0.5])
    inverse = np.linalg.inv(np.cov(samples.T))
    expected = spatial.distance.mahalanobis(network, samples.mean(axis=0), inverse)
    assert distance_and_p_value(network, samples)[0] == pytest.approx(expected, rel=1e-5)


def test_the_score_is_that_of_a_normal_density():
    rng = np.random.default_rng(1)
    samples = rng.normal(size=(50, 3)) @ rng.normal(size=(3, 3))
    density = stats.multivariate_normal(samples.mean(axis=0), np.cov(samples.T))
    expected = -2 * density.logpdf([1, -2, 0.5]) - 3 * np.log(2 * np.pi)
    assert score(np.array([1, -2, 0.5]), samples, 1.0) == pytest.approx(expected, rel=1e-5)


@ensemble.model(kind="python", parameters=("spread",), uses_m=False)
def scattered(N, spread, rng):
    """A random graph whose density differs from one realization to the next."""
    pairs = np.transpose(np.triu_indices(N, 1))
    return pairs[rng.random(len(pairs)) < 0.6 + spread * rng.uniform(-1, 1)]


def test_a_point_that_scatters_widely_does_not_come_first_for_that():
    block = {"model": scattered, "spread": [0, 0.3]}
    run(small(N=60, realizations=200, observe="samples", models=[block]))
    first = {"score": 0, "distance": 0}
    for seed in range(20):
        net = ensemble.grow(scattered, N=60, spread=0, seed=seed)
        scores = ensemble.compare(net, "reference.zarr").squeeze()
        for name in first:
            first[name] += scores[name].idxmin().item() == 0
    assert first["score"] >= 16 and first["distance"] <= 8, first


def with_changes(net, isolated=0, leaves=0):
    """The youngest vertices lose edges, which go to old ones, so that the mean degree stays."""
    graph = net.to_networkx()
    for vertex in range(net.N - isolated - leaves, net.N):
        graph.remove_edges_from(list(graph.edges(vertex))[vertex >= net.N - leaves :])
    for edge in itertools.islice(nx.non_edges(graph), 0, None, 101):
        if graph.size() < len(net.edges) and max(edge) < net.N - isolated - leaves:
            graph.add_edge(*edge)
    return graph


def test_what_a_model_cannot_make_is_rejected():
    point = {"model": "nonlinear", "m": 2, "alpha": 0.5}
    run(small(N=300, realizations=99, observe="samples", models=[point]))
    net = ensemble.grow(**point, N=300, seed=1)
    lonely = ensemble.grow(**point, N=270, seed=1).to_networkx()
    lonely.add_nodes_from(range(300))
    for graph, reason in [
        (lonely, "the mean degree alone rules it out: it makes 3.98, and the network has 3.58"),
        (with_changes(net, isolated=3), "it makes no isolated vertices, and the network has 3"),
        (with_changes(net, leaves=5), "it makes no degree below 2, and 5 vertices have one"),
    ]:
        scores = ensemble.compare(graph, "reference.zarr")
        assert (scores.p_value.item(), scores.score.item()) == (0.01, np.inf)
        nx.write_graphml(graph, "changed.graphml")
        found = compared("changed.graphml", "reference.zarr", Request())
        assert found.standings[0].remark == reason and "Nothing fits" in found.verdict
    output = " ".join(cli("compare", "changed.graphml", "reference.zarr").split())
    assert reason in output and "≤ 0.01 ruled out" in output
    # networkx starts from a star, which has one edge less.
    other_start = nx.barabasi_albert_graph(300, 2, seed=1)
    assert np.isfinite(ensemble.compare(other_start, "reference.zarr").score.item())


def test_twenty_samples_support_no_more_than_95_percent():
    run(small(N=81, realizations=20, observe="samples"))
    nx.write_edgelist(nx.grid_2d_graph(9, 9), "grid.csv", delimiter=";", data=False)
    assert ensemble.compare("grid.csv", "reference.zarr").p_value.item() == 1 / 21
    output = cli("compare", "grid.csv", "reference.zarr")
    assert "rejected at p ≤ 0.048. 20 samples can show no smaller p." in output


def test_listed_points_are_compared_and_priors_are_not():
    listed = {"model": "lpa", "points": [{"m": 2, "a": 1}, {"m": 3, "a": 1}]}
    drawn = {"model": "lpa", "m": 2, "a": {"uniform": [0, 1]}}
    run(small(N=100, observe="samples", models=[{"model": "ba", "m": 1}, listed, drawn]))
    np.savetxt("own.txt", ensemble.grow("lpa", N=100, m=3, a=1, seed=1).edges, "%d")
    scores = ensemble.compare("own.txt", "reference.zarr")
    assert scores.score.count() == 3 and scores.m[scores.score.argmin("point")] == 3
    assert "Wrote" in cli("compare", "own.txt", "reference.zarr")


def test_p_values_are_uniform_for_a_point_s_own_fresh_realizations():
    """Each of 400 networks is placed among 24 others."""
    run(small(realizations=10_000, N=100, observe="samples", models=[{**BLOCKS[0], "a": -1.5}]))
    each = ensemble.samples("reference.zarr").squeeze().drop_vars("mean_degree")
    tables = each.to_dataarray().values.T.reshape(400, 25, -1)
    p_values = np.array([distance_and_p_value(table[0], table[1:])[1] for table in tables])
    assert_frequencies(np.bincount(np.rint(25 * p_values - 1).astype(int) // 5), np.full(5, 0.2))


def test_the_right_model_is_ranked_first_and_wrong_ones_get_small_p_values():
    run(small(N=[300, 2000], realizations=300, observe=["samples", "cores"], models=BLOCKS))
    right = []
    for index in range(12):
        net = ensemble.grow("lpa", N=2000, m=2, a=6, seed=99, realization=index)
        scores = ensemble.compare(net, "reference.zarr")
        assert scores.p_value.sel(N=300).isnull().all()
        wrong = scores.sel(N=2000, model="lpa", m=2, parameter=-1.5)
        assert wrong.p_value < 0.01 and wrong.distance > 10
        assert np.isinf(scores.distance.sel(N=2000, model="ba", m=1, parameter=0))
        right.append(scores.p_value.sel(N=2000, model="lpa", m=2, parameter=6).item())
    assert 0.13 < np.mean(right) < 0.87


def test_the_commands_lead_from_a_file_to_a_verdict():
    nx.write_edgelist(nx.grid_2d_graph(9, 9), "grid.csv", delimiter=";", data=False)
    cli("init", "--like", "grid.csv")
    sweep = load_sweep("sweep.toml")
    assert {point.N for point in sweep.counts} == {81}
    assert {"lpa", "holme_kim", "deletion", "local_events"} <= set(sweep.models)
    written = Path("sweep.toml").read_text()
    Path("sweep.toml").write_text(written.replace("realizations = 200", "realizations = 40"))
    cli("run", "sweep.toml")
    exact = ensemble.open("sweep.zarr", model="local_events").mean_degree.item()
    assert exact == pytest.approx(2 * 144 / 81, rel=0.05)
    assert "Nothing fits" in cli("compare", "grid.csv", "sweep.zarr")
    assert Path("sweep-comparison.png").read_bytes().startswith(b"\x89PNG")
    np.savetxt("own.txt", ensemble.grow("dms", N=81, m=2, seed=1).edges, "%d")
    output = cli("compare", "own.txt", "sweep.zarr", "-o", "own.pdf")
    assert "could be a realization of" in output


def test_candidates_with_leaves_have_the_mean_degree_of_a_dense_network():
    blocks = [b for b in candidate_blocks(12) if b["model"] == "local_events" and b["m"] == 1]
    ds = run(small(N=3000, models=blocks))
    assert ds.mean_degree.to_series().dropna().tolist() == pytest.approx([12, 12], rel=0.02)
    assert (ds.pk.sel(k=1) > 0).sum() == 2


def test_the_command_shows_the_network_beside_the_best_point():
    nx.write_edgelist(nx.karate_club_graph(), "club.txt", data=False)
    run(small(N=34, observe="samples"))
    rows = [line.split() for line in cli("compare", "club.txt", "reference.zarr").splitlines()]
    k_max = ensemble.samples("reference.zarr").k_max.values
    assert ["k_max", "17", f"{k_max.mean():.4g}", f"{k_max.std(ddof=1):.2g}"] in rows
    assert ["mean_degree", "4.588", "3.824", "0"] in rows


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"N": 34}, "no point with 20 samples"), ({"observe": "samples"}, "it has N = 200")],
)
def test_a_store_that_cannot_serve_is_refused_with_the_sweep_that_would(changes, words):
    nx.write_edgelist(nx.karate_club_graph(), "club.txt", data=False)
    run(small(**changes))
    message = refused("compare", "club.txt", "reference.zarr")
    assert words in message
    assert 'N = 34, m = 2, realizations = 200 and observe = ["samples"]' in message
