import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import ensemble
from ensemble.inference.comparison import compared
from ensemble.plots import choosing, sheets
from ensemble.plots.bands import draw_comparison
from ensemble.plots.histograms import draw_histograms
from ensemble.plots.panel import Panel
from ensemble.plots.sheets import Sheet, house_style
from ensemble.plots.subjects import Subject
from ensemble.point import Point
from ensemble.readers.request import Request
from ensemble.store.ledger import LEDGER, Ledger
from ensemble.store.record import file_name
from tests.support import cli, contents, finish, refused, run, small, started


@pytest.fixture
def figures(monkeypatch):
    """The figures that a command makes, by the order of its lines."""
    made, original = [], Sheet.finish

    def finish(*given, **options):
        made.append(original(*given, **options))
        return made[-1]

    monkeypatch.setattr(Sheet, "finish", finish)
    return made


def heights(ax):
    """Those of each curve's first symbol."""
    return [curve[0].get_ydata()[0] for curve in ax.containers]


def names(output):
    return [Path(line).stem for line in output.splitlines() if line.endswith(".png")]


def test_a_zipped_tree_of_one_realization_without_a_display():
    run(small(realizations=1, models=[{"model": "ba", "m": 1}]), "s.zarr")
    cli("export", "s.zarr", "-o", "tree.zarr.zip")
    Path("matplotlibrc").write_text("backend: qtagg\ntext.usetex: True\n")
    with started("plot", "tree.zarr.zip", DISPLAY="") as process:
        *paths, note = finish(process).splitlines()
    assert paths == ["tree-plots/ba-m1-spectra.png", "tree-plots/ba-m1-birth-times.png"]
    assert "no error bars" in note
    assert all(np.asarray(Image.open(path).convert("L")).std() > 10 for path in paths)


def test_the_first_figure_waits_for_neither_the_compiler_nor_the_theory():
    run(small(N=[100, 200]), "s.zarr")
    program = (
        "import pathlib, sys; from ensemble.plots.gallery import plot_store;"
        "first = next(plot_store(pathlib.Path('s.zarr')));"
        "print(first[-11:], *{'numba', 'ensemble.theory'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", program]).split() == [b"overall.png"]


def test_a_partial_weighted_store(figures):
    block = {"model": "bbv", "m": 2, "delta": 0.5}
    run(small(N=[100, 200, 400], models=[block]), "s.zarr")
    Path("s.zarr", LEDGER, file_name(Point("bbv", 2, (0.5,), 400))).unlink()
    before = contents("s.zarr")
    output = cli("plot", "s.zarr", "-o", "new/folder")
    assert contents("s.zarr") == before
    kinds = ("spectra", "birth-times", "collapse")
    assert names(output) == ["bbv-overall", *(f"bbv-m2-delta=0.5-{kind}" for kind in kinds)]
    assert sorted(path.stem for path in Path("new/folder").iterdir()) == sorted(names(output))
    assert "1 of 3 points lack realizations, and 1 have none" in output
    assert [len(figure.axes) for figure in figures] == [5, 6, 5, 5]
    assert figures[1].get_suptitle() == r"bbv, $m = 2$, $\delta = 0.5$, 40 realizations"
    expected = ensemble.open("s.zarr").mean_clustering.values.ravel()[:2]
    drawn = figures[0].axes[0].containers[0][0].get_xydata()
    assert drawn.T.tolist() == [[100, 200], expected.tolist()]


def test_own_models_and_observables_are_drawn_without_theory(figures):
    @ensemble.model(parameter="my_reach")
    def chain(net, reach, rng):
        for t in range(net.m + 1, net.N):
            net.targets[t, 0] = t - 1 - rng.integers(min(t, int(reach)))

    @ensemble.observable
    def excess(net):
        """cost in $ of a_b^ in $"""
        return net.degree - 2.5

    block = {"model": chain, "m": 1, "my_reach": 5}
    run(small(models=[block], plugins=[excess]), "s.zarr")
    assert len(names(cli("plot", "s.zarr"))) == 2
    *_, own = axes = figures[0].axes
    assert len(axes) == 3  # A tree has no panel of the clustering.
    assert own.containers[0][0].get_xydata()[0].tolist() == [1, -1.5]
    assert not any(line.get_gid() for ax in axes for line in ax.lines)


