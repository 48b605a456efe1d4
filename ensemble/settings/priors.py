"""Priors: reading them, and drawing each realization's values from them.

A realization's draws follow from the seed, the point and its index. They are made with sums,
products, quotients and square roots alone, which every processor rounds alike; that is not so for
numpy's exp, log and cos. They are then rounded to 12 digits, so that they can be typed.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeGuard

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.errors import InputError, RunError, brief, suggestion, within
from ensemble.models.interface import Model
from ensemble.models.parameters import FLOAT, INT
from ensemble.point import Point, Prior
from ensemble.randomness.stream import STATE_WORDS, initial_states
from ensemble.settings.schema import fold_keys, listed

Values = tuple[float, ...]  # One for each of a model's parameters.

_LAWS = ["uniform", "log_uniform", "normal"]
_KEYS_OF_A_RANGE = ["from", "to", "count", "scale"]
_TRIALS = 2000
_LEAST_ACCEPTED = 0.01
_MOST_ATTEMPTS = 20_000
_TYPICAL = 64
_FARTHEST_NORMAL = 6  # Standard deviations. One draw in 5e8 lies beyond.
_LN_2 = 0.6931471805599453


def is_prior(given: object) -> TypeGuard[Mapping[str, object]]:
    """Whether a value is meant as a prior. Any other table of keys is a range."""
    if not isinstance(given, Mapping) or not given:
        return False
    return fold_keys(given, _KEYS_OF_A_RANGE).keys().isdisjoint(_KEYS_OF_A_RANGE)


def read_prior(model: Model, name: str, given: Mapping[str, object]) -> Prior:
    place = model.parameters.index(name)
    type_ = model.types[place]
    with within(name):
        if type_ not in (FLOAT, INT):
            raise InputError("only a number can have a prior; give a list of its values")
        (law, numbers), *others = fold_keys(given, _LAWS).items()
        if law not in _LAWS:
            hint = suggestion(law, [*_LAWS, *_KEYS_OF_A_RANGE])
            raise InputError(f"{brief(law)} is neither a prior nor a key of a range; {hint}")
        meaning = "mean, sd" if law == "normal" else "low, high"
        if others or len(listed(numbers)) != 2:
            raise InputError(f"write one prior with two numbers, as {{ {law} = [{meaning}] }}")
        read = FLOAT.to_number if law == "normal" else type_.to_number
        first, second = (read(number, f"each number of {law}") for number in listed(numbers))
        if law == "normal" and second <= 0:
            raise InputError(f"normal = [mean, sd] needs an sd above 0, not {second:g}")
        if law != "normal" and first >= second:
            cure = "put the lower first" if first > second else "for one value, give it alone"
            raise InputError(f"the bounds of {law} = [{first:g}, {second:g}] must rise; {cure}")
        if law == "log_uniform" and first <= 0 <= second:
            raise InputError("log_uniform cannot reach or cross 0; move a bound, or use uniform")
        if max(abs(first), abs(second)) > 1e300:
            raise InputError(f"the numbers of {law} must lie between -1e300 and 1e300")
    return Prior(place, law, (first, second))


def draw(model: Model, point: Point, seed: int, first: int, count: int) -> list[Values]:
    """The values of so many realizations. What the model does not accept is drawn again."""
    accepts = _acceptance(model, point)
    found = [point.parameters] * count
    waiting = list(range(count))
    for attempt in range(_MOST_ATTEMPTS):
        words = _words(point, f"{seed}|draw {attempt}", first, count)[waiting]
        for i, values in zip(waiting, _from_words(model, point, words), strict=True):
            found[i] = values
        waiting = [i for i in waiting if not accepts(found[i])]
        if not waiting:
            return found
    raise RunError(f"{model.rule_name} accepted none of {_MOST_ATTEMPTS:,} draws from its prior")


def drawn_point(model: Model, point: Point, seed: int, index: int) -> Point:
    """The point at which one realization grows."""
    if not point.priors:
        return point
    _accepted_trials(model, point)
    return point.with_values(draw(model, point, seed, index, 1)[0])


class Examples(NamedTuple):
    """Values that stand for a prior when its cost is estimated."""

    typical: list[Values]
    extreme: list[Values]  # As far towards each corner as the draws are likely to get.


def examples_of(model: Model, point: Point, realizations: int) -> Examples:
    """Refuses a prior of which the model accepts next to nothing."""
    typical = _accepted_trials(model, point)[:_TYPICAL]
    accepts = _acceptance(model, point)
    extreme = []
    for ends in itertools.product(*map(_ends, point.priors)):
        corner = list(point.parameters)
        for prior, end in zip(point.priors, ends, strict=True):
            corner[prior.place] = end
        extreme.append(_towards(accepts, typical[0], corner, 0.1 / realizations))
    return Examples(typical, extreme)


def _ends(prior: Prior) -> tuple[float, float]:
    if prior.law != "normal":
        return prior.numbers
    mean, sd = prior.numbers
    return mean - _FARTHEST_NORMAL * sd, mean + _FARTHEST_NORMAL * sd


def _towards(
    accepts: Callable[[Values], bool], inside: Values, corner: Sequence[float], margin: float
) -> Values:
    """The corner if it is accepted, and else the values just short of where that ends.

    A model's cost may have no bound at the end of its range, so the margin matters.
    """

    def at(share: float) -> Values:
        return tuple(x + share * (y - x) for x, y in zip(inside, corner, strict=True))

    if accepts(tuple(corner)):
        return tuple(corner)
    low, high = 0.0, 1.0
    while high - low > margin / 16:
        middle = (low + high) / 2
        low, high = (middle, high) if accepts(at(middle)) else (low, middle)
    short = at(low * (1 - margin))
    return short if accepts(short) else inside


def _accepted_trials(model: Model, point: Point) -> list[Values]:
    trials = _from_words(model, point, _words(point._replace(N=0), "trial", 0, _TRIALS))
    accepted = list(filter(_acceptance(model, point), trials))
    if len(accepted) < _LEAST_ACCEPTED * _TRIALS:
        needs = model.requires or "other values"
        start = ", and values that suit its starting graph" if model.start else ""
        raise InputError(
            f"{point.label(model.parameters, model.types)}: only {len(accepted)} of {_TRIALS:,} "
            f"draws are valid, as {model.rule_name} needs {needs}{start}; move or narrow the prior"
        )
    return accepted


def _acceptance(model: Model, point: Point) -> Callable[[Values], bool]:
    """The function that says whether the model accepts a point's values."""
    m = point.m
    valid = model.valid
    check = model.traits.check_start
    start = model.start
    if start and check:
        return lambda values: model.allows(m, values) and not check(start, m, *values)
    if valid and set(model.types) == {FLOAT}:  # To convert them takes longer than to draw them.
        return lambda values: bool(valid(m, *values))
    return lambda values: model.allows(m, values)


