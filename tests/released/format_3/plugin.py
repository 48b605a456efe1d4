import numpy as np

import ensemble


@ensemble.model(
    kind="python",
    parameters={"side": ("old", "young"), "reach": int, "p": float, "closed": bool},
    valid=lambda m, side, reach, p, closed: reach > 0,
)
def chain(N, m, side, reach, p, closed, rng):
    edges = []
    for t in range(1, N - 1):
        step = int(rng.integers(min(t, reach))) if rng.random() < p else 0
        edges.append((t, step if side == "old" else t - 1 - step))
    return [*edges, (N - 1, N - 2), *([(N - 1, 0)] if closed else [])]


@ensemble.observable(bins={"age": np.linspace(0, 1, 5)})
def degree_by_age(net):
    return np.arange(net.N) / net.N, net.degree


@ensemble.observable(along="point", variables=("leaves", "hubs"))
def extremes(net):
    return {"leaves": np.sum(net.degree == 1), "hubs": np.sum(net.degree > 5)}
