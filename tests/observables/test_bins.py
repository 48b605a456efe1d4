"""The table of bin edges, the kernel's arithmetic for it, and coarser bins."""

import numba
import numpy as np
import pytest

from ensemble.observables.bins import EDGES, bin_of, coarse_starts
from ensemble.observables.tally import _bin
from tests.reference.measures import stored_edges

LARGEST = 2**31 - 1


@numba.njit
def kernel_bins(values):
    return [_bin(value) for value in values]


def test_edges_have_width_1_below_256_and_then_32_bins_an_octave():
    expected = [0, *stored_edges(LARGEST)]
    assert EDGES[: len(expected)].tolist() == expected


def test_the_kernel_and_the_table_agree_on_both_sides_of_every_edge():
    edges = np.array([0, *stored_edges(LARGEST)])
    index = np.arange(len(edges) - 1)
    for values in (edges[:-1], (edges[:-1] + edges[1:]) // 2, edges[1:] - 1):
        np.testing.assert_array_equal(kernel_bins(values), index)
        np.testing.assert_array_equal(bin_of(values), index)


@pytest.mark.parametrize("per_decade", [1, 2.5, 8, 30, 1000])
def test_coarse_bins_cover_the_stored_ones_and_do_not_depend_on_their_number(per_decade):
    longest = coarse_starts(900, per_decade)
    assert longest[:2].tolist() == [0, 1]
    assert np.all(np.diff(longest) > 0)
    for count in (2, 3, 10, 11, 256, 257, 500):
        starts = coarse_starts(count, per_decade)
        assert starts[-2] < count <= starts[-1]
        np.testing.assert_array_equal(starts, longest[: len(starts)])


@pytest.mark.parametrize("per_decade", [1, 4, 8])
def test_a_coarse_bin_starts_at_the_first_stored_edge_from_its_ideal_start(per_decade):
    stored = stored_edges(10**7)
    ideal = 10 ** (np.arange(6 * per_decade + 1) / per_decade)
    expected = np.unique(stored[np.searchsorted(stored, ideal - 1e-6)])
    found = EDGES[coarse_starts(900, per_decade)][1:]
    np.testing.assert_array_equal(found[: len(expected)], expected)
