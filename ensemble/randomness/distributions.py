"""The methods of a compiled model's `rng`, spelt as those of numpy's Generator.

Each is exact, and is built on ``rng.random()``. How many uniform numbers a method takes, and in
what order, is part of every stored result, and must never change. A method refuses the arguments
that numpy refuses, and like numpy it cuts the fraction off a float that stands for an integer.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload, register_jitable
from numpy.typing import ArrayLike, NDArray

from ensemble.compiling.handles import method
from ensemble.compiling.jit import INLINE_OPTIONS, inline
from ensemble.randomness.stream import INTERRUPTIBLE, StreamType, check_interrupt, next_uniform
from ensemble.typing import Rng

METHODS: list[str] = []

_FEW = 16  # Up to so many events are drawn one by one.

# A function marked `_method` or `overload` gets the numba types of a call's arguments, or their
# defaults, and returns the code to compile for them.
Typed = object
Code = Callable[..., object]


def _is_given(argument: Typed) -> bool:
    return argument is not None and not isinstance(argument, types.NoneType | types.Omitted)


def _draws(draw: Code, rng: Rng, size: object, arguments: tuple[float, ...]) -> object:
    """``draw(rng, *arguments)``: once, or for each entry of an array of the shape `size`."""
    raise NotImplementedError


@overload(_draws, strict=False)
def _compile_draws(draw: Typed, rng: Typed, size: Typed, arguments: Typed) -> Code:
    def many(draw: Code, rng: Rng, size: int, arguments: tuple[float, ...]) -> np.ndarray:
        shape = np.empty(size, np.bool_)
        return np.array([draw(rng, *arguments) for _ in range(shape.size)]).reshape(shape.shape)

    return many if _is_given(size) else lambda draw, rng, size, arguments: draw(rng, *arguments)


def _whole(x: float) -> float:
    """The whole part of x, in the type that x has."""
    raise NotImplementedError


@overload(_whole, jit_options=INLINE_OPTIONS, strict=False)
def _compile_whole(x: Typed) -> Code:
    def of_float(x: float) -> float:
        if not abs(x) <= 2.0**63:
            raise ValueError("rng got NaN, or a number beyond 2**63, in place of an integer")
        return np.trunc(x)

    return of_float if isinstance(x, types.Float) else lambda x: x


@inline
def _below(rng: Rng, n: float) -> int:
    if _whole(n) < 1:
        raise ValueError("rng.integers(n) needs n >= 1")
    return int(rng.random() * _whole(n))


@inline
def _uniform(rng: Rng, low: float, high: float) -> float:
    if not 0 <= high - low < math.inf:
        raise ValueError("rng.uniform needs low <= high, both finite")
    return low + (high - low) * rng.random()


@inline
def _integer(rng: Rng, low: int, high: int) -> int:
    if _whole(high) <= _whole(low):
        raise ValueError("rng.integers needs low < high")
    return int(low) + _below(rng, _whole(high) - _whole(low))


@inline
def _exponential(rng: Rng, scale: float) -> float:
    if not scale >= 0:
        raise ValueError("rng.exponential needs scale >= 0")
    return scale * -math.log(1.0 - rng.random())


@inline
def _normal(rng: Rng, loc: float, scale: float) -> float:
    """By Box and Muller's method."""
    if not scale >= 0:
        raise ValueError("rng.normal needs scale >= 0")
    radius = math.sqrt(2.0 * _exponential(rng, 1.0))
    return loc + scale * (radius * math.cos(2.0 * math.pi * rng.random()))


@register_jitable
def _log_gamma(rng: Rng, shape: float) -> float:
    """The logarithm of a gamma variate, which for a small shape would underflow itself.

    By the method of Marsaglia and Tsang, ACM Trans. Math. Softw. 26, 363 (2000).
    """
    d = (shape if shape >= 1 else shape + 1) - 1 / 3
    while True:
        x = _normal(rng, 0.0, 1.0)
        v = (1 + x / math.sqrt(9 * d)) ** 3
        if v > 0 and -_exponential(rng, 1.0) < x * x / 2 + d * (1 - v + math.log(v)):
            return math.log(d * v) - (0.0 if shape >= 1 else _exponential(rng, 1 / shape))


@inline
def _gamma(rng: Rng, shape: float, scale: float) -> float:
    if not (0 <= shape < math.inf and scale >= 0):
        raise ValueError("rng.gamma needs shape >= 0 and scale >= 0")
    return scale * math.exp(_log_gamma(rng, float(shape))) if shape > 0 else 0.0


@inline
def _beta(rng: Rng, a: float, b: float) -> float:
    if not (0 < a < math.inf and 0 < b < math.inf):
        raise ValueError("rng.beta needs a > 0 and b > 0")
    first = _log_gamma(rng, float(a))
    return 1 / (1 + math.exp(_log_gamma(rng, float(b)) - first))


