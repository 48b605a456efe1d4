"""The weighted model is the literal rule, in its weights and in its choice of targets."""

import numpy as np
import pytest

from tests.reference import sampling
from tests.reference.chance import assert_counts
from tests.reference.replay import bbv_draws, bbv_weights


def test_the_literal_weights_in_a_case_worked_out_in_fractions():
    """Vertex 3 links to 0, whose two edges gain 1 each, and then to 1, whose strength is now 3."""
    table = np.array([[-1, -1], [0, -1], [0, 1], [0, 1]])
    assert bbv_weights(table, 2) == pytest.approx([2 + 4 / 3, 2, 1 + 2 / 3, 1, 1])


@pytest.mark.parametrize("delta", [1e-9, 0.5, 5, 1e3, 1e9])
@pytest.mark.parametrize(("m", "N"), [(1, 5000), (2, 3), (2, 4), (4, 5000), (9, 1000), (33, 300)])
def test_weights_are_the_literal_rule_s_on_the_same_targets(m, N, delta):
    net = sampling.grow("bbv", m, delta, N)
    np.testing.assert_allclose(net.weights, bbv_weights(net.targets, delta), rtol=1e-10)


def test_rounding_does_not_build_up_in_a_large_network():
    net = sampling.grow("bbv", 2, 5, 25_000)
    np.testing.assert_allclose(net.weights, bbv_weights(net.targets, 5), rtol=1e-10)


@pytest.mark.parametrize("delta", [0, 0.3, 5, 1e6])
@pytest.mark.parametrize(("m", "steps"), [(1, 1), (3, 0), (3, 1), (3, 2), (4, 50_000), (33, 200)])
def test_a_step_adds_2_m_times_1_plus_delta_to_the_total_strength(m, steps, delta):
    net = sampling.grow("bbv", m, delta, m + 1 + steps)
    expected = m * (m + 1) + steps * 2 * m * (1 + delta)
    assert 2 * net.weights.sum() == pytest.approx(expected, rel=1e-11)


def test_without_delta_every_weight_stays_1():
    assert np.all(sampling.grow("bbv", 4, 0, 3000).weights == 1)


@pytest.mark.parametrize(
    ("m", "delta", "N", "count"),
    [
        (1, 1, 1000, 300),
        (2, 0.3, 1000, 200),
        (2, 5, 1000, 300),
        (4, 2, 1000, 150),
        (3, 1e4, 1000, 100),
        (34, 3, 400, 20),
        (2, 2, 12_000, 6),
    ],
)
def test_each_target_is_drawn_by_its_literal_strength(m, delta, N, count):
    """Old edges' weights double many times over, so any bound on them must be renewed.

    False alarms: below 1e-5 a test.
    """
    assert_counts(*bbv_draws(sampling.tables("bbv", m, delta, N, count), delta))
