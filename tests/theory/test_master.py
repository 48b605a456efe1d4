"""The master equation against every history of a tiny network, and against its plain iteration."""

from collections import defaultdict

import numpy as np
import pytest
import xarray as xr
from scipy import optimize

from ensemble import predict
from ensemble.theory.master import solver as master
from ensemble.theory.master.degree_grid import DegreeGrid
from ensemble.theory.master.leaps import Progress, advance


def chance_of_a_hit(n, p, m, c, theta):
    """π, c and θ as the documentation defines them, from a first guess of the last two."""

    def chance(c, theta):
        later = np.minimum(c * p / (1 + theta * (c - 1) * p), 1)
        return 1 - (1 - p) * (1 - later) ** (m - 1)

    def conditions(unknowns):
        pi = chance(*unknowns)
        return [n @ pi - m, n @ (pi * (1 - pi)) - unknowns[1] * m]

    if m > 1:
        c, theta = optimize.root(conditions, [c, theta], tol=1e-10).x
    return chance(c, theta), c, theta


def iterate(m, a, N):
    """n, S and T of each degree from m on, vertex by vertex, as the documentation writes them."""
    k = np.arange(m, N, dtype=float)
    x, new, c, theta = k + a, k == m, 1.0, 1.0
    n, S, T = np.outer([1, m * m, m * (m - 1) / 2], (m + 1) * new)

    def below(values):
        return np.append(0, values[:-1])

    for _ in range(m + 1, N):
        pi, c, theta = chance_of_a_hit(n, np.minimum(x / (n @ x), 1), m, c, theta)
        U, q = S + a * k * n, pi * (1 - pi)
        rho = [n @ (pi * f) / (n @ (pi * x)) for f in (pi, q)]
        V, Vq = (
            r * U + U @ (f - r * x) / (pi @ (U * x)) * pi * U
            for f, r in zip((pi, q), rho, strict=True)
        )
        B = (pi * V - (n @ q) / ((n @ q) ** 2 - n @ q**2) * q * Vq) * (m > 1)
        n, S, T = (
            n + below(pi * n) - pi * n + new,
            S + below(pi * (S + m * n) + B) - pi * S - B + V + new * (n @ (pi * (k + 1))),
            T + below(pi * T + B) - pi * T + new * B.sum() / 2,
        )
    return k, n, S, T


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


@pytest.mark.parametrize(("m", "a"), [(2, -1.5), (4, 0), (7, 3)])
def test_the_first_step_is_exact(m, a):
    """The newcomer leaves one vertex out. The two are alike, and the other m have degree m + 1."""
    theory = predict("lpa", N=m + 2, m=m, a=a, method="master")
    np.testing.assert_allclose(theory.pk, [2 / (m + 2), m / (m + 2)], rtol=1e-7)
    np.testing.assert_allclose(theory.knn, [m + 1, (m * m + 2 * m - 1) / (m + 1)], rtol=1e-7)
    np.testing.assert_allclose(theory.clustering, [1, 1 - 2 / (m * (m + 1))], rtol=1e-7)


@pytest.mark.parametrize(
    ("m", "a", "tolerances"),
    [
        (1, -0.5, {1e-3: 1e-5, 1e-9: 1e-3}),
        (4, -3, {1: 1e-4, 1e-3: 1e-2}),
        (4, 0, {1: 1e-4, 1e-3: 1e-2}),
        (4, 10, {1: 1e-4, 1e-3: 1e-2}),
        (20, 0, {1: 1e-3, 1e-3: 1e-2}),
    ],
)
def test_leaps_and_coarse_bins_follow_the_steps(m, a, tolerances):
    """A tolerance holds up to the degree that so many vertices are expected to reach."""
    N = 2500
    k, n, S, T = iterate(m, a, N)
    theory = predict("lpa", N=N, m=m, a=a, k=k, method="master")
    for fewest, tolerance in tolerances.items():
        seen = (np.cumsum(n[::-1])[::-1] >= fewest) & (n > 1e-11) & (k > 1)
        exact = {
            "pk": n[seen] / N,
            "knn": S[seen] / (n * k)[seen],
            "clustering": 2 * T[seen] / (n * k * (k - 1))[seen],
        }
        for name, values in exact.items():
            np.testing.assert_allclose(theory[name][seen], values, rtol=tolerance)


def test_a_tree_is_exact_even_if_one_hub_has_nearly_all_links():
    _, n, S, _ = iterate(1, -0.999, 2500)
    theory = predict("lpa", N=2500, m=1, a=-0.999, k=1, method="master")
    assert theory.knn.item() == pytest.approx(S[0] / n[0], rel=1e-8)


def test_coarse_bins_keep_the_moments_of_the_degree():
    grid = DegreeGrid(10, 16, 1e6)
    k = np.array([3.0, 11, 57, 12345])
    n = np.ones(4) @ grid.shares(k)
    moved = n + grid.move_up(n[None])[0]
    for power in range(6):
        assert n @ grid.k**power == pytest.approx((k**power).sum())
        gain = (moved - n) @ grid.k**power
        assert gain == pytest.approx(((k + 1) ** power - k**power).sum(), rel=1e-9, abs=1e-9)


