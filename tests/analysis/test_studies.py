"""The five studies of the notebook, at small sizes, find what theory expects.

Each comparison that rests on chance has four standard errors or more to spare.
"""

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest
from matplotlib.container import ErrorbarContainer

from tests.reference.chance import assert_within_errors
from tests.support import ROOT

NOTEBOOK = nbformat.read(ROOT / "analysis" / "studies.ipynb", as_version=4)
_, *STUDIES = (cell for cell in NOTEBOOK.cells if cell.cell_type == "code")

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def study(number, N, realizations):
    """The names that a study leaves, once it has drawn a figure with error bars."""
    names = {"__name__": "study", "N": N, "REALIZATIONS": realizations}
    try:
        exec(STUDIES[number - 1].source, names)
        figure = plt.gcf()
        figure.canvas.draw()
        assert figure.axes
        for ax in figure.axes:
            assert any(isinstance(c, ErrorbarContainer) and c.has_yerr for c in ax.containers)
        names["legends"] = [
            t.get_text() for ax in figure.axes if ax.get_legend() for t in ax.get_legend().texts
        ]
    finally:
        plt.close("all")
    return names


def test_each_study_has_at_most_25_lines():
    nbformat.validate(NOTEBOOK)
    assert len(STUDIES) == 5
    for cell in STUDIES:
        assert len(cell.source.splitlines()) <= 25
        assert not cell.outputs


def test_the_largest_hub_keeps_its_share_only_in_the_condensed_phase():
    found = study(1, 4000, 128)
    free, condensed = found["fits"][0], found["fits"][3]
    assert free.exponent < 1 / 1.255 - 1  # The limit is approached from below.
    assert condensed.exponent > free.exponent + 0.05
    share = found["ds"].hub_share.sel(N=4000)
    assert share.sel(theta=3) > 1.5 * share.sel(theta=0)


def test_a_minority_gains_from_heterophily_and_loses_from_homophily():
    ds = study(2, 8000, 64)["ds"].squeeze()
    neutral = ds.sel(h=0.5)
    assert_within_errors(neutral.top_share.item(), neutral.top_share_err.item(), 0.2)
    assert (np.diff(ds.top_share.sel(h=slice(0, 0.65))) < 0).all()
    assert ds.top_share.sel(h=0.8) < 0.15
    assert ds.top_share.sel(h=0.95) > ds.top_share.sel(h=0.8)


def test_large_fires_densify_and_hold_the_distances_down():
    found = study(3, 4000, 128)
    assert found["fits"][0.2].exponent == pytest.approx(1, abs=0.05)
    assert found["fits"][0.37].exponent > 1.1
    distance = found["ds"].mean_distance.squeeze()
    rise = distance.isel(snapshot=-1) - distance.isel(snapshot=0)
    assert rise.sel(p=0.37) < rise.sel(p=0.2) / 2


def test_the_lead_settles_in_lpa_and_keeps_changing_under_deletion():
    ds = study(4, 8192, 200)["ds"]
    lpa, deletion = (ds.new_leader[ds.model == name].squeeze() for name in ("lpa", "deletion"))
    assert lpa[-2:].mean() < 0.75 * lpa[:2].mean()
    leaves = 1 - 2 ** (-0.3 / 0.7)  # The chance that the leader itself is deleted.
    assert (deletion > leaves).all()


def test_weights_and_strengths_have_the_exponents_of_theory():
    found = study(5, 16_000, 32)
    assert found["fits"]["pw"].exponent == pytest.approx(-3, abs=0.2)
    assert found["fits"]["p_strength"].exponent == pytest.approx(-7 / 3, abs=0.15)
    assert_within_errors(found["tail"].gamma, found["tail"].error, 7 / 3)
    slopes = [text for text in found["legends"] if text.startswith("slope only")]
    assert [text.rpartition("= ")[2] for text in slopes] == ["$w^{-3}$", r"$\sigma^{-2.33}$"]
