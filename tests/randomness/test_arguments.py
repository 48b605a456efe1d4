"""A compiled `rng` refuses the arguments that numpy refuses, and reads the others as it does."""

import numba
import numpy as np
import pytest

from ensemble.randomness import distributions  # noqa: F401
from ensemble.randomness.stream import Stream

NAN, INF = np.nan, np.inf
CALLS = {
    "integers(x)": [(0,), (-3,), (0.5,), (NAN,), (INF,), (-INF,), (1e19,)],
    "integers(int(x))": [(0,), (-3,)],
    "integers(x, y)": [(1, 1), (1.2, 1.7), (NAN, 5), (0, NAN), (0, INF), (-INF, 0)],
    "uniform(x, y)": [(1, 0), (0, INF), (NAN, 1), (0, NAN), (-1e308, 1e308)],
    "binomial(x, y)": [(-1, 0.5), (NAN, 0.5), (INF, 0.5), (1e19, 0.5), (5, NAN), (5, 1.5)],
    "poisson(x)": [(-1,), (NAN,), (INF,)],
    "geometric(x)": [(0,), (1.5,), (NAN,)],
    "normal(x, y)": [(0, -1)],
    "exponential(x)": [(-1,)],
    "gamma(x, y)": [(-1, 1), (1, -1)],
    "beta(x, y)": [(0, 1), (1, -1)],
}


def stream():
    return Stream(interruptible=True).begin(bytes(16), 0)


@pytest.fixture(scope="module")
def draw():
    """`draw(rng, i, x, y)` makes the i-th of the calls. One function compiles faster than many."""
    lines = [f"    if i == {i}: return float(rng.{call})" for i, call in enumerate(CALLS)]
    scope = {}
    exec("\n".join(["def draw(rng, i, x, y):", *lines, "    return 0.0"]), scope)
    return scope["draw"], numba.njit(scope["draw"])


@pytest.mark.parametrize(("i", "call"), list(enumerate(CALLS)))
def test_what_numpy_refuses_is_refused(draw, i, call):
    plain, compiled = draw
    for arguments in CALLS[call]:
        x, y = map(float, (*arguments, 0)[:2])
        with pytest.raises((ValueError, OverflowError)):
            plain(np.random.default_rng(1), i, x, y)
        with pytest.raises(ValueError, match=r"^rng"):
            compiled(stream(), i, x, y)


@pytest.mark.parametrize(
    ("call", "x", "y", "values"),
    [
        ("integers(x)", 2.5, 0, {0, 1}),
        ("integers(x)", 3, 0, {0, 1, 2}),
        ("integers(x, y)", -1.5, 1.5, {-1, 0}),
        ("integers(x, y)", 0.9, 2.1, {0, 1}),
        ("binomial(x, y)", 2.5, 0.5, {0, 1, 2}),
    ],
)
def test_a_float_stands_for_its_whole_part(draw, call, x, y, values):
    i = list(CALLS).index(call)
    for function, rng in zip(draw, (np.random.default_rng(1), stream()), strict=True):
        assert {function(rng, i, float(x), float(y)) for _ in range(300)} == values


def test_a_choice_among_rows_gives_whole_rows():
    rows = np.arange(12).reshape(6, 2)
    chosen = numba.njit(lambda rng, rows: rng.choice(rows, 6, False))(stream(), rows)
    assert sorted(chosen.tolist()) == rows.tolist()