def _words(point: Point, salt: str, first: int, count: int) -> NDArray[np.uint64]:
    """Random bits, in one row for each realization, with two words for each prior."""
    blocks = math.ceil(2 * len(point.priors) / STATE_WORDS)
    return initial_states(point.digest(salt), blocks * first, blocks * count).reshape(count, -1)


def _from_words(model: Model, point: Point, words: NDArray[np.uint64]) -> list[Values]:
    uniform = ((words >> np.uint64(12)) + 0.5) * 2.0**-52  # Never 0 or 1.
    columns = [[value] * len(words) for value in point.parameters]
    for i, prior in enumerate(point.priors):
        u, v = uniform[:, 2 * i], uniform[:, 2 * i + 1]
        if model.types[prior.place] == INT:
            values = _whole_numbers(prior, u, v)
        else:
            values = np.array([float(f"{x:.12g}") for x in _numbers(prior, u, v).tolist()])
        if prior.law != "normal":
            values = values.clip(*prior.numbers)
        columns[prior.place] = (values + 0.0).tolist()  # The sum turns -0.0 into 0.0.
    return list(zip(*columns, strict=True))


def _whole_numbers(prior: Prior, u: Floats, v: Floats) -> Floats:
    low, high = prior.numbers
    if prior.law == "uniform":
        return np.floor(low + (high - low + 1) * u)
    return np.rint(_numbers(prior, u, v))


def _numbers(prior: Prior, u: Floats, v: Floats) -> Floats:
    first, second = prior.numbers
    if prior.law == "uniform":
        return first + (second - first) * u
    if prior.law == "normal":  # After Box and Muller.
        return first + second * np.sqrt(-2 * _log(u)) * _cos(math.pi * v)
    low, high = _log(np.abs(prior.numbers))
    return np.copysign(_exp(low + (high - low) * u), first)


def _exp(x: Floats) -> Floats:
    doublings = np.rint(x / _LN_2)
    series = polyval(x - doublings * _LN_2, [1 / math.factorial(n) for n in range(15)])
    return np.asarray(np.ldexp(series, doublings.astype(np.int32)))


def _log(x: Floats) -> Floats:
    fraction, doublings = np.frexp(x)
    z = (fraction - 1) / (fraction + 1)
    series = polyval(z * z, [1 / (2 * n + 1) for n in range(18)])
    return np.asarray(doublings * _LN_2 + 2 * z * series)


def _cos(x: Floats) -> Floats:
    """It is for x from 0 to pi."""
    return np.asarray(polyval(x * x, [(-1) ** n / math.factorial(2 * n) for n in range(15)]))
