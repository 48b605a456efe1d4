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
