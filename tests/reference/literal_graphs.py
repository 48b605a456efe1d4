"""The rules of the graph kind, and those that take a start, word for word on a dense matrix.

Entry (u, v) of the matrix is the weight of the edge u → v. Each rule makes one step.
"""

import numpy as np


class Dense:
    def __init__(self, start, size, rng):
        self.rng, self.n = rng, len(start)
        self.all = np.zeros((size + 1, size + 1))
        self.all[: self.n, : self.n] = start
        self.active = None
        self.uniforms = rng.random(size + 1)  # One for each vertex's attribute.

    @property
    def arcs(self):
        return self.all[: self.n, : self.n]

    @property
    def both(self):
        return self.arcs + self.arcs.T

    @property
    def k(self):
        return (self.both > 0).sum(axis=1)

    def pick(self, weights):
        reach = np.cumsum(weights)
        return int(np.searchsorted(reach, self.rng.random() * reach[-1], side="right"))

    def uniform(self):
        return int(self.rng.integers(self.n))

    def distinct(self, weights, m):
        weights, chosen = np.maximum(weights, 0.0), []
        for _ in range(m):
            chosen.append(self.pick(weights))
            weights[chosen[-1]] = 0
        return chosen

    def newcomer(self, targets=()):
        self.all[self.n, list(targets)] = 1
        self.n += 1
        return self.n - 1

    def remove(self, v):
        self.all = np.pad(np.delete(np.delete(self.all, v, 0), v, 1), (0, 1))
        self.n -= 1


def lpa(g, m, a):
    g.newcomer(g.distinct(g.k + a, m))


def ba(g, m):
    lpa(g, m, 0)


def nonlinear(g, m, alpha):
    g.newcomer(g.distinct(g.k**alpha, m))


def dms(g, m):
    edges, targets = np.argwhere(g.arcs), []
    while len(targets) < m:
        ends = edges[g.rng.integers(len(edges))].tolist()
        if not set(ends) & set(targets):
            targets += ends
    g.newcomer(targets)


def bbv(g, m, delta):
    targets = g.distinct(g.both.sum(axis=1), m)
    t = g.newcomer()
    for s in targets:
        factor = 1 + delta / g.both[s].sum()
        g.all[s] *= factor
        g.all[:, s] *= factor
        g.all[t, s] = 1


def copying(g, m, p):
    prototype, targets = g.uniform(), []
    if g.active is None:  # Here, each vertex's targets in their order.
        g.active = [[v for v in range(m + 1) if v != u] for u in range(m + 1)]
    for copied in g.active[prototype]:
        v = copied if g.rng.random() < p else g.uniform()
        while v in targets:
            v = g.uniform()
        targets.append(v)
    g.active.append(targets)
    g.newcomer(targets)


def aging(g, m, alpha, a):
    g.newcomer(g.distinct((g.k + a) * (g.n - np.arange(g.n)) ** -float(alpha), m))


def deactivation(g, m, a):
    g.active = g.active or list(range(g.n - m, g.n))
    g.active.append(g.newcomer(g.active))
    del g.active[g.pick(1 / (a + g.k[g.active] - m))]


def local_events(g, m, p, q):
    def link(v):
        weights = (g.k + 1.0) * (g.both[v] == 0)
        weights[v] = 0
        if weights.any():
            g.all[v, g.pick(weights)] = 1

    event = g.rng.random()
    if event >= p + q:
        g.newcomer(g.distinct(g.k + 1.0, m))
        return
    for _ in range(m):
        v = g.uniform()
        if event < p:
            link(v)
        elif g.k[v]:
            u = g.pick(g.both[v])
            g.all[u, v] = g.all[v, u] = 0
            link(v)


def deletion(g, m, r, a):
    lpa(g, m, a)
    if g.rng.random() < r:
        g.remove(g.uniform())


def duplication(g, m, sigma):
    kept = [v for v in np.flatnonzero(g.both[g.uniform()]) if g.rng.random() < sigma]
    if kept:
        g.newcomer(kept)


def random_growth(g, m, delta):
    g.newcomer()
    if g.rng.random() < delta:
        u, v = g.distinct(np.ones(g.n), 2)
        if not g.both[u, v]:
            g.all[u, v] = 1


def web(g, m, alpha, beta, delta_in, delta_out):
    source = g.pick(g.arcs.sum(axis=1) + delta_out)
    target = g.pick(g.arcs.sum(axis=0) + delta_in)
    event = g.rng.random()
    if event < alpha:
        source = g.newcomer()
    elif event >= alpha + beta:
        target = g.newcomer()
    g.all[source, target] = source != target


def fitness(g, m, theta):
    eta = 1 - g.uniforms[: g.n] ** (1 / (theta + 1))
    g.newcomer(g.distinct(eta * g.k, m))


def homophily(g, m, f, h):
    minority = g.uniforms < f
    g.newcomer(g.distinct(np.where(minority[: g.n] == minority[g.n], h, 1 - h) * g.k, m))


def least_costly(angle, t, m, beta):
    apart = np.abs(angle[:t] - angle[t])
    return np.argsort(np.arange(1, t + 1) ** beta * np.minimum(apart, 2 * np.pi - apart))[:m]


def popularity_similarity(g, m, beta):
    g.newcomer(least_costly(2 * np.pi * g.uniforms, g.n, m, beta))


def forest_fire(g, m, p, r):
    burning = [g.uniform()]
    for v in burning:
        for links, chance in ((g.arcs[v], p), (g.arcs[:, v], p * r)):
            unburnt = [u for u in np.flatnonzero(links) if u not in burning]
            g.rng.shuffle(unburnt)
            burning += unburnt[: g.rng.geometric(1 - chance) - 1]
    g.newcomer(burning)


def matrices(model, start, N, count, m, **parameters):
    rng, out = np.random.default_rng(2004), np.empty((count, N, N))
    for matrix in out:
        g = Dense(start, N, rng)
        while g.n < N:
            globals()[model](g, m, **parameters)
        matrix[:] = g.arcs
    return out
