"""The memory of a graph whose final size is not known."""

import numpy as np
import pytest

import ensemble
from ensemble import RunError
from ensemble.resources import machine, needs
from tests.support import (
    run,
    small,
)


def test_a_graph_that_outgrows_memory_stops_with_its_size_and_finished_work_stays(monkeypatch):
    run(small())
    monkeypatch.setattr(machine, "usable_memory", lambda *limit: 30_000_000)
    with pytest.raises(RunError, match=r"outgrew the 30 MB .* at [\d,]+ vertices and [\d,]+ edges"):
        run(small(N=20_000, models=[{"model": "duplication", "sigma": 1}]), workers=1)
    assert ensemble.open("reference.zarr", model="ba").realizations == 40


def test_the_room_that_a_graph_had_changes_no_result(monkeypatch):
    options = {"N": 300, "m": 2, "p": 0.3, "q": 0.3, "seed": 1}
    roomy = ensemble.grow("local_events", **options)
    monkeypatch.setattr("ensemble.growth.graph_room._needed", {})
    monkeypatch.setattr("ensemble.growth.graph_room._padded", lambda count: 3)
    monkeypatch.setattr(needs, "indices_used", lambda model: frozenset())
    assert np.array_equal(ensemble.grow("local_events", **options).edges, roomy.edges)
