"""The code that store.zip was made with. Its fingerprint must never change."""

import numba

import ensemble

OFFSET = 4.5


@numba.njit
def pick(t, rng):
    return rng.integers(t)


@ensemble.model
def mine(net, parameter, rng):
    for t in range(2, net.N):
        net.targets[t, 0] = pick(t, rng)


@ensemble.observable
def excess(net):
    """degree less an offset"""
    return net.degree - OFFSET
