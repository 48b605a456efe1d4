import math

import numpy as np
import pytest
from scipy import stats

import ensemble
from ensemble import InputError, fit_exponent
from tests.support import cli, run, small

LPA = {"model": "lpa", "m": 2, "a": -1}
SIZES = [500, 1500, 4000]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    blocks = [
        {"model": "lpa", "m": 2, "a": [-1, 0.1 + 0.2]},
        {"model": "dms", "m": 2},
        {"model": "ba", "m": 1, "N": 500, "realizations": 1},
    ]
    run(small(N=SIZES, models=blocks), path := tmp_path_factory.mktemp("fit") / "s.zarr")
    return path


def at(ds, **more):
    return ds.sel(model="lpa", m=2, parameter=-1, **more)


def test_an_exact_law_is_found_exactly(store):
    # Every vertex of dms with m = 2 has the clustering 2/k.
    fit = fit_exponent(store, "clustering", k=(1, 20), bins_per_decade=None, model="dms", N=4000)
    assert (fit.exponent, fit.amplitude, fit.span) == (pytest.approx(-1), pytest.approx(2), (2, 20))
    assert max(fit.error, abs(fit.drift)) < 1e-8
    flat = fit_exponent(store, "clustering", along="N", k=7, model="dms")
    assert (flat.amplitude, flat.span) == (pytest.approx(2 / 7), (500, 4000))
    assert abs(flat.exponent) < 1e-8


def test_along_k_it_is_the_jackknife_of_a_plain_fit(store):
    def slopes(ds):
        data = at(ds, N=4000, k=slice(4, 99))
        x, y = np.log(data.k_mean.values), np.log(data.knn.values)
        assert len(x) == 12
        whole, low, high = (np.polyfit(x[p], y[p], 1)[0] for p in np.s_[:, :6, 6:])
        return [whole, high - low]

    values, errors = ensemble.jackknife(store, slopes, bins_per_decade=8)
    fit = fit_exponent(store, "knn", k=(4, 110), N=4000, bins_per_decade=8, **LPA)
    assert fit.span == (4, 99)  # The bin from 100 on is not whole.
    assert [fit.exponent, fit.drift] == pytest.approx(values)
    assert [fit.error, fit.drift_error] == pytest.approx(errors)


def test_along_N_the_errors_of_the_sizes_add(store):
    data, x = at(ensemble.open(store)), np.log(SIZES)
    fit = fit_exponent(store, "k2", **LPA)
    assert fit.exponent == pytest.approx(np.polyfit(x, np.log(data.k2), 1)[0])
    weights = (x - x.mean()) / ((x - x.mean()) ** 2).sum()
    # The two differ at second order in the relative errors, which are a few percent.
    assert fit.error == pytest.approx(np.linalg.norm(weights * data.k2_err / data.k2), rel=0.03)
    two = fit_exponent(store, "k2", N=(1000, 1e9), **LPA)
    assert two.span == (1500, 4000)
    assert math.isnan(two.drift)


def test_the_error_is_the_scatter_between_independent_ensembles():
    # Parameters 1e-9 apart are the same model with independent random streams.
    values = [i * 1e-9 for i in range(40)]
    run(small(realizations=16, N=[300, 900], models=[{"model": "lpa", "m": 2, "a": values}]))
    for options in ({"N": 900}, {"along": "N"}):
        fits = [fit_exponent("reference.zarr", "knn", k=(2, 12), a=a, **options) for a in values]
        ratio = np.var([f.exponent for f in fits], ddof=1) / np.mean([f.error**2 for f in fits])
        # A false alarm has the chance 1e-3 each time.
        low, high = stats.f.interval(1 - 1e-3, len(values) - 1, len(values) * 15)
        assert low < ratio < high


def test_rescale_gets_the_places_of_the_bins(store):
    def square(values, x, N):
        return x**2.0 / N

    fit = fit_exponent(store, "k_s", s=(100, 1e9), N=4000, rescale=square, **LPA)
    assert (fit.exponent, fit.span) == (pytest.approx(2), (100, 4000))
    # The last bin holds the birth times from 3968 to 4000 only.
    last = fit_exponent(store, "k_s", s=(3904, 4000), N=4000, bins_per_decade=None, **LPA,
                        rescale=lambda values, s, N: np.where(s == 3984, 2.0, 1.0))  # fmt: skip
    assert last.exponent == pytest.approx(math.log(2) / math.log(3984 / 3935.5))
    plain = fit_exponent(store, "k_max", **LPA)
    over_N = fit_exponent(store, "k_max", rescale=lambda values, x, N: values / N, **LPA)
    assert over_N.exponent == pytest.approx(plain.exponent - 1)


