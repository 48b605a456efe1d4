"""At tiny N, each history turns up as often as its exact probability says.

False alarms: 1e-5 a test.
"""

import numpy as np
import pytest

from tests.reference import literal, sampling
from tests.reference.chance import assert_frequencies
from tests.reference.enumeration import ORDERED, histories

POINTS = [
    ("lpa", 1, -0.7, 7),
    ("lpa", 2, -1.5, 6),
    ("lpa", 3, 2.5, 7),
    ("lpa", 4, -3, 8),
    ("lpa", 5, -4.5, 8),
    ("lpa", 2, 1e300, 6),
    ("ba", 2, 0, 6),
    ("ba", 4, 0, 7),
    ("dms", 2, 0, 7),
    ("dms", 4, 0, 8),
    ("dms", 6, 0, 9),
    ("bbv", 1, 3, 7),
    ("bbv", 2, 0, 6),
    ("bbv", 2, 2, 6),
    ("bbv", 2, 1e6, 6),
    ("bbv", 3, 7.5, 6),
    ("holme_kim", 1, 0.5, 6),
    ("holme_kim", 2, 0.6, 7),
    ("holme_kim", 3, 0.5, 7),
    ("holme_kim", 3, 1, 7),
    ("holme_kim", 4, 0.3, 7),
    ("nonlinear", 1, 3, 7),
    ("nonlinear", 2, 0, 6),
    ("nonlinear", 2, 0.5, 7),
    ("nonlinear", 3, 1.7, 7),
    ("nonlinear", 4, 3, 7),
    ("nonlinear", 2, 500, 7),
    ("copying", 1, 0.5, 7),
    ("copying", 2, 0, 6),
    ("copying", 2, 0.6, 6),
    ("copying", 3, 0.8, 6),
    ("copying", 3, 1, 7),
]


def assert_exact_law(tables, model, m, parameter, N):
    exact = histories(model, m, parameter, N)
    assert sum(exact.values()) == pytest.approx(1, abs=1e-10)
    rows = tables[:, m + 1 :] if model in ORDERED else np.sort(tables[:, m + 1 :])
    digits = N ** np.arange(rows[0].size)
    codes, counts = np.unique(rows.reshape(len(rows), -1) @ digits, return_counts=True)
    seen = dict(zip(codes.tolist(), counts.tolist(), strict=True))
    possible = (np.reshape(list(exact), (len(exact), -1)) @ digits).tolist()
    assert set(seen) <= set(possible)
    assert_frequencies([seen.get(code, 0) for code in possible], list(exact.values()))


@pytest.mark.parametrize(("model", "m", "parameter", "N"), POINTS)
def test_kernel(model, m, parameter, N):
    assert_exact_law(sampling.tables(model, m, parameter, N, 150_000), model, m, parameter, N)


@pytest.mark.parametrize(
    ("model", "m", "parameter", "N"),
    [
        ("lpa", 2, -1.5, 6),
        ("dms", 4, 0, 7),
        ("bbv", 2, 2, 5),
        ("holme_kim", 3, 0.5, 6),
        ("nonlinear", 2, 1.7, 6),
        ("copying", 2, 0.6, 5),
    ],
)
def test_the_literal_reference_that_other_tests_rest_on(model, m, parameter, N):
    tables = literal.tables(model, m, parameter, N, 10_000, np.random.default_rng(sampling.SEED))
    assert_exact_law(tables, model, m, parameter, N)
