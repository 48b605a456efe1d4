"""What every method hands to `predict`."""

import math

import numpy as np
from numpy.typing import NDArray

from ensemble.arrays import Floats

Values = dict[str, Floats]


class Solution:
    """A theory solved at one point. Values go by the simulation's variable names.

    `along_k` is asked only for possible k, and `along_s` for 1 ≤ s ≤ N; either may be empty.
    """

    beta: float = math.nan
    gamma: float = math.nan
    largest_degree: float  # where the default k ends
    note: str = ""  # why whole variables are NaN
    doubt: str = ""  # why the solver's own result may be off
    gaps_are_empty: bool = False  # whether a NaN of pk means that no vertex has that degree

    def along_k(self, k: Floats) -> Values:
        raise NotImplementedError

    def along_s(self, s: Floats) -> Values:
        return {}

    def scalars(self) -> dict[str, float]:
        return {}


def only_where(valid: NDArray[np.bool_] | bool, values: Floats) -> Floats:
    return np.where(valid, values, np.nan)


def clustering_of(triangles: Floats, k: Floats) -> Floats:
    """2M/(k(k−1)), which is not defined below k = 2."""
    return 2 * triangles / only_where(k >= 2, k * (k - 1))