def test_one_realization_has_no_error(store):
    fit = fit_exponent(store, "pk", k=(1, 5), model="ba")
    assert fit.exponent < 0
    assert math.isnan(fit.error)


def test_a_point_is_named_in_any_way_and_in_a_zipped_store(store):
    cli("export", store, "-o", "s.zip")
    fit = fit_exponent(store, "k2", model="lpa", a=0.3)
    assert fit == fit_exponent("s.zip", "k2", model="LPA", m=2.0, parameter=0.3)


@pytest.mark.parametrize(
    ("variable", "changes", "words"),
    [
        ("knnn", {}, "did you mean 'knn'"),
        ("core_max", {}, 'run the sweep with observe = ["cores"]'),
        ("knn", {"k": None}, "give k=(low, high)"),
        ("knn", {"k": (20, 4)}, "(low, high)"),
        ("knn", {"k": range(4, 20)}, "must be a number"),
        ("knn", {"k": 4}, "one bin"),
        ("knn", {"k": 1, "along": "N", "N": None}, "no whole bin"),
        ("knn", {"k": (4, 1e5)}, "no vertex has k above"),
        ("knn", {"k": (4, 250), "bins_per_decade": None}, "leave that out of the range"),
        ("knn", {"s": (1, 5)}, "leave s out"),
        ("knn", {"along": "s"}, "use 'k' or 'N'"),
        ("knn", {"model": None}, "ba, dms, lpa; choose one with model="),
        ("knn", {"a": None}, "choose one with a="),
        ("knn", {"a": 7}, "use -1, 0.3"),
        ("knn", {"delta": 1}, "takes no 'delta'"),
        ("knn", {"N": None}, "choose one with N="),
        ("knn", {"N": (500, 4000)}, "along='N'"),
        ("knn", {"along": "N"}, "needs two sizes"),
        ("knn", {"rescale": lambda y, k, N: -y}, "no positive value at k = 4"),
        ("knn", {"rescale": lambda y, k, N: 1}, "as many values"),
        ("knn_w", {}, "weighted model"),
        ("assortativity", {"k": None, "N": None}, "not positive"),
    ],
)
def test_bad_input_is_refused_with_its_cure(store, variable, changes, words):
    with pytest.raises(InputError) as error:
        fit_exponent(store, variable, **{**LPA, "N": 4000, "k": (4, 20), **changes})
    assert words in str(error.value)
    assert "\n" not in str(error.value)


def test_a_dataset_is_refused(store):
    with pytest.raises(InputError, match="given by its path"):
        fit_exponent(ensemble.open(store), "k2")


@pytest.mark.parametrize("m", [7, 9, 12])
def test_the_first_bin_is_fitted_from_m_on(m):
    run(small(N=4000, models=[{"model": "ba", "m": m}]))

    def over_the_law(pk, k, N):
        return pk * k * (k + 1) * (k + 2) / (2 * m * (m + 1))

    fit = fit_exponent("reference.zarr", "pk", k=(2, 45), bins_per_decade=8, rescale=over_the_law)
    assert fit.span[0] == m
    # The mean of the law over a bin is up to 4% above its value at the bin's mean degree.
    assert abs(fit.exponent) < 0.05


@ensemble.observable(bins={"x": "log"}, variables=["pareto", "square"])
def drawn(net, rng):
    """The density is as x^-2 from 1.5 to 50, neither of which is an edge."""
    x = 1 / rng.uniform(1 / 50, 1 / 1.5, 20_000)
    return {"pareto": x, "square": (x, x**2)}


@ensemble.observable(bins={"size": "integer"})
def flat(net, rng):
    return rng.integers(12, 47, 20_000)


@ensemble.observable(along={"t": [8, 1, 2, 4]})
def cube(net):
    return np.array([8, 1, 2, 4]) ** 3


