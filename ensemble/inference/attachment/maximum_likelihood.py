"""The attachment kernels that make the choices most likely, and their errors."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import optimize, special

from ensemble.arrays import Floats
from ensemble.inference.attachment.likelihood import Choices

LARGEST_ALPHA = 5.0
LARGEST_LOG_SHIFT = 16.0  # Beyond a = e^16, k + a is taken as constant.
FEWEST_CHOICES = 10  # Seen or expected near a degree, for the free kernel to get a value there.
LARGEST_LOG_RATIO = 15.0  # Of the free kernel to k^α.
DIFFERENCE = 3e-3  # The step from which second derivatives are taken.
POWER_MARGIN = 2.0  # By so much k^α must beat k + a in log-likelihood.
FALSE_ALARM = 1e-3  # So rarely does chance favour the free kernel, or bring a warning.

_Likelihood = Callable[[float], tuple[float, float]]  # A log-likelihood, with its slope.


def best_form(likelihood: dict[str, float], values: int) -> str:
    """The simplest kernel that no other beats by more than chance would."""
    is_power = likelihood["power"] > likelihood["linear"] + POWER_MARGIN
    form = "power" if is_power else "linear"
    by_chance = special.chdtri(max(values - 1, 1), FALSE_ALARM) / 2
    return "free" if likelihood["free"] > likelihood[form] + by_chance else form


class _Estimate(NamedTuple):
    value: float
    error: float
    log_likelihood: float


def power_kernel(k: Floats, alpha: float, offset: float) -> Floats:
    """k^α + offset. The first term is 0 at k = 0, whatever α is."""
    return np.power(k, alpha, out=np.zeros_like(k), where=k > 0) + offset


def best_power(choices: Choices, with_offset: bool) -> tuple[_Estimate, float]:
    """The best α of k^α + c, and c. An in-degree can be 0, and so needs a c; otherwise it is 0.

    Each α is taken with its own best c, so that its error allows for that of c.
    """
    k = choices.degrees
    log_offset = 0.0

    def best_offset(alpha: float) -> float:
        nonlocal log_offset
        if not with_offset:
            return 0.0

        def likelihood(u: float) -> tuple[float, float]:
            value, slopes = choices.log_likelihood(power_kernel(k, alpha, math.exp(u)))
            return value, float(slopes.sum()) * math.exp(u)

        log_offset = _peak(likelihood, log_offset, 0.25, LARGEST_LOG_SHIFT)
        return math.exp(log_offset)

    def likelihood(alpha: float) -> tuple[float, float]:
        value, slopes = choices.log_likelihood(power_kernel(k, alpha, best_offset(alpha)))
        return value, float(slopes @ (power_kernel(k, alpha, 0) * np.log(np.maximum(k, 1))))

    estimate = _maximum(likelihood, 1.0, 0.25, LARGEST_ALPHA)
    return estimate, best_offset(estimate.value)


def best_shift(choices: Choices) -> _Estimate:
    """The best max(k + a, 0). It is sought in u = ln(k₀ + a), with k₀ the lowest chosen degree."""
    lowest = choices.degrees[choices.chosen.min()]
    above = choices.degrees - lowest

    def likelihood(u: float) -> tuple[float, float]:
        f = np.maximum(1 + above * math.exp(-u), 0)
        value, slopes = choices.log_likelihood(f)
        return value, float(slopes[f > 0] @ (1 - f[f > 0]))

    u, error, value = _maximum(likelihood, math.log(max(lowest, 1)), 0.5, LARGEST_LOG_SHIFT)
    if u == LARGEST_LOG_SHIFT:
        return _Estimate(math.inf, math.inf, value)
    return _Estimate(float(math.exp(u) - lowest), math.exp(u) * error, value)


def _peak(likelihood: _Likelihood, start: float, step: float, limit: float) -> float:
    """Where a log-likelihood is highest, between ±`limit`."""
    slope = functools.cache(lambda x: likelihood(x)[1])
    step = math.copysign(step, slope(start))
    while slope(end := min(max(start + step, -limit), limit)) * step > 0:
        if abs(end) == limit:
            return end
        start = end
        step *= 1.5
    return float(optimize.brentq(slope, start, end, xtol=1e-7))


def _maximum(likelihood: _Likelihood, start: float, step: float, limit: float) -> _Estimate:
    """The peak and its error, which is infinite at ±`limit`."""
    x = _peak(likelihood, start, step, limit)
    curvature = (likelihood(x - DIFFERENCE)[1] - likelihood(x + DIFFERENCE)[1]) / (2 * DIFFERENCE)
    is_fixed = abs(x) < limit and curvature > 1e-9
    return _Estimate(x, curvature**-0.5 if is_fixed else math.inf, likelihood(x)[0])


def _knots(choices: Choices, power: Floats) -> tuple[Floats, Floats]:
    """The degrees at which the free kernel has values of its own, and the choices near each.

    They are those up to 16 and then four per octave, as far as there are enough choices to tell.
    """
    k = choices.degrees
    counts = choices.counts
    expected = counts - power * choices.log_likelihood(power)[1]
    grid = np.where(k <= 16, k, np.round(2 ** (np.round(4 * np.log2(np.maximum(k, 1))) / 4)))
    knots, nearest = np.unique(np.minimum(grid, k[-1]), return_inverse=True)
    support = np.maximum(np.bincount(nearest, counts), np.bincount(nearest, expected))
    knots = knots[support >= FEWEST_CHOICES]
    if len(knots) < 2:
        knots = k[[0, -1]]
    nearest = np.searchsorted(np.sqrt(knots[1:] * knots[:-1]), k)
    return knots, np.bincount(nearest, counts, len(knots)).astype(float)


def log_degree(k: Floats) -> Floats:
    """ln k, along which the free kernel is joined. An in-degree of 0 lies an octave below 1."""
    return np.log(np.where(k < 1, (1 + k) / 2, k))


def free_kernel(choices: Choices, alpha: float, offset: float) -> tuple[xr.Dataset, float]:
    """The best (k^α + offset)·e^θ, where θ is free at the knots and linear in ln k between them."""
    power = power_kernel(choices.degrees, alpha, offset)
    knots, counts = _knots(choices, power)
    place = np.interp(log_degree(choices.degrees), log_degree(knots), np.arange(len(knots)))
    left = np.minimum(place.astype(int), len(knots) - 2)
    share = place - left

    def likelihood(theta: Floats) -> tuple[float, Floats]:
        f = power * np.exp(theta[left] * (1 - share) + theta[left + 1] * share)
        value, slopes = choices.log_likelihood(f)
        below = np.bincount(left, slopes * f * (1 - share), len(knots))
        above = np.bincount(left + 1, slopes * f * share, len(knots))
        return value, np.add(below, above, dtype=float)

    theta, value, information = _joint_maximum(likelihood, np.sqrt(counts + FEWEST_CHOICES))
    # Only ratios have a meaning, so θ is measured from its mean over the choices.
    is_fixed = information.diagonal() > 0.1
    weights = counts * is_fixed if (counts * is_fixed).any() else counts
    centred = np.eye(len(knots)) - weights / weights.sum()
    curvatures, directions = np.linalg.eigh(information)
    variances = (centred @ directions) ** 2 @ (1 / np.maximum(curvatures, 1e-6))
    kernel = power_kernel(knots, alpha, offset) * np.exp(centred @ theta)
    errors = np.where(is_fixed, kernel * np.sqrt(variances), np.nan)
    variables = {"kernel": kernel, "kernel_err": errors, "choices": counts.astype(np.int64)}
    along_k = {name: ("k", values) for name, values in variables.items()}
    return xr.Dataset(along_k, {"k": knots.astype(np.int64)}), value


def _joint_maximum(
    likelihood: Callable[[Floats], tuple[float, Floats]], scale: Floats
) -> tuple[Floats, float, Floats]:
    """The best θ, its log-likelihood and its information matrix. 1/`scale` guesses its error."""
    at_start = likelihood(np.zeros(len(scale)))[0]

    def loss(x: Floats) -> tuple[float, Floats]:
        value, slopes = likelihood(x / scale)
        return at_start - value, -slopes / scale

    bounds = optimize.Bounds(-LARGEST_LOG_RATIO * scale, LARGEST_LOG_RATIO * scale)
    options = {"gtol": 3e-3, "ftol": 1e-12, "maxcor": 30}
    found = optimize.minimize(
        loss, np.zeros(len(scale)), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    theta = found.x / scale
    value, slopes = likelihood(theta)
    shifted = [likelihood(theta + step)[1] for step in DIFFERENCE * np.eye(len(scale))]
    information = (slopes - np.array(shifted)) / DIFFERENCE
    # A common shift of θ changes nothing, which gives the diagonal from the other entries.
    information = (information + information.T) / 2
    return theta, value, information - np.diag(information.sum(axis=1))
