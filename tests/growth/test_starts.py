"""Starting graphs that a user gives."""

from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import pytest

import ensemble
from ensemble import InputError
from ensemble.models.start import Start
from ensemble.settings.given_start import read_start
from tests.support import (
    run,
    small,
)


def test_a_start_in_memory_may_be_of_any_form():
    path = [(0, 1), (1, 2), (2, 3)]
    forms = [path, np.array(path), nx.path_graph(4), igraph.Graph(path)]
    ds = run(small(models=[{"model": "ba", "m": 2, "start": [*forms, None]}]))
    assert [name[:9] for name in ds.model.values] == ["ba", "ba+graph-"]


def test_a_start_takes_the_name_that_it_is_given():
    club, wheel = nx.karate_club_graph(), nx.wheel_graph(34)
    starts = {"club": club, "wheel": wheel, "hub": "star:34"}
    ds = run(small(N=34, models=[{"model": "ba", "m": 2, "start": starts}])).squeeze()
    assert ds.k_max.to_series().to_dict() == {"ba+club": 17, "ba+hub": 33, "ba+wheel": 33}
    assert ds.mean_degree.sel(model="ba+wheel") == pytest.approx(4 * 33 / 34)

    nx.write_edgelist(club, "club.txt", data=False)
    from_file, named = (
        ensemble.grow("ba", N=99, m=2, seed=1, start=start)
        for start in ("club.txt", {"club": club})
    )
    assert np.array_equal(from_file.edges, named.edges)


def test_a_start_that_was_kept_for_another_model_is_read_as_this_one_takes_it():
    arrows = nx.DiGraph([(0, 1), (1, 0), (1, 2), (0, 3)])
    nx.set_edge_attributes(arrows, 2.0, "weight")
    kept = read_start({"arrows": arrows}, weighted=True, directed=True).to_json()
    with pytest.warns(UserWarning, match="dropped 1 repeated"):
        assert read_start(kept, False).to_json() == read_start({"arrows": arrows}, False).to_json()
    for edges in ([[1, 1]], [[1, 0], [1, 0]], [[2, 0]]):
        with pytest.raises(InputError, match="give a shape"):
            read_start(Start.of("bad", 2, np.array(edges)).to_json())


def test_a_start_that_needs_an_option_is_refused_with_the_header_that_would_do():
    rows = "1 2 0.5\n2 3 2\n3 1 1.5\n3 4 2\n"
    Path("w.txt").write_text(rows)
    with pytest.raises(InputError, match=r"no such option.*'source target weight'"):
        ensemble.grow("bbv", N=4, m=2, delta=1, start="w.txt")
    Path("w.txt").write_text("source target weight\n" + rows)
    assert ensemble.grow("bbv", N=4, m=2, delta=1, start="w.txt").weights.sum() == 6
