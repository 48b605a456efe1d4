"""The master equation, solved from the starting graph up to N vertices."""

import functools

import numpy as np
from scipy import optimize

from ensemble.arrays import Floats
from ensemble.theory.master.expected_step import LinearGrowth
from ensemble.theory.master.leaps import Progress, advance
from ensemble.theory.master.target_chances import Targets
from ensemble.theory.solution import Solution, Values, only_where

# A bin that fewer vertices than this are expected to be in is NaN: no ensemble will see it.
RAREST = 1e-12
# Past the cutoff, where fewer vertices than the first number are left, coarse bins no longer
# resolve P(k) once a bin holds less than the second number times the bin before it.
_PAST_CUTOFF, _STEEPEST = 1e-5, 0.7
_FIRST_STOP = 64


class Master(Solution):
    gaps_are_empty = True

    def __init__(self, growth: LinearGrowth, N: int) -> None:
        steps = N - len(growth.start.k)
        self.grid, state = growth.grid(steps), grow(growth, steps).state
        coarse = self.grid.k > self.grid.last_single
        vertices = state[0].copy()
        vertices[coarse] = _without_steep_tail(_without_ripples(vertices[coarse]))
        filled = (vertices >= RAREST) & (state[0] >= RAREST)
        self.largest_degree = self.grid.k[filled].max()
        self.spectra = {"pk": only_where(filled, vertices / (N * self.grid.width))}
        self.spectra |= growth.means(self.grid.k, state / only_where(filled, state[0]))

    def along_k(self, k: Floats) -> Values:
        """Between coarse bins by polynomials, where all six nodes have a value; else by lines."""
        nodes, shares = self.grid.k, self.grid.shares(k)
        filled = np.isfinite(self.spectra["pk"])
        reached = (k <= self.largest_degree) & (np.interp(k, nodes, filled) > 0)
        values = {}
        for name, at_nodes in self.spectra.items():
            if name == "pk":
                straight = np.interp(k, nodes, np.where(filled, at_nodes, 0))
            else:
                straight = np.interp(k, nodes[filled], at_nodes[filled])
            smooth = np.exp(shares @ np.log(only_where(at_nodes > 0, at_nodes)))
            is_smooth = (k > self.grid.last_single) & np.isfinite(smooth)
            values[name] = only_where(reached, np.where(is_smooth, smooth, straight))
        return values


@functools.lru_cache(maxsize=256)
def grow(growth: LinearGrowth, steps: int) -> Progress:
    """The state after so many steps. Sizes share the way up to the last power of 2."""
    grid = growth.grid(steps)
    if steps == 0:
        return Progress(0, np.array(growth.at_start()) @ grid.shares(growth.start.k))
    last_stop = 2 ** ((steps - 1).bit_length() - 1) if steps > _FIRST_STOP else 0
    before = grow(growth, last_stop)

    def widened(array: Floats) -> Floats:
        return np.pad(array, [(0, 0), (0, len(grid.k) - array.shape[1])])

    before = before._replace(
        state=widened(before.state), earlier_changes=tuple(map(widened, before.earlier_changes))
    )
    return advance(before, functools.partial(growth.step, grid, Targets(growth.m)), steps)


def _without_ripples(vertices: Floats) -> Floats:
    """Vertices by bin, with no negative number.

    A peak of hubs that is narrower than a few bins has ripples of either sign beside it. They
    cancel in every sum. Making the cumulative count monotonic cancels them here too.
    """
    from_above = np.cumsum(vertices[::-1])
    monotonic = np.maximum(optimize.isotonic_regression(from_above).x, 0)
    return np.diff(monotonic, prepend=0)[::-1]


def _without_steep_tail(vertices: Floats) -> Floats:
    """Vertices by bin, with 0 from where the bins are too coarse for the fall past the cutoff."""
    left = np.cumsum(vertices[::-1])[::-1]
    steep = (left[1:] < _PAST_CUTOFF) & (vertices[1:] < _STEEPEST * vertices[:-1])
    return np.where(np.logical_or.accumulate(np.append(False, steep)), 0.0, vertices)
