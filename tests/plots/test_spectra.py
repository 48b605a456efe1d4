import itertools

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import ensemble
from ensemble import InputError, plot_birth_times, plot_collapse, plot_spectrum
from ensemble.plots.panel import COLOURS
from tests.support import run, small

SIZES = [300, 1100]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    blocks = [
        {"model": "lpa", "m": 4, "a": [-2, 5]},
        {"model": "bbv", "m": 2, "delta": 2},
        {"model": "copying", "m": 2, "p": 0.5},
        {"model": "ba", "m": 1, "realizations": 1},
    ]
    run(small(N=SIZES, models=blocks), path := tmp_path_factory.mktemp("plots") / "s.zarr")
    return path


@pytest.fixture(scope="module")
def ds(store):
    return ensemble.open(store, bins_per_decade=8)


@pytest.fixture
def lpa(ds):
    return ds.sel(model="lpa", m=4, parameter=-2)


@pytest.fixture
def ax():
    return Figure(layout="constrained").subplots()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def symbols(ax, number=-1):
    return ax.containers[number][0].get_xydata().T


def half_bars(ax):
    return np.array([(top[1] - bottom[1]) / 2 for bottom, top in ax.collections[-1].get_segments()])


def theory_lines(ax):
    return [line.get_xydata().T for line in ax.lines if line.get_gid()]


def known(data, variable):
    return data.isel(k=np.isfinite(data[f"{variable}_err"].values))


@pytest.mark.parametrize("variable", ["pk", "knn", "clustering"])
def test_symbols_are_the_means_at_the_mean_degree_with_their_errors(lpa, ax, variable):
    plot_spectrum(lpa, variable, theory=False, ax=ax)
    data = known(lpa.sel(N=1100), variable)
    assert symbols(ax).tolist() == [data.k_mean.values.tolist(), data[variable].values.tolist()]
    assert half_bars(ax) == pytest.approx(data[f"{variable}_err"].values)
    assert legend(ax) == ["$N = 300$", r"$N = 1.1{\times}10^{3}$"]
    assert ax.get_title() == "lpa, $m = 4$, $a = {-}2$"


def test_a_new_figure_is_made_and_no_setting_is_changed(lpa):
    plt.switch_backend("agg")
    before = dict(plt.rcParams)
    figure = plot_spectrum(lpa).figure
    figure.savefig("knn.pdf")
    assert plt.gcf() is figure
    assert dict(plt.rcParams) == before
    plt.close(figure)


def test_plain_xarray_gives_the_same_picture(store):
    one, other = Figure().subplots(2)
    plot_spectrum(xr.open_zarr(store).sel(model="bbv"), "knn_w", ax=one)
    plot_spectrum(ensemble.open(store).sel(model="bbv"), "knn_w", ax=other)
    assert symbols(one).tolist() == symbols(other).tolist()
    assert legend(one) == legend(other)
    assert legend(one)[-1] == "master equation"


@pytest.mark.parametrize(
    "select",
    [
        lambda ds: ds.sel(N=1100, drop=True),
        lambda ds: ds.sel(N=1100)[["knn"]],
        lambda ds: ds.where(ds.N > 500).where(ds.k < 50),
        lambda ds: ds.sel(N=[1100], k=slice(4, 20)).transpose("k", ...),
    ],
)
def test_any_selection_will_do(lpa, ax, select):
    plot_spectrum(select(lpa), ax=ax)
    assert len(ax.containers) == 1
    assert symbols(ax)[:, 0].tolist() == [4, lpa.knn.sel(N=1100, k=4).item()]


@pytest.mark.parametrize(
    ("method", "name"),
    [("asymptotic", "closed form"), ("rate", "rate equations"), ("master", "master equation")],
)
def test_a_prediction_is_drawn_as_it_is_and_named(lpa, ax, method, name):
    plot_spectrum(lpa.sel(N=300), theory=method, ax=ax)
    [(k, knn)] = theory_lines(ax)
    expected = ensemble.predict("lpa", N=300, m=4, a=-2, k=k, method=method).knn.values
    assert knn == pytest.approx(expected, rel=1e-3, nan_ok=True)
    assert legend(ax) == ["simulation", name]


