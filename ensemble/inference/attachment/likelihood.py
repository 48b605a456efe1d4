"""The likelihood of choices under an attachment kernel.

A chooser draws its m targets one after another, each with probability f(k) over the total of f
among the vertices that it has not yet taken. The order of the draws is not known. Such draws are a
race of exponential clocks with rates f, in which the targets ring first, so the set S has

    P(S) = ∫ dx e^(−x) Π_{i ∈ S} (1 − exp(−x·f_i/R)),

where R is the total of f over the vertices that it could have chosen and did not.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.compiling.jit import inline, kernel

Integers = NDArray[np.integer]

SERIES_BELOW = 1e-3  # A series gives P if its first correction is so small; the next is its square.
FEW_TARGETS = 7  # Up to so many, it is quicker to sum over the orders than to integrate.
NEGLIGIBLE = 1e-9  # The share of the integrand's peak at which its tails are cut.


class Choices(NamedTuple):
    """Who chose what among whom. Times are ranks, and degrees are indices into `degrees`.

    Chooser i chose at `times[i]`, which rise, and took the degrees `chosen[first[i]:first[i + 1]]`.
    A row (start, end, degree) of `spells` says that a vertex had that degree from the time `start`
    up to, but not including, `end`. The rows (degree, count) of `barred`, from `first_barred[i]`
    on, count the vertices that chooser i could not take: itself, and those that it had already.
    """

    degrees: Floats
    times: Integers
    first: Integers
    chosen: Integers
    spells: Integers
    first_barred: Integers
    barred: Integers

    @property
    def counts(self) -> Integers:
        """How often each degree was chosen."""
        return np.bincount(self.chosen, minlength=len(self.degrees))

    def log_likelihood(self, f: Floats) -> tuple[float, Floats]:
        """For the kernel with the values `f` at `degrees`; and the derivatives by them."""
        scratch = np.empty((3, max(np.diff(self.first).max(), 2**FEW_TARGETS)))
        value, slopes = _log_likelihood(f, self, scratch)
        counts = self.counts
        was_chosen = counts > 0
        slopes[was_chosen] += counts[was_chosen] / f[was_chosen]
        return value + float(counts[was_chosen] @ np.log(f[was_chosen])), slopes


@kernel
def _log_likelihood(f: Floats, choices: Choices, scratch: Floats) -> tuple[float, Floats]:
    """The sum of ln(P/Πf) over the choosers, and its derivatives by f."""
    times, first, chosen, spells, first_barred, barred = choices[1:]
    total = np.zeros(times[-1] + 2)  # W, the total of f at each time.
    for start, end, degree in spells:
        total[start] += f[degree]
        total[end] -= f[degree]
    total = np.cumsum(total)

    value = 0.0
    slopes = np.zeros(len(f))
    cost = np.zeros(len(total))  # By how much the value falls as W rises.
    for i in range(len(times)):
        targets = chosen[first[i] : first[i + 1]]
        W = total[times[i]]
        for j in range(first_barred[i], first_barred[i + 1]):
            W -= barred[j, 1] * f[barred[j, 0]]
        W = max(W, 1e-15 * total[times[i]])
        term, fall = _by_series(f, targets, W, slopes)
        if math.isnan(term) and len(targets) <= FEW_TARGETS:
            term, fall = _by_orders(f, targets, W, slopes, scratch)
        elif math.isnan(term):
            term, fall = _by_integral(f, targets, W, slopes, scratch)
        value += term
        cost[times[i]] += fall
        for j in range(first_barred[i], first_barred[i + 1]):
            slopes[barred[j, 0]] += barred[j, 1] * fall

    summed = np.cumsum(cost) - cost
    for start, end, degree in spells:
        # A hub's spells are short, and a difference of two long sums would lose its digits.
        slopes[degree] -= cost[start] if end == start + 1 else summed[end] - summed[start]
    return value, slopes


@inline
def _by_series(f: Floats, targets: Integers, W: float, slopes: Floats) -> tuple[float, float]:
    """ln(P/Πf) and its fall with W, or NaN if a target is too large. Adds its slopes at fixed W.

    With 1 − e^(−z) ≈ z·e^(−z/2)·(1 + z²/24), the integral is m!·Πf·R·(1 + c)/D^(m + 1).
    """
    m = len(targets)
    if m == 1:
        return -math.log(W), 1 / W
    F = squares = 0.0
    for degree in targets:
        F += f[degree]
        squares += f[degree] ** 2
    R, D = W - F, W - F / 2
    c = (m + 1) * (m + 2) * squares / (24 * D * D)
    if c > SERIES_BELOW:
        return math.nan, math.nan
    share = c / (1 + c)
    for degree in targets:
        slopes[degree] += ((m + 1) / 2 + share) / D - 1 / R + 2 * share * f[degree] / squares
    term = math.lgamma(m + 1) + math.log(R * (1 + c)) - (m + 1) * math.log(D)
    return term, (m + 1 + 2 * share) / D - 1 / R


@inline
def _by_orders(
    f: Floats, targets: Integers, W: float, slopes: Floats, scratch: Floats
) -> tuple[float, float]:
    """The same as a sum over all orders. The bits of a state mark the targets still to be drawn."""
    m = len(targets)
    R = W
    product = 1.0
    for degree in targets:
        R -= f[degree]
    R = max(R, 1e-15 * W)
    # For each state: the total of f that is left, and the chances to finish and to get there.
    left = scratch[0]
    finish = scratch[1]
    reach = scratch[2]
    start = 2**m - 1
    finish[0] = 1.0
    for state in range(1, start + 1):
        left[state] = R
        finish[state] = 0.0
        reach[state] = 0.0
        for j in range(m):
            if state & (1 << j):
                left[state] += f[targets[j]]
                finish[state] += f[targets[j]] * finish[state - (1 << j)]
        finish[state] /= left[state]
    reach[start] = 1.0
    fall = 0.0
    for state in range(start, 0, -1):
        cost = reach[state] * finish[state] / (finish[start] * left[state])
        fall += cost
        for j in range(m):
            if state & (1 << j):
                reach[state - (1 << j)] += reach[state] * f[targets[j]] / left[state]
            else:
                slopes[targets[j]] += cost
    for degree in targets:
        product *= f[degree]
    return math.log(finish[start] / product), fall


@inline
def _by_integral(
    f: Floats, targets: Integers, W: float, slopes: Floats, scratch: Floats
) -> tuple[float, float]:
    """The same by the trapezoid rule in ln x, where the integrand is smooth and has one peak.

    The slope of ln P by ln f_i at fixed R is the mean of ψ = z/(e^z − 1), with z = x·f_i/R.
    """
    m = len(targets)
    R = W
    for j in range(m):
        R -= f[targets[j]]
        scratch[1, j] = 0.0
    R = max(R, 1e-15 * W)
    # The peak lies at x = 1 + Σψ, and ψ ≈ 1/(1 + z/2) finds it well enough to start there.
    peak = 1.0 + m
    for _ in range(4):
        x, peak = peak, 1.0
        for degree in targets:
            peak += 1 / (1 + x * f[degree] / (2 * R))
    step = 0.6 / math.sqrt(m + 1)
    log_peak = _log_integrand(f, targets, R, peak, scratch)
    area = 0.0
    for factor in (math.exp(step), math.exp(-step)):
        x = peak if factor > 1 else peak * factor
        height = 1.0
        while height > NEGLIGIBLE * area:
            height = math.exp(_log_integrand(f, targets, R, x, scratch) - log_peak)
            area += height
            for j in range(m):
                scratch[1, j] += height * scratch[0, j]
            x *= factor
    term = log_peak + math.log(area * step)
    fall = 0.0
    for j in range(m):
        fall += scratch[1, j] / (area * R)
    for j in range(m):
        term -= math.log(f[targets[j]])
        slopes[targets[j]] += (scratch[1, j] / area - 1) / f[targets[j]] + fall
    return term, fall


@inline
def _log_integrand(f: Floats, targets: Integers, R: float, x: float, scratch: Floats) -> float:
    """ln of the integrand times x. Each target's ψ goes into the first row of `scratch`."""
    logarithm = -x
    product = x
    for j in range(len(targets)):
        z = x * f[targets[j]] / R
        rung = -math.expm1(-z)
        scratch[0, j] = z * (1 - rung) / rung
        product *= rung
        if product < 1e-200:
            logarithm += math.log(product)
            product = 1.0
    return logarithm + math.log(product)
