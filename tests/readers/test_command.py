"""`ensemble measure`."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import ensemble
from ensemble.cli.network_commands import measure


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nx.write_weighted_edgelist(nx.karate_club_graph(), "karate.csv", delimiter=",")
    return lambda line: CliRunner().invoke(measure, line.split(), catch_exceptions=False)


def test_prints_a_summary_and_writes_what_the_function_returns(command):
    graph = nx.karate_club_graph()
    expected = ensemble.measure(graph, bins_per_decade=5)
    for output in ("out.csv", "out.nc"):
        result = command(f"karate.csv --weight 3 --bins-per-decade 5 -o {output}")
    assert "weights in column 3" in result.stdout
    summary = dict(line.split() for line in result.stdout.splitlines()[1:-1])
    assert (summary["vertices"], summary["edges"]) == ("34", "78")
    assert float(summary["transitivity"]) == pytest.approx(nx.transitivity(graph))
    with xr.open_dataset("out.nc") as written:
        xr.testing.assert_allclose(written, expected)
        assert written.source == "karate.csv"
    table = pd.read_csv("out.csv")
    assert table.vertices.sum() == 34
    np.testing.assert_allclose(table.knn_w, expected.knn_w.sel(k=table.k.values))


def test_groups_are_printed_with_their_errors(command):
    line = "karate.csv --unweighted --observe cores,randomized --observe components"
    lines = command(f"{line} --realizations 5 --seed 3").stdout.splitlines()[1:]
    summary = dict(line.split(maxsplit=1) for line in lines)
    expected = ensemble.measure(
        "karate.csv", weight=False, observe=["randomized"], realizations=5, seed=3
    )
    value, error = map(float, summary["transitivity_randomized"].split(" ± "))
    assert value == pytest.approx(float(expected.transitivity_randomized))
    assert error == pytest.approx(float(expected.transitivity_randomized_err), rel=0.05)
    assert (summary["core_max"], summary["giant"], summary["seed"]) == ("4", "1", "3")


def test_options_arrive_and_notices_go_to_stderr(command, tmp_path):
    (tmp_path / "x").write_text("w;a;b\n1,500;NA;BW\n2;BW;NA\n1;BW;BW\n")
    options = "--weight w --columns a 3 --header --names --decimal , --repeats sum"
    result = command(f"x {options} -o x.nc")
    assert "dropped 1 loop and 1 repeated" in result.stderr
    assert "dropped" not in result.stdout
    with xr.open_dataset("x.nc") as written:
        assert written.strength.sel(k=1) == 3.5


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("karate.csv -o out.csv", "--weight 3 .* --unweighted"),
        ("karate.csv --weight 3 --unweighted", "contradict"),
        ("karate.csv --unweighted --observe core -o out.csv", "did you mean 'cores'"),
        ("karate.csv --unweighted -o karate.csv", "overwrite"),
        ("karate.csv --unweighted -o out.xlsx", r"\.csv"),
        ("karate.csv --unweighted -o none/out.csv", "folder"),
    ],
)
def test_bad_input_writes_nothing(command, tmp_path, line, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ensemble.InputError, match=message):
        command(line)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
