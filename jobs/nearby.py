"""A model and an observable of one's own. `nearby.toml` runs them.

The model is a table with an attribute and typed parameters. The observable has bins of its own.
"""

import numpy as np

import ensemble
from ensemble.typing import Rng, Table


@ensemble.model(
    parameters={"reach": float, "decay": ("exponential", "power")},
    defaults={"decay": "exponential"},
    attributes=("x",),
    requires="reach >= 0.01",
    valid=lambda m, reach, decay: reach >= 0.01,
)
def nearby(net: Table, reach: float, decay: str, rng: Rng) -> None:
    """Links to vertices by their degree, times a factor that falls with their distance.

    The vertices lie at uniform places x on a ring of length 1. At a distance of d reaches, the
    factor is exp(-d), but at least 1e-6; or 1/(1 + d)**2.
    """
    x = net.attributes["x"]
    for v in range(net.N):
        x[v] = rng.random()
    m = net.m
    is_power = decay == "power"
    for t in range(m + 1, net.N):
        i = 0
        while i < m:
            # A vertex has m links of its own, and one for each entry that names it in the rows
            # after the starting graph. So this draws by degree...
            row = rng.integers(2 * t - m - 1)
            v = row if row < t else net.targets[row - t + m + 1, rng.integers(m)]
            # ...and this weighs by distance. The floor lets the first few vertices find a target.
            d = min(abs(x[t] - x[v]), 1 - abs(x[t] - x[v])) / reach
            factor = 1 / (1 + d) ** 2 if is_power else max(np.exp(-d), 1e-6)
            if rng.random() < factor and v not in net.targets[t, :i]:
                net.targets[t, i] = v
                i += 1


@ensemble.observable(bins={"length": np.linspace(0, 0.5, 26)})
def p_length(net):
    """distribution of the lengths of edges"""
    ends = net.attributes["x"][net.edges]
    apart = abs(ends[:, 0] - ends[:, 1])
    return np.minimum(apart, 1 - apart)
