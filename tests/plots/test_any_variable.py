"""`plot`, and the command's figures of snapshots, listed points, typed parameters and priors."""

from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import ensemble
from ensemble import InputError
from ensemble.plots.any_variable import plot
from tests.support import cli, refused, run, small


@ensemble.model(kind="python", parameters={"shape": ("ring", "star"), "closed": bool})
def fixed(N, m, shape, closed, rng):
    return nx.star_graph(N - 1) if shape == "star" else nx.path_graph([*range(N), 0][: N + closed])


@ensemble.observable(bins={"age": np.linspace(0, 1, 5)})
def degree_by_age(net):
    return np.arange(net.N) / net.N, net.degree


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    scattered = [{"m": 2, "alpha": i / 10, "a": (3 * i) % 10} for i in range(10)]
    blocks = [
        {"model": "lpa", "m": [2, 4], "a": [-1, 0, 2], "N": [100, 300], "snapshots": [20, 50, 90]},
        {"model": "aging", "N": 100, "points": scattered},
        {"model": "copying", "m": 2, "N": 100, "p": {"uniform": [0, 1]}},
        {"model": fixed, "m": 1, "N": 10, "shape": ["ring", "star"], "closed": True},
    ]
    sweep = small(realizations=8, models=blocks, plugins=[degree_by_age])
    run(sweep, path := tmp_path_factory.mktemp("any") / "s.zarr")
    return path


@pytest.fixture(scope="module")
def lpa(store):
    return ensemble.open(store, model="lpa")


@pytest.fixture
def ax():
    return Figure(layout="constrained").subplots()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def symbols(ax):
    return ax.containers[-1][0].get_xydata().T.tolist()


@pytest.mark.parametrize("view", ["model", "generic", "flat"])
def test_a_parameter_goes_by_its_name_in_every_view(store, lpa, ax, view):
    every = ensemble.open(store, flat=view == "flat" or None)
    data = {
        "model": lambda: lpa.sel(m=4),
        "generic": lambda: every.sel(model="lpa", m=4),
        "flat": lambda: every.isel(point=(every.m == 4).values),
    }[view]()
    assert plot(data, "k_max", x="a", hue="N", ax=ax) is ax
    expected = lpa.sel(m=4, N=300)
    assert symbols(ax) == [[-1, 0, 2], expected.k_max.values.tolist()]
    bars = [np.ptp(bar[:, 1]) / 2 for bar in ax.collections[-1].get_segments()]
    assert bars == pytest.approx(expected.k_max_err.values)
    assert legend(ax) == ["$N = 100$", "$N = 300$"]
    assert (ax.get_xlabel(), ax.get_title()) == ("$a$", "lpa, $m = 4$")


def test_panels_and_maps(lpa):
    axes = plot(lpa, "k2", x="a", y="N", col="m", ax=Figure().subplots(2))
    assert [ax.get_title() for ax in axes] == ["lpa, $m = 2$", "lpa, $m = 4$"]
    np.testing.assert_array_equal(axes[1].collections[0].get_array(), lpa.k2.sel(m=4).T)
    assert (axes[0].get_xscale(), axes[0].get_yscale()) == ("linear", "log")


def test_an_axis_is_the_default_x_and_may_be_any_other_dimension(lpa, ax):
    data = lpa.sel(m=2, a=0)
    plot(data, "degree_by_age", hue="N", ax=ax)
    expected = data.degree_by_age.sel(N=300).values.tolist()
    assert symbols(ax) == [[0.125, 0.375, 0.625, 0.875], expected]
    ax.clear()
    plot(data.sel(k=[2, 5]), "knn", hue="k", x="N", ax=ax)
    assert symbols(ax) == [[100, 300], data.knn.sel(k=5).values.tolist()]
    assert legend(ax) == ["k = 2", "k = 5"]


def test_a_stacked_dimension_is_named_by_its_levels(lpa, ax):
    plot(lpa.sel(m=2, a=0).expand_dims(run=[7]).stack(z=("run", "N")), "knn", hue="z", ax=ax)
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == [f"$N = {N}$" for N in lpa.N.values]
    assert "run = 7" in ax.get_title()


