"""The 128-bit sums against Python's integers."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ensemble import RunError
from ensemble.observables.sums import FRACTION_BITS, GROUPS, LARGEST_SUM, Sums
from ensemble.observables.tally import add_exactly
from tests.reference import sampling

UNIT = Fraction(1, 2**FRACTION_BITS)
CARRY = float(2**64 * UNIT)  # The worth of the high limb's last bit.
LIMIT = int(LARGEST_SUM / UNIT)

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
floats = st.one_of(
    st.floats(-1e-12, 1e-12),
    st.floats(-2 * CARRY, 2 * CARRY),
    st.floats(-LARGEST_SUM / 32, LARGEST_SUM / 32),
    st.integers(-4, 4).map(lambda n: n * CARRY / 2),
)
integers = st.builds(
    lambda high, low: high * 2**64 + low,
    st.integers(-2, 2) | st.integers(-(2**60), 2**60),
    st.sampled_from([0, 1, 2**63 - 1, 2**63, 2**64 - 1]) | st.integers(0, 2**64 - 1),
)


def holding(*numbers):
    """Sums with one column, whose group 0 has these integers in its bins."""
    table = np.zeros((GROUPS, len(numbers), 1, 2), np.uint64)
    for b, number in enumerate(numbers):
        table[0, b, 0] = np.array([number % 2**64, (number >> 64) % 2**64], np.uint64)
    return Sums({"k": ("x",)}, {"k": table})


def held(sums):
    cells = sums.tables["k"][0, :, 0].astype("<u8")
    return [int.from_bytes(cell.tobytes(), "little", signed=True) for cell in cells]


def add(sums, value):
    return add_exactly(sums.tables["k"], 0, np.array([[value]]), 0)


@seeded
@given(st.lists(floats, min_size=1, max_size=20))
@example([CARRY / 2, CARRY / 2])
@example([CARRY, -float(UNIT)])
@example([-CARRY, -CARRY, float(UNIT)])
@example([-float(UNIT), float(UNIT), -1e-300, -0.0])
@example([1e19, 0.1, -1e19])
def test_floats_are_cut_to_the_unit_and_then_added_exactly(values):
    sums, total = holding(0), 0
    for value in values:
        assert add(sums, value)
        total += int(Fraction(value) / UNIT)
        assert held(sums) == [total]


@seeded
@given(integers, integers, integers)
@example(2**64 - 1, 1, 0)
@example(-1, 1, -1)
@example(-1, -1, 2**63)
def test_sums_of_different_lengths_add_exactly_and_stay_as_they_were(a, b, c):
    short, long = holding(a), holding(b, c)
    assert held(short + long) == held(long + short) == [a + b, c]
    assert (held(short), held(long)) == ([a], [b, c])


@seeded
@given(integers)
@example(-1)
@example(-(2**63) - 1)
def test_a_sum_is_read_to_the_precision_of_a_float(number):
    found = holding(number).totals("k")["x"][0, 0]
    assert found == pytest.approx(float(number * UNIT), rel=2**-51, abs=0)


def test_a_value_goes_to_its_group_bin_and_column_alone():
    table = np.zeros((GROUPS, 3, 4, 2), np.uint64)
    assert add_exactly(table, 5, np.array([[0, 1.5, -2.0, 0], [0, 3.0, 1e6, 0]]), 0)
    totals = Sums({"k": tuple("abcd")}, {"k": table}).totals("k")
    expected = np.zeros((GROUPS, 3, 4))
    expected[5, :2, 1:3] = [[1.5, -2.0], [3.0, 1e6]]
    np.testing.assert_array_equal(np.stack(list(totals.values()), axis=-1), expected)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, LARGEST_SUM, -LARGEST_SUM, 1e300])
def test_a_value_that_does_not_fit_is_refused(value):
    assert not add(holding(0), value)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_sum_that_outgrows_its_limbs_is_refused(sign):
    sums = holding(0)
    assert add(sums, sign * 0.75 * LARGEST_SUM)
    assert held(sums) == [sign * 3 * LIMIT // 4]
    with pytest.raises(RunError, match="beyond"):
        sums + sums
    assert not add(sums, sign * 0.75 * LARGEST_SUM)


def test_packing_keeps_every_bit():
    sums = sampling.sums("bbv", 2, 2, 600, 40)
    again = Sums.unpack(*sums.pack())
    assert again.columns == sums.columns
    for axis, table in sums.tables.items():
        np.testing.assert_array_equal(again.tables[axis], table)