@inline
def _binomial(rng: Rng, n: int, p: float) -> int:
    """Of n uniform numbers, those below p. Their median is drawn first, which settles half."""
    if not (0 <= n < 2.0**63 and 0 <= p <= 1):
        raise ValueError("rng.binomial needs 0 <= n < 2**63 and 0 <= p <= 1")
    below = 0
    left = int(n)
    chance = float(p)
    while left > _FEW and 0 < chance < 1:
        rank = left // 2 + 1
        median = _beta(rng, rank, left + 1 - rank)
        if median < chance:
            below = below + rank
            left = left - rank
            chance = (chance - median) / (1 - median)
        else:
            left = rank - 1
            chance = chance / median
    if left > _FEW:
        return below + left if chance >= 1 else below
    for _ in range(left):
        below += rng.random() < chance
    return below


@inline
def _poisson(rng: Rng, lam: float) -> int:
    """The events of a Poisson process until the time lam. It leaps over most of them at once."""
    if not 0 <= lam < 1e15:
        raise ValueError("rng.poisson needs 0 <= lam < 1e15")
    events = 0
    time_left = float(lam)
    while time_left > _FEW:
        leap = int(0.875 * time_left)
        wait = _gamma(rng, leap, 1.0)
        if wait > time_left:
            return events + _binomial(rng, leap - 1, time_left / wait)
        events = events + leap
        time_left = time_left - wait
    product = rng.random()
    limit = math.exp(-time_left)
    while product > limit:
        events = events + 1
        product = product * rng.random()
    return events


@inline
def _geometric(rng: Rng, p: float) -> int:
    """The trials up to and with the first success."""
    if not 0 < p <= 1:
        raise ValueError("rng.geometric needs 0 < p <= 1")
    return 1 + int(min(_exponential(rng, 1.0) / -math.log1p(-p), 9e18))


def _method(name: str) -> Callable[[Code], Code]:
    METHODS.append(name)
    return method(StreamType, name, allocates=True)


@_method("random")
def _random_method(rng: Typed, size: Typed = None) -> Code:
    def checked(rng: Rng, size: None = None) -> float:
        check_interrupt(rng)
        return next_uniform(rng)

    if _is_given(size):
        return lambda rng, size=None: _draws(_uniform, rng, size, (0.0, 1.0))
    return checked if rng == INTERRUPTIBLE else lambda rng, size=None: next_uniform(rng)


@_method("integers")
def _integers_method(
    rng: Typed,
    low: Typed = None,
    high: Typed = None,
    size: Typed = None,
    endpoint: Typed = None,
    n: Typed = None,  # Another name for a lone `low`.
) -> Code:
    if _is_given(n):
        return lambda rng, low=None, high=None, size=None, endpoint=None, n=None: rng.integers(n)
    if _is_given(high):
        return lambda rng, low=None, high=None, size=None, endpoint=None, n=None: _draws(
            _integer, rng, size, (low, _whole(high) + 1 if endpoint else high)
        )
    if _is_given(size) or _is_given(endpoint):
        return lambda rng, low=None, high=None, size=None, endpoint=None, n=None: rng.integers(
            0, low, size, endpoint
        )
    if rng == INTERRUPTIBLE:
        return lambda rng, low=None, high=None, size=None, endpoint=None, n=None: _below(rng, low)
    # Only the package's own kernels have a plain rng, and they pass a positive integer.
    # The bias, low / 2**53, is below any sample's reach.
    return lambda rng, low=None, high=None, size=None, endpoint=None, n=None: int(
        rng.random() * low
    )


@_method("uniform")
def _uniform_method(rng: Typed, low: Typed = 0.0, high: Typed = 1.0, size: Typed = None) -> Code:
    return lambda rng, low=0.0, high=1.0, size=None: _draws(_uniform, rng, size, (low, high))


@_method("normal")
def _normal_method(rng: Typed, loc: Typed = 0.0, scale: Typed = 1.0, size: Typed = None) -> Code:
    return lambda rng, loc=0.0, scale=1.0, size=None: _draws(_normal, rng, size, (loc, scale))


@_method("standard_normal")
def _standard_normal_method(rng: Typed, size: Typed = None) -> Code:
    return lambda rng, size=None: _draws(_normal, rng, size, (0.0, 1.0))


@_method("exponential")
def _exponential_method(rng: Typed, scale: Typed = 1.0, size: Typed = None) -> Code:
    return lambda rng, scale=1.0, size=None: _draws(_exponential, rng, size, (scale,))