def test_own_axes_are_fitted_within_the_limits_of_their_values():
    run(small(N=5, plugins=[drawn, flat, cube]), path := "own.zarr")
    for name, span, exact in [
        ("pareto", {"x": (1, 100)}, -2),
        ("square", {"x": (1, 100)}, 2),
        ("flat", {"size": (1, 100)}, 0),
        ("cube", {"t": (1, 8)}, 3),
    ]:
        fit = fit_exponent(path, name, bins_per_decade=8, **span)
        assert fit.exponent == pytest.approx(exact, abs=0.02)
    assert fit_exponent(path, "flat", size=(1, 100), bins_per_decade=4).span == (12, 46)
    with pytest.raises(InputError, match=r"give x=\(low, high\)"):
        fit_exponent(path, "pareto")


def test_an_error_from_few_groups_says_so(store):
    run(small(realizations=2, N=[100, 200]), "few.zarr")
    with pytest.warns(UserWarning, match=r"exponent's error rests .* on 2 .* 50% .* 12\.7 errors"):
        fit_exponent("few.zarr", "k2")
    with pytest.warns(UserWarning, match="the error rests in effect on 2 realizations"):
        ensemble.jackknife("few.zarr", lambda ds: ds.k2.sel(N=100).item())
    data = at(ensemble.open(store), N=4000)
    rare = int(data.k[data.vertices == 2][0])
    for name in ("pk", "knn"):
        with pytest.warns(UserWarning, match="the error rests in effect on [23] realizations"):
            ensemble.jackknife(store, lambda ds, name=name: at(ds, N=4000, k=rare)[name])
    first_gap = int(data.k[(data.vertices < 2) & (data.k > 2)][0])
    with pytest.warns(UserWarning, match=r"the error of knn at k = \d+ rests"):
        fit_exponent(store, "knn", k=(4, first_gap - 1), N=4000, bins_per_decade=None, **LPA)


@pytest.mark.filterwarnings("error")
def test_enough_groups_raise_no_alarm(store):
    fit_exponent(store, "k_max", **LPA)
    fit_exponent(store, "pk", k=(2, 50), N=4000, **LPA)
    ensemble.jackknife(store, lambda ds: at(ds).knn, bins_per_decade=4)
    assert ensemble.jackknife(store, lambda ds: at(ds, N=500).mean_degree.item())[1] == 0


def test_an_exponent_across_snapshots_has_an_honest_error():
    """The truth is the fit to all ensembles together. False alarms: 1e-5 for each bound."""
    sizes, values = [40, 60, 90, 135], [i / 2**30 for i in range(100)]
    block = {"model": "lpa", "m": 2, "a": values, "snapshots": sizes}
    run(small(realizations=16, N=140, models=[block]), path := "past.zarr")
    past = ensemble.snapshots(path, model="lpa").squeeze()
    x = np.log(sizes)
    truth = np.polyfit(x, np.log(past.k_max.mean("a")), 1)[0]
    fits = [fit_exponent(path, "k_max", along="snapshot", a=a) for a in values]
    misses = np.array([fit.exponent - truth for fit in fits])
    errors = np.array([fit.error for fit in fits])
    low, high = stats.binom.interval(1 - 1e-5, 100, 1 - 2 * stats.t.sf(1, 15))
    assert low <= (abs(misses) < errors).sum() <= high
    # Taken as independent, the snapshots would give errors that are far too large.
    weights = (x - x.mean()) / ((x - x.mean()) ** 2).sum()
    apart = np.linalg.norm(weights * past.k_max_err / past.k_max, axis=1)
    assert (abs(misses) < apart).sum() > high

    def slope(ds):
        return np.polyfit(x, np.log(ds.k_max.sel(a=0).squeeze()), 1)[0]

    found = ensemble.jackknife(path, slope, model="lpa", snapshots=True)
    assert found == pytest.approx((fits[0].exponent, fits[0].error))
    assert fit_exponent(path, "k_max", snapshots=True, snapshot=(50, 100), a=0).span == (60, 90)
    one = fit_exponent(path, "k_s", s=(4, 1000), snapshots=True, snapshot=90, a=0)
    assert one.span == (4, 90)
    with pytest.raises(InputError, match="choose one with snapshot="):
        fit_exponent(path, "knn", k=(2, 9), snapshots=True, a=0)


def test_a_store_without_snapshots_or_with_priors_says_so(store):
    with pytest.raises(InputError, match="no snapshots here; add snapshots"):
        fit_exponent(store, "k2", along="snapshot", **LPA)
    run(small(realizations=2, models=[{"model": "lpa", "m": 2, "a": {"uniform": [0, 1]}}]))
    with pytest.raises(InputError, match="drawn from priors"):
        fit_exponent("reference.zarr", "pk", k=(2, 9))
