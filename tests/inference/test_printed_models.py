"""The table of models that `ensemble infer` prints."""

import numpy as np
from click.testing import CliRunner

import ensemble
from ensemble import cli


def test_probabilities_have_a_column_only_if_a_model_fits(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    block = {"model": "lpa", "m": 2, "a": {"uniform": [-1, 4]}, "N": 50}
    ensemble.run({"seed": 1, "realizations": 400, "models": [block]}, "draws.zarr", progress=False)

    def headings(edges):
        np.savetxt("edges.txt", edges, "%d")
        result = CliRunner().invoke(cli.ensemble, ["infer", "edges.txt", "draws.zarr"])
        assert result.exit_code == 0, result.output
        return next(line for line in result.output.splitlines() if "farthest" in line).split()

    own = ensemble.grow("lpa", N=50, m=2, a=1, seed=2).edges
    path = [(v + 1, v) for v in range(49)]
    assert headings(own)[:3] == ["model", "probability", "p-value"]
    assert headings(path)[:2] == ["model", "p-value"]
