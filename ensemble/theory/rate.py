"""The rate equations for R_s(t), M_s(t) and Q_s(t), with their boundary conditions, by quadrature.

With the age u = ln(t/s) and the attraction φ(u) = t·Π_s(t), the equations are

    dR/du = m²·φ + m·G        dM/du = m(m−1)·φ·G/t

where G is the sum of φ over the neighbours of s. It closes through the probability that a vertex j
linked to an older one n, m·Π_n(j). Then the right-hand sides are known, and what is left is to
integrate them. This is done at a few hundred birth times, with a spline between those.
"""

import math
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import interpolate, special

from ensemble.arrays import Floats
from ensemble.theory.closed_forms import bbv_strength
from ensemble.theory.degree_equation import Attachment, Kernel
from ensemble.theory.solution import Solution, Values, clustering_of, only_where

# Sums over birth times take this many terms one by one, as they dominate where a < 0.
OLDEST = 32
BIRTHS_PER_E_FOLD = 8
_NODES, _WEIGHTS = special.roots_sh_legendre(48)


def _quadrature(length: ArrayLike) -> tuple[Floats, Floats]:
    """Nodes and weights, along a new last axis, for integrals from 0 to each length."""
    length = np.asarray(length)[..., None]
    return length * _NODES, length * _WEIGHTS


def _births(last: ArrayLike) -> tuple[Floats, Floats]:
    """Nodes and weights, along a new last axis, for sums over j = 1, …, last.

    Past the oldest vertices, a sum is its integral over ln j plus the Euler–Maclaurin end terms.
    """
    last = np.asarray(last, dtype=float)
    first = np.arange(1.0, OLDEST + 1)
    log_j, weights = _quadrature(np.log(np.maximum(last / OLDEST, 1)))
    j = OLDEST * np.exp(log_j)
    last = last[..., None]
    end_weight = np.where(last > OLDEST, 0.5, 0.0)
    first_weights = np.where(first <= last, 1.0, 0.0)
    first_weights[..., -1:] -= end_weight
    nodes = np.concatenate([np.broadcast_to(first, first_weights.shape), j, last], axis=-1)
    weights = np.concatenate([first_weights, weights * j, end_weight], axis=-1)
    return np.clip(nodes, 1, np.maximum(last, 1)), weights


@lru_cache(maxsize=1024)
def _births_up_to(s: float) -> tuple[Floats, Floats]:
    """The nodes and weights of a single sum, without those of weight 0."""
    j, weights = _births(s)
    return j[weights > 0], weights[weights > 0]


class Rate(Solution):
    """The general formalism: a new vertex links to m others, each with probability ∝ f(k)."""

    def __init__(self, kernel: Kernel, m: int, N: int, boundary: bool) -> None:
        self.m, self.N, self.boundary = m, float(N), boundary
        self.attachment = Attachment(kernel, m)
        self.beta = self.attachment.beta
        self.gamma = 1 + 1 / self.beta
        self.largest_degree = float(self.attachment.degree(math.log(N)))
        if self.attachment.first_jump <= self.largest_degree:
            self.doubt = (
                f"the kernel jumps near k = {self.attachment.first_jump:.3g}, so R and M may be "
                "off by 10% unless you make it continuous"
            )

    def along_s(self, s: Floats) -> Values:
        k = self.attachment.degree(np.log(self.N / s))
        per_link = {name: spline(np.log(s)) for name, spline in self._splines.items()}
        return {"k_s": k} | {name: k * values for name, values in per_link.items()}

    def along_k(self, k: Floats) -> Values:
        age = only_where(k <= self.largest_degree, self.attachment.age(k))
        values = self.along_s(self.N * np.exp(-age))
        return {
            "pk": np.exp(-age) / (self.m * self.attachment.attraction(age)),
            **self.spectra(k, values),
        }

    def spectra(self, k: Floats, values: Values) -> Values:
        return {"knn": values["R_s"] / k, "clustering": clustering_of(values["M_s"], k)}

    @cached_property
    def _splines(self) -> dict[str, interpolate.CubicSpline]:
        count = 4 + int(BIRTHS_PER_E_FOLD * math.log(self.N))
        spread = np.rint(np.geomspace(1, self.N, count))
        births = np.union1d(np.arange(1, min(OLDEST, self.N) + 1), spread)
        degrees = self.attachment.degree(np.log(self.N / births))
        finals = [self.final(s) for s in births]
        return {
            name: interpolate.CubicSpline(np.log(births), [f[name] for f in finals] / degrees)
            for name in finals[0]
        }

    def final(self, s: float) -> dict[str, float]:
        """The state at time N of the vertex born at the whole time s."""
        m = self.m
        age, weights = _quadrature(math.log(self.N / s))
        own, neighbours = self.attachment.attraction(age), self._neighbours(s, age)
        M_at_birth = self.M_at_birth(s) if self.boundary else 0.0
        return {
            "R_s": self.R_at_birth(s) + float(weights @ (m * m * own + m * neighbours)),
            "M_s": M_at_birth + float(weights @ self.M_rate(s, age, neighbours)),
        }

    def _targets(self, s: float) -> tuple[Floats, Floats]:
        """The ages of the vertices that s may link to, and the probability Π_j(s) of each."""
        j, weights = _births_up_to(s)
        ages = np.log(s / j)
        return ages, weights * self.attachment.attraction(ages) / s

    def _neighbours(self, s: float, age: Floats) -> Floats:
        """G: the attraction of the neighbours of s, older and younger, at each age of s."""
        curve = self.attachment
        ages, chance = self._targets(s)
        unlinked = curve.attraction(age[:, None] + ages)
        # The link from s gave its target one more edge, and so a head start that it keeps.
        linked = curve.attraction(age[:, None] + curve.age(curve.degree(ages) + 1))
        older = unlinked @ chance + (linked - unlinked) @ chance / chance.sum()

        arrival, weights = _quadrature(age)
        links = weights * curve.attraction(arrival)
        younger = (links * curve.attraction(age[:, None] - arrival)).sum(axis=-1)
        return self.m * (older + younger)

    def R_at_birth(self, s: float) -> float:
        """m·Σ Π_j(s)·(k_j(s) + 1)."""
        ages, chance = self._targets(s)
        degree = chance @ self.attachment.degree(ages)
        # Over whole j, the continuum's Π falls short of 1, by O(s^(β−1)). For a linear kernel the
        # paper uses Σk = 2ms instead, which is to give the missing part the degree −a.
        if self.attachment.root is not None:
            degree += (1 - chance.sum()) * self.attachment.root
        return float(self.m * (degree + 1))

    def M_at_birth(self, s: float) -> float:
        """m(m−1)·Σ Π_j(s)·Π_n(s)·m·Π_n(j), over n < j."""
        attraction = self.attachment.attraction
        j, _ = _births_up_to(s)
        _, chance = self._targets(s)
        n, weights = _births(j - 1)
        chosen = weights * attraction(np.log(s / n)) / s
        joined = self.m * attraction(np.log(j[:, None] / n)) / j[:, None]
        return float(self.m * (self.m - 1) * chance @ (chosen * joined).sum(axis=-1))

    def M_rate(self, s: float, age: Floats, neighbours: Floats) -> Floats:
        """dM/du."""
        t = s * np.exp(age)
        return self.m * (self.m - 1) * self.attachment.attraction(age) * neighbours / t


