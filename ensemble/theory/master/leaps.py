"""Many steps of a recurrence y(t + 1) = y(t) + Δ(t) at once, where Δ changes slowly.

This is Adams's predictor and corrector, with sums in place of integrals: a polynomial is laid
through the latest values of Δ, and summed over the steps of a leap. A leap of one step is exact.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ensemble.arrays import Floats

# Δ for a state, and the longest leap from there that is stable.
Step = Callable[[Floats], tuple[Floats, float]]

_REMEMBERED = 3
# A leap is at most this share of the steps so far.
_LONGEST = 0.02


class Progress(NamedTuple):
    """The state after so many steps, and the latest values of Δ, with the steps that had them."""

    steps: int
    state: Floats
    earlier_steps: tuple[int, ...] = ()
    earlier_changes: tuple[Floats, ...] = ()


def advance(progress: Progress, step: Step, stop: int) -> Progress:
    """Go on until `stop` steps are done."""
    now, state, times, changes = progress
    while now < stop:
        change, stable = step(state)
        times, changes = (*times, now)[-_REMEMBERED:], (*changes, change)[-_REMEMBERED:]
        longest = max(1, int(min(stable, _LONGEST * now)))
        # Equal leaps, since a short last one would spoil the polynomials that follow.
        leaps_left = (stop - now + longest - 1) // longest
        length = (stop - now) // leaps_left
        if length == 1:
            state = state + change
        else:
            at_end, _ = step(state + _sum(now, length, times, changes))
            state = state + _sum(now, length, (*times, now + length), (*changes, at_end))
        now += length
    return Progress(now, state, times, changes)


def _sum(first: int, length: int, times: tuple[int, ...], changes: tuple[Floats, ...]) -> Floats:
    """The sum over a leap of the polynomial that has these values at these times."""
    weights = _weights(length, tuple(time - first for time in times))
    total = weights[0] * changes[0]
    for weight, change in zip(weights[1:], changes[1:], strict=True):
        total += weight * change
    return total


@functools.lru_cache(maxsize=1024)
def _weights(length: int, times: tuple[int, ...]) -> Floats:
    """The weight of each value in that sum, with the times counted from the start of the leap."""
    # The sums of (j/length)^p over j < length, for p = 0, 1, 2, 3.
    last = length - 1.0
    sums = [float(length), last / 2, last * (2 * last + 1) / (6 * length), last**2 / (4 * length)]
    powers = [[(time / length) ** p for time in times] for p in range(len(times))]
    return np.linalg.solve(powers, sums[: len(times)]).astype(float)
