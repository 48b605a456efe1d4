"""From a solution to a dataset, with NaN for the values that no network can have."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ensemble.arrays import Floats
from ensemble.observables.variables import COORDINATES, VARIABLES
from ensemble.point import Point
from ensemble.theory.coordinates import Coordinate, default_coordinate, read_coordinate
from ensemble.theory.solution import Solution, Values, only_where

# A value may pass its bound by this share, as the clustering of 1 at k = 2 in dms does by rounding.
ROUNDING = 1e-5


def tabulate(
    solution: Solution, point: Point, k: ArrayLike | None, s: ArrayLike | None, lowest: int
) -> xr.Dataset:
    """The values at the k and s of `predict`. `lowest` is the lowest possible degree."""
    N = point.N
    largest = min(solution.largest_degree, N - 1)
    degrees = default_coordinate(lowest, largest) if k is None else read_coordinate(k, "k")
    births = default_coordinate(1, N) if s is None else read_coordinate(s, "s")
    at_k, at_s = degrees.samples(lowest, N - 1), births.samples(1, N)
    spectra = _possible_spectra(solution.along_k(at_k.points), at_k.points, lowest, N)
    if solution.gaps_are_empty:
        filled = np.isfinite(spectra["pk"])
        at_k, spectra = at_k.only(filled), {name: v[filled] for name, v in spectra.items()}
    along_k = at_k.average(spectra)
    along_s = at_s.average(_possible_history(solution.along_s(at_s.points), point))
    scalars = solution.scalars()
    for name in scalars.keys() & {"mean_clustering", "transitivity"}:
        scalars[name] = float(_only_between(scalars[name], 0, 1))

    tables: dict[tuple[str, ...], Values | dict[str, float]] = {
        ("k",): along_k,
        ("s",): along_s,
        (): scalars,
    }
    variables = {
        name: (dimension, values, {"long_name": VARIABLES[name].long_name})
        for dimension, table in tables.items()
        for name, values in table.items()
    }
    coordinates = _labels("k", degrees) | (_labels("s", births) if along_s else {})
    return xr.Dataset(variables, coordinates)


def _labels(name: str, coordinate: Coordinate) -> dict[str, xr.Variable]:
    labels = {name: coordinate.values, f"{name}_width": coordinate.widths}
    return {
        label: xr.Variable(name, values, {"long_name": COORDINATES[label]})
        for label, values in labels.items()
        if values is not None
    }


def _only_between(
    values: Floats | float, lowest: Floats | float, highest: Floats | float
) -> Floats:
    """NaN in place of a value that no network can have, where a formula has left its range."""
    # A lower bound of 0 is met by rounding too: without the boundary term, M is 0 at birth.
    below = lowest * (1 - ROUNDING) - 1e-12
    valid = (values >= below) & (values <= highest * (1 + ROUNDING))
    return only_where(valid, np.clip(values, lowest, highest))


def _possible_spectra(values: Values, k: Floats, lowest: int, N: int) -> Values:
    """A neighbour's degree is at most N − 1, and clustering is a share of pairs of neighbours."""
    possible = dict(values)
    for name in values.keys() & {"knn", "knn_w"}:
        possible[name] = _only_between(values[name], lowest, N - 1)
    possible["clustering"] = only_where(k >= 2, _only_between(values["clustering"], 0, 1))
    return possible


def _possible_history(values: Values, point: Point) -> Values:
    """The same bounds, on the sums over a vertex's neighbours."""
    if not values:
        return values
    m, most = point.m, point.N - 1
    k = _only_between(values["k_s"], m, most)
    possible = {
        "k_s": k,
        "R_s": _only_between(values["R_s"], m * k, most * k),
        "M_s": _only_between(values["M_s"], 0, k * (k - 1) / 2),
    }
    if "Q_s" in values:
        strength = only_where(~np.isnan(k), values["strength_s"])
        possible["strength_s"] = strength
        possible["Q_s"] = _only_between(values["Q_s"], m * strength, most * strength)
    return possible