@pytest.mark.parametrize(
    ("model", "variable"),
    [("lpa", "knn"), ("lpa", "clustering"), ("bbv", "knn_w"), ("bbv", "strength")],
)
def test_the_default_line_is_the_master_equation_and_meets_the_data(ds, ax, model, variable):
    plot_spectrum(ds.sel(model=model, N=1100), variable, ax=ax)
    assert legend(ax)[-1] == "master equation"
    (k, value), (line_k, line) = symbols(ax)[:, 0], theory_lines(ax)[-1]
    assert 0.5 < line[line_k == k].item() / value < 2


def test_only_a_slope_is_drawn_where_the_master_equation_is_far_off(ax):
    ds = run(small(N=100, models=[{"model": "bbv", "m": 2, "delta": 20}]), None)
    plot_spectrum(ds, "knn_w", ax=ax)
    assert legend(ax)[1:] == ["slope only: $k^0$"]


def test_a_given_start_gets_only_the_theory_that_holds_for_it():
    starts = ["star:20", nx.karate_club_graph()]
    ds = run(small(N=300, models=[{"model": "ba", "m": 2, "start": starts}]), None)
    for model, start in zip(sorted(ds.model.values, reverse=True), starts, strict=True):
        data = ds.sel(model=model)
        [(k, knn)] = theory_lines(plot_spectrum(data, ax=Figure().subplots()))
        expected = ensemble.predict("ba", N=300, m=2, k=k, start=start).knn.values
        assert knn == pytest.approx(expected, nan_ok=True)
        assert not theory_lines(plot_birth_times(data, ax=Figure().subplots()))
        with pytest.raises(InputError, match="'master' or 'slope'"):
            plot_spectrum(data, theory="rate")


def test_slopes_have_the_predicted_powers_and_say_that_they_are_only_slopes(lpa, ax):
    plot_spectrum(lpa, "clustering", theory="slope", ax=ax)
    slopes = [np.diff(np.log(y)) / np.diff(np.log(k)) for k, y in theory_lines(ax)]
    assert np.ravel(slopes) == pytest.approx([-0.5, -1])
    assert [text[:10] for text in legend(ax)[2:4]] == ["slope only"] * 2
    assert legend(ax)[4:] == [r"$\beta = m/(2m+a) = 0.667$"]


def test_a_slope_among_other_models_names_its_own_and_meets_no_data(ds, ax):
    plot_spectrum(ds.sel(N=1100, m=[2, 4]), theory="slope", ax=ax)
    keys = [text for text in legend(ax) if text.startswith("slope only")]
    assert sorted(key.split(" for ")[1][:3] for key in keys) == ["bbv", "lpa"]
    k, knn = np.log(np.hstack([symbols(ax, number) for number in range(len(ax.containers))]))
    for ends, heights in np.log(theory_lines(ax)):
        beside = (k >= ends[0]) & (k <= ends[1])
        assert (knn[beside] < np.interp(k[beside], ends, heights)).all()


def dashes(ax):
    lines = (line for line in ax.lines if line.get_gid())
    return {line.get_gid().split(":")[0]: line._unscaled_dash_pattern for line in lines}


def test_each_theory_has_a_line_style_of_its_own_in_every_figure(lpa):
    bare = ensemble.predict("lpa", N=300, m=4, a=-2, method="rate", boundary=False)
    theory = ["asymptotic", "rate", "master", "slope", bare]
    one, other = Figure().subplots(2)
    plot_spectrum(lpa.sel(N=300), "clustering", theory=theory, ax=one)
    plot_spectrum(lpa.sel(N=300), "knn", theory=theory[::-1], ax=other)
    assert dashes(one) == dashes(other)
    assert len(set(map(str, dashes(one).values()))) == 5
    assert "rate equations, no boundary term" in legend(one)


@pytest.mark.parametrize("sizes", [SIZES[:1], SIZES])
def test_a_key_has_the_colours_and_dashes_of_its_lines(lpa, ax, sizes):
    plot_spectrum(lpa.sel(N=sizes), theory="rate", ax=ax)

    def looks(lines):
        return {(line.get_color(), str(line._unscaled_dash_pattern)) for line in lines}

    keys = [line for line in ax.get_legend().findobj(Line2D) if line.get_linestyle() != "None"]
    assert looks(keys) == looks(line for line in ax.lines if line.get_gid())
    assert len(keys) == len(sizes)


