"""The closed forms against the rate equations, which sympy solves here from their statement."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import integrate

from ensemble import predict

# These tests are of the formulas, also where those miss the model.
pytestmark = pytest.mark.filterwarnings("ignore:.* outside the checked range")

t, s, j = sp.symbols("t s j", positive=True)
u = sp.symbols("u", nonnegative=True)


def solve(rate, gain, start):
    """y(t) for t·dy/dt = gain·y + rate(t), from y(s) = start."""
    source = sp.expand(rate.subs(t, s * sp.exp(u)) * sp.exp(-gain * u))
    # Term by term, with the factors that hold s taken out: sympy is slow on the whole.
    terms = (term.as_independent(u) for term in sp.Add.make_args(source))
    gained = sum(factor * sp.integrate(sp.powsimp(part), u, manual=True) for factor, part in terms)
    y = (start + gained.subs(u, sp.log(t / s)) - gained.subs(u, 0)) * (t / s) ** gain
    assert abs((t * y.diff(t) - gain * y - rate).subs({t: 70, s: 3}).evalf(30, chop=True)) < 1e-20
    return y


def lpa_solution(m, a):
    """k, R and M, with the sums of the boundary conditions at large s."""
    W = 2 * m + a
    beta = sp.Rational(m, W)
    k = solve(beta * a + 0 * t, beta, m)
    if a < 0:
        single, double = sp.zeta(2 * beta), sp.zeta(2 * beta) * sp.log(s)
    else:
        # With j = s·exp(−u), from j = 0 where that converges and else from j = 1.
        oldest = sp.log(s) if a == 0 else sp.oo
        single, double = (
            s ** (1 - 2 * beta) * sp.integrate(power * sp.exp((2 * beta - 1) * u), (u, 0, oldest))
            for power in (1, u)
        )
    b = m + a
    R_start = m * (1 - a) + beta * b**2 * s ** (2 * beta - 1) * single
    R = solve(m * beta * (k + a) + beta * a * k, beta, R_start)
    M_start = m**2 * (m - 1) * sp.Rational(b, W) ** 3 * s ** (2 * beta - 2) * double
    return k, R, M_start, lambda R: solve(m * (m - 1) * (k + a) * R / (W**2 * t), 0, 0)


def at(expression, N, birth):
    return float(expression.subs({t: N, s: birth}).evalf(30))


@pytest.mark.parametrize("a", [-3, -2, 0, 2, 5])
def test_degree_solves_its_equation(a):
    k = lpa_solution(4, a)[0]
    theory = predict("lpa", N=10**6, m=4, a=a, s=[1, 30, 10**6])
    assert theory.k_s.values == pytest.approx([at(k, 10**6, b) for b in (1, 30, 10**6)], rel=1e-12)


@pytest.mark.parametrize("a", [-3, -2])
def test_negative_a_is_the_limit_of_the_equations(a):
    m, N, birth = 4, 10**18, 10**12
    k, R, M_start, M_growth = lpa_solution(m, a)
    M = M_start + M_growth(R + a * k)
    degree = at(k, N, birth)
    theory = predict("lpa", N=N, m=m, a=a, s=birth, k=degree)
    # What is dropped falls as s^(1−2β) ≤ 1e-4 and as 1/k ≤ 1e-4.
    assert theory.R_s.item() == pytest.approx(at(R, N, birth), rel=1e-3)
    assert theory.M_s.item() == pytest.approx(at(M, N, birth), rel=1e-3, abs=0)
    assert theory.knn.item() == pytest.approx(at(R, N, birth) / degree, rel=1e-3)
    # Along k, the boundary term has ln N for ln s, and the growth term lacks its lower limit.
    excess = sp.Rational(-a, 2 * m + a)
    growth = M_growth(R + a * k) / (1 - (s / t) ** excess)
    leading = at(growth + M_start * sp.log(t) / sp.log(s), N, birth)
    assert theory.clustering.item() == pytest.approx(2 * leading / degree**2, rel=1e-3, abs=0)


def test_logarithmic_correction_is_what_the_equation_adds_to_the_boundary_term():
    m, a, N = 4, -2, 10**6
    k, R, _, _ = lpa_solution(m, a)
    gained = (R - R.subs(t, s) * (t / s) ** sp.Rational(2, 3)) / k
    degrees = np.array([at(k, N, 1), at(k, N, 8)])
    knn = predict("lpa", N=N, m=m, a=a, k=degrees * (1 - 1e-12)).knn.values
    power_law = 2 / 3 * float(mpmath.zeta(4 / 3)) * 2**1.5 * N ** (1 / 3) * degrees**-0.5
    # The equation adds a constant as well, so compare slopes in ln k.
    expected = at(gained, N, 1) - at(gained, N, 8)
    assert -np.diff(knn - power_law).item() == pytest.approx(expected, rel=2e-3)


def test_ba_is_the_leading_logarithm_of_the_equations():
    m, N, birth = 4, 10**8, 100
    k, R, M_start, M_growth = lpa_solution(m, 0)
    R = R - m * sp.sqrt(t / s)  # the term without a logarithm
    M = M_start + M_growth(R)
    degree = at(k, N, birth)
    theory = predict("ba", N=N, m=m, s=birth, k=degree)
    assert theory.R_s.item() == pytest.approx(at(R, N, birth))
    assert theory.M_s.item() == pytest.approx(at(M, N, birth))
    assert theory.knn.item() == pytest.approx(at(R, N, birth) / degree)
    assert theory.clustering.item() == pytest.approx(2 * at(M, N, birth) / degree**2)


@pytest.mark.parametrize("a", [2, 5])
def test_positive_a_solves_the_equations_with_the_logarithm_of_R(a):
    m, N, birth = 4, 10**18, 100
    k, R, M_start, M_growth = lpa_solution(m, a)
    beta = sp.Rational(m, 2 * m + a)
    # The paper keeps only this part of R in the equation for M.
    leading = beta * (m + a) ** 2 * (t / s) ** beta * sp.log(t / s)
    M = M_start + M_growth(leading)
    degree = at(k, N, birth)
    theory = predict("lpa", N=N, m=m, a=a, s=[birth, N // 3], k=[degree, degree / 2])
    assert theory.R_s.values == pytest.approx([at(R, N, birth), at(R, N, N // 3)])
    assert theory.M_s.values == pytest.approx([at(M, N, birth), at(M, N, N // 3)], abs=0, rel=1e-9)
    assert theory.knn[0].item() == pytest.approx(at(leading / k, N, birth), rel=1e-3)
    # M approaches its limit as (s/N)^(1−2β)·ln(N/s), which is 0.3% here at a = 2.
    exact = 2 * at(M, N, birth) / degree**2
    assert theory.clustering[0].item() == pytest.approx(exact, rel=5e-3, abs=0)


@pytest.mark.parametrize(("printed", "orderings"), [(False, 2), (True, 1)])
def test_dms_solves_its_equation(printed, orderings):
    m, N, birth = 8, 10**5, 50
    k = m * sp.sqrt(t / s)
    R = m * k * sp.log(t) / 2
    pairs = sp.Rational(m, 2) * (m // 2 - 1)
    among_chosen = sp.integrate(sp.expand((R * k).subs(s, j).subs(t, s)), (j, 1, s)) / (m * s) ** 2
    start = m // 2 + pairs / orderings * among_chosen
    M = at(solve(k / 2 + pairs * k * R / (m**2 * t), 0, start), N, birth)
    degree = at(k, N, birth)
    theory = predict("dms", N=N, m=m, s=birth, k=degree, printed=printed)
    assert theory.M_s.item() == pytest.approx(M)
    # The finite-size term has k² for k(k−1).
    expected = (2 * degree - m) / (degree * (degree - 1)) + 2 * (M - degree + m / 2) / degree**2
    assert theory.clustering.item() == pytest.approx(expected)


@pytest.mark.parametrize("m", [4, 8, 20, 10**5])
def test_dms_mean_clustering_is_the_integral(m):
    exact, _ = integrate.quad(lambda x: 2 / x**4 * (2 * x - 1) / (m * x - 1), 1, np.inf, epsabs=0)
    assert predict("dms", N=10**9, m=m).mean_clustering.item() == pytest.approx(exact)


def test_dms_with_two_links_is_exact():
    theory = predict("dms", N=10**6, m=2, k=range(2, 10**5))
    np.testing.assert_allclose(theory.clustering, 2 / theory.k)
    total = (theory.pk * theory.clustering).sum().item()
    assert theory.mean_clustering.item() == pytest.approx(total, rel=1e-9)


@pytest.mark.parametrize(("m", "delta"), [(4, 2), (2, 5)])
def test_bbv_is_the_limit_of_the_weighted_equations(m, delta):
    N, birth = 10**18, 10**10
    total = 2 * m * (1 + delta)
    # A vertex gains 1 + δ when hit, and δ·w/σ_j when its neighbour j is.
    beta = sp.Rational(m * (1 + 2 * delta), total)
    strength = solve(0 * t, beta, m)
    k = solve(m * strength / total, 0, m)
    a = sp.Rational(-2 * m * delta, 2 * delta + 1)
    start = beta * sp.zeta(2 * beta) * (m + a) ** 2 * s ** (2 * beta - 1)
    gain = sp.Rational(m * (4 * delta + 1), total)
    Q = solve(m * (m + delta - 2 * m * delta) * strength / total, gain, start)

    theory = predict("bbv", N=N, m=m, delta=delta, s=birth, k=at(k, N, birth))
    assert theory.k_s.item() == pytest.approx(at(k, N, birth))
    assert theory.strength_s.item() == pytest.approx(at(strength, N, birth))
    assert theory.strength.item() == pytest.approx(at(strength, N, birth))
    assert theory.Q_s.item() == pytest.approx(at(Q, N, birth), rel=1e-5)
    assert theory.knn_w.item() == pytest.approx(at(Q / strength, N, birth), rel=1e-5)
    mapped = predict("lpa", N=N, m=m, a=float(a), k=theory.k)
    for name in ("pk", "knn", "clustering"):
        assert theory[name].item() == pytest.approx(mapped[name].item(), abs=0, rel=1e-9)


def test_bbv_without_reinforcement_is_ba():
    weighted, plain = predict("bbv", N=10**5, m=4, delta=0), predict("ba", N=10**5, m=4)
    np.testing.assert_allclose(weighted.knn_w, plain.knn)
    np.testing.assert_allclose(weighted.Q_s, plain.R_s)
    np.testing.assert_allclose(weighted.strength, plain.k)


@pytest.mark.parametrize(("m", "a"), [(1, 0), (4, -3.5), (4, 5), (3, 500)])
def test_degree_distribution_is_the_stationary_one(m, a):
    k = np.arange(m, 200)
    pk = predict("lpa", N=10**9, m=m, a=a, k=k).pk.values
    outflow = m * (k + a) / (2 * m + a) * pk
    np.testing.assert_allclose(pk + outflow, np.append(1, outflow[:-1]), rtol=1e-9)


def test_uncorrelated_poisson_degrees_give_the_random_graph():
    theory = predict("uncorrelated", N=1000, moments=(6, 42), k=[1, 2, 50])
    np.testing.assert_allclose(theory.knn, 7)
    np.testing.assert_allclose(theory.clustering, [np.nan, 6 / 1000, 6 / 1000])
    assert theory.transitivity.item() == pytest.approx(6 / 1000)
    assert math.isnan(theory.gamma)
