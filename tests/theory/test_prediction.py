"""What `predict` takes, refuses and returns, and the scaling forms that go with it."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.mathtext import MathTextParser

import ensemble
from ensemble import InputError, predict
from ensemble.theory.scaling import methods, scaling

POINTS = [
    ("lpa", 4, {"a": -3.9}),
    ("lpa", 4, {"a": -0.01}),
    ("lpa", 4, {"a": 10}),
    ("lpa", 1, {"a": 1}),
    ("ba", 4, {}),
    ("dms", 8, {}),
    ("bbv", 2, {"delta": 5}),
    ("nonlinear", 2, {"alpha": 0.9}),
]


@pytest.mark.filterwarnings("ignore:.* outside the checked range")
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("N", [9, 1000])
@pytest.mark.parametrize(("model", "m", "parameter"), POINTS)
def test_values_are_possible_or_nan(model, m, parameter, N):
    for method in methods(model, 4, *parameter.values()):
        along_s = {} if method == "master" else {"s": range(N + 2)}
        theory = predict(model, N=N, m=m, k=range(N + 2), method=method, **along_s, **parameter)
        for name, values in theory.data_vars.items():
            assert not (np.isinf(values) | (values < 0)).any(), (method, name)
            assert values.long_name
        assert not ((theory.knn < m) | (theory.knn > N - 1) | (theory.clustering > 1)).any()
        outside = (theory.k < m) | (theory.k >= N)
        assert theory[["pk", "knn", "clustering"]].sel(k=outside).to_dataarray().isnull().all()
        assert theory.pk.sel(k=m) > 0
        if along_s:
            assert theory.k_s.sel(s=[0, N + 1]).isnull().all()
            assert theory.k_s.sel(s=N) == m


def test_closed_forms_end_where_their_range_does():
    theory = predict("lpa", N=10**6, m=4, a=5, k=[8, 14, 15, 626, 627])
    # knn reaches m at k = 9·exp(4/9) = 14.04, and the oldest vertex has 9·10^(24/13) − 5 = 626.5.
    assert theory.knn.notnull().values.tolist() == [False, False, True, True, False]
    assert theory.clustering.notnull().values.tolist() == [False, True, True, True, False]
    assert theory.pk.notnull().all()


@pytest.mark.parametrize("a", [-1e-20, -0.1, 0.1])
def test_near_zero_the_closed_forms_point_to_the_solver(a):
    point = {"N": 10**6, "m": 4, "k": 50}
    theory = predict("lpa", **point, a=a)
    assert theory[["knn", "clustering", "R_s", "M_s"]].to_dataarray().isnull().all()
    assert "method='rate'" in theory.note
    solved, at_zero = (predict("lpa", **point, a=x, method="rate").knn.item() for x in (a, 0))
    assert solved == pytest.approx(at_zero, rel=abs(a) + 1e-9)


def test_attributes_name_the_prediction_and_can_be_saved(tmp_path):
    theory = predict("BBV", N=1e4, m=4, delta=2, method="rate")
    expected = {"model": "bbv", "method": "rate", "N": 10**4, "m": 4, "delta": 2, "boundary": 1}
    assert theory.attrs == pytest.approx(expected | {"beta": 5 / 6, "gamma": 11 / 5})
    theory.to_netcdf(tmp_path / "theory.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "theory.nc"), theory)


def test_defaults_run_from_the_newest_vertex_to_the_oldest():
    theory = predict("ba", N=10**12, m=4)
    assert (theory.k[0], theory.s[0]) == (4, 1)
    assert 0.96 < theory.k[-1] / 4e6 <= 1
    assert 0.96 < theory.s[-1] / 1e12 <= 1
    assert (
        theory.to_dataarray().isel(k=slice(None, None, 9), s=slice(None, None, 9)).notnull().all()
    )


def binned(name, edges):
    coordinates = {name: edges[:-1], f"{name}_width": (name, np.diff(edges))}
    return xr.Dataset(coords=coordinates)[name]


@pytest.mark.parametrize("method", ["asymptotic", "master"])
def test_a_datasets_k_gives_means_over_the_vertices_of_each_bin(method):
    point = {"N": 10**6, "m": 4, "a": -2, "method": method}
    edges = np.array([1, 3, 6, 7, 30, 400, 533])
    theory, single = (predict("lpa", **point, k=k) for k in (binned("k", edges), range(4, 533)))
    sums = xr.Dataset({"pk": single.pk, "knn": single.knn * single.pk})
    sums = sums.groupby_bins("k", edges, right=False).sum()
    narrow_or_short = [0, 1, 2, 3, 5]
    for values, exact in [(theory.pk * theory.k_width, sums.pk), (theory.knn, sums.knn / sums.pk)]:
        np.testing.assert_allclose(values[narrow_or_short], exact[narrow_or_short], rtol=1e-4)


def test_a_datasets_s_gives_means_over_the_vertices_that_exist():
    theory = predict("ba", N=110, m=4, s=binned("s", np.array([0, 1, 20, 100, 130, 200])))
    k = 4 * np.sqrt(110 / np.arange(1, 111))
    expected = [np.nan, k[:19].mean(), k[19:99].mean(), k[99:].mean(), np.nan]
    np.testing.assert_allclose(theory.k_s, expected, rtol=5e-4)


def test_mean_degrees_are_not_taken_for_bins():
    k_mean = binned("k", np.array([10, 20, 40])) * 1.3
    theory = predict("ba", N=10**4, m=4, k=k_mean)
    xr.testing.assert_identical(theory, predict("ba", N=10**4, m=4, k=k_mean.values))


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        ("holme_kim", {"p": 0.5}, "(?s)no theory for holme_kim.*lpa: asymptotic, rate, master"),
        ("copying", {}, "no theory for copying"),
        ("lap", {}, "(?s)did you mean 'lpa'.*dms: asymptotic, rate"),
        ("nonlinear", {"alpha": 1.5}, "(?s)alpha = 1.5.*alpha ≤ 1"),
        ("nonlinear", {"alpha": 0.5, "method": "asymptotic"}, "use rate"),
        ("dms", {"method": "master"}, "use asymptotic or rate"),
        ("lpa", {}, "give a"),
        ("lpa", {"a": -4}, "lpa needs"),
        ("lpa", {"a": 1e300}, "a must be at most"),
        ("ba", {"m": None}, "give m"),
        ("ba", {"N": 1e30}, "N must be at most"),
        ("ba", {"boundary": False}, "needs method='rate'"),
        ("ba", {"boundary": "no", "method": "rate"}, "True or False"),
        ("ba", {"printed": True}, "dms only"),
        ("dms", {"printed": True, "boundary": False, "method": "rate"}, "one of them"),
        ("ba", {"s": 3, "method": "master"}, "leave s out"),
        ("ba", {"moments": (8, 100)}, "uncorrelated"),
        ("ba", {"k": []}, "non-empty"),
        ("ba", {"k": "all"}, "sequence of numbers"),
        ("ba", {"k": [[4, 5], [6]]}, "flat"),
        ("ba", {"k": [4, np.nan]}, "NaN"),
        ("ba", {"s": -1}, "negative"),
        (np.sqrt, {"a": 1}, "its own parameters"),
        (np.sqrt, {"method": "master"}, "use rate"),
        (np.sqrt, {"N": 3}, "larger than m"),
        ("uncorrelated", {"moments": (8, 100)}, "leave out m"),
        ("uncorrelated", {"m": None}, "moments="),
        ("uncorrelated", {"m": None, "moments": (8, 60)}, "no network"),
    ],
)
def test_bad_input_is_refused_with_a_hint(model, arguments, message):
    with pytest.raises(InputError, match=message) as refusal:
        predict(model, **{"N": 1000, "m": 4} | arguments)
    assert str(refusal.value).count("\n") < 2


def test_a_users_model_does_not_get_the_theory_of_its_namesake():
    @ensemble.model
    def ba(net, parameter, rng):
        pass

    with pytest.raises(InputError, match="no theory"):
        predict(ba, N=1000, m=4)


@pytest.mark.parametrize(
    ("model", "parameter"),
    [("lpa", {"a": -2}), ("lpa", {"a": 5}), ("ba", {}), ("dms", {}), ("bbv", {"delta": 2})],
)
def test_scaling_forms_collapse_the_closed_forms(model, parameter):
    laws = scaling(model, 4, *parameter.values())
    checked = 0
    for variable in ("pk", "knn", "clustering", "knn_w", "strength"):
        for form in laws.forms(variable):
            for label in (form.label, form.k_label):
                MathTextParser("path").parse(label)
            if form.regime == "small k":
                continue  # no N is large enough; see the next test
            k = np.array([5e4, 1e5]) if laws.a >= 0 else np.array([1e7, 2e7])
            small, large = (
                form.rescale(predict(model, N=N, m=4, k=k, **parameter)[variable].values, k, N)
                for N in (10**17, 10**18)
            )
            tolerance = 1e-9 if form.log_scale else 0.1
            np.testing.assert_allclose(small, large, rtol=tolerance, equal_nan=False)
            if form.k_power is not None:
                assert np.log2(large[1] / large[0]) == pytest.approx(form.k_power, abs=tolerance)
            checked += 1
    assert checked >= 3


def test_the_two_laws_of_the_clustering_meet_at_the_crossover():
    laws = scaling("lpa", 4, -2)
    large, small = laws.forms("clustering")
    k, amplitudes = np.array([4.0, 40, 4000]), []
    for N in (10**6, 10**9):
        basis = np.column_stack([law.size_factor(N) * k**law.k_power for law in (large, small)])
        clustering = predict("lpa", N=N, m=4, a=-2, k=k).clustering.values
        amplitudes.append(np.linalg.solve(basis[:2], clustering[:2]))
        assert basis[2] @ amplitudes[-1] == pytest.approx(clustering[2])
        excess = 2 * laws.beta - 1
        crossover = (laws.m + laws.a) * (excess * np.log(N)) ** (laws.beta / excess)  # theory.md
        terms = [law.size_factor(N) * crossover**law.k_power for law in (large, small)]
        assert terms[0] * amplitudes[-1][0] == pytest.approx(terms[1] * amplitudes[-1][1])
    np.testing.assert_allclose(*amplitudes)