def test_a_collapse_defines_beta(ds, ax):
    plot_collapse(ds.sel(model="bbv"), "knn_w", ax=ax)
    assert r"\beta" in ax.get_ylabel()
    assert legend(ax)[-1] == r"$\beta = (2\delta+1)/(2\delta+2) = 0.833$"


def test_collapses_rescale_values_and_errors_as_the_paper_does(lpa):
    data, N = known(lpa.sel(N=1100, k=slice(4, 60)), "clustering"), 1100
    k = data.k_mean.values
    cases = {
        ("knn", False): (0, N ** (1 / 3)),
        ("knn", True): (2 * np.log(k / 2), N ** (1 / 3)),
        ("clustering", False): (0, N ** (-2 / 3)),
        ("clustering", True): (0, N ** (-2 / 3) * np.log(N)),
    }
    for (variable, logarithmic), (term, factor) in cases.items():
        ax = plot_collapse(data, variable, logarithmic=logarithmic, ax=Figure().subplots())
        assert symbols(ax)[1] == pytest.approx((data[variable].values - term) / factor)
        assert half_bars(ax) == pytest.approx(data[f"{variable}_err"].values / factor)


def test_a_collapse_draws_its_law_unless_told_not_to(ds, ax):
    data = ds.sel(model="lpa", m=4, parameter=5)
    assert not theory_lines(plot_collapse(data, theory=False, ax=Figure().subplots()))
    [(k, knn)] = theory_lines(plot_collapse(data, ax=ax))
    assert knn[np.isfinite(knn)] == pytest.approx(9 * np.log(k[np.isfinite(knn)] / 9))


def test_a_model_without_theory_collapses_by_powers_of_ones_own(ds, ax):
    data = ds.sel(model="copying", m=2, parameter=0.5)
    plot_collapse(data, x_power=0.5, y_power=-1, ax=ax)
    first = data.knn.sel(N=1100, k=2).item()
    assert symbols(ax)[:, 0] == pytest.approx([2 / 1100**0.5, first * 1100])
    assert not theory_lines(ax)
    ax.figure.savefig("labels_parse.png")


def test_a_scaling_form_may_lie_along_another_axis(ax):
    ds = run(small(models=[{"model": "bbv", "m": 2, "delta": 2}], observe=["weights"]), None)
    [(w, density)] = theory_lines(plot_collapse(ds, "pw", ax=ax))
    assert np.diff(np.log(density)) / np.diff(np.log(w)) == pytest.approx([-2.5])
    assert ax.get_xlabel() == "weight $w$"


def test_an_observable_with_the_name_of_a_built_in_variable_gets_no_theory():
    @ensemble.observable
    def pw(net):
        return net.degree

    ds = run(small(models=[{"model": "bbv", "m": 2, "delta": 2}], plugins=[pw]), None)
    with pytest.raises(InputError, match="'slope' has no pw"):
        plot_spectrum(ds, "pw", theory="slope")
    with pytest.raises(InputError, match="no scaling form of pw"):
        plot_collapse(ds, "pw")


def test_the_last_bin_of_s_is_drawn_where_its_vertices_are(lpa, ax):
    plot_birth_times(lpa.sel(N=1100), ax=ax)
    assert symbols(ax)[0][[0, -1]].tolist() == [1, (lpa.s.values[-1] + 1100) / 2]
    assert legend(ax)[-1] == "rate equations"


def test_one_realization_has_no_bars_and_a_tree_has_its_zeros(ds, ax):
    plot_spectrum(ds.sel(model="ba"), "clustering", theory=False, ax=ax)
    assert not ax.collections
    assert ax.get_yscale() == "linear"
    assert set(symbols(ax)[1]) == {0}


def test_calls_add_up_and_zeros_are_counted(lpa, ax):
    graph = nx.lollipop_graph(4, 3)
    plot_spectrum(lpa.sel(N=300, k=slice(4, 20)), "clustering", theory=False, ax=ax)
    plot_spectrum(ensemble.measure(graph), "clustering", label="lollipop", ax=ax)
    assert symbols(ax).tolist() == [[3, 4], [1, 0.5]]
    first = "lpa, $m = 4$, $a = {-}2$, $N = 300$"
    assert legend(ax) == [first, "lollipop", r"1 value $\leq 0$ not shown"]
    assert ax.get_title() == ""
    ax.clear()
    assert legend(plot_spectrum(ensemble.measure(graph), ax=ax)) == ["network"]


