"""A network's posterior and its test of fit, from the draws of one prior that are most like it.

Half of the draws teach a regression of the parameters on the summaries. The other half are held
out, and a network's neighbours are those among them whose learnt values lie nearest to its own. A
local regression moves each neighbour to where it would be if it had the network's learnt values
(Beaumont, Zhang and Balding, Genetics 162, 2025). Its parameters are then a draw from the
posterior, and its summaries are what the model predicts.

Some of the held-out draws are treated just as a network is. They show how often the intervals hold
the truth, and how far from their predictions the model's own networks lie.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import spatial, special

from ensemble.arrays import Floats
from ensemble.inference.learning import Regression

LEVELS = (0.68, 0.95)
MOST_CHECKS = 1000
_NEIGHBOURS_PER_TERM = 25  # With fewer, the local regression is linear instead of quadratic.
# Added to the diagonal of the summaries' correlations. Without it, a few edges of another starting
# graph would break the nearly exact relations between summaries, and reject the right rule.
_RIDGE = 0.2
# For two and for three parameters: in units of the draws' spacing, chance cuts no deeper into the
# corner of a prior.
_LEAST_DEPTH = {2: 4, 3: 3}

Valid = Callable[[Floats], bool]  # Whether a model accepts these values of the drawn parameters.


class Placement(NamedTuple):
    """One network among the draws."""

    posterior: Floats  # By (neighbour, parameter).
    predicted: Floats  # By (neighbour, summary).
    deviations: Floats  # Of each summary from its prediction, in standard deviations.
    misfit: float  # Their mean square, allowing for their correlations.


class Nearest:
    """Fitted once to draws, by (draw, parameter) and (draw, summary), it places any network."""

    def __init__(self, parameters: Floats, summaries: Floats, valid: Valid | None = None) -> None:
        half = len(summaries) // 2
        self._prior = _Prior(parameters, valid)
        self._learn = Regression(summaries[:half], self._prior.normal[:half])
        self._normal = self._prior.normal[half:]
        self._summaries = summaries[half:]
        self._steps = np.array([_step(column) for column in summaries.T])
        self._learnt = self._learn(self._summaries)
        self._count = neighbours_among(len(summaries))

        ranks = np.empty((checks_among(len(summaries)), parameters.shape[1]))
        self._misfits = np.empty(len(ranks))
        for i in range(len(ranks)):
            placed = self._placed(self._learnt[i], self._summaries[i], left_out=[i])
            ranks[i] = (placed.posterior < self._normal[i]).mean(axis=0)
            self._misfits[i] = placed.misfit
        # By (check, parameter, level): whether the central interval held the truth.
        self.held: NDArray[np.bool_] = np.abs(2 * ranks - 1)[..., None] <= LEVELS

    def place(self, summary: Floats) -> Placement:
        learnt = self._learn(summary[None])[0]
        # Nothing is known of networks beyond all draws, so the regressions must not reach there.
        learnt = np.clip(learnt, self._learnt.min(axis=0), self._learnt.max(axis=0))
        placed = self._placed(learnt, summary, left_out=[])
        return placed._replace(posterior=self._prior.values(placed.posterior))

    def p_value(self, misfit: float) -> float:
        """The share of networks that fit as badly, among the held-out draws and this one."""
        return float(1 + np.sum(self._misfits >= misfit)) / (1 + len(self._misfits))

    def _placed(self, learnt: Floats, summary: Floats, left_out: list[int]) -> Placement:
        """Its posterior is in the coordinates in which the prior is normal."""
        offsets = self._learnt - learnt
        distances = np.einsum("ij,ij->i", offsets, offsets)
        distances[left_out] = np.inf
        near = np.sort(np.argpartition(distances, self._count)[: self._count])
        trend = _Trend(offsets[near])

        centre, residuals = trend.split(self._normal[near])
        # The posterior's width has a trend too (Blum and François, Stat. Comput. 20, 63).
        sizes = np.log(np.abs(residuals) + 0.3 * residuals.std(axis=0))
        posterior = centre + residuals * np.exp(-trend.linear_part(sizes))

        theirs = self._summaries[near]
        known = np.isfinite(theirs)
        means = np.where(known, theirs, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        expected, residuals = trend.split(np.where(known, theirs, means))
        scale = np.hypot(residuals.std(axis=0), self._steps)
        scatters = scale > 1e-9 * np.abs(expected)
        used = scatters & np.isfinite(summary) & (known.mean(axis=0) >= 0.9)
        deviations = np.zeros(len(summary))
        deviations[used] = (summary - expected)[used] / scale[used]
        standard = residuals[:, used] / scale[used]
        correlations = standard.T @ standard / len(near)
        np.fill_diagonal(correlations, 1 + _RIDGE)
        square = deviations[used] @ np.linalg.solve(correlations, deviations[used])
        predicted = np.where(known, expected + residuals, np.nan)
        return Placement(posterior, predicted, deviations, float(square / max(used.sum(), 1)))


def neighbours_among(draws: int) -> int:
    """How many neighbours a network has, and so how many draws its posterior."""
    return min(round(5 * math.sqrt(draws / 2)), 3 * draws // 8)


def checks_among(draws: int) -> int:
    """How many held-out draws are treated as a network is."""
    return min(MOST_CHECKS, draws // 2)


class _Trend:
    """Least squares on the neighbours' offsets from a network, in their learnt values."""

    def __init__(self, offsets: Floats) -> None:
        terms = [np.ones(len(offsets)), *offsets.T]
        self._linear = np.column_stack(terms)
        squares = [x * y for x, y in itertools.combinations_with_replacement(offsets.T, 2)]
        if len(offsets) >= _NEIGHBOURS_PER_TERM * (len(terms) + len(squares)):
            terms += squares
        self._terms = np.column_stack(terms)
        self._solver = np.linalg.pinv(self._terms)

    def split(self, values: Floats) -> tuple[Floats, Floats]:
        """Their value at the network, and each neighbour's error."""
        coefficients = self._solver @ values
        # A residual is smaller than an error, and the value at the network has an error too.
        rows, columns = self._terms.shape
        widening = math.sqrt((rows + columns) / (rows - columns))
        return coefficients[0], widening * (values - self._terms @ coefficients)

    def linear_part(self, values: Floats) -> Floats:
        """By how much a plane through the values lies higher at each neighbour."""
        slopes = np.linalg.lstsq(self._linear, values, rcond=None)[0][1:]
        return np.asarray(self._linear[:, 1:] @ slopes)


