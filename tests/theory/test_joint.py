"""pkk against the recurrence that defines it, its own marginal, and a simulation."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import ensemble
from ensemble import InputError, predict
from ensemble.observables.axes import PAIR

# These tests are of the formulas, also where those miss the model.
pytestmark = pytest.mark.filterwarnings("ignore:.* outside the checked range")

FIRST, SECOND = PAIR.dimensions


def bins(first, second):
    """Like a dataset's pkk, with these edges along its two dimensions."""
    coordinates = {}
    for dimension, width, edges in zip(
        PAIR.dimensions, PAIR.width_names, (first, second), strict=True
    ):
        coordinates |= {dimension: edges[:-1], width: (dimension, np.diff(edges))}
    return xr.Dataset(coords=coordinates)


def recurrence(m, a, top):
    """Edges per vertex, by the degree of the younger end and that of the older."""
    beta, n = m / (2 * m + a), np.zeros((top, top))
    pk = predict("lpa", N=10**9, m=m, a=a, k=range(top)).pk.values
    for k in range(m, top):
        for j in range(m + 1, top):
            gain = (k - 1 + a) * n[k - 1, j] + (j - 1 + a) * (n[k, j - 1] + (k == m) * pk[j - 1])
            n[k, j] = beta * gain / (1 + beta * (k + j + 2 * a))
    return n


@pytest.mark.parametrize(("m", "a"), [(1, -0.9), (2, 3), (4, -3), (3, 1e6), (16, 0)])
def test_bins_hold_the_mean_of_the_recurrence(m, a):
    n = recurrence(m, a, 100)
    first, second = np.array([m, m + 1, m + 2, 24, 25, 100]), np.array([1, m + 1, 20, 60, 61, 100])
    sums = np.add.reduceat(np.add.reduceat(n + n.T, first[:-1]), second[:-1], axis=1)
    expected = sums / (2 * m) / np.outer(np.diff(first), np.diff(second))
    theory = predict("lpa", N=10**6, m=m, a=a, pkk=bins(first, second))
    np.testing.assert_allclose(theory.pkk, expected, rtol=1e-6, atol=1e-30)


def test_trees_have_the_closed_form_of_the_diagonal():
    """For ba with m = 1, the recurrence has a rational solution."""
    k = np.array([2, 10, 10**3, 10**6])
    rising = (2 * k) * (2.0 * k + 1) * (2 * k + 2)
    expected = (4 * (k - 1) / (k * (k + 1.0)) + 12 * (k - 1) / (k * (2 * k - 1.0))) / rising
    edges = np.union1d(k, k + 1)
    theory = predict("ba", N=10**15, m=1, pkk=bins(edges, edges))
    np.testing.assert_allclose(np.diag(theory.pkk)[::2], expected, rtol=1e-6)


def test_the_default_is_a_symmetric_density_whose_marginal_is_k_pk():
    theory = predict("lpa", N=10**18, m=4, a=2, pkk=True)
    assert theory[FIRST].values[10:18].tolist() == [14, 15, 16, 20, 24, 28, 32, 40]
    np.testing.assert_allclose(theory.pkk.values, theory.pkk.values.T)
    marginal = (theory.pkk * theory.k2_width).sum(SECOND)
    assert (marginal * theory.k1_width).sum() == pytest.approx(1)
    np.testing.assert_allclose(marginal[:12], (theory.k * theory.pk)[:12] / 8, rtol=1e-6)
    assert "pkk" not in predict("lpa", N=10**18, m=4, a=2)


def test_a_simulation_can_be_divided_by_it():
    """False alarms: 1e-4. At this size, the corrections to N = ∞ are far below the errors."""
    point = {"model": "lpa", "m": 2, "N": 10**5}
    sweep = {"seed": 17, "realizations": 32, "observe": ["joint"], "models": [point | {"a": 3}]}
    data = ensemble.run(sweep, "joint.zarr", workers=1).squeeze(drop=True)

    def deviations(a):
        theory = predict(**point, a=a, pkk=data.pkk)
        assert theory.pkk.shape == (data.pkk / theory.pkk).shape == data.pkk.shape
        errors = abs(data.pkk - theory.pkk) / data.pkk_err
        return errors.sel({FIRST: slice(3, 20), SECOND: slice(2, 20)}).values

    limit = stats.t.isf(1e-4 / (2 * deviations(3).size), df=31)
    assert deviations(3).max() < limit < deviations(2.5).max()


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        ("dms", {"pkk": True}, "closed form of lpa and ba"),
        ("ba", {"pkk": True, "method": "master"}, "method='asymptotic'"),
        ("ba", {"pkk": [4, 8]}, "a dataset's own pkk"),
    ],
)
def test_what_has_no_pkk_is_refused(model, arguments, message):
    with pytest.raises(InputError, match=message):
        predict(model, N=1000, m=4, **arguments)
