"""A model and an observable of one's own. `fitness.toml` runs them."""

import numpy as np

import ensemble


@ensemble.model(parameter="theta", requires="0 <= theta <= 100", valid=lambda m, x: 0 <= x <= 100)
def fitness(net, theta, rng):
    """Links to vertices with probability proportional to fitness times degree.

    Fitness has the density (1 + theta) eta**theta on [0, 1], so theta = 0 is the uniform case of
    Bianconi and Barabási, Europhys. Lett. 54, 436 (2001).
    """
    N, m = net.N, net.m
    eta = np.empty(N)
    for v in range(N):
        eta[v] = (1 - rng.random()) ** (1 / (1 + theta))
    for t in range(m + 1, N):
        i = 0
        while i < m:
            # A vertex has m links of its own, and one for each entry that names it in the rows
            # after the starting graph. So this draws by degree...
            row = rng.integers(2 * t - m - 1)
            v = row if row < t else net.targets[row - t + m + 1, rng.integers(m)]
            # ...and this weighs by fitness.
            if rng.random() < eta[v] and v not in net.targets[t, :i]:
                net.targets[t, i] = v
                i += 1


@ensemble.observable
def knn_older(net):
    """mean degree of the older neighbours"""
    younger, older = net.edges.T
    total = np.bincount(younger, net.degree[older], minlength=net.N)
    count = np.bincount(younger, minlength=net.N)
    return total / np.where(count, count, np.nan)  # Vertex 0 has none, and is left out.