class _Prior:
    """The prior as its draws show it, and so without what a model's `valid` has rejected.

    If that function is not at hand, its limits are taken from the outline of the draws.
    """

    def __init__(self, parameters: Floats, valid: Valid | None) -> None:
        ranks = parameters.argsort(axis=0, kind="stable").argsort(axis=0)
        self.normal: Floats = special.ndtri((ranks + 0.5) / len(ranks))
        self._draws = parameters
        self._sorted = np.sort(parameters, axis=0)
        self._valid = valid
        self._sides = {}
        for size in () if valid else _LEAST_DEPTH:
            for tied in itertools.combinations(range(parameters.shape[1]), size):
                self._sides[tied] = _limits(self._scaled(parameters)[:, tied])

    def values(self, normal: Floats) -> Floats:
        """Back from normal coordinates. A row outside the prior gives way to one of the others."""
        places = special.ndtr(normal) * len(self._sorted) - 0.5
        values = np.empty_like(normal)
        for j, drawn in enumerate(self._sorted.T):
            place = np.rint(places[:, j]) if (drawn == np.rint(drawn)).all() else places[:, j]
            values[:, j] = np.interp(place, np.arange(len(drawn)), drawn)
        inside = self._is_inside(values)
        if inside.any():
            return np.resize(values[inside], values.shape)
        nearest = spatial.KDTree(self._scaled(self._draws)).query(self._scaled(values))[1]
        return np.asarray(self._draws[nearest])

    def _is_inside(self, values: Floats) -> NDArray[np.bool_]:
        if self._valid:
            return np.array(list(map(self._valid, values)), bool)
        inside = np.ones(len(values), bool)
        for tied, sides in self._sides.items():
            heights = self._scaled(values)[:, tied] @ sides[:, :-1].T + sides[:, -1]
            inside &= (heights < 1e-9).all(axis=1)
        return inside

    def _scaled(self, values: Floats) -> Floats:
        low, high = self._sorted[[0, -1]]
        return np.asarray((values - low) / np.where(high > low, high - low, 1))


def _limits(points: Floats) -> Floats:
    """Rows (a, c) with a·x + c ≤ 0 for all points x in a unit square or cube, as from p + q < 1.

    Of the hull around the points, these are the sides that cut off more than chance would.
    """
    count, size = points.shape
    sides = spatial.ConvexHull(points, qhull_options="QJ").equations
    depths = np.maximum(sides[:, :-1], 0).sum(axis=1) + sides[:, -1]
    return np.asarray(sides[depths > _LEAST_DEPTH[size] / count ** (1 / size)])


def _step(column: Floats) -> float:
    """How far a summary moves when it leaves a value that many draws share; or 0 if it has none.

    A first triangle, or a first vertex in a class, is then no surprise of many standard deviations.
    """
    values, counts = np.unique(column[np.isfinite(column)], return_counts=True)
    if len(values) < 2 or counts.max() < 0.05 * len(column):
        return 0.0
    gaps = np.repeat(np.abs(values - values[counts.argmax()]), counts)
    return float(np.quantile(gaps[gaps > 0], 0.05))