@_method("gamma")
def _gamma_method(rng: Typed, shape: Typed, scale: Typed = 1.0, size: Typed = None) -> Code:
    return lambda rng, shape, scale=1.0, size=None: _draws(_gamma, rng, size, (shape, scale))


@_method("beta")
def _beta_method(rng: Typed, a: Typed, b: Typed, size: Typed = None) -> Code:
    return lambda rng, a, b, size=None: _draws(_beta, rng, size, (a, b))


@_method("poisson")
def _poisson_method(rng: Typed, lam: Typed = 1.0, size: Typed = None) -> Code:
    return lambda rng, lam=1.0, size=None: _draws(_poisson, rng, size, (lam,))


@_method("binomial")
def _binomial_method(rng: Typed, n: Typed, p: Typed, size: Typed = None) -> Code:
    return lambda rng, n, p, size=None: _draws(_binomial, rng, size, (n, p))


@_method("geometric")
def _geometric_method(rng: Typed, p: Typed, size: Typed = None) -> Code:
    return lambda rng, p, size=None: _draws(_geometric, rng, size, (p,))


@_method("shuffle")
def _shuffle_method(rng: Typed, x: Typed) -> Code:
    def shuffle(rng: Rng, x: np.ndarray) -> None:
        for i in range(len(x) - 1, 0, -1):
            j = rng.integers(i + 1)
            x[i], x[j] = x[j], x[i]

    def shuffle_rows(rng: Rng, x: np.ndarray) -> None:
        x[:] = x[rng.permutation(len(x))]

    return shuffle_rows if getattr(x, "ndim", 1) > 1 else shuffle


@_method("permutation")
def _permutation_method(rng: Typed, x: Typed) -> Code:
    def of_range(rng: Rng, x: int) -> NDArray[np.int64]:
        order = np.arange(x)
        rng.shuffle(order)
        return order

    if isinstance(x, types.Integer):
        return of_range
    return lambda rng, x: np.asarray(x)[rng.permutation(len(x))]


@register_jitable
def _uniform_indices(rng: Rng, n: int, count: int, replace: bool) -> NDArray[np.int64]:
    chosen = np.empty(count, np.int64)
    moved = {-1: -1}
    for i in range(count):
        if replace:
            chosen[i] = rng.integers(n)
        else:  # The first steps of a shuffle of range(n), of which only the changes are kept.
            j = i + rng.integers(n - i)
            chosen[i] = moved.get(j, j)
            moved[j] = moved.get(i, i)
    return chosen


@register_jitable
def _weighted_indices(
    rng: Rng, n: int, count: int, replace: bool, p: ArrayLike
) -> NDArray[np.int64]:
    chances = np.asarray(p).astype(np.float64)
    chosen = np.empty(count, np.int64)
    if len(chances) != n or not (chances.min() >= 0 and abs(chances.sum() - 1) < 1e-6):
        raise ValueError("rng.choice needs a p for each item, none negative, that add up to 1")
    cumulative = np.cumsum(chances)
    for i in range(count):
        if not cumulative[-1] > 0:
            raise ValueError("rng.choice without replacement has too few items with p > 0")
        chosen[i] = np.searchsorted(cumulative / cumulative[-1], rng.random(), side="right")
        if not replace:
            chances[chosen[i]] = 0
            cumulative = np.cumsum(chances)
    return chosen


@_method("choice")
def _choice_method(
    rng: Typed, a: Typed, size: Typed = None, replace: Typed = True, p: Typed = None
) -> Code:
    if not isinstance(a, types.Integer):
        if _is_given(size) and getattr(a, "ndim", 1) > 1:  # Whole rows are drawn.
            return lambda rng, a, size=None, replace=True, p=None: np.take(
                a, rng.choice(len(a), size, replace, p), axis=0
            )
        if _is_given(size):
            return lambda rng, a, size=None, replace=True, p=None: np.take(
                np.asarray(a), rng.choice(len(a), size, replace, p)
            )
        return lambda rng, a, size=None, replace=True, p=None: a[rng.choice(len(a), p=p)]
    if not _is_given(size):
        if _is_given(p):
            return lambda rng, a, size=None, replace=True, p=None: rng.choice(a, 1, True, p)[0]
        return lambda rng, a, size=None, replace=True, p=None: _integer(rng, 0, a)

    def indices(
        rng: Rng, a: int, size: Any = None, replace: bool = True, p: ArrayLike | None = None
    ) -> NDArray[np.int64]:
        shape = np.empty(size, np.bool_)
        if shape.size and a < (1 if replace else shape.size):
            raise ValueError("rng.choice has too few items to choose from")
        if p is None:
            return _uniform_indices(rng, a, shape.size, replace).reshape(shape.shape)
        return _weighted_indices(rng, a, shape.size, replace, p).reshape(shape.shape)

    return indices
