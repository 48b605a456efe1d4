"""Kernels are cached on the node, and work without the cache."""

import os
import shutil
from pathlib import Path

import pytest

from tests.support import ROOT, finish, started

PROGRAM = """
from ensemble.kernels.table import empty_growth, start
start(net := empty_growth(3, 2, False), False)
print(net.targets.tolist(), sum(start.stats.cache_hits.values()))
"""


def cache_hits():
    with started(python=("-c", PROGRAM), TMPDIR=Path.cwd()) as process:
        table, _, hits = finish(process).strip().rpartition(" ")
    assert table == "[[-1, -1], [0, -1], [0, 1]]"
    return int(hits)


@pytest.mark.skipif(os.name != "posix", reason="folders have no modes")
def test_the_cache_is_used_unless_it_is_damaged_or_others_can_write_it():
    assert [cache_hits(), cache_hits()] == [0, 1]
    (root,) = Path().glob("network-ensemble-*")
    root.chmod(0o777)
    assert cache_hits() == 0
    root.chmod(0o700)
    next(root.rglob("*.nbc")).write_bytes(b"rubbish")
    assert cache_hits() == 0


def test_an_edit_in_a_file_without_kernels_is_noticed():
    shutil.copytree(ROOT / "ensemble", "ensemble")  # The working folder comes first on the path.
    assert [cache_hits(), cache_hits()] == [0, 1]
    with Path("ensemble/observables/bins.py").open("a") as file:
        file.write("UNIT_BINS = 128\n")
    assert cache_hits() == 0


MEAN_SQUARED_DEGREES = """
import sys, ensemble
for m in sys.argv[1:]:
    print(float(ensemble.measure(ensemble.grow("ba", N=100, m=int(m), seed=1)).k2))
"""


def mean_squared_degrees(*ms):
    with started(python=("-c", MEAN_SQUARED_DEGREES, *map(str, ms)), TMPDIR=Path.cwd()) as process:
        return finish(process).split()


def test_kernels_that_different_processes_cached_are_told_apart():
    mean_squared_degrees(1)  # After this, each process compiles the kernel of its m and no other.
    three, four = mean_squared_degrees(3), mean_squared_degrees(4)
    assert mean_squared_degrees(4, 3, 4) == four + three + four
