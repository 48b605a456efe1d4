"""The commands behind the documentation's tables still run."""

import runpy
from pathlib import Path

import pytest

ANALYSIS = Path(__file__).parents[2] / "analysis"


@pytest.mark.parametrize(
    ("script", "row"),
    [("theory_table.py", "| ba, m 4 | `knn` | 1."), ("benchmarks/theory.py", "| master | ba |")],
)
def test_script_prints_its_table(script, row, capsys):
    runpy.run_path(str(ANALYSIS / script))["main"](["--quick"])
    assert row in capsys.readouterr().out
