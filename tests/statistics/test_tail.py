"""The tail's exponent, against the exact γ = 3 + a/m and c = a of `lpa`."""

import networkx as nx
import numpy as np
import pytest
from scipy import optimize, special, stats

import ensemble
from ensemble import InputError
from ensemble.statistics.tail import fit_tail
from tests.reference.chance import assert_within_errors
from tests.support import run, small


@pytest.fixture(scope="module")
def network():
    return ensemble.grow("lpa", N=20_000, m=2, a=2, seed=1)


def test_one_network_gets_the_plain_maximum_of_the_likelihood(network):
    k = network.degree[network.degree >= 3]
    assert k.max() < 256  # So each bin holds one degree.

    def cost(values):
        gamma, c = values
        norm = np.log(gamma - 1) + special.gammaln(3 + c + gamma - 1) - special.gammaln(3 + c)
        return -np.mean(norm + special.gammaln(k + c) - special.gammaln(k + c + gamma))

    options = {"xatol": 1e-7, "fatol": 1e-15}
    expected = optimize.minimize(cost, [3, 1], method="Nelder-Mead", options=options).x
    fit = fit_tail(network, k_min=3)
    assert (fit.gamma, fit.shift, fit.k_min) == pytest.approx((*expected, 3), abs=1e-4)
    np.savetxt("edges.txt", network.edges, "%d")
    assert fit_tail("edges.txt", 3) == fit_tail(network.to_networkx(), 3) == fit


@pytest.mark.filterwarnings("error")
def test_ensembles_find_the_exact_law_with_no_alarm():
    shifts = np.array([-1, 0, 2])
    block = {"model": "lpa", "m": 2, "a": shifts.tolist(), "snapshots": [5000]}
    run(small(N=20_000, realizations=32, models=[block]), "s.zarr")
    ensemble.export("s.zarr", "s.zip")
    for options in ({}, {"snapshot": 5000}):
        fits = [fit_tail("s.zip", a=a, **options) for a in shifts]
        gamma, error, shift = np.array([(f.gamma, f.error, f.shift) for f in fits]).T
        assert_within_errors(gamma, error, 3 + shifts / 2)
        assert (error < 0.15).all()
        assert shift == pytest.approx(shifts, abs=0.5)


def test_the_error_of_an_ensemble_covers_the_exact_exponent():
    """At this size a plain fit is off by its whole error. False alarms: 1e-5."""
    values = [-1 + i * 1e-9 for i in range(100)]
    run(small(N=2000, realizations=32, models=[{"model": "lpa", "m": 2, "a": values}]), "s.zarr")
    fits = [fit_tail("s.zarr", 2, a=a) for a in values]
    low, high = stats.binom.interval(1 - 1e-5, 100, 0.68)
    assert low <= sum(abs(fit.gamma - 2.5) < fit.error for fit in fits) <= high


def test_a_law_that_is_only_asymptotic_is_fitted_further_out_or_gets_a_warning():
    """From k = 1, this γ is 10 errors too high, and the distance from the law is small."""
    run(small(N=50_000, realizations=32, models=[{"model": "bbv", "m": 1, "delta": 0.5}]), "s.zarr")
    with pytest.warns(UserWarning, match=r"gamma is 2\.6\d+ from k = 1, but 2\.5\d+ from k = 3"):
        early = fit_tail("s.zarr", k_min=1)
    fit = fit_tail("s.zarr")
    assert fit.k_min > 1
    assert abs(fit.gamma - 2.5) / fit.error < 0.6 * (early.gamma - 2.5) / early.error


def test_a_tail_that_is_no_power_law_gets_a_warning():
    with pytest.warns(UserWarning, match="may fall faster than any power"):
        fit_tail(nx.fast_gnp_random_graph(3000, 0.003, seed=1))
    two_kinds = [ensemble.grow("ba", N=5000, m=m, seed=1).edges + 5000 * m for m in (1, 4)]
    with pytest.warns(UserWarning, match="differ from the fitted law"):
        fit_tail(np.concatenate(two_kinds), k_min=1)
    assert fit_tail(np.concatenate(two_kinds)).k_min >= 4


def test_bad_input_is_refused(network):
    for source, options, words in [
        (nx.cycle_graph(100), {}, "3 or more degrees"),
        (network, {"k_min": 10**6}, "lower k_min"),
        (network, {"k_min": 2.5}, "k_min must be"),
        (network, {"m": 2}, "a network has no 'm'"),
        (ensemble.measure(network), {}, "give the store's path"),
        ("typo.zarr", {}, "no such store"),
    ]:
        with pytest.raises(InputError, match=words):
            fit_tail(source, **options)
