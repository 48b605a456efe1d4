"""Exact results, and values from a separate implementation.

False alarms: 1e-5 for each statistical test.
"""

from decimal import Decimal

import numpy as np
import pytest
from scipy.special import gammaln

from tests.reference import measures, sampling
from tests.reference.chance import assert_within_errors

# At k = m, m + 4 and m + 16, from 20,000 realizations. The digits say how each was rounded.
REFERENCE_REALIZATIONS = 20_000
REFERENCE = {
    ("lpa", 4, -2, 10_000): {
        "pk": "0.42781 0.04264 0.003293",
        "knn": "90.59 66.04 43.96",
        "clustering": "0.03487 0.01806 0.00905",
    },
    ("lpa", 4, 5, 10_000): {
        "knn": "14.094 12.860 14.248",
        "clustering": "0.002379 0.001901 0.002533",
    },
    ("dms", 4, 0, 10_000): {
        "knn": "28.221 23.679 20.97",
        "clustering": "0.338372 0.217388 0.097078",
    },
    ("bbv", 2, 2, 1000): {
        "knn": "97.6 44.47 21.19",
        "knn_w": "97.8 84.7 84.3",
        "strength": "2.5345 19.920 77.41",
    },
}


@pytest.mark.parametrize("point", REFERENCE, ids=str)
def test_reference_values(point):
    count, table = 3200, REFERENCE[point]
    found = sampling.estimates(sampling.sums(*point, count), table)
    k = point[1] + np.array([0, 4, 16])
    printed = [Decimal(text) for row in table.values() for text in row.split()]
    values = np.concatenate([found[name][k] for name in table])
    errors = np.concatenate([found[f"{name}_err"][k] for name in table])
    rounding = [0.5 * 10.0 ** number.as_tuple().exponent for number in printed]
    both = errors * np.sqrt(1 + count / REFERENCE_REALIZATIONS)
    assert_within_errors(values, both, np.array(printed, float), rounding)


def linear_pk(k, m, a):
    inverse = (2 * m + a) / m  # 1 / beta
    logs = gammaln(m + a + inverse) + gammaln(k + a) - gammaln(m + a) - gammaln(k + a + 1 + inverse)
    return inverse * np.exp(logs)


@pytest.mark.parametrize(
    ("model", "m", "parameter", "a"),
    [
        ("lpa", 1, -0.5, -0.5),
        ("lpa", 4, -2, -2),
        ("lpa", 3, 5, 5),
        ("ba", 4, 0, 0),
        ("dms", 2, 0, 0),
        ("dms", 4, 0, 0),
        ("bbv", 2, 0, 0),
        ("holme_kim", 2, 0, 0),
        ("nonlinear", 2, 1, 0),
        ("copying", 1, 0.4, 0.5),  # A link arrives at the rate p (k - 1) + 1 - p.
    ],
)
def test_pk_has_its_exact_form(model, m, parameter, a):
    """The form is for infinite N. Repeats, which are drawn again, raise the rate of small degrees
    by less than m times the chance that two draws agree; ln P(k) moves by under 10 times that.
    """
    N, k = 50_000, np.arange(m, m + 12)
    found = sampling.estimates(sampling.sums(model, m, parameter, N, 64), ["pk", "k2"])
    agree = (found["k2"][0] + 4 * m * a + a * a) / (N * (2 * m + a) ** 2)
    exact = linear_pk(k, m, a)
    assert_within_errors(found["pk"][k], found["pk_err"][k], exact, 10 * m * agree * exact)


@pytest.mark.parametrize(("model", "parameter"), [("nonlinear", 0), ("copying", 0), ("lpa", 1e300)])
def test_uniform_attachment_has_a_geometric_pk(model, parameter):
    m, N, k = 3, 50_000, np.arange(3, 20)
    found = sampling.estimates(sampling.sums(model, m, parameter, N, 64), ["pk"])
    exact = (m / (m + 1)) ** (k - m) / (m + 1)
    assert_within_errors(found["pk"][k], found["pk_err"][k], exact, 10 * m / N * exact)


@pytest.mark.parametrize("a", [-0.8, 0, 3])
def test_pk_of_a_tree_is_exact_at_finite_size(a):
    N, k = 1500, np.arange(13)
    n = 2.0 * (k == 1)
    for t in range(2, N):
        moving = n * (k + a) / (2 * (t - 1) + a * t)
        n += np.roll(moving * (k < 12), 1) - moving + (k == 1)
    found = sampling.estimates(sampling.sums("lpa", 1, a, N, 6400), ["pk"])
    assert_within_errors(found["pk"][1:13], found["pk_err"][1:13], n[1:] / N)


def test_dms_at_m_2_gives_every_vertex_the_clustering_2_over_k():
    net = sampling.grow("dms", 2, 0, 5000)
    vertex, _ = measures.per_vertex(net.N, net.edges)
    np.testing.assert_allclose(vertex["clustering"], 2 / vertex["k"], rtol=1e-14)
    found = sampling.estimates(sampling.sums("dms", 2, 0, 5000, 32), ["clustering"])
    k = np.flatnonzero(found["vertices"][:256])
    np.testing.assert_allclose(found["clustering"][k], 2 / k, rtol=1e-13)


def test_dms_at_m_2_has_the_mean_clustering_2_pi_squared_minus_19():
    """The three starting vertices are allowed for."""
    N = 100_000
    found = sampling.estimates(sampling.sums("dms", 2, 0, N, 128), ["mean_clustering"])
    value, error = found["mean_clustering"], found["mean_clustering_err"]
    assert_within_errors(value, error, 2 * np.pi**2 - 19, 3 / N)
