"""When a jackknife's error can be read as a standard error, and the warning for when it cannot.

An error from G groups is itself uncertain, so a value over its error follows Student's t with
G - 1 degrees of freedom. From 8 groups on, a bar covers the truth at least 65% of the time.
"""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from ensemble.arrays import Floats

FEW_GROUPS = 8


def effective_groups(variances: ArrayLike, groups: ArrayLike) -> Floats:
    """How many groups one error would need to be as certain as this sum of variances.

    The formula is Welch's. A variance from under 4 groups may be small by chance, so it counts
    whatever its size.
    """
    sizes = np.array(groups, float)
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.array(variances) / np.sum(np.array(variances), axis=0)
        freedom = 1 / np.where(shares > 0, shares**2 / (sizes - 1), 0).sum(axis=0)
    fewest = np.where((shares > 0) & (sizes < 4), sizes, np.inf).min(axis=0)
    return np.asarray(np.minimum(freedom + 1 + 1e-9, len(sizes) * (fewest - 1) + 1))


def warn_if_few(groups: float, what: str) -> None:
    """Warn the caller of a public function of an error that rests on too few groups."""
    if groups < FEW_GROUPS:
        from scipy import stats  # It is slow to import.

        freedom = max(int(groups) - 1, 1)
        warnings.warn(
            f"{what} rests in effect on {freedom + 1} realizations or groups of them, so it covers "
            f"the truth only {1 - 2 * stats.t.sf(1, freedom):.0%} of the time, and a 95% interval "
            f"is {stats.t.isf(0.025, freedom):.1f} errors to each side; run more realizations",
            stacklevel=3,
        )