def test_hundreds_of_points_get_few_figures_and_a_note():
    run(small(models=[{"model": "lpa", "m": 2, "a": 1}, {"model": "dms", "m": 2}]), "s.zarr")
    sizes = [100 * n for n in range(1, 9)]
    points = [Point("lpa", m, (a / 2,), N) for m in (2, 4) for a in range(27) for N in sizes]
    points += [Point("dms", 2, (0.0,), 150)]
    choice = choosing.choose(points, Ledger("s.zarr").manifest)
    pages = {page.name: page for page in choice.pages}
    assert len(pages) == len(choice.pages) <= 5 + 5 * choosing.MOST_FAMILIES
    assert {"dms-m2-spectra", "lpa-m4-a=13-collapse"} <= set(pages)
    assert pages["lpa-overall"].across == "parameter"
    for page in pages.values():
        assert set(page.points) <= set(points)
        curves = {choosing.other_coordinates(point, page.across) for point in page.points}
        assert len(curves) <= choosing.MOST_CURVES
    assert "figures of their own for 53 of the 55" in " ".join(choice.left_out)


def test_a_grid_of_parameters_is_shown_one_parameter_at_a_time():
    run(small(realizations=1, models=[{"model": "aging", "m": 2, "alpha": 0, "a": 0}]), "s.zarr")
    grid = [(alpha / 2, float(a)) for alpha in range(6) for a in range(3)]
    points = [Point("aging", 2, values, 100 * n) for values in grid for n in range(1, 8)]
    pages = choosing.choose(points, Ledger("s.zarr").manifest).pages
    shown = {page.name: sorted({point.parameters for point in page.points}) for page in pages}
    assert shown["aging-spectra"] == shown["aging-overall"] == [(i / 2, 1) for i in range(6)]
    assert shown["aging-spectra-a"] == [(1.5, 0), (1.5, 1), (1.5, 2)]


def test_starts_are_compared_without_their_few_vertices_below_m(figures, only):
    only("models-overall", "models-spectra")
    block = {"model": "ba", "m": 2, "start": ["complete:5", "star:20"]}
    ds = run(small(models=[block]), "s.zarr")
    assert names(cli("plot", "s.zarr"))[:2] == ["models-overall", "models-spectra"]
    overall, spectra = figures[:2]
    knn = spectra.axes[1]
    assert knn.get_xlim()[0] > 1
    assert "$k < m$ not shown" in [text.get_text() for text in knn.get_legend().get_texts()]
    assert heights(overall.axes[2]) == ds.k_max.values.ravel().tolist()


def test_groups_of_observables_get_the_panels_that_say_something(figures, only):
    only("spectra", "randomized")

    @ensemble.observable
    def not_randomized(net):
        return net.degree

    observe = ["directed", "randomized"]
    ds = run(small(observe=observe, plugins=[not_randomized]), "s.zarr").squeeze()
    assert "the spectra of the out-degree" in cli("plot", "s.zarr")
    spectra, randomized = figures
    assert [ax.get_ylabel() for ax in spectra.axes[3:]] == [
        r"$P(k_\mathrm{in})$",
        r"$\bar{k}_{nn}^\mathrm{in}(k_\mathrm{in})$",
        "not_randomized",
    ]
    knn, *_, assortativity = randomized.axes
    assert knn.get_ylabel() == spectra.axes[1].get_ylabel()
    assert heights(knn) == [ds.knn.sel(k=2), ds.knn_randomized.sel(k=2)]
    assert heights(assortativity) == [ds.assortativity, ds.assortativity_randomized]
    assert len({curve[0].get_color() for curve in knn.containers}) == 2


def test_both_null_models_are_drawn_beside_the_network(figures, only):
    only("randomized")
    ds = run(
        small(realizations=2, observe=["randomized", "randomized_directed"]), "s.zarr"
    ).squeeze()
    cli("plot", "s.zarr")
    endings = ["", "_randomized", "_randomized_directed"]
    assert heights(figures[-1].axes[-1]) == [ds["assortativity" + end] for end in endings]


def test_overall_panels_agree_in_x_and_keep_a_power_law_beside_trees(figures, only):
    only("overall")
    block = {"model": "ba", "m": [1, 2]}
    run(small(N=[20, 100, 2000], realizations=4, models=[block]), "trees.zarr")
    cli("plot", "trees.zarr")
    assert figures[0].axes[0].get_yscale() == "log"
    figures.clear()
    block = {"model": "deletion", "m": 2, "r": [0, 0.8]}
    run(small(models=[block], observe=["components"]), "deletion.zarr")
    cli("plot", "deletion.zarr")
    assert len({ax.get_xlim() for ax in figures[0].axes}) == 1
    assert "degree assortativity" in [ax.get_ylabel() for ax in figures[0].axes]


