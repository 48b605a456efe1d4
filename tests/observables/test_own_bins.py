"""Observables with bins and with several variables, and what becomes of the values returned."""

import csv

import numba
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import ensemble
from ensemble import InputError, RunError
from tests.support import assert_same_bits, cli, run, small

EDGES = np.linspace(0, 1, 11)
COUNT = 40


@ensemble.observable(bins={"age": EDGES})
def degree_by_age(net):
    return np.arange(net.N) / 150, net.degree


@ensemble.observable(bins={"age": EDGES})
def ages_at_ends(net):
    return net.edges.ravel() / 150


@ensemble.observable(bins={"gap": "integer"})
def gaps(net):
    return 3 * (net.edges[:, 0] - net.edges[:, 1] - 1)


@ensemble.observable(bins={"load": "log"}, variables=("loads", "degree_by_load"))
def loading(net, rng):
    load = 1e-30 * rng.lognormal(0, 2, net.N)
    return {"degree_by_load": (load, net.degree), "loads": load}


@ensemble.observable(along="point", variables=("first", "second"))
def oldest(net):
    return {"second": net.degree[1], "first": net.degree[0]}


SWEEP = small(N=[100, 200], plugins=[degree_by_age, ages_at_ends, gaps, loading, oldest])


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    run(SWEEP, path := tmp_path_factory.mktemp("bins") / "bins.zarr")
    return path


@pytest.fixture(scope="module")
def networks():
    return [ensemble.grow("ba", N=200, m=2, seed=7, realization=i) for i in range(COUNT)]


def edges_of(ds, axis):
    return np.append(ds[axis], ds[axis][-1] + ds[f"{axis}_width"][-1])


@pytest.mark.parametrize("per_decade", [None, 4])
def test_densities_and_means_are_those_of_numpy_s_histogram(store, networks, per_decade):
    ds = ensemble.open(store, per_decade).sel(N=200).squeeze()
    loads = [loading(net) for net in networks]
    for name, edges, each in [
        ("ages_at_ends", EDGES, map(ages_at_ends, networks)),
        ("gaps", edges_of(ds, "gap"), map(gaps, networks)),
        ("loads", edges_of(ds, "load"), (one["loads"] for one in loads)),
    ]:
        x = np.concatenate(list(each))
        np.testing.assert_allclose(ds[name], np.histogram(x, edges)[0] / np.diff(edges) / len(x))
        assert ds[name].kind == "density"
    for name, edges, each in [
        ("degree_by_age", EDGES, map(degree_by_age, networks)),
        ("degree_by_load", edges_of(ds, "load"), (one["degree_by_load"] for one in loads)),
    ]:
        x, y = np.concatenate(list(each), axis=1)
        counts = np.histogram(x, edges)[0]
        expected = np.histogram(x, edges, weights=y)[0] / np.where(counts, counts, np.nan)
        np.testing.assert_allclose(ds[name], expected)
        assert ds[name].kind == "mean"
    assert ds.gap[0] == 0
    assert ds.age.values.tolist() == [i / 10 for i in range(10)]
    assert (ds.loads * ds.load_width).sum() == pytest.approx(1)
    assert ds.degree_by_age_outside == 49 / 200  # The last edge belongs to the last bin.
    assert (ds.ages_at_ends * ds.age_width).sum() + ds.ages_at_ends_outside == pytest.approx(1)
    assert ds.second == pytest.approx(np.mean([net.degree[1] for net in networks]))
    if per_decade:
        np.testing.assert_allclose(np.diff(np.log10(ds["load"])), 1 / 4, atol=1e-3)


def test_measure_pools_them_as_a_sweep_does(store, networks):
    found = ensemble.measure(networks, observe=[gaps, ages_at_ends, oldest], bins_per_decade=4)
    ds = ensemble.open(store, 4).sel(N=200).squeeze()
    for name in ("gaps", "gaps_err", "ages_at_ends", "ages_at_ends_outside", "first_err"):
        np.testing.assert_array_equal(found[name], ds[name])


def test_they_are_added_later_merged_and_exported_with_the_same_bits(store):
    run(small(N=[100, 200], realizations=20), "later.zarr")
    run({**SWEEP, "realizations": 7}, "later.zarr")
    run({**SWEEP, "N": 100}, "other.zarr")
    cli("merge", "later.zarr", "other.zarr", "-o", "both.zarr")
    assert_same_bits(run(SWEEP, "both.zarr"), store)
    assert_same_bits(xr.open_zarr("both.zarr"), store)
    assert_same_bits(xr.load_dataset(ensemble.export(store, "all.nc")), store)
    ds = ensemble.open(store, 4).sel(N=100).squeeze()
    with ensemble.export(store, "rows.csv", "load", 4).open() as file:
        rows = [row for row in csv.DictReader(file) if row["N"] == "100"]
    assert [float(row["loads"]) for row in rows] == ds.loads[ds.loads > 0].values.tolist()
    _, error = ensemble.jackknife(store, lambda ds: ds.loads.sel(N=100).squeeze(), 4)
    np.testing.assert_allclose(error[ds.loads_err > 0], ds.loads_err[ds.loads_err > 0])


