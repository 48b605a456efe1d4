"""Estimating the time and the memory of a sweep from a few seconds of trials on this machine.

Trials run in a process of their own. So one that never ends can be ended, whatever it does.
"""

import collections
import contextlib
import functools
import math
import time
from collections.abc import Iterable
from concurrent.futures import wait
from typing import NamedTuple

import numpy as np

from ensemble.driver.work import Work
from ensemble.errors import InputError, RunError, format_bytes, format_duration
from ensemble.point import Point, Prior
from ensemble.resources.machine import usable_memory
from ensemble.resources.needs import MOST_GRAPH_EDGES, memory_needed
from ensemble.worker.batch import Control
from ensemble.worker.children import Child, Died
from ensemble.worker.trial import Trial, try_out

_BUDGET_SECONDS = 3.0  # Compilation aside.
_MOST_TRIALS = 24
_TRIAL_SECONDS = 0.02
_PRIOR_SECONDS = 0.2  # Its realizations differ in cost, so more are averaged.
LONGEST_SECONDS = 10.0  # A trial is ended after so long,
_LONGEST_SET_UP_SECONDS = 600.0  # or if it compiles for so long.
_MOST_ENDED = 3  # After so many, only models that are still untried get a trial.
_FIRST_VERTICES = 999
_QUICK_SECONDS = 2.0  # A second size is tried if it takes no longer, whatever the budget.
_NOISE = 1.15  # Edges that grow as a lower power of N than this are taken to be linear in it.


class Cost(NamedTuple):
    """What one realization takes."""

    seconds: float
    memory: int
    edges: float | None = None  # If trials have counted them.
    doubt: str | None = None  # Why it may take far more, naming the point.


def costs_of(work: Work, points: Iterable[Point]) -> dict[Point, Cost]:
    """Times are the store's where it has some. All else is scaled from the most similar trial."""
    measured = {point: work.measured_seconds(point) for point in points}
    costs = {}
    to_try = collections.defaultdict(list)
    for point, seconds in measured.items():
        if seconds and work.sweep.models[point.model].kind == "table":
            costs[point] = Cost(seconds, work.memory(point))
        else:
            to_try[_kind(point)].append(point)
    chosen = _representatives(work, [point for some in to_try.values() for point in some])
    with contextlib.closing(_Trials(work)) as trials:
        tried = trials.of(chosen)
    for kind, some in to_try.items():
        alike = [point for point in tried if _kind(point) == kind]
        for point, like in zip(some, _nearest(some, alike), strict=True):
            cost = tried[like].scaled(work, point)
            costs[point] = cost._replace(seconds=measured[point] or cost.seconds)
    return costs


def doubts(costs: dict[Point, Cost]) -> list[str]:
    return list(dict.fromkeys(cost.doubt for cost in costs.values() if cost.doubt))


def check_sizes(work: Work, costs: dict[Point, Cost], usable: int | None, where: str) -> None:
    """Refuse a point that by the trials has far too many edges. Half is allowed for their error."""
    for point, cost in costs.items():
        if not cost.edges:
            continue
        if cost.edges / 2 > MOST_GRAPH_EDGES:
            why = f"the limit for its kind of model is {MOST_GRAPH_EDGES:.0e}"
        elif usable is not None and cost.memory / 2 > usable:
            why = f"{where} has {format_bytes(max(usable, 0))}"
        else:
            continue
        raise InputError(
            f"{work.sweep.name}: by trials at smaller N, {work.sweep.label(point)} has about "
            f"{cost.edges:.1g} edges and needs {format_bytes(cost.memory)}, and {why}; lower N"
        )


def _kind(point: Point) -> tuple[str, tuple[Prior, ...]]:
    """A trial stands only for points of its own model, with the same priors."""
    return point.model, point.priors


def _representatives(work: Work, points: list[Point]) -> list[Point]:
    """The largest point of each model, then of each (m, parameter), while trials are left."""
    by_size = sorted(points, key=lambda point: (work.rough_seconds(point), point))
    of_model = {_kind(point): point for point in by_size}
    of_family = sorted({point.family: point for point in by_size}.values())
    step = max(1, math.ceil(len(of_family) / _MOST_TRIALS))
    return list(dict.fromkeys([*of_model.values(), *of_family[::step]]))


def _nearest(points: list[Point], tried: list[Point]) -> list[Point]:
    """For each point the tried one with the nearest m, and then the nearest parameters."""
    links = np.log([max(point.m, 1) for point in points])
    values = np.array([point.parameters for point in points])
    other_links = np.abs([links - math.log(max(one.m, 1)) for one in tried])
    other_values = np.array([np.abs(values - one.parameters).sum(axis=1) for one in tried])
    other_values[other_links > other_links.min(axis=0)] = np.inf
    return [tried[index] for index in other_values.argmin(axis=0)]