def test_snapshots(store, ax):
    past = ensemble.snapshots(store, model="lpa").sel(m=2, a=0, N=300)
    plot(past, "k_max", ax=ax)
    assert symbols(ax) == [[20, 50, 90], past.k_max.values.tolist()]
    assert ax.get_xscale() == "log"
    ax.clear()
    ensemble.plot_spectrum(past, "knn", theory="master", ax=ax)
    assert legend(ax)[:2] == ["snapshot $20$", "snapshot $50$"]
    k, knn = next(line for line in ax.lines if line.get_gid()).get_xydata().T
    expected = ensemble.predict("lpa", N=20, m=2, a=0, k=k, method="master").knn.values
    assert knn == pytest.approx(expected, nan_ok=True)


def test_scattered_points_and_choices(store, ax):
    aging = ensemble.open(store, model="aging")
    dots = plot(aging, "k2", x="alpha", y="a", ax=Figure().subplots()).collections[0]
    assert dots.get_offsets().T.tolist() == [aging.alpha.values.tolist(), aging.a.values.tolist()]
    plot(ensemble.open(store, model="fixed"), "k_max", ax=ax)
    assert [text.get_text() for text in ax.get_xticklabels()] == ["ring", "star"]
    assert (symbols(ax), ax.get_title()) == (
        [[0, 1], [2, 9]],
        "fixed, $m = 1$, closed = true, $N = 10$",
    )
    ax.clear()
    ensemble.plot_spectrum(ensemble.open(store).sel(model="fixed"), "pk", ax=ax)
    assert legend(ax)[:2] == ["shape = ring", "shape = star"]


@pytest.mark.parametrize(
    ("variable", "options", "words"),
    [
        ("kmax", {}, "did you mean 'k_max'"),
        ("giant", {}, 'observe = ["components"]'),
        ("k2", {}, "choose x for k2 among: m, a, N"),
        ("k2", {"x": "delta"}, "has no dimension 'delta'; use one of: "),
        (
            "k2",
            {"x": "a", "hue": "m"},
            "N is left over; make it hue, col or y, or select one of 100",
        ),
        ("knn", {"hue": "a", "col": "N"}, "m is left over"),
        ("knn", {"x": "a", "hue": "N", "col": "m"}, "k is left over"),
        ("k2", {"x": "a", "hue": "a"}, "must be different"),
        ("k2", {"x": "a", "y": "m", "hue": "N"}, "leave hue out"),
        ("k2", {"x": "a", "hue": "m", "col": "N", "ax": []}, "ax must be 2 matplotlib Axes"),
    ],
)
def test_bad_input_gets_the_choices_and_leaves_no_figure(lpa, variable, options, words):
    before = plt.get_fignums()
    with pytest.raises(InputError) as error:
        plot(lpa, variable, **options)
    assert words in str(error.value)
    assert plt.get_fignums() == before


def test_the_command_draws_one_variable(store):
    where = ["--where", "model=lpa,m=4", "--where", "N=300"]
    assert cli("plot", store, "--variable", "k2", *where).strip() == "s-plots/k2.png"
    cli("plot", store, "--variable", "knn", "--x", "snapshot", "--hue", "a", "--where", "k=5",
        *where, "-o", "knn.svg")  # fmt: skip
    assert "vertices at the snapshot" in Path("knn.svg").read_text()
    assert "use 1, 2, 4" in refused("plot", store, "--variable", "k2", "--where", "m=3")
    assert "did you mean 'alpha'" in refused("plot", store, "--where", "alfa=3")
    assert "as in m=4" in refused("plot", store, "--where", "m")
    assert "add --variable" in refused("plot", store, "--x", "N")


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("model=copying", ["copying-prior-spectra"]),
        ("shape=star", ["fixed-m1-shape=star-closed=True-curves"]),
        ("model=aging", ["aging-overall"]),
        ("a=-1,m=2,N=100", ["lpa-m2-a=-1-growth", "lpa-m2-a=-1-snapshots"]),
    ],
)
def test_the_command_draws_every_kind_of_point(store, where, expected, only):
    only(*expected)
    lines = cli("plot", store, "--where", where).splitlines()
    assert {f"s-plots/{name}.png" for name in expected} <= set(lines)
