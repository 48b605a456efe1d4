"""Reading priors, and drawing from them."""

import numpy as np
import pytest
from scipy import stats

import ensemble
from ensemble.driver.work import Work
from ensemble.models.catalog import find_model
from ensemble.point import Point
from ensemble.randomness.stream import initial_states
from ensemble.resources.needs import memory_needed, rough_seconds
from ensemble.settings import priors
from ensemble.settings.sweep import load_sweep
from ensemble.worker.table_loop import states_under
from tests.support import refused, small, write


@ensemble.model(kind="python", parameters={"x": float, "y": float, "steps": int, "closed": bool})
def anything(N, m, x, y, steps, closed, rng):
    raise AssertionError("it is never grown")


def drawn(model="lpa", count=20_000, first=0, seed=7, **keys):
    sweep = load_sweep(small(models=[{"model": model, "m": 2, **keys}]))
    (point,) = sweep.counts
    return np.array(priors.draw(sweep.models[point.model], point, seed, first, count))


def with_law(x, y=0, steps=0, **options):
    return drawn(anything, x=x, y=y, steps=steps, closed=True, **options)


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        ({"uniform": [-1, 1.2]}, stats.uniform(-1, 2.2)),
        ({"Log-Uniform": [1e-3, 50]}, stats.loguniform(1e-3, 50)),
        ({"normal": [3, 0.5]}, stats.norm(3, 0.5)),
    ],
)
def test_draws_follow_their_law_and_are_independent(prior, law):
    """False alarms: 2e-5 for each law."""
    x, y, _, closed = with_law(prior, prior).T
    assert stats.kstest(np.concatenate([x, y]), law.cdf).pvalue > 1e-5
    assert stats.spearmanr(x, y).pvalue > 1e-5
    assert (closed == 1).all()
    assert all(float(f"{value:.12g}") == value for value in x)


def test_log_uniform_may_lie_below_0_and_whole_numbers_reach_both_bounds():
    """False alarms: 2e-5."""
    x, _, steps, _ = with_law({"log_uniform": [-100, -1]}, steps={"uniform": [1, 4]}).T
    assert stats.kstest(-x, stats.loguniform(1, 100).cdf).pvalue > 1e-5
    values, counts = np.unique(steps, return_counts=True)
    assert values.tolist() == [1, 2, 3, 4]
    assert stats.chisquare(counts).pvalue > 1e-5


def test_what_is_not_valid_is_drawn_again():
    """False alarms: 1e-5."""
    (a,) = drawn(a={"uniform": [-10, 2]}).T
    assert a.min() > -2
    assert stats.kstest(a, stats.uniform(-2, 4).cdf).pvalue > 1e-5


def test_a_realization_s_draws_owe_nothing_to_the_others():
    prior = {"normal": [-2, 1]}
    whole = drawn(a=prior, count=60)
    assert drawn(a=prior, first=41, count=7).tolist() == whole[41:48].tolist()
    assert not np.isin(drawn(a=prior, count=60, seed=8), whole).any()


def test_the_series_that_stand_for_exp_log_and_cos_are_right():
    x = np.linspace(-690, 690, 9999)
    np.testing.assert_allclose(priors._exp(x), np.exp(x), rtol=1e-12)
    np.testing.assert_allclose(priors._log(np.exp(x)), x, rtol=1e-14, atol=1e-15)
    angle = np.linspace(0, np.pi, 9999)
    np.testing.assert_allclose(priors._cos(angle), np.cos(angle), atol=2e-15)


def test_the_compiled_philox_is_numpy_s():
    keys = np.random.default_rng(1).integers(2**64, size=(50, 2), dtype=np.uint64)
    keys.flags.writeable = False
    expected = [initial_states(key.tobytes(), 10**7 + i, 1)[0] for i, key in enumerate(keys)]
    np.testing.assert_array_equal(states_under(keys, 10**7), expected)


def test_memory_is_that_of_the_costliest_values_and_time_that_of_the_mean(tmp_path):
    block = {"model": "local_events", "m": 2, "q": 0, "p": {"uniform": [0, 0.99]}}
    work = Work.of(load_sweep(small(N=1e5, models=[block])), tmp_path)
    (point,) = work.missing
    model = find_model("local_events")
    at = {p: Point("local_events", 2, (p, 0.0), 10**5) for p in (0.5, 0.95, 0.99)}
    assert work.memory(point) >= memory_needed(model, at[0.99])
    assert (
        rough_seconds(model, at[0.5]) < work.rough_seconds(point) < rough_seconds(model, at[0.95])
    )


def lpa(**keys):
    return small(models=[{"model": "lpa", "m": 2, "a": {"uniform": [0, 1]}, **keys}])


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        (lpa(a={"uniform": [3, 1]}), "a: the bounds of uniform = [3, 1] must rise; put the lower"),
        (lpa(a={"uniform": [1, 1]}), "for one value, give it alone"),
        (lpa(a={"log_uniform": [-1, 1]}), "log_uniform cannot reach or cross 0"),
        (lpa(a={"log_uniform": [0, 1]}), "log_uniform cannot reach or cross 0"),
        (lpa(a={"normal": [0, 0]}), "needs an sd above 0"),
        (lpa(a={"uniform": [-900, -1]}), "of 2,000 draws are valid, as lpa needs a > -m"),
        (lpa(a={"loguniform": [1, 2]}), "did you mean 'log_uniform'?"),
        (lpa(a={"uniform": 3}), "{ uniform = [low, high] }"),
        (lpa(a={"uniform": [0, 1], "normal": [0, 1]}), "write one prior"),
        (lpa(a={"uniform": [0, "x"]}), "must be a number, not 'x'"),
        (lpa(m={"uniform": [1, 4]}), "only a parameter has a prior"),
        (lpa(N={"log_uniform": [10, 100]}), "only a parameter has a prior"),
        (lpa(realizations=10**7 + 1), "at most 10,000,000"),
        (
            small(
                N=1e5,
                realizations=1e5,
                models=[{"model": "local_events", "m": 2, "q": 0, "p": {"uniform": [0, 1]}}],
            ),
            "within its prior, at local_events, m = 2, p = 0.99999",
        ),
    ],
)
def test_a_bad_prior_is_refused(sweep, words):
    assert words in refused("run", write("bad.toml", sweep))


def test_a_switch_has_no_prior():
    with pytest.raises(ensemble.InputError, match="closed: only a number can have a prior"):
        drawn(anything, x=0, y=0, steps=0, closed={"uniform": [0, 1]})