def test_the_legend_tells_what_a_distribution_lacks(ax):
    graph = nx.star_graph(5)  # No vertex has the degree 2, 3 or 4.
    graph.add_nodes_from([6, 7])
    plot_spectrum(ensemble.measure(graph), "pk", ax=ax)
    assert legend(ax) == ["network", "$P(0)$ = 0.25 not shown", "3 sparse bins not shown"]


@pytest.mark.parametrize("block", [{"model": "lpa", "a": -2}, {"model": "bbv", "delta": 1}])
def test_the_in_degree_has_its_own_axis_and_the_shifted_theory(ax, block):
    ds = run(small(N=1000, models=[block | {"m": 3}], observe=["directed"]), None)
    plot_spectrum(ds, "pk_in", ax=ax)
    assert ax.get_xlabel() == r"$k_\mathrm{in}$"
    [(line_k, line)], (k, measured) = theory_lines(ax), symbols(ax)
    assert line_k[:2].tolist() == k[:2].tolist() == [1, 2]
    # The errors are about 2%. A shift that is off by one changes the first value by a factor of 2.
    assert line[:2] == pytest.approx(measured[:2], rel=0.15)


def test_two_networks_of_one_size_look_different(ax):
    for seed in (1, 2):
        plot_spectrum(ensemble.measure(ensemble.grow("ba", N=50, m=2, seed=seed)), ax=ax)
    assert len({curve[0].get_marker() for curve in ax.containers}) == len(set(legend(ax))) == 2


@pytest.mark.parametrize("layout", [None, "constrained"])
@pytest.mark.parametrize("variable", ["pk", "knn", "clustering"])
def test_the_legend_covers_nothing(ds, layout, variable):
    """Judged by pixels: without the legend, its place is blank."""
    ax = plot_spectrum(ds.sel(N=1100), variable, ax=Figure(layout=layout).subplots())
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    left, bottom, right, top = ax.get_legend().get_window_extent().extents.astype(int)
    assert 0 <= left < right <= ax.figure.bbox.width
    ax.figure.set_layout_engine("none")
    ax.get_legend().set_visible(False)
    ax.set_axis_off()
    canvas.draw()
    assert (np.asarray(canvas.buffer_rgba())[::-1][bottom:top, left:right] == 255).all()


def test_long_notes_leave_two_panels_their_width(ds):
    figure = Figure(figsize=(6.4, 4.8), layout="constrained")
    for ax in figure.subplots(1, 2):
        plot_spectrum(ds.sel(N=1100, parameter=[-2, 2]), "clustering", theory="slope", ax=ax)
    FigureCanvasAgg(figure).draw()
    left, right = (ax.get_legend().get_window_extent() for ax in figure.axes)
    assert 0 <= left.x0 < left.x1 < right.x0 < right.x1 <= figure.bbox.width
    for ax in figure.axes:
        assert ax.get_position().width > 0.33
        assert 0 <= left.y0 < left.y1 <= ax.xaxis.label.get_window_extent().y0


