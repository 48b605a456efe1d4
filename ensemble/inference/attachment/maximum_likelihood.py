"""The attachment kernels that make the newcomers' choices most likely, and their errors."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import optimize, special

from ensemble.arrays import Floats
from ensemble.inference.attachment.choices import Choices

LARGEST_ALPHA = 5.0
LARGEST_LOG_SHIFT = 16.0  # Beyond a = e^16, k + a is taken as constant.
FEWEST_CHOICES = 10  # Seen or expected near a degree, for the free kernel to get a value there.
LARGEST_LOG_RATIO = 15.0  # Of the free kernel to k^α.
DIFFERENCE = 3e-3  # The step from which second derivatives are taken.
# By how much k^α must beat k + a in log-likelihood, and how rarely chance favours the free kernel.
POWER_MARGIN, FALSE_ALARM = 2.0, 1e-3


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


def best_power(choices: Choices) -> _Estimate:
    k = choices.degrees

    def likelihood(alpha: float) -> tuple[float, float]:
        value, slopes = choices.log_likelihood(k**alpha)
        return value, float(slopes @ (k**alpha * np.log(k)))

    return _maximum(likelihood, 1.0, 0.25, LARGEST_ALPHA)


def best_shift(choices: Choices) -> _Estimate:
    """The best max(k + a, 0). It is sought in u = ln(k₀ + a), with k₀ the lowest chosen degree."""
    lowest = choices.degrees[choices.chosen.min()]
    above = choices.degrees - lowest

    def likelihood(u: float) -> tuple[float, float]:
        f = np.maximum(1 + above * math.exp(-u), 0)
        value, slopes = choices.log_likelihood(f)
        return value, float(slopes[f > 0] @ (1 - f[f > 0]))

    u, error, value = _maximum(likelihood, math.log(lowest), 0.5, LARGEST_LOG_SHIFT)
    if u == LARGEST_LOG_SHIFT:
        return _Estimate(math.inf, math.inf, value)
    return _Estimate(float(math.exp(u) - lowest), math.exp(u) * error, value)


def _maximum(
    likelihood: Callable[[float], tuple[float, float]], start: float, step: float, limit: float
) -> _Estimate:
    """Of a log-likelihood that comes with its slope. If it lies at ±`limit`, it has no error."""

    def slope(x: float) -> float:
        return likelihood(x)[1]

    step = math.copysign(step, slope(start))
    while slope(end := min(max(start + step, -limit), limit)) * step > 0:
        if abs(end) == limit:
            return _Estimate(end, math.inf, likelihood(end)[0])
        start, step = end, 1.5 * step
    x = optimize.brentq(slope, start, end, xtol=1e-7)
    curvature = (slope(x - DIFFERENCE) - slope(x + DIFFERENCE)) / (2 * DIFFERENCE)
    return _Estimate(x, curvature**-0.5 if curvature > 1e-9 else math.inf, likelihood(x)[0])


def _knots(choices: Choices, alpha: float) -> tuple[Floats, Any]:
    """The degrees at which the free kernel has values of its own, and the choices near each.

    They are 1 to 16 and then four per octave, as far as there are enough choices to tell.
    """
    k, counts = choices.degrees, choices.counts
    expected = counts - k**alpha * choices.log_likelihood(k**alpha)[1]
    grid = np.where(k <= 16, k, np.round(2 ** (np.round(4 * np.log2(k)) / 4)))
    knots, nearest = np.unique(np.minimum(grid, k[-1]), return_inverse=True)
    support = np.maximum(np.bincount(nearest, counts), np.bincount(nearest, expected))
    knots = knots[support >= FEWEST_CHOICES]
    if len(knots) < 2:
        knots = k[[0, -1]]
    nearest = np.searchsorted(np.sqrt(knots[1:] * knots[:-1]), k)
    return knots, np.bincount(nearest, counts, len(knots))


def free_kernel(choices: Choices, alpha: float) -> tuple[xr.Dataset, float]:
    """The best k^α·e^θ, where θ is free at the knots and linear in ln k between them."""
    knots, counts = _knots(choices, alpha)
    place = np.interp(np.log(choices.degrees), np.log(knots), np.arange(len(knots)))
    left = np.minimum(place.astype(int), len(knots) - 2)
    share, power = place - left, choices.degrees**alpha

    def likelihood(theta: Floats) -> tuple[float, Floats]:
        f = power * np.exp(theta[left] * (1 - share) + theta[left + 1] * share)
        value, slopes = choices.log_likelihood(f)
        below: Any = np.bincount(left, slopes * f * (1 - share), len(knots))
        return value, below + np.bincount(left + 1, slopes * f * share, len(knots))

    theta, value, information = _joint_maximum(likelihood, np.sqrt(counts + FEWEST_CHOICES))
    # Only ratios have a meaning, so θ is measured from its mean over the choices.
    is_fixed = information.diagonal() > 0.1
    weights = counts * is_fixed if (counts * is_fixed).any() else counts
    centred = np.eye(len(knots)) - weights / weights.sum()
    curvatures, directions = np.linalg.eigh(information)
    variances = (centred @ directions) ** 2 @ (1 / np.maximum(curvatures, 1e-6))
    kernel = knots**alpha * np.exp(centred @ theta)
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
