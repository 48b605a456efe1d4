from hypothesis import given, settings
from hypothesis import strategies as st

from ensemble.point import Ranges

ranges = st.lists(st.tuples(st.integers(0, 80), st.integers(0, 80)), max_size=6).map(Ranges)


def members(of):
    return [i for start, stop in of for i in range(start, stop)]


@settings(derandomize=True, deadline=None, max_examples=300)
@given(ranges, ranges, st.integers(0, 6), st.integers(0, 40))
def test_ranges_behave_as_sets(one, other, first, last):
    a, b = set(members(one)), set(members(other))
    assert members(one | other) == sorted(a | b)
    assert members(one & other) == sorted(a & b)
    assert members(one - other) == sorted(a - b)
    assert len(one) == len(a)
    assert (one == other) == (a == b)
    assert members(one.slice(first, last)) == sorted(a)[first:last]
    assert members(one.strided(first, 7)) == sorted(i // 7 for i in a if i % 7 == first)
