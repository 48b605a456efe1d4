"""NaN in place of any value that no network can have, where a formula has left its range."""

from typing import Any

import numpy as np

from ensemble.arrays import Floats
from ensemble.point import Point
from ensemble.theory.solution import Values, only_where

# A value may pass its bound by this share, as the clustering of 1 at k = 2 in dms does by rounding.
ROUNDING = 1e-5


def only_between(values: Any, lowest: Any, highest: Any) -> Floats:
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
