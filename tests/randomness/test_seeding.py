"""A realization depends on its seed, its point and its index, and on nothing else."""

import numpy as np
import pytest

import ensemble
from tests.reference import sampling


@ensemble.model(parameter="x", weighted=True)
def probe(net, x, rng):
    """Shows the first number of its stream as the last weight."""
    for t in range(net.m + 1, net.N):
        for i in range(net.m):
            net.targets[t, i] = i
    net.weights[net.N - 1, net.m - 1] = 1 + rng.random()


def first_number(**changes):
    arguments = {"N": 10, "m": 2, "x": 0.0, "seed": 1, "realization": 0} | changes
    return ensemble.grow(probe, **arguments).weights[-1]


def test_another_seed_point_or_index_gives_another_stream():
    changes = [{}, {"m": 3}, {"N": 11}, {"m": 1, "N": 112}, {"m": 11, "N": 12}]
    changes += [{"x": x} for x in (1, -1, 1e-300, 1 + 2**-52)]
    changes += [{"seed": seed} for seed in (0, 2, 1 + 2**32, 1 + 2**64, 1 + 2**127)]
    changes += [{"realization": index} for index in (1, 32, 2**32, 2**52)]
    assert len({first_number(**change) for change in changes}) == len(changes)


def test_one_value_written_in_two_ways_gives_one_stream():
    assert first_number(x=-2) == first_number(x=-2.0) == first_number(x=np.float32(-2))
    assert first_number(x=-0.0) == first_number(x=0)
    assert first_number(N=1e1) == first_number(N=np.int32(10))


def test_two_models_of_one_rule_have_their_own_streams():
    one, other = (sampling.grow(model, 2, 0, 100).edges for model in ("ba", "lpa"))
    assert not np.array_equal(one, other)


def test_a_drawn_seed_is_kept_and_grows_the_network_again():
    one, other = (ensemble.grow("ba", N=100, m=2) for _ in range(2))
    assert not np.array_equal(one.edges, other.edges)
    assert np.array_equal(one.edges, ensemble.grow("ba", N=100, m=2, seed=one.seed).edges)


@pytest.mark.parametrize("m", [4, 34])
@pytest.mark.parametrize("model", ["ba", "dms", *sampling.PARAMETERS])
def test_a_realization_owes_nothing_to_those_grown_before_it(model, m):
    in_a_row = sampling.tables(model, m, 0.5, 400, 4)
    for index in (3, 0, 2):
        assert np.array_equal(sampling.grow(model, m, 0.5, 400, index).targets, in_a_row[index])
