"""The master equations: what one more vertex is expected to change, degree by degree.

The state has a column for each bin of the degree. Its rows are the expected number of vertices n,
and totals over them: S of their R, and T of their M. `docs/theory.md` writes the equations out.
"""

from dataclasses import dataclass

import numpy as np

from ensemble.arrays import Floats
from ensemble.theory.closed_forms import bbv_strength
from ensemble.theory.master.degree_grid import DegreeGrid
from ensemble.theory.master.starting_graph import StartingGraph
from ensemble.theory.master.target_chances import Neighbours, Targets
from ensemble.theory.solution import Values, clustering_of, only_where

# So many degrees beyond those of the starting graph have a bin each, and the hubs have so many
# for each factor e. An exact equation gets more, as it has no error that would hide the grid's.
RESOLUTION, EXACT_RESOLUTION = 64, 192
# A hub of the starting graph beyond this degree begins in coarse bins, which saves time.
LARGEST_SINGLE_HUB = 512
# A leap is stable if at most this share of any bin moves on in it.
COURANT = 0.6
_ALMOST_EMPTY = 1e-6  # Vertices in a bin.
_TINY = 1e-12


@dataclass(frozen=True)
class LinearGrowth:
    """Vertices attract links as k + a.

    A starting vertex with k + a < 0 attracts none. After n, S and T, the state has a row for what
    such neighbours lack of 0, which S + akn would otherwise count against the rest.
    """

    m: int
    a: float
    start: StartingGraph

    def is_exact(self) -> bool:
        return self.m == 1

    def grid(self, steps: int) -> DegreeGrid:
        """One that holds every degree that is possible after so many steps."""
        hub = int(self.start.k.max())
        resolution = EXACT_RESOLUTION if self.is_exact() else RESOLUTION
        last_single = max(self.m, min(hub, LARGEST_SINGLE_HUB)) + resolution
        return DegreeGrid(last_single, resolution, 1.5 * (max(hub, self.m) + steps))

    def at_start(self) -> list[Floats]:
        """What each vertex of the starting graph adds to each row."""
        return [np.ones_like(self.start.k), self.start.R, self.start.M, self.start.deficit]

    def step(self, grid: DegreeGrid, targets: Targets, state: Floats) -> tuple[Floats, float]:
        """The expected change when a vertex joins, and the longest stable leap."""
        m, k = self.m, grid.k
        n, S, _, deficit = state
        x = np.maximum(k + self.a, 0)
        chance = targets.chance(n, x / (n @ x))
        neighbours = Neighbours(n, x, S + self.a * k * n + deficit, chance)
        hits = neighbours.total(chance)
        triangles = neighbours.hit_together(hits) if m > 1 else np.zeros_like(hits)

        # A target takes its R and M to the next degree, with what this step adds to them.
        moving = chance * state
        from_newcomer = m * moving[0]
        moving[1] += from_newcomer + triangles
        moving[2] += triangles
        change = grid.move_up(moving)
        change[1] += from_newcomer + hits
        change[2] += triangles
        change[:, m] += 1, moving[0] @ (k + 1), triangles.sum() / 2, 0
        return change, COURANT / (chance / grid.width).max()

    def means(self, k: Floats, totals: Floats) -> Values:
        """The spectra, from the rows of the state over n."""
        return {"knn": totals[1] / only_where(k > 0, k), "clustering": clustering_of(totals[2], k)}


