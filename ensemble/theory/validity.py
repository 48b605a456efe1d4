"""What each method assumes, and the range in which simulations have borne it out.

`docs/theory-evidence.md` has the measurements behind each limit.
"""

from dataclasses import dataclass

import numpy as np

from ensemble.models.start import Start
from ensemble.theory.problem import Problem
from ensemble.theory.scaling import Scaling
from ensemble.theory.solution import Solution

NAMES = {"asymptotic": "closed form", "rate": "rate equations", "master": "master equation"}
# The master equation is far nearer to simulations than the others are, even beyond its own range.
_BEST_FIRST = ("master", "rate", "asymptotic")

# The paper's two methods give all vertices of one age one degree, and let a newcomer draw the same
# hub twice. They fail where a few of the oldest vertices take most links, and at large m.
_LEAST_GAMMA = 2.2
_LEAST_ATTRACTION = 0.75  # Of a newcomer, m + a.
_LARGEST_M = 20
# The closed forms also take k for k + a.
_LARGEST_SHIFT = 2.5  # a/m.

# The master equation gives all vertices of one degree the same kind of neighbours. It fails where
# one hub has no rival, and where strengths scatter widely within a degree.
_LEAST_MASTER_ATTRACTION = 0.1
_LARGEST_REINFORCEMENT = 2.5  # δ/m.
_LARGEST_HUB_SHARE = 1 / 3
_SMALL_START = 5  # So few vertices have no hub to speak of.

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Caveat:
    """Why a method is outside its checked range, and which method is best at that point."""

    reason: str
    method: str
    best: str
    spared: frozenset[str]  # The variables that hold all the same.

    def __str__(self) -> str:
        advice = f"the best method here is method='{self.best}'"
        if self.best == self.method:
            advice = f"method='{self.best}' is still the best here, so check it by a simulation"
        return f"outside the checked range of the {NAMES[self.method]}: {self.reason}; {advice}"


def caveat_of(problem: Problem, method: str, solution: Solution) -> Caveat | None:
    """None if the method is inside the range in which it has been checked."""
    spared: set[str] = set()
    if problem.moments:
        reason = _against_uncorrelated(*problem.moments, problem.point.N)
        spared = {"k2"}
    elif method == "master":
        assert problem.laws is not None
        reason = _against_master(problem.laws, problem.start)
    else:
        reason = solution.doubt or _against_continuum(problem.point.m, solution.gamma)
        if method == "asymptotic" and problem.laws:
            reason = reason or _against_closed_forms(problem.laws)
            spared = set() if problem.laws.delta else {"pk", "pkk"}  # These two are exact.
    if not reason:
        return None
    best = next(other for other in _BEST_FIRST if other in problem.methods)
    return Caveat(reason, method, best, frozenset(spared))


def _against_continuum(m: int, gamma: float) -> str:
    """A sublinear kernel has no γ. It is NaN then, and passes."""
    attraction = m * (gamma - 2)
    if gamma < _LEAST_GAMMA - _ROUNDING or attraction < _LEAST_ATTRACTION - _ROUNDING:
        least = max(_LEAST_GAMMA, 2 + _LEAST_ATTRACTION / m)
        return (
            f"γ = {gamma:.4g} is below {least:.4g}, so the oldest vertices take most links. "
            "The exponents hold, but knn, the clustering, R and M may be many times too low"
        )
    if m > _LARGEST_M:
        return f"m = {m} is above {_LARGEST_M}, where knn and the clustering may be far too high"
    return ""


def _against_closed_forms(laws: Scaling) -> str:
    if laws.a > _LARGEST_SHIFT * laws.m:
        return (
            f"a = {laws.a:.4g} is above {_LARGEST_SHIFT} m, so few degrees are far above a. "
            "knn and the clustering may be many times too low"
        )
    return ""


def _against_master(laws: Scaling, start: Start | None) -> str:
    if laws.m == 1 and not laws.delta:  # The equation is exact.
        return ""
    if laws.delta and laws.delta > _LARGEST_REINFORCEMENT * laws.m:
        return (
            f"δ = {laws.delta:.4g} is above {_LARGEST_REINFORCEMENT} m, "
            "where knn and the clustering are too low by 10% or more"
        )
    if laws.m + laws.a < _LEAST_MASTER_ATTRACTION - _ROUNDING:
        return (
            f"m + a = {laws.m + laws.a:.4g} is below {_LEAST_MASTER_ATTRACTION}, "
            "where the clustering may be too low by a third"
        )
    if start and start.N > _SMALL_START:
        share = _hub_share(laws, start)
        if share > _LARGEST_HUB_SHARE:
            return (
                f"one vertex of the starting graph has {share:.0%} of its attraction. From such "
                "a star, knn and the clustering may be too high by 10% to 30%"
            )
    return ""


def _hub_share(laws: Scaling, start: Start) -> float:
    """The largest share that one vertex has, of the total strength or of the total k + a."""
    strength = np.bincount(start.edges.reshape(-1), np.repeat(start.weights, 2), start.N)
    attraction = strength if laws.delta is not None else np.maximum(start.degree + laws.a, 0)
    return max(float(x.max() / x.sum()) for x in (strength, attraction) if x.any())


def _against_uncorrelated(k1: float, k2: float, N: int) -> str:
    cutoff = (k1 * N) ** 0.5
    if k2 / k1 > cutoff:
        return (
            f"⟨k²⟩/⟨k⟩ = {k2 / k1:.4g} is above the structural cutoff √(⟨k⟩N) = {cutoff:.4g}, "
            "so no simple graph with these degrees is uncorrelated"
        )
    return ""
