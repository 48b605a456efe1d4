"""Theory against simulated ensembles.

A jackknife over 32 groups gives errors with 31 degrees of freedom. Each test allows as many errors
as make its false-alarm rate FALSE_ALARM, over all its comparisons, if the theory is off by no more
than the stated allowance.
"""

import numpy as np
import pytest
from scipy import stats

import ensemble
from ensemble.theory.scaling import scaling

FALSE_ALARM = 1e-4
TINY, SMALL, LARGE = 10**3, 10**4, 10**5
# Corrections to scaling may shift an effective exponent of N by this much. It is half of what one
# factor of ln N does between the two sizes, so a wrong power of the logarithm shows.
DRIFT = 0.05
TREES = 20_000  # large enough for the master equation to go on from steps to leaps


def allowed(comparisons):
    return stats.t.isf(FALSE_ALARM / (2 * comparisons), df=31)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("theory") / "ensembles.zarr"
    blocks = [
        {"model": "lpa", "m": 1, "a": [-0.5, 0, 3], "N": TREES, "realizations": 1024},
        {"model": "lpa", "m": 4, "a": [2, 5, 10], "N": LARGE, "realizations": 256},
        {"model": "lpa", "m": 4, "a": 5, "N": SMALL},
        {"model": "lpa", "m": 4, "a": [-2, 0], "realizations": 128},
        {"model": "nonlinear", "m": 4, "alpha": 0.5, "N": SMALL},
        {"model": "dms", "m": 8, "N": LARGE, "realizations": 32},
        {"model": "bbv", "m": 4, "delta": 2, "realizations": 32},
        {"model": "lpa", "m": 4, "a": [-3, -2], "N": TINY, "realizations": 4096},
        {"model": "lpa", "m": 2, "a": -1.5, "N": TINY, "realizations": 4096},
        {"model": "bbv", "m": [2, 4], "delta": [2, 5], "N": TINY, "realizations": 1024},
    ]
    sweep = {"seed": 2005, "realizations": 256, "N": [SMALL, LARGE], "models": blocks}
    ensemble.run(sweep, path, workers=1)
    return path


@pytest.fixture(scope="module")
def fine(store):
    return ensemble.open(store)


@pytest.fixture(scope="module")
def coarse(store):
    return ensemble.open(store, bins_per_decade=4)


def select(dataset, model, m, parameter, N):
    return dataset.sel(model=model, m=m, parameter=next(iter(parameter.values()), 0), N=N)


def excess(data, theory, name, allowance=0.0):
    """By how many errors the simulation differs from the theory, beyond a relative allowance."""
    beyond = abs(data[name] - theory[name]) - allowance * theory[name]
    return (beyond / data[f"{name}_err"]).max(skipna=False).item()


@pytest.mark.parametrize("a", [-0.5, 0, 3])
def test_master_equation_is_exact_for_trees(fine, a):
    data = select(fine, "lpa", 1, {"a": a}, TREES).sel(k=slice(1, 20))
    right, wrong = (
        ensemble.predict("lpa", N=TREES, m=1, a=x, k=data.k, method="master")
        for x in (a, a * 1.1 + 0.1)
    )
    for name in ("pk", "knn"):
        assert excess(data, right, name) < allowed(40) < excess(data, wrong, name)


@pytest.mark.parametrize("a", [2, 5, 10])
def test_master_equation_is_close_for_four_links(store, fine, a):
    def small_degrees(dataset):
        return select(dataset, "lpa", 4, {"a": a}, LARGE).sel(k=slice(4, 20))

    data = small_degrees(fine)
    theory = ensemble.predict("lpa", N=LARGE, m=4, a=a, k=data.k, method="master")
    assert excess(data, theory, "knn", 0.01) < allowed(35)
    assert excess(data, theory, "clustering", 0.03) < allowed(35)
    # Triangles are rare, so a single degree has a wide error bar. Their mean is the sharper test.
    mean, error = ensemble.jackknife(
        store, lambda dataset: (small_degrees(dataset).clustering / theory.clustering).mean("k")
    )
    assert abs(mean - 1) < 0.03 + allowed(35) * error < 0.1


@pytest.mark.parametrize(
    ("model", "m", "parameter", "N"),
    [
        ("lpa", 4, {"a": -3}, TINY),
        ("lpa", 4, {"a": -2}, TINY),
        ("lpa", 2, {"a": -1.5}, TINY),
        ("lpa", 4, {"a": -2}, LARGE),
        ("bbv", 4, {"delta": 2}, LARGE),
        *(("bbv", m, {"delta": delta}, TINY) for m in (2, 4) for delta in (2, 5)),
    ],
)
def test_master_equation_has_the_prefactors_where_hubs_dominate(coarse, model, m, parameter, N):
    """The closed forms, which are off by 20% or more, show that the test has the power."""
    allowances = {
        "lpa": {"pk": 0.03, "knn": 0.03, "clustering": 0.08},
        "bbv": {"pk": 0.12, "knn": 0.12, "clustering": 0.12, "knn_w": 0.08, "strength": 0.04},
    }[model]
    data = select(coarse, model, m, parameter, N).sel(k=slice(m, 40))
    theory, closed_form = (
        ensemble.predict(model, N=N, m=m, k=data.k, method=method, **parameter)
        for method in ("master", "asymptotic")
    )
    limit = allowed(len(allowances) * data.k.size)
    for name, allowance in allowances.items():
        assert excess(data, theory, name, allowance) < limit, name
    lowest = {"k": [0]}
    assert excess(data[lowest], closed_form[lowest], "knn", allowances["knn"]) > limit


