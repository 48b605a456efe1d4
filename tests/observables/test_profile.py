"""The profile of a network, against its definition."""

import decimal
import hashlib
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

from ensemble.network.any_graph import vertices_of
from ensemble.observables import profile
from ensemble.observables.profile_names import CLASSES, in_class, profile_names


def example():
    """A graph with isolated vertices, triangles, empty classes and a hub beyond the table."""
    graph = nx.Graph((v, v * v % 97 % v) for v in range(1, 700))
    graph.add_edges_from((v, v - 1) for v in range(1, 700, 3))
    graph.add_edges_from((v, 1) for v in range(300, 5000))
    graph.add_nodes_from(range(5000, 5010))
    for u, v in graph.edges:
        graph.edges[u, v]["weight"] = (1 + (u + 3 * v) % 7) / 4
    return graph


def profile_with(graph, numbers):
    ends = numbers[np.array(graph.edges)].astype(np.int32)
    weights = np.array([w for *_, w in graph.edges(data="weight")])
    return profile.profile_of(vertices_of(len(graph), ends, weights), ends)


def literal(graph):
    def each(values):
        return np.array([values[v] for v in range(len(graph))], float)

    def log(values):
        return np.log(np.where(values > 0, values, 1))

    k, triangles = each(graph.degree), each(nx.triangles(graph))
    x, knn = log(1 + k), log(each(nx.average_neighbor_degree(graph)))
    w = log(each(graph.degree(weight="weight")) / np.maximum(k, 1))
    arrows = nx.empty_graph(len(graph), nx.DiGraph)
    arrows.add_edges_from(graph.edges)
    k_in, k_out = each(arrows.in_degree), each(arrows.out_degree)
    terms = {
        "ln(1+k)": x, "ln(1+k)^2": x**2, "1/(1+k)": 1 / (1 + k), "k ln(k)": k * log(k),
        "ln(knn)": knn, "ln(knn)^2": knn**2, "ln(knn) ln(1+k)": knn * x,
        "ln(1+triangles)": log(1 + triangles), "triangles>0": triangles > 0,
        "ln(w)": w, "ln(w)^2": w**2, "ln(w) ln(1+k)": w * x,
        "ln(knn_w)": log(each(nx.average_neighbor_degree(graph, weight="weight"))),
        "ln(1+k_in) ln(1+k_out)": log(1 + k_in) * log(1 + k_out), "k_out": k_out,
    }  # fmt: skip
    for name, degree in {"k_in": k_in, "k_out": k_out}.items():
        terms |= {f"{name}=0": degree == 0, f"{name}=1": degree == 1}
        terms |= {f"ln(1+{name})": log(1 + degree), f"ln(1+{name})^2": log(1 + degree) ** 2}
    found = {name: values.mean() for name, values in terms.items()}
    clustering = 2 * triangles / np.maximum(k * (k - 1), 1)
    for low, high in zip(CLASSES, [*CLASSES[1:], np.inf], strict=True):
        within = (low <= k) & (k < high)
        found[in_class("share", low)] = within.mean()
        for name, values in {"log_knn": knn, "clustering": clustering}.items():
            found[in_class(name, low)] = values[within].mean() if within.any() else np.nan
    return found


def test_a_profile_is_what_its_names_say():
    graph = example()
    found = dict(zip(profile_names(True, True), profile_with(graph, np.arange(5010)), strict=True))
    assert found == pytest.approx(literal(graph), rel=3e-4, abs=2e-6, nan_ok=True)
    assert np.isnan(list(found.values())).any()


def test_its_bits_depend_on_neither_the_numbering_nor_the_processor():
    """Stores keep these bits."""
    orders = [np.arange(5010), np.random.default_rng(1).permutation(5010)]
    digests = {hashlib.sha256(profile_with(example(), order)).hexdigest()[:16] for order in orders}
    assert digests == {"58235f4ab019ce0b"}
    # No entry of the table lies so near a tie that another library's logarithm would round it off.
    exact = [decimal.Decimal(x).ln() * 2**20 for x in range(1, len(profile._LOGS))]
    assert max(abs(x - int(y)) for x, y in zip(exact, profile._LOGS[1:], strict=True)) < 0.499999


def test_its_names_need_no_compiler():
    program = "import sys, ensemble.observables.profile_names; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)