def test_leaps_solve_a_recurrence_and_not_its_continuum():
    """y grows by 2y/t in each step, so y = t(t + 1)/2. The differential equation gives t²."""

    def step(state):
        t, y = state
        return np.array([1, 2 * y / t]), np.inf

    t, y = advance(Progress(0, np.ones(2)), step, 10**6 - 1).state
    assert [t, y] == pytest.approx([10**6, 10**6 * (10**6 + 1) / 2], rel=1e-9)


@pytest.mark.parametrize("a", [-2, 0, 2])
def test_a_huge_network_has_the_stationary_degrees(a):
    # Distinct targets change P(k) by about s^(2β−2), where s is the birth time of degree k.
    point = {"N": 10**12, "m": 4, "a": a, "k": range(4, 1001)}
    finite, infinite = predict("lpa", **point, method="master"), predict("lpa", **point)
    np.testing.assert_allclose(finite.pk, infinite.pk, rtol=1e-4)


@pytest.mark.parametrize(("a", "N"), [(-3.9, 60), (0, 5000), (10, 10**6), (10**6, 10**6)])
def test_all_vertices_and_edges_are_counted(a, N):
    m = 4
    theory = predict("lpa", N=N, m=m, a=a, k=range(m, 5000), method="master")
    assert theory.pk.sum() == pytest.approx(1, rel=1e-7)
    assert (theory.k * theory.pk).sum() == pytest.approx(2 * m - m * (m + 1) / N, rel=1e-7)


def test_the_starting_graph_is_complete():
    theory = predict("ba", N=5, m=4, k=4, method="master")
    assert [theory[name].item() for name in ("pk", "knn", "clustering")] == [1, 4, 1]


def test_a_result_does_not_depend_on_what_was_asked_before_or_with_it():
    point = {"m": 4, "a": -1, "method": "master"}
    master.grow.cache_clear()
    alone = predict("lpa", N=30_000, **point, k=[4])
    master.grow.cache_clear()
    for N in (1000, 10**5):
        predict("lpa", N=N, **point)
    among = predict("lpa", N=30_000, **point, k=[300, 5, 4, 29_999])
    xr.testing.assert_identical(alone, among.sel(k=[4]))
    assert among.knn.notnull().values.tolist() == [True, True, True, False]


@pytest.mark.parametrize(
    ("model", "m", "parameter"),
    [
        ("bbv", 1, {"delta": 20}),
        ("lpa", 4, {"a": -3}),
        ("lpa", 4, {"a": -3.9}),
        ("lpa", 1, {"a": 0}),
        ("bbv", 2, {"delta": 5}),
    ],
)
@pytest.mark.filterwarnings("ignore:.* outside the checked range")  # This is of the solver.
def test_a_huge_network_has_every_degree_up_to_its_hubs(model, m, parameter):
    """The hubs hold much of the degree, so a bin that lost them would show in the mean degree."""
    edges = np.unique(np.geomspace(m, 10**9, 1000).astype(int))
    bins = xr.Dataset(coords={"k": edges[:-1], "k_width": ("k", np.diff(edges))}).k
    theory = predict(model, N=10**9, m=m, k=bins, method="master", **parameter)
    share = theory.pk * theory.k_width
    assert share.sum() == pytest.approx(1, rel=1e-4)
    assert (share * (theory.k + (theory.k_width - 1) / 2)).sum() == pytest.approx(2 * m, rel=2e-3)
    assert theory.knn.sel(k=slice(m, 10 ** (9 * theory.beta) / 10)).notnull().all()


def test_a_huge_tree_has_the_exact_second_moment():
    """For ba with m = 1, Σk² over N vertices is 2(N − 1) times the harmonic number of N − 1."""
    N = 10**9
    theory = predict("ba", N=N, m=1, k=np.arange(1, 10**6), method="master")
    exact = 2 * (np.log(N) + np.euler_gamma)
    assert (theory.pk * theory.k**2).sum() == pytest.approx(exact, rel=1e-5)
    assert (theory.pk * theory.k * theory.knn).sum() == pytest.approx(exact, rel=1e-5)


def test_bbv_without_reinforcement_is_ba():
    point = {"N": 10**4, "m": 3, "k": range(3, 300), "method": "master"}
    weighted, plain = predict("bbv", **point, delta=0), predict("ba", **point)
    xr.testing.assert_allclose(weighted[list(plain)], plain, rtol=1e-6)
    np.testing.assert_allclose(weighted.strength, weighted.k)
    np.testing.assert_allclose(weighted.knn_w, weighted.knn, rtol=0.03)


def test_bbv_has_all_its_weight():
    N, m, delta = 3000, 2, 5
    theory = predict("bbv", N=N, m=m, delta=delta, k=range(m, N), method="master")
    total = m * (m + 1) + 2 * m * (1 + delta) * (N - m - 1)
    assert N * (theory.pk * theory.strength).sum() == pytest.approx(total, rel=1e-4)
