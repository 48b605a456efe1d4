"""What every method hands to `predict`, and the bounds that any network obeys."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.point import Point

Values = dict[str, Floats]


class Solution:
    """A theory solved at one point. Values go by the simulation's variable names.

    `along_k` is asked only for m ≤ k ≤ N − 1, and `along_s` for 1 ≤ s ≤ N; either may be empty.
    """

    beta: float = math.nan
    gamma: float = math.nan
    largest_degree: float  # where the default k ends
    note: str = ""  # why whole variables are NaN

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


# A value may pass its bound by this share, as the clustering of 1 at k = 2 in dms does by rounding.
ROUNDING = 1e-5


def only_between(values: Any, lowest: Any, highest: Any) -> Floats:
    """NaN in place of a value that no network can have, where a formula has left its range."""
    # A lower bound of 0 is met by rounding too: without the boundary term, M is 0 at birth.
    below = lowest * (1 - ROUNDING) - 1e-12
    valid = (values >= below) & (values <= highest * (1 + ROUNDING))
    return only_where(valid, np.clip(values, lowest, highest))


def possible_spectra(values: Values, k: Floats, point: Point) -> Values:
    """A neighbour's degree is from m to N − 1, and clustering is a share of pairs of neighbours."""
    possible = dict(values)
    for name in values.keys() & {"knn", "knn_w"}:
        possible[name] = only_between(values[name], point.m, point.N - 1)
    possible["clustering"] = only_where(k >= 2, only_between(values["clustering"], 0, 1))
    return possible


def possible_history(values: Values, point: Point) -> Values:
    """The same bounds, on the sums over a vertex's neighbours."""
    if not values:
        return values
    m, most = point.m, point.N - 1
    k = only_between(values["k_s"], m, most)
    possible = {
        "k_s": k,
        "R_s": only_between(values["R_s"], m * k, most * k),
        "M_s": only_between(values["M_s"], 0, k * (k - 1) / 2),
    }
    if "Q_s" in values:
        strength = only_where(~np.isnan(k), values["strength_s"])
        possible["strength_s"] = strength
        possible["Q_s"] = only_between(values["Q_s"], m * strength, most * strength)
    return possible
