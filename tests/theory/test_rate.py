"""The numerical solver against exact solutions, and against a literal integration."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize

from ensemble import InputError, predict

# These tests are of the solver, which must be right also where its equations miss the model.
pytestmark = pytest.mark.filterwarnings("error", "ignore:.* outside the checked range")


def exact_R(m, a, s, t):
    """The paper's solution for lpa, with the sum of its boundary condition taken term by term."""
    beta, b, x = m / (2 * m + a), m + a, t / s
    total = np.cumsum(np.arange(1, np.max(s) + 1) ** (-2 * beta))[s - 1]
    start = m * (1 - a) + beta * b**2 * s ** (2 * beta - 1) * total
    return (start - a**2 + beta * b**2 * np.log(x)) * x**beta + a**2


def exact_M(m, a, s, N, boundary=True):
    W, beta = 2 * m + a, m / (2 * m + a)

    def slope(log_t):
        t = math.exp(log_t)
        k = (m + a) * (t / s) ** beta - a
        return m * (m - 1) * (k + a) * (exact_R(m, a, s, t) + a * k) / (W**2 * t)

    n = np.arange(1, s + 1)
    double = n ** (-2 * beta) @ (np.sum(1 / n) - np.cumsum(1 / n))
    start = beta**2 * (m - 1) * (m + a) ** 3 / W * s ** (2 * beta - 2) * double
    return boundary * start + integrate.quad(slope, math.log(s), math.log(N))[0]


@pytest.mark.parametrize(("m", "a"), [(4, -3), (4, -2), (4, -1e-3), (4, 0), (4, 5), (1, -0.5)])
def test_lpa_reproduces_the_exact_R(m, a):
    N = 10**6
    theory = predict("lpa", N=N, m=m, a=a, method="rate")
    s = theory.s.values
    np.testing.assert_allclose(theory.k_s, (m + a) * (N / s) ** theory.beta - a, rtol=1e-6)
    np.testing.assert_allclose(theory.R_s, exact_R(m, a, s, N), rtol=2e-5)


@pytest.mark.parametrize("boundary", [True, False])
@pytest.mark.parametrize("a", [-2, 0, 5])
def test_lpa_reproduces_the_exact_M_and_the_spectra(a, boundary):
    m, N, s = 4, 10**5, np.array([2, 33, 777, 60_000])
    beta = m / (2 * m + a)
    k = (m + a) * (N / s) ** beta - a
    M = np.array([exact_M(m, a, birth, N, boundary) for birth in s])
    theory = predict("lpa", N=N, m=m, a=a, s=s, k=k, method="rate", boundary=boundary)
    np.testing.assert_allclose(theory.M_s, M, rtol=2e-4)
    np.testing.assert_allclose(theory.clustering, 2 * M / (k * (k - 1)), rtol=2e-4)
    np.testing.assert_allclose(theory.knn, exact_R(m, a, s, N) / k, rtol=2e-5)
    np.testing.assert_allclose(theory.pk, s / (N * beta * (k + a)), rtol=1e-5)


def test_the_boundary_term_makes_the_clustering_of_ba_flat():
    point = {"N": 10**12, "m": 4, "k": [40, 400, 4000], "method": "rate"}
    whole, without = predict("ba", **point), predict("ba", **point, boundary=False)
    assert whole.clustering.max() / whole.clustering.min() < 1.05
    assert without.clustering[-1] / without.clustering[0] > 2
    np.testing.assert_array_equal(whole.knn, without.knn)


def test_positive_a_has_a_larger_clustering_than_the_closed_form():
    """The part of R without a logarithm, which the paper drops, adds to M at the same order."""
    m, a = 4, 10
    point = {"N": 10**18, "m": m, "a": a, "s": 10**9}
    ratio = predict("lpa", **point, method="rate").M_s / predict("lpa", **point).M_s
    assert ratio.item() == pytest.approx(3 / 2 + a / (2 * (m + a) ** 2), rel=1e-3)


