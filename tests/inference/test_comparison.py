"""Placing a network among a store's realizations. False alarms: 1e-5 for each statistical test."""

from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import spatial

import ensemble
from ensemble.inference.candidates import candidate_blocks
from ensemble.inference.mahalanobis import distance_and_p_value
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


def test_p_values_are_uniform_for_a_point_s_own_fresh_realizations():
    """Points whose a differs by 1e-9 have one law, so each places a fresh network on its own."""
    values = [-1.5 + 1e-9 * i for i in range(400)]
    run(small(realizations=25, N=100, observe="samples", models=[{**BLOCKS[0], "a": values}]))
    each = ensemble.samples("reference.zarr").squeeze().drop_vars("mean_degree")
    tables = each.to_dataarray().transpose("parameter", "realization", "variable").values
    p_values = np.array([distance_and_p_value(table[0], table[1:])[1] for table in tables])
    assert_frequencies(np.bincount(np.rint(24 * p_values).astype(int) // 5), np.full(5, 0.2))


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
