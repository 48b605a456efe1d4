"""The degree equation, dk_s/dt = m·f(k_s)/(μt), solved for any attachment kernel f.

As in the paper, the kernel sums to μt over a network of size t. A vertex's degree then depends on
its age u = ln(t/s) alone, u = (μ/m)·∫dk/f, and μ follows from the mean degree being 2m.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import integrate, optimize, special

from ensemble.arrays import Floats
from ensemble.errors import InputError

Kernel = Callable[[Any], Any]

# The kernel is tabulated at k = m·(1 + FIRST·(e^y − 1)), for y in equal steps up to k = m·LAST.
# It is taken as linear between these, so a linear kernel has no error from the table.
FIRST, LAST, STEP = 1e-6, 1e24, 0.002
# f(k)/k counts as settled if it changes by less than this over the table's last three decades.
SETTLED = 1e-6
# Below this share of f(m), the kernel has stopped a vertex for good.
EXTINCT = 1e-100
# A step in the table that differs from the last by this share of f so far is a jump.
JUMP = 0.01


class Attachment:
    """A vertex's degree and attraction, as functions of its age.

    Attributes
    ----------
    beta : float
        Degrees grow as (t/s)^β. NaN for a sublinear kernel, which gives no power law.
    root : float or None
        The degree at which a linear kernel vanishes, −a; None for any other kernel.
    first_jump : float
        The lowest degree at which the kernel is not continuous; infinite if there is none.
    """

    def __init__(self, kernel: Kernel, m: int) -> None:
        self.m = m
        gained = m * FIRST * np.expm1(np.arange(0, math.log(LAST / FIRST), STEP))
        f = _tabulate(kernel, m + gained)
        slope, is_linear = _final_slope(m + gained, f)
        self.root = _root(m, gained, f)
        jumps = abs(np.diff(f, 2)) > JUMP * np.maximum.accumulate(f)[2:]
        self.first_jump = m + float(gained[:-2][jumps].min(initial=np.inf))

        stopped = np.flatnonzero(f < EXTINCT)
        if stopped.size:
            _require_room(m, m + gained[stopped[0] - 1])
            gained, f = gained[: stopped[0]], f[: stopped[0]]
            slope, is_linear = 0.0, False

        # The clock is ∫dk/f. Where f is linear, its logarithmic mean makes each step exact.
        mean_f = f[:-1] * special.exprel(np.diff(np.log(f)))
        clock = np.concatenate([[0], np.cumsum(np.diff(gained) / mean_f)])
        mu = _normalization(m, gained, clock, slope, 0.0 if stopped.size else f[-1])
        self.beta = m * slope / mu if is_linear else math.nan
        self._degrees, self._ages, self._log_attraction = m + gained, mu / m * clock, np.log(f / mu)

    def degree(self, age: Floats | float) -> Floats:
        return np.interp(age, self._ages, self._degrees)

    def age(self, degree: Floats | float) -> Floats:
        return np.interp(degree, self._degrees, self._ages)

    def attraction(self, age: Floats | float) -> Floats:
        """f(k)/μ, which is t·Π_s(t)."""
        # A linear kernel grows as (t/s)^β, which is quicker than the table.
        if self.root is not None and not math.isnan(self.beta):
            return np.exp(self._log_attraction[0] + self.beta * age)
        return np.exp(np.interp(age, self._ages, self._log_attraction, right=-np.inf))


def _tabulate(kernel: Kernel, k: Floats) -> Floats:
    """f(k)/f(m), checked."""
    with np.errstate(all="ignore"):
        f = _evaluate(kernel, k)
    if np.isposinf(f).any() and f[0] < np.inf:
        raise _superlinear()
    bad = np.flatnonzero(~(f >= 0) | np.isinf(f))
    if bad.size:
        raise InputError(
            f"the kernel gives {f[bad[0]]:g} at k = {k[bad[0]]:g}: "
            "it must be a number, 0 or more, for every real k from m on"
        )
    if f[0] == 0:
        raise InputError(f"the kernel is 0 at k = m = {k[0]:g}: a new vertex must attract links")
    return f / f[0]


def _evaluate(kernel: Kernel, k: Floats) -> Floats:
    try:
        return np.broadcast_to(np.asarray(kernel(k.copy()), dtype=float), k.shape)
    except Exception:
        pass  # It may be written for one number at a time, with `if` or `math`.
    f = np.empty_like(k)
    for i, degree in enumerate(k.tolist()):
        try:
            f[i] = float(kernel(degree))
        except Exception as error:
            raise InputError(
                f"the kernel failed at k = {degree:g} ({type(error).__name__}: {error}): "
                "it must take any real k from m on, and return a number"
            ) from error
    return f


def _superlinear() -> InputError:
    return InputError(
        "the kernel grows faster than k, so one vertex takes a finite share of all links and "
        "the rate equations do not hold: use a kernel that is at most linear at large k"
    )


def _final_slope(k: Floats, f: Floats) -> tuple[float, bool]:
    """f(k)/k at the end of the table, and whether it has settled there."""
    earlier = np.searchsorted(k, k[-1] / 1000)
    before, slope = f[earlier] / k[earlier], f[-1] / k[-1]
    if slope > before * (1 + SETTLED):
        raise _superlinear()
    return float(slope), bool(slope > before * (1 - SETTLED))


def _root(m: int, gained: Floats, f: Floats) -> float | None:
    slope = (f[-1] - 1) / gained[-1]
    if slope > 0 and np.allclose(f, 1 + slope * gained, rtol=SETTLED, atol=0):
        return float(m - 1 / slope)
    return None


def _require_room(m: int, cap: float) -> None:
    if cap <= 2 * m * (1 + STEP):
        raise InputError(
            f"the kernel vanishes near k = {cap:.3g}, but the mean degree is 2m = {2 * m}: "
            "it must stay positive beyond that"
        )


def _normalization(m: int, gained: Floats, clock: Floats, slope: float, last: float) -> float:
    """The μ at which a vertex has gained m links on average.

    The share of vertices beyond degree k is exp(−μ·clock/m), and its integral is that average.
    Past the table the kernel goes on from `last` with `slope`: near γ = 2, that tail is most of it.
    """

    def surplus(log_margin: float) -> float:
        margin = math.exp(log_margin)
        share = np.exp(-(slope + margin) * clock)
        inside = integrate.simpson(share * (gained + m * FIRST), dx=STEP)
        return inside + share[-1] * last / margin - m

    return m * (slope + math.exp(optimize.brentq(surplus, -300, 300, xtol=1e-13)))