def test_uniform_attachment_is_solved_exactly():
    m, N, s = 3, 10**6, np.array([1000, 10**5, 10**6])
    theory = predict("nonlinear", N=N, m=m, alpha=0, s=s, k=[3, 10])
    age = np.log(N / s)
    np.testing.assert_allclose(theory.k_s, m * (1 + age), rtol=1e-6)
    np.testing.assert_allclose(theory.pk, np.exp(1 - theory.k / m) / m, rtol=1e-6)
    # The sum of ln(s/j) over whole j is s − ln(2πs)/2.
    start = m * (1 + 2 * m - m * np.log(2 * np.pi * s) / (2 * s))
    np.testing.assert_allclose(theory.R_s, start + m**2 * (2 * age + age**2 / 2), rtol=1e-5)
    assert math.isnan(theory.beta)
    assert math.isnan(theory.gamma)


def test_square_root_kernel_matches_a_literal_integration():
    """Its degrees have a closed form; the sums go vertex by vertex, and the integrals by quad."""
    m, N, s = 4, 3000, 200
    mu = optimize.brentq(lambda mu: math.sqrt(m) + m / (2 * mu) - mu, 1, 10)

    def kernel(birth, t, start=m):
        return np.sqrt(start) + m / (2 * mu) * np.log(t / birth)

    j = np.arange(1, s + 1)
    chance, degree = kernel(j, s) / (mu * s), kernel(j, s) ** 2

    def neighbours(t):
        head_start = kernel(s, t, degree + 1) - kernel(j, t)
        older = chance @ kernel(j, t) + np.average(head_start, weights=chance)
        younger = integrate.quad(lambda n: kernel(s, n) / (mu * n) * kernel(n, t), s, t)[0]
        return m * (older + younger) / (mu * t)

    R = m * (1 + chance @ degree)
    R += integrate.quad(lambda t: m * m * kernel(s, t) / (mu * t) + m * neighbours(t), s, N)[0]
    linked = np.tril(m * kernel(j, j[:, None]) / (mu * j[:, None]), -1)
    M = m * (m - 1) * chance @ linked @ chance
    M += integrate.quad(lambda t: m * (m - 1) * kernel(s, t) / (mu * t) * neighbours(t), s, N)[0]

    theory = predict("nonlinear", N=N, m=m, alpha=0.5, s=s)
    assert theory.k_s.item() == pytest.approx(kernel(s, N) ** 2, rel=1e-5)
    assert theory.R_s.item() == pytest.approx(R, rel=1e-4)
    assert theory.M_s.item() == pytest.approx(M, rel=2e-4)


@pytest.mark.parametrize(
    ("kernel", "model", "parameter"),
    [
        (lambda k: 1e-30 * (k - 2), "lpa", {"a": -2}),
        (math.sqrt, "nonlinear", {"alpha": 0.5}),
        (lambda k: 7, "nonlinear", {"alpha": 0}),
        (lambda k: k if k > 0 else 0, "ba", {}),
    ],
)
def test_a_kernel_gives_what_its_model_gives(kernel, model, parameter):
    own = predict(kernel, N=1000, m=4)
    named = predict(model, N=1000, m=4, method="rate", **parameter)
    for name in named.data_vars:
        np.testing.assert_allclose(own[name], named[name], rtol=1e-9)
    assert own.gamma == pytest.approx(named.gamma, nan_ok=True)


def test_a_kernel_that_turns_linear_has_the_exponent_of_its_mean():
    """With f = max(k, 10), a vertex gains links at a constant rate until it has 10."""
    m = 4

    def gained(mu):
        share = math.exp(-mu / m * (10 - m) / 10)
        return 10 * m / mu * (1 - share) + share * 10 / (mu / m - 1)

    mu = optimize.brentq(lambda mu: gained(mu) - m, m + 1, 100)
    assert predict(lambda k: np.maximum(k, 10), N=100, m=m).beta == pytest.approx(m / mu, rel=1e-5)


def test_a_kernel_that_vanishes_caps_the_degree():
    m, cap, N = 4, 12, 10**6
    theory = predict(lambda k: np.maximum(cap - k, 0), N=N, m=m, s=[10**5, 10**6], k=[6, 13])
    expected = cap - (cap - m) * (theory.s / N) ** (m / (cap - 2 * m))
    np.testing.assert_allclose(theory.k_s, expected, rtol=1e-4)
    assert theory.knn.notnull().values.tolist() == [True, False]


