"""The random stream is numpy's SFC64, and its draws have the laws that they promise.

False alarms: 1e-5 for each statistical test.
"""

import numba
import numpy as np
import pytest
from scipy import stats

from ensemble.randomness import distributions  # noqa: F401
from ensemble.randomness.stream import Stream, fill, initial_states
from tests.reference.chance import ALARM, assert_frequencies

KEY = bytes(range(16))
RANDOM, INTEGERS, EXPONENTIAL, NORMAL = range(4)
ONES = 2**64 - 1


@numba.njit
def _draw(rng, method, count, n):
    out = np.empty(count)
    for i in range(count):
        if method == RANDOM:
            out[i] = rng.random()
        elif method == INTEGERS:
            out[i] = rng.integers(n)
        elif method == EXPONENTIAL:
            out[i] = rng.exponential()
        else:
            out[i] = rng.normal()
    return out


def at(state, function, *arguments):
    """Call a function with a stream in this state, and leave the state where the stream ends."""
    rng = Stream()
    rng.words[:4] = state
    result = function(rng, *arguments)
    state[:] = rng.words[:4]
    return result


def draw(state, *arguments):
    return at(state, _draw, *arguments)


_fill = numba.njit(lambda rng, out, count: fill(rng, out, count))


def draw_block(state, out, count):
    at(state, _fill, out, count)


def fresh():
    return initial_states(KEY, 0, 1)[0]


def numpy_s(state):
    generator = np.random.SFC64()
    generator.state = {**generator.state, "state": {"state": state.copy()}}
    return np.random.Generator(generator)


@pytest.mark.parametrize("words", [fresh().tolist(), [0, 0, 0, 0], [ONES] * 4])
def test_uniforms_are_numpy_s_from_the_same_state(words):
    state = np.array(words, np.uint64)
    oracle, block = numpy_s(state), np.full(1000, -1.0)
    assert np.array_equal(draw(state, RANDOM, 1000, 0), oracle.random(1000))
    draw_block(state, block, 777)
    assert np.array_equal(block, [*oracle.random(777), *[-1] * 223])
    assert np.array_equal(state, oracle.bit_generator.state["state"]["state"])


@pytest.mark.parametrize("n", [2, 3, 7, 1000])
def test_integers_are_uniform(n):
    counts = np.bincount(draw(fresh(), INTEGERS, 500_000, n).astype(int))
    assert len(counts) == n
    assert_frequencies(counts, np.full(n, 1 / n))


@pytest.mark.parametrize("n", [2**31 - 1, 3 * 2**32])
def test_large_integers_are_uniform_in_their_high_and_low_digits(n):
    values = draw(fresh(), INTEGERS, 500_000, n).astype(np.int64)
    cells = values * 16 // n * 16 + values % 16
    assert_frequencies(np.bincount(cells), np.full(256, 1 / 256))


@pytest.mark.parametrize("first_output", [0, ONES])
def test_the_least_and_the_greatest_output_stay_in_range(first_output):
    def first(method, n=0):
        return draw(np.array([first_output, 0, 0, 0], np.uint64), method, 1, n)[0]

    assert first(RANDOM) == (1 - 2**-53 if first_output else 0)
    for n in (1, 2, 3, 1000, 2**31 - 1, 2**32, 2**40 + 1):
        assert 0 <= first(INTEGERS, n) < n
    assert 0 <= first(EXPONENTIAL) < np.inf
    assert np.isfinite(first(NORMAL))


@pytest.mark.parametrize(("method", "law"), [(EXPONENTIAL, stats.expon), (NORMAL, stats.norm)])
def test_continuous_draws_have_their_law_and_are_independent(method, law):
    uniform = law.cdf(draw(fresh(), method, 500_000, 0))
    assert stats.kstest(uniform, "uniform").pvalue > ALARM
    assert_independent(uniform[::2], uniform[1::2])


def assert_independent(one, other):
    counts = np.histogram2d(one, other, 16, [[0, 1], [0, 1]])[0]
    assert_frequencies(counts.ravel(), np.full(256, 1 / 256))


def test_the_first_draws_of_neighbouring_realizations_are_independent():
    first = np.array([draw(state, RANDOM, 1, 0)[0] for state in initial_states(KEY, 0, 60_000)])
    assert_independent(first[::2], first[1::2])


@pytest.mark.parametrize("first", [0, 31, 2**32 - 2, 2**53 - 5])
def test_a_state_does_not_depend_on_the_batch(first):
    singly = [initial_states(KEY, first + i, 1)[0] for i in range(5)]
    assert np.array_equal(initial_states(KEY, first, 5), singly)


def test_every_bit_of_the_key_and_of_the_index_changes_every_word():
    keys = [(2**bit).to_bytes(16, "little") for bit in range(128)]
    states = [initial_states(key, 0, 1) for key in keys]
    states += [initial_states(bytes(16), index, 1) for index in [0, *(2**i for i in range(53))]]
    assert len(np.unique(states)) == 4 * len(states)