def test_other_edges_are_refused_in_one_sweep_and_in_a_top_up():
    def along(edges, function):
        return ensemble.observable(bins={"age": edges})(function.function)

    with pytest.raises(InputError, match=r"other bins for 'age' \(ages_at_ends and degree_by_age"):
        run(small(plugins=[ages_at_ends, along([0, 1], degree_by_age)]))
    run(small(plugins=[ages_at_ends], realizations=1))
    for changed in (along([0, 1], ages_at_ends), along("log", degree_by_age)):
        with pytest.raises(InputError, match=r"other (code|bins) for"):
            run(small(plugins=[changed]))


def test_compiled_ones_give_the_same(networks):
    def ends(net):
        return {
            "near": (net.edges[:, 0], net.edges[:, 1]),
            "far": (net.edges[:, 1], net.edges[:, 0]),
        }

    def hub(net):
        return net.degree.max(), 0.5

    found = [
        ensemble.measure(
            networks[0],
            observe=[
                ensemble.observable(bins={"v": "integer"}, variables=["near", "far"])(mark(ends)),
                ensemble.observable(along="point", variables=["top", "half"])(mark(hub)),
            ],
        )
        for mark in (numba.njit, lambda function: function)
    ]
    assert found[0].identical(found[1])
    assert (found[0].top, found[0].half) == (found[0].k_max, 0.5)


PATH = [(0, 1), (1, 2), (2, 3)]


def measured(result, **options):
    def own(net):
        return result

    return ensemble.measure(PATH, observe=[ensemble.observable(**options)(own)])


@pytest.mark.parametrize("size", [1e-250, 1e250])
def test_a_log_axis_takes_numbers_of_any_size(size):
    @ensemble.observable(bins={"x": "log"})
    def own(net, rng):
        return size * rng.uniform(1, 10, 50)

    ds = ensemble.measure(PATH, observe=[own], realizations=32, seed=1, bins_per_decade=2)
    assert ds.x.values.tolist() == pytest.approx([size, 3.162 * size], rel=1e-12, abs=0)
    assert (abs(ds.own * size - 1 / 9) < 5 * size * ds.own_err).all()
    assert (ds.own_err < ds.own / 10).all()


def test_a_value_that_rounding_has_put_below_an_edge_stays_at_it():
    assert measured([1 - 1e-16, 1, 1], bins={"x": "log"}).x.values.tolist() == [1]


def test_no_values_at_all_are_nan():
    for bins in ("log", "integer", [0, 1]):
        assert measured([], bins={"x": bins}).own.isnull().all()