@dataclass(frozen=True)
class WeightedGrowth(LinearGrowth):
    """Vertices attract links by their strength σ, which differs among those of one degree.

    The paper's σ is (2δ + 1)k + a. A vertex's own exceeds that by r. After n, S and T, the rows of
    the state are the totals of r, r², U (the neighbours' strength) and Q.
    """

    delta: float

    def is_exact(self) -> bool:
        return self.m == 1 and self.delta == 0

    def at_start(self) -> list[Floats]:
        start = self.start
        r = start.strength - bbv_strength(self.m, self.delta, start.k)
        return [np.ones_like(r), start.R, start.M, r, r * r, start.U, start.Q]

    def step(self, grid: DegreeGrid, targets: Targets, state: Floats) -> tuple[Floats, float]:
        m, delta, k = self.m, self.delta, grid.k
        n, S, T, r, r2, U, Q = state
        strength, variance, third_moment = self._strengths(grid, state)
        mean_r = strength - bbv_strength(m, delta, k)
        W = n @ strength
        chance = targets.chance(n, np.minimum(strength / W, 1))
        neighbours = Neighbours(n, strength, U, chance)
        hits = neighbours.total(chance)
        triangles = neighbours.hit_together(hits) if m > 1 else np.zeros_like(hits)
        hit = chance * n

        # A vertex is reinforced by the hits on the others, in proportion to its strength. A hit
        # on a neighbour of degree k gives it about δ/k, so this gain has shot noise.
        rate = (m - chance) / np.maximum(W - strength, strength)
        rate *= delta * m / (n @ (rate * strength))
        gain = rate * strength
        noise = delta**2 * strength / W * (hit @ ((1 - chance) / np.maximum(k, 1)))
        gain_r2 = 2 * (gain * mean_r + rate * variance) + gain**2 + noise
        gain_U = neighbours.total(gain)
        gain_Q = Q * (hit @ (strength + delta * (k + 1))) / (n @ (strength * k))

        # Within a degree, the stronger vertices are hit more often. They are also the older ones,
        # whose neighbours have grown further: R, M and U go with σ^(1/δ).
        slope = targets.slope(strength / W, chance) / W
        chance_by_strength = chance + slope * variance / strength
        from_age = np.minimum(variance / delta, delta * k) if delta else 0.0
        chance_by_age = chance + slope * from_age / strength
        # A target has had its part of this step's gains, from the other m − 1 targets.
        others = (m - 1) / m
        r_of_hit = chance * r + n * slope * variance + others * hit * gain
        r2_of_hit = chance * r2 + n * slope * (2 * mean_r * variance + third_moment)
        r2_of_hit += others * hit * gain_r2

        # Each row: what the targets take to the next degree; what the new link adds to that; and
        # what all vertices gain through their neighbours. The link lowers r by δ.
        none = np.zeros_like(k)
        rows = [
            (hit, none, none),
            (chance_by_age * S + triangles, m * hit, hits),
            (chance_by_age * T, triangles, none),
            (r_of_hit, -delta * hit, n * gain),
            (r2_of_hit, delta**2 * hit - 2 * delta * r_of_hit, n * gain_r2),
            (
                chance_by_age * U + (1 + delta) * triangles + chance * gain_U,
                m * hit,
                (1 + delta) * hits + gain_U,
            ),
            (
                chance_by_strength * Q + others * chance * gain_Q,
                m * hit + chance * delta * Q / strength,
                gain_Q,
            ),
        ]
        taken, added, gained = np.array(rows).transpose(1, 0, 2)
        change = grid.move_up(taken + added) + added + gained
        new_R = hit @ (k + 1)
        new_U = hit @ (strength - mean_r + 1 + delta) + r_of_hit.sum()
        change[:, m] += 1, new_R, triangles.sum() / 2, 0, 0, new_U, new_R
        fastest = chance + 2 * slope * np.sqrt(variance)
        return change, COURANT / (fastest / grid.width).max()

    def means(self, k: Floats, totals: Floats) -> Values:
        strength = bbv_strength(self.m, self.delta, k) + totals[3]
        weighted = {"strength": strength, "knn_w": totals[6] / only_where(k > 0, strength)}
        return super().means(k, totals) | weighted

    def _strengths(self, grid: DegreeGrid, state: Floats) -> tuple[Floats, Floats, Floats]:
        """The mean, variance and third central moment of the strength in each bin."""
        m, delta, k, n = self.m, self.delta, grid.k, state[0]
        # In an almost empty bin the ratios are noise. There they fade to 0, and are bounded.
        mean_r, mean_r2 = state[3:5] * n / (n * n + _ALMOST_EMPTY**2)
        largest = 2 * ((2 * delta + 1) * k + self.start.strength.max())
        mean = np.clip(bbv_strength(m, delta, k) + mean_r, _TINY * largest, largest)
        widest = np.where(k > grid.last_single, 2 * delta**2 * k, mean**2)
        variance = np.clip(mean_r2 - mean_r**2, 0, widest)
        # What reinforcement has added to the strength is taken to be gamma distributed.
        reinforced = np.maximum(mean - m - (1 + delta) * (k - m), np.sqrt(variance) + _TINY)
        return mean, variance, 2 * variance**2 / reinforced
