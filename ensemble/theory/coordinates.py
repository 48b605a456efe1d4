"""The k or s at which a prediction is wanted: single values, or the bins of a dataset."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ensemble.arrays import Floats
from ensemble.errors import InputError, brief
from ensemble.observables.bins import BINS_PER_OCTAVE, EDGES
from ensemble.theory.solution import Values, only_where

# A bin up to this wide is averaged over all its integers, and a wider one over this many points.
SAMPLES = 32


@dataclass(frozen=True)
class Coordinate:
    """Values of k or s. With `widths`, each is the lowest integer of a bin."""

    values: NDArray[np.number]
    widths: NDArray[np.int64] | None = None

    def samples(self, lowest: float, highest: float) -> "Samples":
        """The points that stand for each value or bin, leaving out those beyond the limits."""
        widths = np.ones(len(self.values)) if self.widths is None else self.widths
        start = self.values.astype(float)
        if self.widths is None:
            span = np.where((start >= lowest) & (start <= highest), 1.0, 0.0)
        else:
            start, stop = np.maximum(start, lowest), np.minimum(start + widths, highest + 1)
            span = np.maximum(stop - start, 0)
        counts = np.minimum(span, SAMPLES).astype(np.intp)
        owner = np.repeat(np.arange(len(counts)), counts)
        # A bin's points stand at the middles of equal parts of it.
        rank = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
        stride = span[owner] / counts[owner]
        points = start[owner] + (rank * stride + (stride - 1) / 2)
        return Samples(points, owner, stride / widths[owner], len(counts))


@dataclass(frozen=True)
class Samples:
    """Points, each with the index of its bin and the share of that bin's width that it covers."""

    points: Floats
    owner: NDArray[np.intp]
    share: Floats
    bins: int

    def only(self, kept: NDArray[np.bool_]) -> "Samples":
        return Samples(self.points[kept], self.owner[kept], self.share[kept], self.bins)

    def average(self, values: Values) -> Values:
        """Each bin's mean over its vertices, as in a simulation; pk stays a density."""
        if len(np.unique(self.owner)) == len(self.owner):  # No bin has two points to weigh.
            weights = np.ones_like(self.share)
        else:
            weights = self.share * values.get("pk", 1.0)
        total = self._sum(weights)
        total = only_where(total > 0, total)
        return {
            name: self._sum(self.share * v) if name == "pk" else self._sum(weights * v) / total
            for name, v in values.items()
        }

    def _sum(self, terms: Floats) -> Floats:
        filled = np.bincount(self.owner, minlength=self.bins) > 0
        return only_where(filled, np.bincount(self.owner, terms, self.bins).astype(float))


def default_coordinate(lowest: int, highest: float) -> Coordinate:
    """The values at which a store's bins start, so that the prediction lines up with a dataset."""
    edges = EDGES
    while edges[-1] < min(highest, 2**61):  # Theory reaches further than a store, by more octaves.
        edges = np.concatenate([edges, 2 * edges[-BINS_PER_OCTAVE:]])
    return Coordinate(np.union1d([lowest], edges[(edges >= lowest) & (edges <= highest)]))


def read_coordinate(given: ArrayLike, name: str) -> Coordinate:
    """A number, a range, an array, or a dataset's coordinate, which brings its bins' widths."""
    try:
        values = np.atleast_1d(np.asarray(given))
    except ValueError:
        values = np.array([None])
    if values.dtype.kind not in "iuf" or values.ndim != 1 or not values.size:
        raise InputError(
            f"{name} must be a number or a flat, non-empty sequence of numbers, "
            f"such as range(4, 100), not {brief(given)}"
        )
    if not np.isfinite(values).all():
        raise InputError(f"{name} holds NaN or infinity: drop those values")
    if (values < 0).any():
        raise InputError(f"{name} cannot be negative, but holds {values.min():g}")
    coordinates = getattr(given, "coords", {})
    widths = coordinates.get(f"{name}_width")
    # Anything else along a dataset's k, such as k_mean, also carries the widths.
    if widths is None or not np.array_equal(given, coordinates.get(name, ())):
        return Coordinate(values)
    return Coordinate(values, np.atleast_1d(widths).astype(np.int64))
