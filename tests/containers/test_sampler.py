"""`Sampler`, and the numpy spellings of `rng`. False alarms: 1e-5 for each comparison."""

import math

import numba
import numpy as np
import pytest
from scipy import stats

import ensemble
from ensemble.randomness import distributions  # noqa: F401
from ensemble.randomness.stream import Stream
from tests.reference.chance import ALARM, assert_frequencies

Sampler = ensemble.Sampler


def stream():
    return Stream(interruptible=True).begin(bytes(16), 1)


@numba.njit
def after_changes(size, indices, weights, rng, count):
    sampler, drawn = Sampler(size), np.zeros(size, np.int64)
    for i in range(len(indices)):
        sampler.set(indices[i], weights[i])
    for _ in range(count):
        drawn[sampler.draw(rng)] += 1
    return drawn, sampler.total


@pytest.mark.parametrize("size", [2, 8, 9, 700])
@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e6])
def test_weights_that_rose_and_fell_over_12_decades_leave_no_trace(size, scale):
    chance = np.random.default_rng(size)
    final = scale * chance.uniform(0.05, 1, size) * (np.arange(size) % 5 != 3)
    indices = np.append(chance.integers(size, size=200_000), chance.permutation(size))
    weights = np.append(10 ** chance.uniform(-6, 6, 200_000), final[indices[-size:]])
    drawn, total = after_changes(size, indices, weights, stream(), 400_000)
    assert total == pytest.approx(math.fsum(final), rel=1e-14)
    assert not drawn[final == 0].any()
    assert_frequencies(drawn[final > 0], final[final > 0] / final.sum())


def test_each_decade_is_drawn_by_its_weight_once_the_heavier_ones_are_gone():
    weights = np.repeat(10.0 ** np.arange(-6, 7), 3) * np.tile([1, 2, 5], 13)
    for left in range(len(weights), 0, -6):
        indices = np.append(np.arange(len(weights)), np.arange(left, len(weights)))
        values = np.append(weights, np.zeros(len(weights) - left))
        drawn, _ = after_changes(len(weights), indices, values, stream(), 100_000)
        assert_frequencies(drawn[:left], weights[:left] / weights[:left].sum())


@pytest.mark.parametrize(
    ("index", "weight", "words"),
    [
        (3, 1.0, "outside its size"),
        (0, -1.0, "negative"),
        (0, np.nan, "not finite"),
        (0, 0.0, "no weight left"),
    ],
)
def test_a_misused_sampler_says_so(index, weight, words):
    with pytest.raises((ValueError, IndexError), match=words):
        after_changes(3, np.array([index]), np.array([weight]), stream(), 1)


@numba.njit
def continuous(rng, n):
    return [
        rng.random(n),
        rng.uniform(-1, 3, size=n),
        rng.normal(loc=2, scale=3, size=n),
        rng.exponential(2.5, n),
        rng.gamma(0.2, 2.0, n),
        rng.gamma(7.5, 1.0, n),
        rng.beta(0.5, 2.0, n),
    ]


@numba.njit
def discrete(rng, n):
    return [
        rng.integers(-2, 5, n),
        rng.integers(3, size=n, endpoint=True),
        rng.poisson(0.7, n),
        rng.poisson(900.0, n),
        rng.binomial(9, 0.3, n),
        rng.binomial(100_000, 0.01, n),
        rng.geometric(0.2, n),
        rng.choice(np.arange(5, 9), n),
        rng.choice(2, n, p=np.array([0.25, 0.75])),
    ]


@numba.njit
def orders(rng, n):
    """Three ways to put two of 0, 1, 2 in order, each as a number in base 3."""
    out = np.empty((3, n), np.int64)
    for i in range(n):
        x = np.arange(3)
        rng.shuffle(x)
        uniform = rng.choice(3, 2, replace=False)
        weighted = rng.choice(3, 2, replace=False, p=np.array([0.5, 0.3, 0.2]))
        for row, pair in enumerate((x, uniform, weighted)):
            out[row, i] = 3 * pair[0] + pair[1]
    return out


def test_continuous_draws():
    laws = [stats.uniform(), stats.uniform(-1, 4), stats.norm(2, 3), stats.expon(scale=2.5)]
    laws += [stats.gamma(0.2, scale=2), stats.gamma(7.5), stats.beta(0.5, 2)]
    for values, law in zip(continuous(stream(), 200_000), laws, strict=True):
        assert stats.kstest(values, law.cdf).pvalue > ALARM, law.dist.name


def test_discrete_draws():
    laws = [stats.randint(-2, 5), stats.randint(0, 4), stats.poisson(0.7), stats.poisson(900)]
    laws += [stats.binom(9, 0.3), stats.binom(100_000, 0.01), stats.geom(0.2)]
    laws += [stats.randint(5, 9), stats.bernoulli(0.75)]
    for values, law in zip(discrete(stream(), 200_000), laws, strict=True):
        chances = law.pmf(np.arange(values.min(), values.max() + 1))
        assert chances.sum() > 0.9999 and chances.all()
        assert_frequencies(np.bincount(values - values.min()), chances / chances.sum())


def test_shuffles_and_choices_without_replacement():
    p, pairs = [0.5, 0.3, 0.2], [(i, j) for i in range(3) for j in range(3) if i != j]
    laws = [np.full(6, 1 / 6)] * 2 + [[p[i] * p[j] / (1 - p[i]) for i, j in pairs]]
    for codes, law in zip(orders(stream(), 50_000), laws, strict=True):
        counts = np.bincount(codes, minlength=9)[[3 * i + j for i, j in pairs]]
        assert counts.sum() == len(codes)
        assert_frequencies(counts, law)