@pytest.mark.parametrize(
    ("start", "knn", "clustering"),
    [("ring:20", 0.03, 0.08), ("complete:10", 0.03, 0.08), ("star:20", 0.07, 0.13)],
)
def test_master_equation_follows_the_starting_graph(tmp_path, start, knn, clustering):
    """A lone hub is the known weak case, with the errors that the documentation gives."""
    point = {"model": "lpa", "m": 2, "a": -0.5, "N": TINY}
    sweep = {"seed": 2005, "realizations": 1024, "models": [point | {"start": start}]}
    ensemble.run(sweep, store := tmp_path / "start.zarr", workers=1)
    data = ensemble.open(store, bins_per_decade=4).squeeze().sel(k=slice(2, 40))
    right, wrong = (
        ensemble.predict(**point, k=data.k, method="master", start=graph) for graph in (start, None)
    )
    limit = allowed(3 * data.k.size)
    for name, allowance in {"pk": 0.03, "knn": knn, "clustering": clustering}.items():
        assert excess(data, right, name, allowance) < limit, name
    assert excess(data, wrong, "knn", knn) > limit


@pytest.mark.parametrize(
    ("model", "parameter", "variable", "law", "k"),
    [
        ("lpa", {"a": -2}, "knn", 1, slice(4, 60)),
        ("lpa", {"a": 0}, "knn", 0, slice(4, 60)),
        ("lpa", {"a": 5}, "knn", 0, slice(4, 40)),
        ("lpa", {"a": -2}, "clustering", 1, slice(4, 6)),
        ("lpa", {"a": -2}, "clustering", 0, slice(50, 200)),  # past the crossover at 19 to 29
        ("lpa", {"a": 0}, "clustering", 0, slice(4, 60)),
        ("lpa", {"a": 5}, "clustering", 0, slice(4, 17)),  # for larger k, see the next test
        ("bbv", {"delta": 2}, "knn", 1, slice(4, 60)),
        ("bbv", {"delta": 2}, "knn_w", 0, slice(4, 60)),
    ],
)
def test_spectra_scale_with_size(coarse, model, parameter, variable, law, k):
    form = scaling(model, 4, *parameter.values()).forms(variable)[law]
    rescaled, variance = [], 0
    for N in (SMALL, LARGE):
        data = select(coarse, model, 4, parameter, N).sel(k=k)
        rescaled.append(form.rescale(data[variable], data.k_mean, N).values)
        variance += (data[f"{variable}_err"].values / form.size_factor(N) / rescaled[-1]) ** 2
    left = np.log(rescaled[1] / rescaled[0])
    assert left.size
    assert np.all(abs(left) < DRIFT * np.log(LARGE / SMALL) + allowed(left.size) * variance**0.5)


def test_old_vertices_depart_from_scaling_as_the_master_equation_says(coarse):
    """At a = 5, the vertices with k ≥ 32 are the first hundred of 10⁴, too old for c ∼ 1/N."""
    small, large = (select(coarse, "lpa", 4, {"a": 5}, N).sel(k=[32, 57]) for N in (SMALL, LARGE))
    before, after = (
        ensemble.predict("lpa", N=N, m=4, a=5, k=small.k, method="master") for N in (SMALL, LARGE)
    )
    predicted = np.log(after.clustering / before.clustering)
    measured = np.log(large.clustering / small.clustering)
    error = np.hypot(*(data.clustering_err / data.clustering for data in (small, large)))
    assert (abs(measured - predicted) < 0.03 + allowed(2) * error).all()
    assert (predicted > (DRIFT - 1) * np.log(LARGE / SMALL)).all()


def test_weighted_knn_is_flat_where_knn_falls(coarse):
    data = select(coarse, "bbv", 4, {"delta": 2}, LARGE).sel(k=[10, 100])
    span = np.log(data.k_mean[1] / data.k_mean[0]).item()
    slopes = {name: np.log(data[name][1] / data[name][0]) / span for name in ("knn", "knn_w")}
    error = np.hypot(*(data.knn_w_err / data.knn_w).values) / span
    assert abs(slopes["knn_w"]) < DRIFT + allowed(1) * error < -slopes["knn"]


@pytest.mark.parametrize(
    ("model", "m", "parameter", "N"),
    [
        ("lpa", 4, {"a": -2}, LARGE),
        ("lpa", 4, {"a": 0}, LARGE),
        ("lpa", 4, {"a": 5}, LARGE),
        ("nonlinear", 4, {"alpha": 0.5}, SMALL),
        ("dms", 8, {}, LARGE),
        ("bbv", 4, {"delta": 2}, LARGE),
    ],
)
def test_degrees_grow_as_predicted(coarse, model, m, parameter, N):
    """Within 3% over two decades of age, which pins β to about 0.007."""
    data = select(coarse, model, m, parameter, N).sel(s=slice(N // 100, N - 1))
    theory = ensemble.predict(model, N=N, m=m, s=data.s, **parameter)
    assert excess(data, theory, "k_s", 0.03) < allowed(data.s.size)


def test_dms_has_the_corrected_finite_size_term(store):
    m, k = 8, np.arange(50, 71)
    limit = (2 * k - m) / (k * (k - 1))

    def term(dataset):
        return (select(dataset, "dms", m, {}, LARGE).clustering.sel(k=k) - limit).mean("k")

    measured, error = ensemble.jackknife(store, term)
    corrected, printed = (
        (ensemble.predict("dms", N=LARGE, m=m, k=k, printed=flag).clustering - limit).mean().item()
        for flag in (False, True)
    )
    # The term is the leading logarithm, so it can be off by a share of 1/ln N.
    margin = corrected / np.log(LARGE) + allowed(1) * error
    assert abs(measured - corrected) < margin < abs(measured - printed)
