"""`ensemble.open` in any bins, and `ensemble.jackknife`."""

import numpy as np
import pytest
import xarray as xr

import ensemble
from tests.reference import measures, sampling
from tests.reference.chance import assert_honest

POINT, REALIZATIONS = ("bbv", 2, 2, 600), 70
MEANS = ["pk", "k_mean", "knn", "clustering", "knn_w", "clustering_w", "strength"]
MEANS += ["k_s", "R_s", "M_s", "strength_s", "Q_s"]
MEANS += ["mean_clustering", "transitivity", "assortativity", "k2", "k_max"]


def run(folder, sweep):
    ensemble.run(sweep, folder / "store.zarr", workers=1, progress=False)
    return folder / "store.zarr"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return run(tmp_path_factory.mktemp("one"), sampling.sweep_of([POINT], REALIZATIONS))


@pytest.fixture(scope="module")
def networks():
    return [sampling.grow(*POINT, index) for index in range(REALIZATIONS)]


@pytest.fixture(scope="module")
def uneven(tmp_path_factory):
    """Small trees, at 1 realization for N = 20 and at 3 for each of the others."""
    sweep = sampling.sweep_of([("ba", 1, 0, N) for N in range(20, 70)], 3)
    sweep["models"][0]["realizations"] = 1
    sweep["models"].append({"model": "ba", "m": 1, "N": 70, "realizations": 5})
    return run(tmp_path_factory.mktemp("uneven"), sweep)


@pytest.mark.parametrize("bins_per_decade", [None, 1, 8, 1000])
def test_means_and_errors_come_from_groups_by_index_mod_32(store, networks, bins_per_decade):
    ds = ensemble.open(store, bins_per_decade=bins_per_decade)
    measures.assert_variables(measures.at(ds, *POINT), networks)


def test_a_coarse_bin_s_clustering_leaves_out_vertices_of_degree_1():
    triangle_with_a_tail = np.array([[0, 1], [1, 2], [2, 0], [2, 3]])
    ds = ensemble.measure(triangle_with_a_tail, bins_per_decade=1)
    assert ds.clustering.sel(k=1) == pytest.approx((1 + 1 + 1 / 3) / 3)


def flat(ds, names):
    return np.concatenate([ds[name].values.ravel() for name in names])


@pytest.mark.parametrize("bins_per_decade", [None, 5])
def test_the_jackknife_of_a_variable_is_its_error(store, bins_per_decade):
    ds = ensemble.open(store, bins_per_decade)
    value, error = ensemble.jackknife(store, lambda ds: flat(ds, MEANS), bins_per_decade)
    expected = flat(ds, [f"{name}_err" for name in MEANS])
    np.testing.assert_array_equal(value, flat(ds, MEANS))
    np.testing.assert_allclose(error[expected >= 0], expected[expected >= 0], rtol=1e-9, atol=1e-12)


def test_a_group_that_lies_on_the_mean_still_counts(uneven):
    """Largest degrees of 7, 8 and 9 have the error 0.577, though leaving out 8 changes nothing."""
    _, error = ensemble.jackknife(uneven, lambda ds: ds.k_max)
    np.testing.assert_allclose(error, ensemble.open(uneven).k_max_err, rtol=1e-9, atol=1e-12)


def test_the_jackknife_is_nan_in_a_bin_that_fewer_than_two_groups_saw(store):
    """Not so for pk: every group has a part in its denominator, in every bin."""
    _, error = ensemble.jackknife(store, lambda ds: ds.knn)
    expected = ensemble.open(store).knn_err
    assert expected.isnull().any()
    np.testing.assert_array_equal(error.isnull(), expected.isnull())


def test_each_point_counts_only_its_own_groups(uneven):
    _, error = ensemble.jackknife(uneven, lambda ds: ds.assortativity.sel(N=[20, 69, 70]))
    expected = ensemble.open(uneven).assortativity_err.sel(N=[20, 69, 70])
    assert expected.isnull().values.ravel().tolist() == [True, False, False]
    np.testing.assert_allclose(error, expected, rtol=1e-9)


def test_a_statistic_of_several_bins_against_a_plain_jackknife(store, networks):
    def slope(pk):
        return np.polyfit(np.log(np.arange(2, 9)), np.log(pk), 1)[0]

    counts = np.array([np.bincount(net.degree)[2:9] for net in networks])
    group = np.arange(REALIZATIONS) % 32
    replicates = [slope(counts[group != g].mean(axis=0)) for g in range(32)]
    value, error = ensemble.jackknife(store, lambda ds: slope(ds.pk.sel(k=range(2, 9)).squeeze()))
    assert value == pytest.approx(slope(counts.mean(axis=0)), rel=1e-10)
    assert error == pytest.approx(measures.jackknife(replicates), rel=1e-8)


def test_the_result_has_the_statistic_s_own_form(store):
    value, error = ensemble.jackknife(store, lambda ds: ds.knn.squeeze().sel(k=[2, 3]), 100)
    assert isinstance(error, xr.DataArray)
    assert value.k.values.tolist() == error.k.values.tolist() == [2, 3]


def test_a_statistic_of_a_changing_shape_or_a_whole_dataset_is_refused(store):
    with pytest.raises(ensemble.InputError, match="Dataset"):
        ensemble.jackknife(store, lambda ds: ds)
    with pytest.raises(ensemble.InputError, match="shape"):
        ensemble.jackknife(store, lambda ds: ds.knn.squeeze().dropna("k"))


def test_the_jackknife_s_error_bars_are_honest(tmp_path):
    """Points whose a differs by 1e-9 have one law and their own streams, so each is a new run.

    In a tree the mean degree of a vertex is known exactly. False alarms: 1e-5.
    """
    N = 250
    store = run(tmp_path, sampling.sweep_of([("lpa", 1, 3 + i * 1e-9, N) for i in range(24)], 128))
    appeal = np.full(N, 1.0 + 3)  # The mean of k + a.
    for t in range(2, N):
        appeal[:t] *= 1 + 1 / (2 * (t - 1) + 3 * t)

    def log_ratios(k_s):
        return np.log(k_s[..., 0:160:2] / k_s[..., 1:160:2])

    value, error = ensemble.jackknife(store, lambda ds: log_ratios(ds.k_s.values.squeeze()))
    assert_honest({"log ratio": abs(value - log_ratios(appeal - 3)) < error})


def test_points_with_different_groups_each_have_their_own_factor(uneven):
    """Their variances add. One factor (G - 1)/G for both would overstate that of the smaller."""
    errors = ensemble.open(uneven).k2_err.sel(N=[69, 70]).squeeze().values
    counts = ensemble.open(uneven).realizations.sel(N=[69, 70]).squeeze().values
    assert counts.tolist() == [3, 5]
    _, error = ensemble.jackknife(uneven, lambda ds: ds.k2.sel(N=[69, 70]).sum().item())
    assert error == pytest.approx(np.hypot(*errors), rel=1e-9)