class _Scaling(NamedTuple):
    """The largest trial of a point, and the powers by which its figures grow from there."""

    tried: Point
    trial: Trial
    time_power: float = 1.0
    edge_power: float = 1.0
    doubt: str | None = None

    def scaled(self, work: Work, point: Point) -> Cost:
        growth = work.rough_seconds(point) / work.rough_seconds(self.tried)
        seconds = self.trial.seconds * growth**self.time_power
        memory = work.memory(point)
        edges = None
        if self.trial.edges is not None:
            links = max(point.m, 1) / max(self.tried.m, 1)
            edges = self.trial.edges * links * (point.N / self.tried.N) ** self.edge_power
            model = work.sweep.models[point.model]
            typical = work.sweep.typical(point)[0]
            observed = work.sweep.observables.values()
            memory = max(memory, memory_needed(model, typical, observed, edges=int(edges)))
        return Cost(seconds, memory, edges, self.doubt)


class _Trials:
    def __init__(self, work: Work) -> None:
        self._work = work
        self._child: Child | None = None
        self._ended = 0

    def of(self, points: list[Point]) -> dict[Point, _Scaling]:
        found: dict[Point, _Scaling] = {}
        for point in points:
            if self._ended < _MOST_ENDED or all(_kind(one) != _kind(point) for one in found):
                found[point] = self._scaling(point, _BUDGET_SECONDS / len(points))
        return found

    def close(self) -> None:
        if self._child:
            self._child.end()
            self._child = None

    def _scaling(self, point: Point, budget: float) -> _Scaling:
        """Try ever larger networks while the budget lasts, and at least two."""
        work = self._work
        smallest = point._replace(N=min(point.N, work.start_size(point) + _FIRST_VERTICES))
        first = self._try(point, smallest, 1)  # It compiles.
        deadline = time.perf_counter() + budget
        if first and first.seconds < _QUICK_SECONDS:
            first = self._try(point, smallest, 1000)
        if not first:
            return self._unknown(point, smallest)
        found = _Scaling(smallest, first)
        while found.tried.N < point.N:
            larger = point._replace(N=min(point.N, 4 * found.tried.N))
            expected = found.scaled(work, larger)
            is_second = found.tried == smallest and expected.seconds < _QUICK_SECONDS
            is_late = time.perf_counter() + expected.seconds > deadline and not is_second
            if is_late or expected.memory > usable_memory():
                break
            if not (trial := self._try(point, larger, 1000)):
                return self._unknown(point, larger)
            growth = work.rough_seconds(larger) / work.rough_seconds(found.tried)
            # A user's model may be quadratic. Noise, or outgrowing the cache, gives a smaller jump.
            time_power = 2.0 if trial.seconds > 3 * growth * found.trial.seconds else 1.0
            edge_power = 1.0
            if first.edges and trial.edges and larger.N >= 2 * smallest.N:
                power = math.log(trial.edges / first.edges, larger.N / smallest.N)
                edge_power = min(power, 2.0) if power > _NOISE else 1.0
            found = _Scaling(larger, trial, max(time_power, edge_power), edge_power)
        if first.edges is not None and found.tried == smallest != point:
            why = "only one size could be tried, so its memory is not known"
            return found._replace(doubt=f"{work.sweep.label(point)}: {why}")
        return found

    def _unknown(self, point: Point, tried: Point) -> _Scaling:
        doubt = (
            f"{self._work.sweep.label(point)}: a trial with N = {tried.N} did not end in "
            f"{format_duration(LONGEST_SECONDS)}, so its time and memory are not known; "
            "see with ensemble.grow whether it ever ends"
        )
        # A trial grows its first network up to four times, to check it and to count its edges.
        return _Scaling(tried, Trial(LONGEST_SECONDS / 4), doubt=doubt)

    def _try(self, point: Point, smaller: Point, most: int) -> Trial | None:
        """A trial of up to so many realizations, or None if it takes too long."""
        seconds = _PRIOR_SECONDS if point.priors else _TRIAL_SECONDS
        call = functools.partial(try_out, self._work.batch(smaller, 0, most, seconds))
        control = Control()
        try:
            self._child = self._child or Child()
            future = self._child.call(call, control)
            deadline = time.monotonic() + _LONGEST_SET_UP_SECONDS
            while not wait([future], timeout=0.05).done:
                if control.realization is not None:
                    deadline = min(deadline, time.monotonic() + LONGEST_SECONDS)
                if time.monotonic() > deadline:
                    self._ended += 1
                    self.close()
                    return None
            trial = future.result()
        except Died as death:
            label = self._work.sweep.label(point)
            raise RunError(f"in a trial of {label}, the process died ({death})") from None
        if trial.error:
            raise RunError(f"in a trial: {trial.error}")
        return trial
