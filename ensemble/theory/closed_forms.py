"""The closed forms of Barrat and Pastor-Satorras, Phys. Rev. E 71, 036127 (2005), corrected.

Throughout, b = m + a, and A = β²(m−1)b³/(2m+a) is the amplitude of the triangles.
"""

import math

import numpy as np
from scipy import special

from ensemble.arrays import Floats
from ensemble.theory.scaling import Scaling
from ensemble.theory.solution import Solution, Values, only_where


def degree_distribution(laws: Scaling, k: Floats) -> Floats:
    """The exact P(k) of an infinite network, in beta functions, since Γ would overflow."""
    b = laws.m + laws.a
    return np.exp(special.betaln(k + laws.a, laws.gamma) - special.betaln(b, laws.gamma - 1))


def bbv_strength(m: int, delta: float, k: Floats) -> Floats:
    return m + (2 * delta + 1) * (k - m)


def dms_mean_clustering(m: int) -> float:
    """C(m): exact for m = 2, and else the integral of 2m²/k³ · (2k−m)/(k(k−1)) from m on."""
    if m == 2:
        return 2 * math.pi**2 - 19
    # The paper's 2m² − 3m − 4/3 + 2m²(2−m)·ln(m/(m−1)), without the terms that cancel.
    return 4 / (3 * m) - (m - 2) / (2 * m**2) * float(special.hyp2f1(1, 4, 5, 1 / m))


class Linear(Solution):
    """What the regimes of linear preferential attachment share. The rest is NaN here."""

    def __init__(self, laws: Scaling, N: int) -> None:
        self.laws, self.N = laws, float(N)
        self.m, self.a, self.b = laws.m, laws.a, laws.m + laws.a
        self.beta, self.gamma = laws.beta, laws.gamma
        self.largest_degree = laws.degree(1, self.N)
        self.A = self.beta * (self.m - 1) * (self.beta * self.b) * self.b * (1 - self.beta)

    def along_k(self, k: Floats) -> Values:
        # The spectra come from a birth time s(k), and no vertex is born before s = 1.
        reached = k <= self.largest_degree
        inside = only_where(reached, k)
        return {
            "pk": degree_distribution(self.laws, k),
            "knn": only_where(reached, self.knn(inside)),
            "clustering": only_where(reached, self.clustering(inside)),
        }

    def along_s(self, s: Floats) -> Values:
        return {"k_s": self.laws.degree(s, self.N), "R_s": self.R(s), "M_s": self.M(s)}

    def knn(self, k: Floats) -> Floats:
        return np.full_like(k, np.nan)

    def clustering(self, k: Floats) -> Floats:
        return np.full_like(k, np.nan)

    def R(self, s: Floats) -> Floats:
        return np.full_like(s, np.nan)

    def M(self, s: Floats) -> Floats:
        return np.full_like(s, np.nan)


class Disassortative(Linear):
    """−m < a < 0: the sum of j^−2β converges to ζ(2β), and the oldest vertices dominate."""

    @property
    def zeta(self) -> float:
        return float(special.zeta(2 * self.beta))

    def knn(self, k: Floats) -> Floats:
        _, law = self.laws.forms("knn")
        amplitude = self.beta * self.zeta * self.b
        return amplitude * law.size_factor(self.N) * self._power(k) + law.correction(k)

    def clustering(self, k: Floats) -> Floats:
        growth = self._power(k) / (2 * self.beta - 1)
        boundary = math.log(self.N) * self._power(k) ** 2
        amplitude = 2 * self.A * self.zeta / self.b**2
        return amplitude * self.N ** (2 * self.beta - 2) * (growth + boundary)

    def R(self, s: Floats) -> Floats:
        at_birth = self.zeta * s ** (2 * self.beta - 1)
        return self.beta * self.b**2 * (self.N / s) ** self.beta * (at_birth + np.log(self.N / s))

    def M(self, s: Floats) -> Floats:
        excess = 2 * self.beta - 1
        growth = (self.N**excess - s**excess) / excess
        return self.A * self.zeta * (growth + s**excess * np.log(s)) / s

    def _power(self, k: Floats) -> Floats:
        return (k / self.b) ** (-2 + 1 / self.beta)


class Neutral(Linear):
    """a = 0, the Barabási–Albert model: the sum of 1/j is ln s, and the spectra are flat."""

    def knn(self, k: Floats) -> Floats:
        return np.full_like(k, self.m / 2 * math.log(self.N))

    def clustering(self, k: Floats) -> Floats:
        return np.full_like(k, (self.m - 1) / 8 * math.log(self.N) ** 2 / self.N)

    def R(self, s: Floats) -> Floats:
        return self.m**2 / 2 * np.sqrt(self.N / s) * math.log(self.N)

    def M(self, s: Floats) -> Floats:
        return self.m**2 * (self.m - 1) / 16 * math.log(self.N) ** 2 / s


