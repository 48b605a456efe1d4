"""Error bars are honest: over many seeds, about 68% of them cover the true value.

The truth is a run 1,000 times as long. False alarms: 1e-5 a test.
"""

import numpy as np
import pytest

from tests.reference import sampling
from tests.reference.chance import assert_honest

SEEDS = range(500)
ALONG_K = ["pk", "knn", "clustering"]
ALONG_S = ["k_s", "R_s", "M_s"]
OF_THE_POINT = ["mean_clustering", "transitivity", "assortativity", "k2", "k_max"]


def coverage(point, realizations, names, bins):
    """Hits by (seed, bin), for each binning and name. `bins` has each binning's bins of k and s."""
    long_run = sampling.sums(*point, 1000 * realizations)
    truth = {per_decade: sampling.estimates(long_run, names, per_decade) for per_decade in bins}
    hits = {per_decade: {name: [] for name in names} for per_decade in bins}
    for seed in SEEDS:
        sums = sampling.sums(*point, realizations, seed)
        for per_decade, (k, s) in bins.items():
            found = sampling.estimates(sums, names, per_decade)
            for name in names:
                part = [0] if name in OF_THE_POINT else s if name.endswith("_s") else k
                miss = abs(found[name][part] - truth[per_decade][name][part])
                hits[per_decade][name].append(miss < found[f"{name}_err"][part])
    return hits


@pytest.fixture(scope="module")
def unweighted():
    """100 realizations fill the 32 groups unevenly."""
    bins = {None: (np.arange(3, 11), np.arange(1, 60)), 4: (np.arange(2, 6), np.arange(1, 8))}
    return coverage(("lpa", 3, -1, 100), 100, ALONG_K + ALONG_S + OF_THE_POINT, bins)


def test_stored_bins(unweighted):
    assert_honest(unweighted[None])


def test_coarser_bins(unweighted):
    """Errors added in quadrature would fail here, as neighbouring bins are correlated."""
    assert_honest({name: unweighted[4][name] for name in ALONG_K + ALONG_S})


def test_weighted_variables():
    names = ["knn_w", "clustering_w", "strength", "strength_s", "Q_s"]
    bins = {None: (np.arange(2, 6), np.arange(1, 4))}
    assert_honest(coverage(("bbv", 2, 1, 50), 64, names, bins)[None])


def test_one_realization_has_means_but_no_errors():
    names = ALONG_K + ALONG_S + OF_THE_POINT
    found = sampling.estimates(sampling.sums("ba", 2, 0, 300, 1), names)
    for name in names:
        assert np.isfinite(found[name]).any()
        assert np.isnan(found[f"{name}_err"]).all()


@pytest.mark.parametrize("count", [2, 5, 32])
def test_with_one_realization_a_group_the_error_is_that_of_a_plain_mean(count):
    k2 = [np.mean(sampling.grow("ba", 2, 0, 300, index).degree ** 2) for index in range(count)]
    found = sampling.estimates(sampling.sums("ba", 2, 0, 300, count), ["k2"])
    assert found["k2"][0] == pytest.approx(np.mean(k2), rel=1e-12)
    assert found["k2_err"][0] == pytest.approx(np.std(k2, ddof=1) / np.sqrt(count), rel=1e-10)


def test_a_constant_has_no_error():
    found = sampling.estimates(sampling.sums("ba", 2, 0, 1000, 200), ["mean_degree", "k2"])
    assert found["mean_degree"][0] == pytest.approx(3.994, rel=1e-15)
    assert found["mean_degree_err"][0] == 0 < found["k2_err"][0]
