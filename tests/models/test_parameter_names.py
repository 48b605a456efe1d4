"""A parameter may have a name that the dataset or a function uses for something else."""

import pytest

import ensemble
from tests.support import run


@ensemble.model(kind="python", parameters=("k", "along"), uses_m=False)
def skewed(N, k, along, rng):
    return [(t, int(t * rng.random() ** (k + along))) for t in range(1, N)]


def test_it_is_set_by_its_name_and_selected_as_each_message_says():
    block = {"model": skewed, "k": [1, 3], "along": [0, 0.5]}
    run({"seed": 1, "realizations": 32, "N": [50, 100, 200], "models": [block]}, "k.zarr")
    ds = ensemble.open("k.zarr", model="skewed").sel(m=0, parameter=3, along=0, N=200)
    nets = [ensemble.grow(skewed, N=200, k=3, along=0, seed=1, realization=i) for i in range(32)]
    assert ds.k_max.item() == sum(net.degree.max() for net in nets) / 32
    assert (ds.parameter_name.item(), ds.pk.dims) == ("k", ("k",))

    for selection, advice in [
        ({}, "parameter="),
        ({"k": 3}, "parameter="),
        ({"parameter": 3}, "parameter2="),
    ]:
        with pytest.raises(ensemble.InputError, match=advice):
            ensemble.fit_exponent("k.zarr", "k_max", **selection)
    flat, steep = (
        ensemble.fit_exponent("k.zarr", "k_max", parameter=k, parameter2=0) for k in (1, 3)
    )
    assert flat.amplitude * 200**flat.exponent < steep.amplitude * 200**steep.exponent
