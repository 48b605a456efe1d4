"""The master equation against every history of a tiny tree, and against its plain iteration."""

from collections import defaultdict

import numpy as np
import pytest

from ensemble import InputError, predict


def iterate(m, a, N, top):
    """n, S and T by degree, one vertex at a time, in the variables of the documentation."""
    k = np.arange(top + 1.0)
    n, S, T = np.zeros((3, top + 1))
    n[m], S[m], T[m] = m + 1, (m + 1) * m * m, (m + 1) * m * (m - 1) / 2
    W, Y, X = (m + 1) * (m + a), (m + 1) * (m + a) ** 2, m * (m + 1) / 2 * (m + a) ** 2
    u, v, new = k - 1 + a, k + a, k == m
    for _ in range(m + 1, N):
        p, q = m / W, m * (m - 1) / W**2
        n1, S1, T1 = (np.concatenate([[0], x[:-1]]) for x in (n, S, T))
        n, S, T = (
            n + p * (u * n1 - v * n) + new,
            S + p * (u * (S1 + m * n1) - v * S + S + a * k * n) + new * p * (Y + (1 - a) * W),
            T + p * (u * T1 - v * T) + q * u * (S1 + a * (k - 1) * n1) + new * q * X,
        )
        X += (2 * p + q) * X + (m + a) * p * (Y + W)
        Y += p * (2 * Y + W) + (m + a) ** 2
        W += 2 * m + a
    return n, S, T


@pytest.mark.parametrize("a", [-0.75, 0, 3])
def test_trees_are_exact(a):
    N = 8
    histories = [([0], 1.0)]  # the target of each vertex from 1 on, and the probability
    for t in range(2, N):
        grown = []
        for targets, chance in histories:
            weight = np.bincount([*targets, *range(1, t)]) + a
            grown += [([*targets, j], chance * weight[j] / weight.sum()) for j in range(t)]
        histories = grown
    n, S = defaultdict(float), defaultdict(float)
    for targets, chance in histories:
        degree = np.bincount([*targets, *range(1, N)])
        for new, old in enumerate(targets, 1):
            for end, other in [(new, old), (old, new)]:
                n[degree[end]] += chance / degree[end]
                S[degree[end]] += chance * degree[other]

    theory = predict("lpa", N=N, m=1, a=a, method="master")
    assert theory.k.values.tolist() == sorted(n)
    np.testing.assert_allclose(theory.pk, [n[k] / N for k in sorted(n)], rtol=1e-11)
    np.testing.assert_allclose(theory.knn, [S[k] / (k * n[k]) for k in sorted(n)], rtol=1e-11)
    np.testing.assert_array_equal(theory.clustering, [np.nan] + [0] * (N - 2))


@pytest.mark.parametrize(("m", "a"), [(4, -3), (4, 0), (4, 10), (50, 0)])
def test_the_flow_follows_the_steps(m, a):
    N, k = 12_000, np.arange(m, 1001)
    n, S, T = (x[m:] for x in iterate(m, a, N, k[-1]))
    theory = predict("lpa", N=N, m=m, a=a, k=k, method="master")
    np.testing.assert_array_equal(theory.pk.notnull(), n >= 1e-12)
    for rarest, tolerance in [(1e-3, 1e-5), (1e-12, 1e-3)]:
        seen = n >= rarest
        exact = {
            "pk": n[seen] / N,
            "knn": S[seen] / (n * k)[seen],
            "clustering": 2 * T[seen] / (n * k * (k - 1))[seen],
        }
        for name, values in exact.items():
            np.testing.assert_allclose(theory[name][seen], values, rtol=tolerance)


@pytest.mark.parametrize("a", [-2, 0, 2])
def test_a_huge_network_has_the_stationary_degrees(a):
    point = {"N": 10**9, "m": 4, "a": a, "k": range(4, 1001)}
    finite, infinite = predict("lpa", **point, method="master"), predict("lpa", **point)
    np.testing.assert_allclose(finite.pk, infinite.pk, rtol=1e-4)


@pytest.mark.parametrize(("a", "N"), [(-3.9, 300), (0, 5000), (10, 10**6), (10**6, 10**6)])
def test_all_vertices_and_edges_are_counted(a, N):
    m = 4
    theory = predict("lpa", N=N, m=m, a=a, k=range(m, 5000), method="master")
    assert theory.pk.sum() == pytest.approx(1, rel=1e-7)
    assert (theory.k * theory.pk).sum() == pytest.approx(2 * m - m * (m + 1) / N, rel=1e-7)


def test_the_starting_graph_is_complete():
    theory = predict("ba", N=5, m=4, k=4, method="master")
    assert [theory[name].item() for name in ("pk", "knn", "clustering")] == [1, 4, 1]


def test_a_degree_does_not_depend_on_which_others_are_asked_for():
    point = {"N": 10**7, "m": 4, "method": "master"}
    alone, among = predict("ba", **point, k=4), predict("ba", **point, k=[300, 4.5, 4, 10**9])
    assert alone.knn.item() == pytest.approx(among.knn.sel(k=4).item(), rel=1e-6)
    assert among.knn.notnull().values.tolist() == [True, True, True, False]


def test_too_many_degrees_are_refused():
    with pytest.raises(InputError, match="method='rate'"):
        predict("lpa", N=10**9, m=4, a=-2, k=10**6, method="master")