@pytest.fixture(scope="module")
def subject():
    return Subject.of(run(small(), None).squeeze())


@pytest.mark.parametrize("values", [np.arange(1.0, 201), np.linspace(0.1, 0.3, 200)])
def test_a_histogram_of_evenly_spread_samples_is_their_flat_density(subject, values):
    ax = Figure().subplots()
    draw_histograms([subject], [values], "k_max", ax)
    # The last bin may reach beyond the largest value.
    density = ax.containers[0][0].get_ydata()[:-1]
    assert density == pytest.approx(1 / np.ptp(values), rel=0.06)


@pytest.mark.parametrize(
    ("values", "errors"), [([2.0] * 100, [0]), ([2.0] * 80 + [3.0] * 20, [0.04, 0.04])]
)
def test_a_histogram_has_the_errors_of_a_fixed_number_of_samples(subject, values, errors):
    ax = Figure().subplots()
    draw_histograms([subject], [np.array(values)], "k_max", ax)
    bars = ax.containers[0][2][0].get_segments()
    assert [np.ptp(bar[:, 1]) / 2 for bar in bars] == pytest.approx(errors)


def test_samples_get_a_figure_with_a_curve_for_each_size(figures, only):
    only("samples")
    run(small(N=[100, 200], observe=["samples"]), "s.zarr")
    assert names(cli("plot", "s.zarr")) == ["ba-m2-samples"]
    labels = [curve.get_label() for curve in figures[0].axes[0].containers]
    assert labels == ["$N = 100$", "$N = 200$"]


def test_a_band_that_reaches_zero_runs_off_the_panel(figures):
    run(small(observe=["samples"]), "s.zarr")
    found = compared(ensemble.grow("ba", N=200, m=2, seed=1), "s.zarr", Request())
    draw_comparison(found, Path("comparison.png"))
    pk = figures[0].axes[0]
    assert pk.collections[-1].get_paths()[0].vertices[:, 1].min() <= 0
    assert pk.get_ylim()[0] > 1e-7


@pytest.mark.parametrize(("kind", "mark"), [("pdf", b"%PDF"), ("SVG", b"<svg")])
def test_other_formats(kind, mark, only):
    only("spectra")
    run(small(realizations=2), "s.zarr")
    paths = cli("plot", "s.zarr", "--format", kind).splitlines()
    assert [mark in Path(path).read_bytes()[:500] for path in paths] == [True]


def test_what_is_left_out_is_said(monkeypatch, only):
    only()
    monkeypatch.setattr(choosing, "MOST_MODELS", 1)
    run(small(models=[{"model": "ba", "m": 2}, {"model": "copying", "m": 2, "p": 1}]), "s.zarr")
    assert "1 of the 2 models" in cli("plot", "s.zarr")


def test_bad_input_writes_nothing():
    run(small(), "s.zarr")
    Path("file").touch()
    assert "no such store" in refused("plot", "typo.zarr")
    assert "choose another" in refused("plot", "s.zarr", "-o", "file")
    assert "lies in the store" in refused("plot", "s.zarr", "-o", "s.zarr/plots")
    shutil.copytree("s.zarr", "empty.zarr")
    Path("empty.zarr", LEDGER, file_name(Point("ba", 2, (0.0,), 200))).unlink()
    assert "no results yet" in refused("plot", "empty.zarr")


def test_frozen_ticks_look_like_those_of_matplotlib(monkeypatch):
    def picture():
        with house_style():
            sheet = Sheet(3, columns=3)
            for ax, top in zip(sheet.axes, (3, 40, 1e4), strict=True):
                Panel.of(ax).set_scales(x_log=True, y_log=True)
                ax.set(xlim=(1, 1000), ylim=(0.7, top))
            sheet.axes[1].sharex(sheet.axes[0])
            canvas = sheet.finish("title").canvas
            canvas.draw()
        return np.array(canvas.buffer_rgba(), int)

    frozen = picture()
    monkeypatch.setattr(sheets, "freeze_ticks", lambda panels: None)
    # A tick that is missing or out of place would change a pixel from white to nearly black.
    assert abs(frozen - picture()).max() < 64
