"""Many realizations from the package's kernels, without dask or the checks of `grow`.

The statistical tests reach the package's private names only through this file.
"""

import functools

import numba
import numpy as np

import ensemble
from ensemble.compiling.handles import words_at
from ensemble.containers.targets import GROWTH, empty_growth, reset
from ensemble.dataset.estimates import estimate
from ensemble.observables.variables import VARIABLES
from ensemble.plugins.shipping import Payload
from ensemble.randomness.stream import PLAIN, Stream, initial_states, set_state
from ensemble.settings.model_values import resolve_point
from ensemble.worker.accumulation import Accumulation, Recipe

SEED = 2004
PARAMETERS = {"lpa": "a", "bbv": "delta", "holme_kim": "p", "nonlinear": "alpha", "copying": "p"}


def named(model, parameter):
    return {PARAMETERS[model]: parameter} if model in PARAMETERS else {}


def grow(model, m, parameter, N, realization=0, seed=SEED):
    arguments = {"N": N, "m": m, "seed": seed, "realization": realization}
    return ensemble.grow(model, **arguments, **named(model, parameter))


def sweep_of(points, realizations):
    """The sweep of these (model, m, parameter, N)."""
    blocks = [{"model": name, "m": m, "N": N, **named(name, x)} for name, m, x, N in points]
    return {"seed": SEED, "realizations": realizations, "models": blocks}


def sums(model, m, parameter, N, realizations, seed=SEED):
    found, point = resolve_point(model, N, m, named(model, parameter))
    work = Accumulation(Recipe(point, seed, Payload.of(found)), 0)
    work.advance(realizations)
    return work.record(0).sums


def estimates(totals, names, bins_per_decade=None):
    """These variables and their errors by bin. Below 256, a stored bin's index is its k or s."""
    return estimate(totals, {name: VARIABLES[name] for name in names}, bins_per_decade)


def _fill(function, net, parameter, rng, states, out):
    for i in range(len(states)):
        reset(net, True)
        set_state(rng, states, i)
        function(net, parameter, rng)
        states[i, 3] = words_at(rng)[3]
        for t in range(net.N):
            for j in range(net.m):
                out[i, t, j] = net.targets[t, j]


@functools.cache
def _compiled_fill():
    arguments = GROWTH, numba.float64, PLAIN
    types = numba.types.FunctionType(numba.void(*arguments)), *arguments
    return numba.njit((*types, numba.uint64[:, ::1], numba.int32[:, :, ::1]))(_fill)


def _grow_many(model, m, parameter, N, count):
    found, point = resolve_point(model, N, m, named(model, parameter))
    states = initial_states(point.digest(SEED), 0, count)
    counters, out = states[:, 3].copy(), np.empty((count, N, m), np.int32)
    net = empty_growth(N, m, found.weighted)
    _compiled_fill()(found.compiled, net, point.parameter, Stream(), states, out)
    return out, states[:, 3] - counters


def tables(model, m, parameter, N, count):
    """The targets of realizations 0 to count - 1, by (realization, vertex, link)."""
    return _grow_many(model, m, parameter, N, count)[0]


def numbers_drawn(model, m, parameter, N, count):
    """How many random numbers each realization took, by the generator's own counter."""
    return _grow_many(model, m, parameter, N, count)[1]
