"""The chance that a vertex, or both ends of an edge, are among a newcomer's m distinct targets.

Arrays run over classes of vertices: n is their number, and x the attraction of each, which is
k + a or the strength. `docs/theory.md` gives the reasons for these forms.
"""

import numpy as np

from ensemble.arrays import Floats

_ALMOST_ONE = 1 - 1e-12
# The iteration ends at a change this small. Newton's method then errs by about its square.
_SETTLED = 1e-4
_MOST_ITERATIONS = 100


class Targets:
    """π, the chance of being a target, for one step of the growth after another.

    A vertex with the share p of all attraction is drawn first with chance p. Each later draw takes
    it with the larger chance c·p/(1 + θ(c − 1)p), since earlier targets are out of the draw.
    The sums Σπ = m and Σπ(1 − π) = θm fix c and θ.
    """

    def __init__(self, m: int) -> None:
        self.m = m
        self.c, self.theta = 1.0, 1.0  # Each step's iteration starts from those of the last.

    def chance(self, n: Floats, p: Floats) -> Floats:
        m = self.m
        if m == 1:  # Unbounded, since a hub near p = 1 has a share in bins beyond it.
            return p
        p = np.minimum(p, _ALMOST_ONE)
        log_first_miss = np.log1p(-p)
        for _ in range(_MOST_ITERATIONS):
            damping = self._damping(p)
            later = np.minimum(self.c * p / damping, _ALMOST_ONE)
            chance = -np.expm1(log_first_miss + (m - 1) * np.log1p(-later))
            miss = 1 - chance
            # A step of Newton's method on Σπ = m, where by_c is ∂π/∂c. c falls by half at most.
            by_c = miss / (1 - later) * later / damping * (1 - self.theta * p)
            by_c *= (m - 1) / self.c
            shortfall = m - n @ chance
            rise = shortfall / max(n @ by_c, abs(shortfall) / self.c, 1e-300)
            rise = max(rise, -self.c / 2)
            theta = min(max(n @ (chance * miss) / m, 0.0), 1.0)
            change = abs(rise) / self.c + abs((theta - self.theta) * (1 - 1 / self.c))
            self.c, self.theta = self.c + rise, theta
            if change < _SETTLED:
                break
        return chance + rise * by_c

    def slope(self, p: Floats, chance: Floats) -> Floats:
        """dπ/dp, after a call of `chance`."""
        if self.m == 1:
            return np.ones_like(p)
        p = np.minimum(p, _ALMOST_ONE)
        damping = self._damping(p)
        later = self.c * p / damping
        from_later = np.where(later < 1, self.c / damping**2 / np.maximum(1 - later, 1e-12), 0)
        return (1 - chance) * (1 / (1 - p) + (self.m - 1) * from_later)

    def _damping(self, p: Floats) -> Floats:
        return 1 + self.theta * (self.c - 1) * p


class Neighbours:
    """Sums over the neighbours of each class, from U, which is the sum of their attraction x."""

    def __init__(self, n: Floats, x: Floats, U: Floats, chance: Floats) -> None:
        self.n, self.x, self.U, self.chance = n, x, U, chance
        self._as_targets = n * chance / (n @ (chance * x))
        scale = chance @ (U * x)  # It is 0 if no edge joins two vertices that attract links.
        self._of_hubs = chance * U / scale if scale > 0 else np.zeros_like(U)

    def total(self, f: Floats) -> Floats:
        """The sum of f over the neighbours of each class.

        Most neighbours have the ratio f/x of a newcomer's targets. A hub's have another, since it
        is not its own neighbour and has one edge at most to each other hub. The second term makes
        up for that: over all edges, Σ x·f′ must equal Σ f·x′, whichever end is primed.
        """
        ratio = self._as_targets @ f
        return ratio * self.U + (self.U @ (f - ratio * self.x)) * self._of_hubs

    def hit_together(self, hits: Floats) -> Floats:
        """The expected number of a class's edges whose two ends are both targets.

        `hits` is `total(chance)`. Two vertices are both targets with Hájek's probability
        ππ′ − G·qq′, where q = π(1 − π), and G makes m(m − 1)/2 pairs in all.
        """
        q = self.chance * (1 - self.chance)
        variance = self.n @ q
        pairs = variance**2 - self.n @ q**2
        G = variance / pairs if pairs > 0 else 0.0
        return self.chance * hits - G * q * self.total(q)
