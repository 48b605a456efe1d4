"""The kernels against the slow literal rules, at sizes beyond enumeration.

False alarms: below 1e-5 a test.
"""

import numba
import numpy as np
import pytest

from tests.reference import literal, sampling
from tests.reference.chance import assert_counts, assert_same_means
from tests.reference.replay import targets_by_degree


@numba.njit(cache=True)
def degrees_and_triangles(tables):
    count, N, m = tables.shape
    k, M = np.full((count, N), m), np.zeros((count, N), np.int64)
    for r in range(count):
        linked = np.zeros((N, N), np.bool_)
        for t in range(N):
            for u in tables[r, t, :t]:
                k[r, u] += t > m
                for v in tables[r, t, :t]:
                    M[r, t] += linked[u, v]
                linked[t, u] = True
    return k, M


def summary(tables):
    """Statistics of each network, which between them see degree, age, correlation and triangles."""
    count, N, m = tables.shape
    k, closed = degrees_and_triangles(tables.astype(np.int64))
    rows = tables[:, m + 1 :]
    k_target = np.take_along_axis(k, rows.reshape(count, -1), 1).reshape(rows.shape)
    found = {f"vertices of degree m + {i}": (k == m + i).sum(axis=1) for i in (0, 1, 2, 4, 8)}
    for part in np.array_split(np.arange(m + 1, N), 4):
        found[f"degree from s = {part[0]}"] = k[:, part].sum(axis=1)
        found[f"triangles from s = {part[0]}"] = closed[:, part].sum(axis=1)
    return found | {
        "degree of vertex 0": k[:, 0],
        "degree of vertex m": k[:, m],
        "degree of vertex m + 1": k[:, m + 1],
        "largest degree": k.max(axis=1),
        "squared degree": (k**2).sum(axis=1),
        "links to the vertex before": (rows == np.arange(m, N - 1)[:, None]).sum(axis=(1, 2)),
        "degree product": (k_target * k[:, m + 1 :, None]).sum(axis=(1, 2)),
        "least degree of a row": k_target.min(axis=2).sum(axis=1),
        "squared triangles": (closed**2).sum(axis=1),
    }


@pytest.mark.parametrize(
    ("model", "m", "parameter", "N", "count"),
    [
        ("lpa", 4, -3, 300, 1000),
        ("lpa", 33, -30, 80, 400),
        ("dms", 4, 0, 200, 2000),
        ("dms", 34, 0, 80, 400),
        ("bbv", 2, 5, 150, 2000),
        ("bbv", 33, 20, 70, 400),
        ("holme_kim", 2, 1, 200, 1500),
        ("holme_kim", 5, 0.6, 150, 1500),
        ("holme_kim", 33, 0.9, 80, 400),
        ("nonlinear", 3, 0.5, 100, 1000),
        ("nonlinear", 4, 3, 80, 1000),
        ("nonlinear", 33, 8, 60, 400),
        ("copying", 4, 0.7, 200, 2000),
        ("copying", 33, 0.9, 80, 400),
    ],
)
def test_networks_are_like_the_literal_rule_s(model, m, parameter, N, count):
    slow = literal.tables(model, m, parameter, N, count, np.random.default_rng(sampling.SEED))
    assert_same_means(summary(sampling.tables(model, m, parameter, N, count)), summary(slow))


@pytest.mark.parametrize(
    ("model", "parameter", "limit", "limit_parameter"),
    [
        ("lpa", 0, "ba", 0),
        ("bbv", 0, "ba", 0),
        ("holme_kim", 0, "ba", 0),
        ("nonlinear", 1, "ba", 0),
        ("copying", 0, "nonlinear", 0),
        ("lpa", 1e300, "nonlinear", 0),
    ],
)
def test_known_limits(model, parameter, limit, limit_parameter):
    one = sampling.tables(model, 3, parameter, 300, 2500)
    other = sampling.tables(limit, 3, limit_parameter, 300, 2500)
    assert_same_means(summary(one), summary(other))


@pytest.mark.parametrize(
    ("model", "m", "parameter", "N", "count"),
    [
        ("lpa", 1, -0.5, 1500, 100),
        ("lpa", 4, -2, 1000, 100),
        ("lpa", 7, 5, 600, 100),
        ("lpa", 40, -35, 600, 15),
        ("nonlinear", 2, 0.3, 800, 200),
        ("nonlinear", 4, 1.3, 1000, 100),
        ("nonlinear", 3, 3, 300, 400),
        ("nonlinear", 40, 2, 600, 15),
    ],
)
def test_each_step_has_the_rule_s_chances(model, m, parameter, N, count):
    appeal = {"lpa": lambda k: k + parameter, "nonlinear": lambda k: k**parameter}[model]
    tables = sampling.tables(model, m, parameter, N, count)
    counts = targets_by_degree(tables, appeal, np.random.default_rng(sampling.SEED))
    assert_counts(*counts, exact=False)
