"""Statistical checks. Correct code fails each with a chance of about ALARM or less.

That holds for any random stream, so a failure after a change to a kernel is a finding, and a new
seed is no remedy.
"""

import numpy as np
from scipy import stats

ALARM = 1e-5
GROUPS = 32


def assert_frequencies(counts, probabilities):
    """Pearson's test. The rarest outcomes are pooled, so that each cell expects at least 25."""
    order = np.argsort(probabilities)
    counts = np.asarray(counts)[order]
    expected = np.asarray(probabilities)[order] * counts.sum()
    rare = max(np.sum(expected < 25), np.searchsorted(np.cumsum(expected), 25) + 1)
    starts = [0, *range(rare, len(counts))]
    assert len(starts) > 1
    result = stats.chisquare(np.add.reduceat(counts, starts), np.add.reduceat(expected, starts))
    assert result.pvalue > ALARM, f"chi-squared {result.statistic:.0f} in {len(starts)} cells"


def assert_same_means(one, other):
    """Two independent samples of one size, as {statistic: its value in each realization}.

    If they have one law, their differences are symmetric. The sum of those over the root of the
    sum of their squares then exceeds z with a chance below 2 exp(-z²/2), whatever the tails.
    """
    limit = np.sqrt(2 * np.log(2 * len(one) / ALARM))
    scores = {}
    for name in one:
        difference = np.asarray(one[name], float) - other[name]
        scores[name] = difference.sum() / (np.linalg.norm(difference) or 1)
    assert not {name: round(z, 1) for name, z in scores.items() if not abs(z) < limit}


def assert_counts(observed, expected, exact=True):
    """Counts of events, against the sums of their chances given the past, by Freedman's bound.

    If `expected` is not exact but is a second count, the two variances add.
    """
    variance = expected if exact else observed + expected
    log = np.log(2 * len(observed) / ALARM)
    limit = log / 3 + np.sqrt(log**2 / 9 + 2 * log * variance)
    worst = np.argmax(np.abs(observed - expected) / limit)
    assert abs(observed - expected)[worst] < limit[worst], (observed[worst], expected[worst])


def assert_within_errors(values, errors, truth, allowance=0.0):
    """Means with jackknife errors, by Student's t. `allowance` is a known bias of the truth."""
    limit = stats.t.isf(ALARM / 2 / np.size(values), GROUPS - 1)
    scores = (np.abs(values - truth) - allowance) / errors
    assert np.all(scores < limit), f"off by {np.round(scores, 1)} standard errors"


def assert_honest(covered):
    """{name: whether the error bar covered the truth, by (independent run, bin)}.

    The bins of a run may be correlated, so the scatter is taken between runs. A bar from 32 groups
    covers 67.5% of normal means; 1% is allowed for means that are not quite normal.
    """
    expected = 1 - 2 * stats.t.sf(1, GROUPS - 1)
    wrong = {}
    for name, hits in covered.items():
        shares = np.reshape(hits, (len(hits), -1)).mean(axis=1)
        limit = stats.t.isf(ALARM / 2 / len(covered), len(shares) - 1) * stats.sem(shares)
        if not abs(shares.mean() - expected) < 0.01 + limit:
            wrong[name] = shares.mean()
    assert not wrong