@pytest.mark.parametrize(
    ("result", "expected"),
    [
        (np.ma.array([1, 2, 4, 99], mask=[0, 0, 0, 1]), [1, 3]),
        (pd.Series([4, 1, 7, 2], [2, 0, 3, 1]), [4, 3]),
        (pd.Series([1, 2, 4, pd.NA], dtype="Int64"), [1, 3]),
        (xr.DataArray([4, 1, 7, 2], {"vertex": [2, 0, 3, 1]}), [4, 3]),
        ({2: 4, 0: 1, 3: 7, 1: 2}, [4, 3]),
        ([1, 2, 4, None], [1, 3]),
        (np.array([True, False, True, True]), [1, 0.5]),
        (np.array([1, 2, 4, 7]) + 0j, [4, 3]),
        ([2**64, 0, 0, 2**64], [2.0**64, 0]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_masks_and_labels_count(result, expected):
    assert measured(result).own.values.tolist() == expected


def test_masks_and_labels_count_on_the_other_axes():
    assert measured(np.ma.masked, along="point").own.isnull()
    curve = pd.Series([3, 1, 2], np.linspace(0.1, 0.3, 3)[[2, 0, 1]])
    assert measured(curve, along={"p": [0.1, 0.2, 0.3]}).own.values.tolist() == [1, 2, 3]
    pair = pd.Series({"a": 1, "b": 2}), pd.Series({"b": 20, "a": 10})
    assert measured(pair, bins={"x": "integer"}).own.values.tolist() == [10, 20]
    masked = np.ma.masked_less([-1, 1, 2], 0)
    assert measured(masked, bins={"x": "integer"}).own.values.tolist() == [0.5, 0.5]
    assert measured([2, 2], bins={"x": "integer"}).own.sel(x=2) == 1


@pytest.mark.parametrize(
    ("result", "options", "words"),
    [
        (([1, 2], [1]), {"bins": {"x": "log"}}, "different lengths, 2 and 1"),
        ([1, np.nan, 2], {"bins": {"x": [0, 1]}}, "x holds NaN"),
        ([1, 0, 2], {"bins": {"x": "log"}}, "x = 0 has no place on a log axis"),
        ([1, np.inf, 2], {"bins": {"x": "log"}}, "x = inf has no place"),
        ([1, 2.5, 2], {"bins": {"x": "integer"}}, "x = 2.5 is no whole number"),
        ([-1], {"bins": {"x": "integer"}}, "x = -1 is no whole number"),
        (np.ones((2, 3)), {"bins": {"x": "log"}}, r"not the shape \(2, 3\)"),
        (([1], [np.inf]), {"bins": {"x": "log"}}, "an infinity"),
        ((pd.Series([1, 2], [1, 0]), [1, 2]), {"bins": {"x": "log"}}, "which belong together"),
        ({"a": 1}, {"along": "point", "variables": ["a", "b"]}, "keys a, b; its result has 'a'"),
        (1.5, {"along": "point", "variables": ["a", "b"]}, "its result is a float"),
        (1 + 1j, {"along": "point"}, "complex numbers"),
        ("1.5", {"along": "point"}, "not text"),
        (pd.Series([1, 2, 3, 4], list("abcd")), {}, "labels are not the vertices"),
    ],
)
def test_bad_values_are_refused(result, options, words):
    with pytest.raises(RunError, match=f"the observable 'own' failed: .*{words}"):
        measured(result, **options)


def test_a_failure_in_a_sweep_names_the_point_and_the_realization():
    @ensemble.observable(bins={"x": "log"})
    def own(net):
        return net.degree - 2 * (net.realization == 3)

    with pytest.raises(RunError, match=r"ba, m = 2, N = 200, realization 3.*log axis"):
        run(small(plugins=[own]))


def test_one_variable_cannot_be_both_a_density_and_a_mean(networks):
    @ensemble.observable(bins={"x": "log"})
    def own(net):
        return (net.degree, net.degree) if net.realization else net.degree

    with pytest.raises(RunError, match="x alone for one network, and x and y for another"):
        ensemble.measure(networks[:2], observe=[own])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"bins": {"x": [0, 2, 1]}}, "must rise, but 1 follows 2"),
        ({"bins": {"x": [0, np.inf]}}, "finite edges"),
        ({"bins": {"x": 20}}, "finite edges, not 20"),
        ({"bins": {"x": "linear"}}, '"integer", "log"'),
        ({"bins": [0, 1]}, "bins must name one quantity"),
        ({"bins": {"k": "log"}}, "rename the axis"),
        ({"bins": {"own": "log"}}, "rename the observable"),
        ({"bins": {"x": "log"}, "along": "s"}, "leave along out"),
        ({"variables": ["a", "a"]}, "different names"),
        ({"variables": ["knn"]}, "already uses the name 'knn'"),
    ],
)
def test_bad_declarations_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        measured(None, **options)


def test_two_observables_cannot_share_a_variable():
    @ensemble.observable(along="point")
    def first(net):
        return 1

    with pytest.raises(InputError, match="first and oldest both have a variable 'first'"):
        run(small(plugins=[oldest, first]))


@pytest.mark.parametrize("size", [1e-16, 1e-18, 1e-40])
def test_values_that_the_sums_cut_are_told(size):
    @ensemble.observable(along="point")
    def faint(net):
        return size * (1 + 1 / net.degree.max())

    with pytest.warns(UserWarning, match="faint has values so small that they are cut or lost"):
        run(small(plugins=[faint]))
    with pytest.warns(UserWarning, match="scale the observable up"):
        ensemble.open("reference.zarr")


@pytest.mark.filterwarnings("error")
def test_zeros_and_small_values_that_are_kept_raise_no_alarm():
    @ensemble.observable(along={"size": [0, 1e-13, 1]})
    def faint(net):
        return np.array([0, 1e-13, 1]) * net.degree.max()

    ds = run(small(plugins=[faint])).squeeze()
    np.testing.assert_allclose(ds.faint, ds["size"] * ds.k_max, rtol=1e-4)


def test_weights_that_the_sums_cut_are_told():
    @ensemble.model(kind="python", weighted=True)
    def faint(N, m, rng):
        return sparse.eye_array(N, k=-1) * 1e-18 + sparse.eye_array(N, k=1) * 1e-18

    with pytest.warns(UserWarning, match="strength has values so small.*scale the weights up"):
        run(small(realizations=2, plugins=[faint], models=[{"model": "faint", "m": 1}]))