class Assortative(Linear):
    """a > 0: the sum of j^−2β grows as s^(1−2β), and knn does not depend on N."""

    def knn(self, k: Floats) -> Floats:
        return self.b * np.log(k / self.b)

    def clustering(self, k: Floats) -> Floats:
        # This form takes k for k + a, so below k = b it describes vertices born after N.
        ratio = only_where(k >= self.b, k / self.b)
        amplitude = 4 * self.A / (self.b * (1 - 2 * self.beta)) ** 2
        return amplitude / self.N * ratio ** (-2 + 1 / self.beta)

    def R(self, s: Floats) -> Floats:
        m, a, b, beta = self.m, self.a, self.b, self.beta
        age = np.log(self.N / s)
        # m(1−a) + βb²/(1−2β), and a²(1 − (N/s)^β), arranged so that nothing cancels at large a.
        at_birth = m * (1 + 2 * m + m**2 / a)
        return (at_birth + beta * b * b * age) * np.exp(beta * age) - a * a * np.expm1(beta * age)

    def M(self, s: Floats) -> Floats:
        deficit = 1 - 2 * self.beta
        late = (s / self.N) ** deficit
        return self.A / (deficit * s) * ((2 - late) / deficit - late * np.log(self.N / s))


def linear(laws: Scaling, N: int) -> Linear:
    """The closed forms in the regime that a and N are in."""
    if laws.a == 0:
        return Neutral(laws, N)
    # The sum of j^−2β is about |1 − N^(1−2β)|/|1 − 2β|, and each regime keeps the larger of these
    # two terms. We give up where the term that it drops exceeds half of the one that it keeps.
    if abs(2 * laws.beta - 1) * math.log(N) < math.log(2):
        only_degrees = Linear(laws, N)
        only_degrees.note = "a is too near 0 for the closed forms at this N: use method='rate'"
        return only_degrees
    return Disassortative(laws, N) if laws.a < 0 else Assortative(laws, N)


class DMS(Neutral):
    """Links to both ends of m/2 edges. Degrees and knn are those of a = 0.

    The printed boundary term counts each pair of chosen edges twice, which adds ln²s to ln²N.
    """

    def __init__(self, laws: Scaling, N: int, printed: bool) -> None:
        super().__init__(laws, N)
        self.printed = printed

    def along_k(self, k: Floats) -> Values:
        values = super().along_k(k)
        if self.m == 2:  # exact for every vertex, however large
            values["clustering"] = 2 / k
        return values

    def clustering(self, k: Floats) -> Floats:
        finite_size = (self.m - 2) / (8 * self.N) * self._logarithms(self.N * (self.m / k) ** 2)
        return (2 * k - self.m) / (k * (k - 1)) + finite_size

    def M(self, s: Floats) -> Floats:
        finite_size = self.m**2 * (self.m - 2) / (16 * s) * self._logarithms(s)
        return self.laws.degree(s, self.N) - self.m / 2 + finite_size

    def scalars(self) -> dict[str, float]:
        return {"mean_clustering": dms_mean_clustering(self.m)}

    def _logarithms(self, s: Floats) -> Floats:
        counted_twice = np.log(s) ** 2 if self.printed else np.zeros_like(s)
        return math.log(self.N) ** 2 + counted_twice


class BBV(Solution):
    """The weighted model: its topology is that of a = −2mδ/(2δ+1)."""

    def __init__(self, laws: Scaling, N: int, delta: float) -> None:
        self.m, self.delta = laws.m, delta
        self.topology = linear(laws, N)
        self.beta, self.gamma, self.note = laws.beta, laws.gamma, self.topology.note
        self.largest_degree = self.topology.largest_degree
        # Q/σ is the same for all vertices, and the newest has Q = R and σ = m.
        self.knn_w = self.topology.R(np.array([float(N)]))[0] / self.m

    def along_k(self, k: Floats) -> Values:
        reached = k <= self.largest_degree
        return self.topology.along_k(k) | {
            "knn_w": only_where(reached, np.full_like(k, self.knn_w)),
            "strength": only_where(reached, bbv_strength(self.m, self.delta, k)),
        }

    def along_s(self, s: Floats) -> Values:
        values = self.topology.along_s(s)
        strength = bbv_strength(self.m, self.delta, values["k_s"])
        return values | {"strength_s": strength, "Q_s": self.knn_w * strength}


def of(laws: Scaling, N: int, printed: bool) -> Solution:
    """The closed forms of a model with these laws."""
    if laws.law.closes_triangles:
        return DMS(laws, N, printed)
    return linear(laws, N) if laws.delta is None else BBV(laws, N, laws.delta)


class Uncorrelated(Solution):
    """A network that is random but for the first two moments of its degrees."""

    def __init__(self, N: int, k1: float, k2: float) -> None:
        self.knn = k2 / k1
        self.clustering = (self.knn - 1) ** 2 / (k1 * N)
        self.k2 = k2
        # Above this degree a simple graph cannot stay uncorrelated.
        self.largest_degree = math.sqrt(k1 * N)

    def along_k(self, k: Floats) -> Values:
        return {"knn": np.full_like(k, self.knn), "clustering": np.full_like(k, self.clustering)}

    def scalars(self) -> dict[str, float]:
        return {
            "mean_clustering": self.clustering,
            "transitivity": self.clustering,
            "assortativity": 0.0,
            "k2": self.k2,
        }