def test_the_first_colours_stay_apart_in_grey():
    greys = [np.dot(to_rgb(colour), [0.299, 0.587, 0.114]) for colour in COLOURS[:4]]
    assert min(abs(one - other) for one, other in itertools.combinations(greys, 2)) > 0.15


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda ds: plot_spectrum("s.zarr"), "use ensemble.open"),
        (lambda ds: plot_spectrum(ds.knn), "give the dataset"),
        (lambda ds: plot_spectrum(ds), "10 curves"),
        (lambda ds: plot_spectrum(ds, "clusterng"), "did you mean 'clustering'"),
        (lambda ds: plot_spectrum(ds, "k_s"), "use plot_birth_times"),
        (lambda ds: plot_spectrum(ds, "k2"), "ax.errorbar(x, ds.k2, ds.k2_err)"),
        (lambda ds: plot_spectrum(ds, "coreness"), 'observe = ["cores"]'),
        (lambda ds: plot_spectrum(ds, "rich_club_randomized"), '["randomized", "rich_club"]'),
        (lambda ds: plot_spectrum(ds.sel(k=4)), "select a range of k"),
        (lambda ds: plot_spectrum(ds.sel(model="lpa", m=2)), "no point"),
        (lambda ds: plot_spectrum(ds.sel(model="lpa"), "knn_w"), "needs weights"),
        (lambda ds: plot_spectrum(ds.sel(model="lpa"), theory="rates"), "did you mean 'rate'"),
        (
            lambda ds: plot_birth_times(ds.sel(model="bbv"), theory="master"),
            "'asymptotic' or 'rate'",
        ),
        (lambda ds: plot_spectrum(ds.sel(model="copying"), theory="slope"), "theory=False"),
        (lambda ds: plot_spectrum(ds.sel(model="lpa"), theory=ds), "ensemble.predict"),
        (lambda ds: plot_spectrum(ds.sel(model="lpa"), ax=Figure()), "one matplotlib Axes"),
        (lambda ds: plot_spectrum(ensemble.predict("ba", N=99, m=2)), "give it as theory="),
        (lambda ds: plot_birth_times(ensemble.measure([(0, 1)])), "grown network"),
        (lambda ds: plot_collapse(ds.sel(model="lpa")), "differ only in N"),
        (lambda ds: plot_collapse(ds.sel(model="bbv"), theory="rate"), "True or False"),
        (lambda ds: plot_collapse(ds.sel(model="copying")), "your own y_power"),
        (lambda ds: plot_collapse(ds.sel(model="bbv"), y_power=1, logarithmic=True), "leave it"),
        (lambda ds: plot_collapse(ds.sel(model="bbv"), y_power=1e9), "between"),
    ],
)
def test_bad_input_is_refused_with_a_hint_and_leaves_no_figure(ds, call, words):
    before = plt.get_fignums()
    with pytest.raises(InputError) as error:
        call(ds)
    assert words in str(error.value)
    assert plt.get_fignums() == before


def test_the_first_bin_is_drawn_on_the_law():
    run(small(N=4000, models=[{"model": "ba", "m": [7, 9, 12]}]))
    every = ensemble.open("reference.zarr", bins_per_decade=8)
    for m in (7, 9, 12):
        ds = every.sel(m=m)
        k, pk = symbols(plot_spectrum(ds, "pk", theory=False, ax=Figure().subplots()))[:, :4]
        assert m <= k[0] < m + 1
        assert pk == pytest.approx(2 * m * (m + 1) / (k * (k + 1) * (k + 2)), rel=0.07)
        assert (ds.pk * ds.k_width).sum() == pytest.approx(1)


def test_end_bins_of_unknown_filling_are_left_out_on_any_axis():
    @ensemble.observable(bins={"x": "log"}, variables=["cut", "whole"])
    def pareto(net, rng):
        u = rng.random(10**5)
        return {"cut": 1 / (1 / 1.6 + u * (1 / 45 - 1 / 1.6)), "whole": 1 / (1 - 0.99 * u)}

    network = ensemble.grow("ba", N=10**4, m=9, seed=1)
    ds = ensemble.measure(network.edges, observe=pareto, realizations=8, seed=1, bins_per_decade=8)
    for name, factor, count in [("cut", 1 / (1 / 1.6 - 1 / 45), 11), ("whole", 1 / 0.99, 16)]:
        ax = plot_spectrum(ds, name, ax=Figure().subplots())
        x, density = symbols(ax)
        assert density == pytest.approx([factor] * count / x**2, rel=0.1)
        assert ("partly filled end bins not shown" in legend(ax)) == (name == "cut")
        assert (ax.get_xlabel(), ax.get_xscale()) == ("$x$", "log")
    assert symbols(plot_spectrum(ds, "pk", ax=Figure().subplots()))[0, 0] > 10


def test_a_bar_from_few_vertices_is_dotted(lpa, ax):
    plot_spectrum(lpa.sel(N=300), theory=False, ax=ax)
    is_dotted = [dashes is not None for _, dashes in ax.collections[-1].get_linestyles()]
    assert is_dotted == (known(lpa.sel(N=300), "knn").vertices < 8).values.tolist()
