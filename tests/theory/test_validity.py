"""Outside its checked range a method says so everywhere, and inside it says nothing."""

import warnings

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import ensemble
from ensemble import predict
from tests.support import run, small

ONE_HEAVY_EDGE = nx.cycle_graph(10)
nx.set_edge_attributes(ONE_HEAVY_EDGE, 1.0, "weight")
ONE_HEAVY_EDGE[0][1]["weight"] = 100.0

OUTSIDE = [
    ("bbv", {"m": 2, "delta": 10}, "γ = 2.048 is below 2.375", "master"),
    ("bbv", {"m": 2, "delta": 10, "method": "rate"}, "γ = 2.048", "master"),
    ("bbv", {"m": 2, "delta": 10, "method": "master"}, "δ = 10 .* still the best", "master"),
    ("lpa", {"m": 1, "a": -0.5}, "γ = 2.5 is below 2.75", "master"),
    ("lpa", {"m": 10, "a": -9}, "γ = 2.1 is below 2.2", "master"),
    ("lpa", {"m": 2, "a": 6}, "a = 6 is above 2.5 m", "master"),
    ("lpa", {"m": 2, "a": -1.999, "method": "master"}, r"m \+ a = 0.001", "master"),
    ("lpa", {"m": 2, "a": -0.5, "start": "star:20"}, "has 66% of its attraction", "master"),
    ("bbv", {"m": 2, "delta": 1, "start": ONE_HEAVY_EDGE}, "has 46%", "master"),
    ("dms", {"m": 40}, "m = 40 is above 20", "rate"),
    (lambda k: k - 1.9, {"m": 2}, "γ = 2.05", "rate"),
    ("uncorrelated", {"moments": (4, 400)}, "structural cutoff", "asymptotic"),
]
INSIDE = [
    ("ba", {"m": 1}),
    ("lpa", {"m": 2, "a": -1.25}),
    ("lpa", {"m": 4, "a": -3}),
    ("lpa", {"m": 4, "a": 10}),
    ("bbv", {"m": 4, "delta": 2}),
    ("bbv", {"m": 4, "delta": 2, "method": "rate"}),
    ("bbv", {"m": 2, "delta": 5, "method": "master"}),
    ("lpa", {"m": 4, "a": -3.9, "method": "master"}),
    ("lpa", {"m": 2, "a": 100, "method": "rate"}),
    ("lpa", {"m": 1, "a": -0.99, "start": "star:20"}),  # It is exact for m = 1.
    ("lpa", {"m": 2, "a": -1.5, "start": "ring:20"}),
    ("bbv", {"m": 2, "delta": 2, "start": nx.karate_club_graph()}),
    ("dms", {"m": 20}),
    ("nonlinear", {"m": 4, "alpha": 0.5}),
    ("uncorrelated", {"moments": (4, 40)}),
]


@pytest.mark.parametrize(("model", "options", "reason", "best"), OUTSIDE)
def test_outside_the_warning_and_the_dataset_say_why(model, options, reason, best):
    with pytest.warns(UserWarning, match=f"outside the checked range.*{reason}") as caught:
        theory = predict(model, N=200, **options)
    (warning,) = caught
    assert warning.filename == __file__
    assert theory.caveat in str(warning.message)
    assert theory.knn.caveat == theory.caveat
    assert theory.best_method == best
    assert f"method='{best}'" in theory.caveat


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("model", "options"), INSIDE)
def test_inside_there_is_no_word(model, options):
    theory = predict(model, N=200, **options)
    assert not {"caveat", "best_method"} & {*theory.attrs, *theory.knn.attrs}


@pytest.mark.filterwarnings("ignore:.* outside the checked range")
def test_the_limit_parts_small_errors_from_large_ones():
    def miss(**point):
        closed, master = (predict(N=10**4, k=20, method=x, **point) for x in (None, "master"))
        return (master.knn / closed.knn).item(), "caveat" in closed.attrs

    inside, warns = miss(model="bbv", m=4, delta=2)
    assert inside < 3.5
    assert not warns
    outside, warns = miss(model="bbv", m=2, delta=10)
    assert outside > 50
    assert warns


def test_the_exact_degree_distribution_is_spared_and_the_caveat_can_be_saved():
    with pytest.warns(UserWarning, match="exponents hold"):
        theory = predict("lpa", N=1000, m=2, a=-1.9)
    assert "caveat" not in theory.pk.attrs
    theory.to_netcdf("theory.nc")
    xr.testing.assert_identical(xr.load_dataset("theory.nc"), theory)


def test_the_legend_says_so_and_names_the_best_method():
    ds = run(small(realizations=4, N=3000, models=[{"model": "bbv", "m": 2, "delta": [0.5, 10]}]))

    def legend(plot, delta, variable, theory):
        with warnings.catch_warnings():
            warnings.filterwarnings("error", ".* outside the checked")  # The legend is enough.
            ax = plot(ds.sel(parameter=delta), variable, theory=theory, ax=Figure().add_subplot())
        return " | ".join(text.get_text() for text in ax.get_legend().get_texts())

    along_k, along_s = ensemble.plot_spectrum, ensemble.plot_birth_times
    named = "closed form: outside checked range;\nbest is the master equation"
    assert named in legend(along_k, 10, "knn", "asymptotic")
    with pytest.warns(UserWarning, match="outside"):
        given = predict("bbv", N=3000, m=2, delta=10, k=np.arange(2, 100))
    assert named in legend(along_k, 10, "knn", given)
    assert "master equation: outside checked range" in legend(along_k, 10, "knn", True)
    assert "rate equations: outside checked range" in legend(along_s, 10, "R_s", True)
    assert "outside" not in legend(along_k, 0.5, "knn", ["asymptotic", "rate", "master"])
