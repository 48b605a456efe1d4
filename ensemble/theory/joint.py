"""The joint degree distribution of linear preferential attachment, exactly, as N → ∞.

It solves the recurrence in `docs/theory.md` as an integral over the age u = ln(t/s) of an edge.
With z = exp(−βu) and b = m + a, the links that the edge's younger end has gained are negative
binomial, of shape b and probability z. Its older end was already of some age, so that end's links
are a mixture of such laws, of shape b + 1. Both have closed cumulative forms, so a bin of any width
costs the same.
"""

import math

import numpy as np
import xarray as xr
from scipy import special

from ensemble.arrays import Floats
from ensemble.errors import InputError
from ensemble.observables.axes import PAIR
from ensemble.observables.variables import COORDINATES
from ensemble.theory.scaling import Scaling

_NODES, _WEIGHTS = special.roots_sh_legendre(8)

# The lowest degree of each bin, and the first degree beyond it.
Bins = tuple[np.ndarray, np.ndarray]


def joint_distribution(laws: Scaling, N: int, like: object) -> xr.DataArray:
    """pkk in the bins of a dataset, or for True in a store's bins up to the oldest vertex."""
    bins = _default_bins(laws, N) if isinstance(like, bool | np.bool_) else _bins_of(like)
    coordinates, limits = {}, []
    for dimension, width, (low, high) in zip(PAIR.dimensions, PAIR.width_names, bins, strict=True):
        coordinates[dimension] = dimension, low, {"long_name": COORDINATES["k"]}
        coordinates[width] = dimension, high - low, {"long_name": COORDINATES["k_width"]}
        limits.append((low.astype(float), high.astype(float)))
    density = _edge_shares(laws, *limits) / np.outer(*(high - low for low, high in limits))
    possible = np.outer(*((high > laws.m) & (low < N) for low, high in limits))
    about = {"long_name": "joint degree distribution"}
    return xr.DataArray(
        np.where(possible, density, np.nan), coordinates, PAIR.dimensions, attrs=about
    )


def _default_bins(laws: Scaling, N: int) -> list[Bins]:
    low, high = PAIR.edges[:-1], PAIR.edges[1:]
    kept = (high > laws.m) & (low <= min(laws.degree(1, N), N - 1))
    return [(low[kept], high[kept])] * 2


def _bins_of(data: object) -> list[Bins]:
    names = set(PAIR.coordinate_names)
    if not isinstance(data, xr.DataArray | xr.Dataset) or not names <= set(data.coords):
        raise InputError(
            "pkk must be True, or a dataset's own pkk, whose bins it then takes. "
            'A sweep with observe = ["joint"] measures it'
        )
    bins = []
    for dimension, width in zip(PAIR.dimensions, PAIR.width_names, strict=True):
        low = np.atleast_1d(data[dimension].values)
        bins.append((low, low + data[width].values))
    return bins


def _edge_shares(laws: Scaling, first: Bins, second: Bins) -> Floats:
    """The share of the edges, taken in both directions, whose ends lie in each pair of bins."""
    age, weights = _ages(laws, np.concatenate([first[1], second[1]]).max(initial=1))
    younger_1, older_1 = _ends_in(laws, first, age)
    younger_2, older_2 = _ends_in(laws, second, age)
    return ((younger_1 * weights) @ older_2.T + (older_1 * weights) @ younger_2.T) / 2


def _ages(laws: Scaling, highest: float) -> tuple[Floats, Floats]:
    """Nodes, and weights that include exp(−u), the share of the edges that are of age u."""
    b = laws.m + laws.a
    oldest = min(40 + math.log1p(highest / b) / laws.beta, 700)
    # The age at which a vertex has a given degree is sharp to about 1/√m, or 1/m for a young one.
    width = 1 / math.sqrt(laws.m)
    young = np.geomspace(0.1 / laws.m, width, 12, endpoint=False)
    limits = np.concatenate([[0], young, np.arange(width, oldest + width, width)])
    spans = np.diff(limits)[:, None]
    age = (limits[:-1, None] + spans * _NODES).ravel()
    return age, (spans * _WEIGHTS).ravel() * np.exp(-age)


def _ends_in(laws: Scaling, bins: Bins, age: Floats) -> tuple[Floats, Floats]:
    """For each bin and age, the chance that an edge's younger end is in it, and its older end."""
    beta, b = laws.beta, laws.m + laws.a
    limits, places = np.unique(np.concatenate(bins), return_inverse=True)
    low, high = np.split(places, 2)
    z = np.exp(-beta * age)

    def at_least(links: Floats, shape: float, power: float = 0.0) -> Floats:
        """The chance of so many links or more. With a power c, z is z·x^(1/c) for a uniform x."""
        count = np.maximum(links, 1e-300)[:, None]
        chance = special.betainc(count, shape, -np.expm1(-beta * age))
        # Where z is small, 1 − z has lost its digits.
        chance[:, z < 1e-3] = special.betaincc(shape, count, z[z < 1e-3])
        if power:
            log_ratio = _log_beta_ratio(shape, power, count)
            with np.errstate(divide="ignore"):
                log_rest = np.log(special.betainc(shape + power, count, z))
            chance += np.exp(log_ratio + power * beta * age + log_rest)
        return np.where(links[:, None] > 0, chance, 1.0)

    younger = at_least(limits - laws.m, b)
    older = at_least(limits - laws.m - 1, b + 1, power=1 / beta - 1)
    return np.maximum(younger[low] - younger[high], 0), np.maximum(older[low] - older[high], 0)


def _log_beta_ratio(shape: float, power: float, count: Floats) -> Floats:
    """ln[B(shape + power, count)/B(shape, count)]."""
    if power < 10:  # Rising factorials keep more digits at large k, but a high one overflows.
        return np.log(special.poch(shape, power) / special.poch(shape + count, power))
    return special.betaln(shape + power, count) - special.betaln(shape, count)
