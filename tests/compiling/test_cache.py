"""Kernels are cached from run to run, and work without the cache."""

import os
import shutil
from pathlib import Path

import pytest

from tests.support import ROOT, finish, started

PROGRAM = """
from ensemble.containers.targets import empty_growth, reset
reset(net := empty_growth(3, 2, False), False)
print(net.targets.tolist(), sum(reset.stats.cache_hits.values()))
"""


def folders():
    return {"XDG_CACHE_HOME": Path("cache").resolve(), "TMPDIR": Path.cwd()}


def cache_hits(**variables):
    with started(python=("-c", PROGRAM), **{**folders(), **variables}) as process:
        table, _, hits = finish(process).strip().rpartition(" ")
    assert table == "[[-1, -1], [0, -1], [0, 1]]"
    return int(hits)


@pytest.mark.skipif(os.name != "posix", reason="folders have no modes")
def test_the_cache_is_used_unless_it_is_damaged_or_others_can_write_it():
    Path("other").mkdir()
    assert [cache_hits(), cache_hits(TMPDIR="other")] == [0, 1]
    root = Path("cache/network-ensemble")
    (kernel,) = root.rglob("*.kernel")
    kernel.write_bytes(kernel.read_bytes()[:-9] + b"rubbish..")
    assert cache_hits() == 0
    root.chmod(0o777)
    assert [cache_hits(), cache_hits()] == [0, 1]  # The temporary folder serves instead.


def test_another_processor_gets_kernels_of_its_own_and_unused_ones_go():
    assert cache_hits() == 0
    (first,) = Path("cache/network-ensemble").iterdir()
    os.utime(first, (0, 0))
    assert cache_hits(NUMBA_CPU_NAME="generic") == 0
    assert not first.exists()


def test_an_edit_in_a_file_without_kernels_is_noticed():
    shutil.copytree(ROOT / "ensemble", "ensemble")  # The working folder comes first on the path.
    assert [cache_hits(), cache_hits()] == [0, 1]
    with Path("ensemble/compiling/__init__.py").open("a") as file:
        file.write("SOME_CONSTANT = 128\n")
    assert cache_hits() == 0


MEAN_SQUARED_DEGREES = """
import sys
import numpy as np
from ensemble.network.vertices import Vertices
for m in sys.argv[1:]:
    table = np.maximum(np.arange(30)[:, None] - 1 - np.arange(int(m)), -1).astype(np.int32)
    print((Vertices.grown(table, None).degree ** 2).mean())
"""


def mean_squared_degrees(*ms):
    with started(python=("-c", MEAN_SQUARED_DEGREES, *map(str, ms)), **folders()) as process:
        return finish(process).split()


def test_kernels_that_different_processes_cached_are_told_apart():
    mean_squared_degrees(1)  # After this, each process compiles the kernel of its m and no other.
    three, four = mean_squared_degrees(3), mean_squared_degrees(4)
    assert mean_squared_degrees(4, 3, 4) == four + three + four
