"""Estimating the time of a sweep from a few seconds of trials on this machine."""

import math
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

from ensemble.driver.work import Work
from ensemble.errors import RunError
from ensemble.point import Point
from ensemble.resources.machine import usable_memory
from ensemble.worker.batch import Control

_BUDGET_SECONDS = 3.0  # Compilation aside.
_MOST_TRIALS = 24
_TRIAL_SECONDS = 0.02


def seconds_each(work: Work, points: Iterable[Point]) -> dict[Point, float]:
    """The time of one realization at each point: from the store if it has some, else by trial."""
    points = list(points)
    known = {point: seconds for point in points if (seconds := work.measured_seconds(point))}
    unknown = [point for point in points if point not in known]
    chosen = _representatives(work, unknown)
    trials = {point: _extrapolate(work, point, _BUDGET_SECONDS / len(chosen)) for point in chosen}
    for point in unknown:
        like = min((p for p in chosen if p.model == point.model), key=lambda p: _distance(p, point))
        known[point] = trials[like] * work.rough_seconds(point) / work.rough_seconds(like)
    return known


def _representatives(work: Work, points: list[Point]) -> list[Point]:
    """The largest point of each model, then of each (m, parameter), while trials are left."""
    by_size = sorted(points, key=lambda point: (work.rough_seconds(point), point))
    of_model = {point.model: point for point in by_size}
    of_family = sorted({point.family: point for point in by_size}.values())
    step = max(1, math.ceil(len(of_family) / _MOST_TRIALS))
    return list(dict.fromkeys([*of_model.values(), *of_family[::step]]))


def _distance(one: Point, other: Point) -> tuple[float, float]:
    links = abs(math.log(max(one.m, 1) / max(other.m, 1)))
    return links, math.dist(one.parameters, other.parameters)


def _extrapolate(work: Work, point: Point, budget: float) -> float:
    """Time ever larger networks while the budget lasts, and scale the last one up."""
    small = point._replace(N=min(point.N, work.start_size(point) + 999))
    _trial(work, small, 1)  # Compiles.
    deadline, power = time.perf_counter() + budget, 1.0
    seconds = _trial(work, small, 1000)
    while small.N < point.N:
        larger = point._replace(N=min(point.N, 4 * small.N))
        growth = work.rough_seconds(larger) / work.rough_seconds(small)
        late = time.perf_counter() + seconds * growth**power > deadline
        if late or work.memory(larger) > usable_memory():
            break
        before, small, seconds = seconds, larger, _trial(work, larger, 1000)
        # A user's model may be quadratic. Noise, or outgrowing the cache, gives a smaller jump.
        power = 2.0 if seconds > 3 * growth * before else 1.0
    return float(seconds * (work.rough_seconds(point) / work.rough_seconds(small)) ** power)


def _trial(work: Work, point: Point, most: int) -> float:
    """On a thread of its own, since Ctrl-C does not reach compiled code on the main one."""
    batch, control = work.batch(point, 0, most, _TRIAL_SECONDS), Control()
    thread = ThreadPoolExecutor(1)
    try:
        record, error = thread.submit(batch.run, control).result()
    finally:
        control.interrupt()
        thread.shutdown(wait=False)
    if error or not record:
        raise RunError(f"in a trial: {error}")
    return record.seconds / len(record.done)