@pytest.mark.parametrize("beyond", [0, 2])
def test_a_kernel_that_jumps_gets_a_warning(beyond):
    with pytest.warns(UserWarning, match="jumps near k = (19.9|20),") as caught:
        predict(lambda k: np.where(k < 20, k, beyond * k), N=1000, m=4)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("kernel", "cause"),
    [
        (lambda k: k**1.01, "faster than k"),
        (lambda k: k * np.log(k), "faster than k"),
        (np.exp, "faster than k"),
        (lambda k: k - 4, "0 at k = m"),
        (lambda k: 100 - k, "gives -"),
        (lambda k: np.sqrt(100 - k), "gives nan"),
        (lambda k: np.maximum(7 - k, 0), "mean degree"),
        (lambda k: [1, 2][k], "failed at k = 4"),
        (lambda k, a: k + a, "TypeError"),
        (lambda k: None, "a number"),
    ],
)
def test_a_kernel_without_a_solution_is_refused(kernel, cause):
    with pytest.raises(InputError, match=cause):
        predict(kernel, N=1000, m=4)


@pytest.mark.parametrize(("printed", "orderings"), [(False, 2), (True, 1)])
def test_dms_matches_a_literal_integration(printed, orderings):
    m, N, s = 8, 10**4, 300
    j = np.arange(1, s + 1)
    start = (m - 2) / (4 * m * s**2) * exact_R(m, 0, j, s) @ (m * np.sqrt(s / j) - 1) / orderings

    def slope(t):
        k = m * math.sqrt(t / s)
        return k / (2 * t) + (m - 2) / (4 * m * t**2) * (k - 1) * exact_R(m, 0, s, t)

    theory = predict("dms", N=N, m=m, s=s, method="rate", printed=printed)
    M = m / 2 + start + integrate.quad(slope, s, N)[0]
    assert theory.M_s.item() == pytest.approx(M, rel=1e-5)
    assert theory.R_s.item() == pytest.approx(exact_R(m, 0, s, N), rel=2e-5)


def test_dms_with_two_links_has_clustering_two_over_k():
    theory = predict("dms", N=10**5, m=2, method="rate")
    np.testing.assert_allclose(theory.clustering, 2 / theory.k, rtol=1e-4)


@pytest.mark.parametrize(("m", "delta"), [(4, 2), (2, 5)])
def test_bbv_reproduces_the_exact_Q(m, delta):
    N = 10**5
    theory = predict("bbv", N=N, m=m, delta=delta, method="rate")
    s, beta = theory.s.values, (2 * delta + 1) / (2 * delta + 2)
    start = exact_R(m, -2 * m * delta / (2 * delta + 1), s, s)
    particular = m * (m + delta - 2 * m * delta) / (2 * delta)
    Q = (N / s) ** beta * ((start + particular) * (N / s) ** (delta / (1 + delta)) - particular)
    np.testing.assert_allclose(theory.Q_s, Q, rtol=5e-5)
    np.testing.assert_allclose(theory.strength_s, m * (N / s) ** beta, rtol=1e-5)
    assert theory.knn_w.sel(k=m).item() == pytest.approx(
        exact_R(m, -2 * m * delta / (2 * delta + 1), N, N) / m, rel=5e-5
    )


def test_bbv_without_reinforcement_has_Q_equal_to_R():
    theory = predict("bbv", N=10**4, m=4, delta=0, method="rate")
    np.testing.assert_allclose(theory.Q_s, theory.R_s, rtol=2e-5)


def test_a_linear_kernel_whose_slope_never_shows_is_uniform_attachment():
    options = {"N": 1000, "m": 2, "s": [1, 30]}
    shifted, uniform = predict(lambda k: k + 1e20, **options), predict(lambda k: 1.0, **options)
    np.testing.assert_allclose(shifted.M_s, uniform.M_s, rtol=1e-6, equal_nan=False)