class DMSRate(Rate):
    """Links to both ends of m/2 edges: k and R obey the equations of f = k, so R = 2m·G."""

    def __init__(self, m: int, N: int, boundary: bool, printed: bool) -> None:
        super().__init__(lambda k: k, m, N, boundary)
        self.printed = printed

    def M_at_birth(self, s: float) -> float:
        """A triangle on each chosen edge, and one for each edge that joins two of them."""
        m = self.m
        j, weights = _births_up_to(s)
        k = self.attachment.degree(np.log(s / j))
        # R_j(s) solves dR/du = (m·k + R)/2 from R_j(j) = m + m²/2 · (1 + 1/2 + … + 1/j).
        R = k * (1 + m / 2 * (special.digamma(j + 1) + np.euler_gamma + np.log(s / j)))
        pairs = (m / 2) * (m / 2 - 1) / (1 if self.printed else 2)
        return m / 2 + pairs * weights @ (R * (k - 1)) / (m * s) ** 2

    def M_rate(self, s: float, age: Floats, neighbours: Floats) -> Floats:
        k, R, t = self.attachment.degree(age), 2 * self.m * neighbours, s * np.exp(age)
        return k / 2 + (self.m - 2) / (4 * self.m * t) * (k - 1) * R


class BBVRate(Rate):
    """The weighted model: the equations of f = k + a, and one more for Q."""

    def __init__(self, m: int, a: float, delta: float, N: int, boundary: bool) -> None:
        super().__init__(lambda k: k + a, m, N, boundary)
        self.delta = delta

    def along_s(self, s: Floats) -> Values:
        values = super().along_s(s)
        return values | {"strength_s": bbv_strength(self.m, self.delta, values["k_s"])}

    def spectra(self, k: Floats, values: Values) -> Values:
        weighted = {"knn_w": values["Q_s"] / values["strength_s"], "strength": values["strength_s"]}
        return super().spectra(k, values) | weighted

    def final(self, s: float) -> dict[str, float]:
        """dQ/du = gain·Q + source·σ, from Q = R at birth, where every weight is 1."""
        m, delta, span = self.m, self.delta, math.log(self.N / s)
        gain = self.beta + delta / (1 + delta)
        source = (m + delta - 2 * m * delta) / (2 * (1 + delta))
        age, weights = _quadrature(span)
        strength = m * np.exp(self.beta * age)
        added = weights @ (source * strength * np.exp(-gain * age))
        return super().final(s) | {"Q_s": math.exp(gain * span) * (self.R_at_birth(s) + added)}
