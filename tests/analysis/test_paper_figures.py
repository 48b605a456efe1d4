"""The script behind docs/paper.md, on the paper's sweep at a hundredth of its sizes."""

import re
import runpy
import tomllib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import ensemble
from ensemble.point import Point
from ensemble.settings.sweep import load_sweep
from tests.support import ROOT, run, small

SWEEP = ROOT / "jobs" / "paper.toml"
script = runpy.run_path(str(ROOT / "analysis" / "paper_figures.py"))


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    sweep = tomllib.loads(SWEEP.read_text()) | {"realizations": 8}
    for block in sweep["models"]:
        block["N"] = (np.atleast_1d(block["N"]) / 100).tolist()
    run(sweep, path := tmp_path_factory.mktemp("paper") / "paper.zarr")
    return path


def test_the_sweep_has_the_points_of_the_captions():
    counts = load_sweep(SWEEP).counts
    captions = [
        ("lpa", [4], [-2, -3], [1e4, 3e4, 1e5, 1e6]),
        ("lpa", [4], [2, 5, 10], [1e4, 1e5, 1e6]),
        ("dms", [2, 4, 8], [0], [1e4, 1e5, 1e6]),
        ("bbv", [2, 4], [2, 5], [3e3, 1e4, 3e4, 1e5]),
    ]
    for model, ms, parameters, sizes in captions:
        assert {
            counts[Point(model, m, (x,), N)] for m in ms for x in parameters for N in sizes
        } == {100}


def claims_in(tables):
    return re.sub(r"too few data(, | \| )–|(-?[\d.]+\(\d+\))(, | \| )[-–\d.()]+", "", tables)


def test_it_writes_the_pictures_and_tables_of_the_docs(store, capsys):
    script["main"]([str(store)])
    lines = capsys.readouterr().out.splitlines()
    page, evidence = (
        (ROOT / "docs" / name).read_text(encoding="utf-8")
        for name in ("paper.md", "theory-evidence.md")
    )
    pictures = sorted(Path("paper-plots").iterdir())
    assert len(pictures) == 6
    for path in pictures:
        committed = ROOT / "docs" / "figures" / path.name
        assert f"(figures/{path.name})" in page
        assert Image.open(path).size == Image.open(committed).size
        assert committed.stat().st_size < 120_000
    # But for the measurements, each table of exponents is in the evidence: ranges, points, claims.
    printed = "\n".join(lines).partition("Clustering of dms over")[0]
    rows = [row for row in claims_in(printed).splitlines() if row.startswith("|")]
    assert len(rows) > sum(len(laws) + 2 for laws in script["LAWS"].values())
    assert set(rows) <= set(claims_in(evidence).splitlines())
    assert any(line.startswith("| 2 | 100 | both | 1.000(1) |") for line in lines)  # c = 2/k


def test_the_panels_of_figure_5_hold_what_the_caption_says(store):
    ds = ensemble.open(store, bins_per_decade=8)
    top, middle, bottom = script["figure_5"](ds, 2).axes[1::2]
    data = ds.sel(model="bbv", m=2, parameter=5, N=1000, k=2)
    size = 1000 ** (2 * 11 / 12 - 1)
    expected = [
        (top, 3, data.knn),
        (middle, 3, data.knn / size),
        (middle, 7, data.knn_w / size),
        (bottom, 3, (data.knn - 2 / 11 * np.log(11 * 2 / 2)) / size),
    ]
    for ax, curve, value in expected:
        assert ax.containers[curve][0].get_xydata()[0] == pytest.approx([2, float(value)])
    assert [middle.containers[i][0].get_mfc() == "none" for i in (3, 7)] == [True, False]


def test_figure_3_rescales_the_master_equation_as_it_does_the_data(store):
    ax = script["figure_3"](ensemble.open(store, bins_per_decade=8)).axes[3]
    lines = [line for line in ax.lines if line.get_gid() == "master equation"]
    theory = ensemble.predict("lpa", N=10**4, m=4, a=5, k=4, method="master")
    assert lines[-1].get_xydata()[0] == pytest.approx([4, 10**4 * theory.clustering.item()])
    assert [line.get_color() for line in lines] == [curve[0].get_color() for curve in ax.containers]


def test_errors_are_rounded_up():
    assert script["with_error"](-0.4973, 0.0012) == "-0.497(2)"
    assert script["with_error"](1.234, 0.031) == "1.23(4)"
    assert script["with_error"](-1e-9, 0) == "0.000(1)"


def test_another_store_is_refused(capsys):
    run(small(), "other.zarr")
    with pytest.raises(SystemExit, match="2"):
        script["main"](["other.zarr"])
    assert "run jobs/paper.toml" in capsys.readouterr().err
    assert not Path("paper-plots").exists()
