"""`point` is the dimension of listed points, and also what a number per network lies along."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import ensemble


def results(**block):
    sweep = {"seed": 1, "realizations": 8, "N": 50, "models": [{"model": "lpa", **block}]}
    return ensemble.run(sweep, progress=False)


def test_listed_points_are_drawn_in_their_order():
    ds = results(points=[{"m": 4, "a": -2}, {"m": 2, "a": -1}, {"m": 3, "a": 0.5}])
    ax = ensemble.plot(ds, "k_max", x="point", ax=Figure().subplots())
    drawn = np.concatenate([bars.lines[0].get_xydata() for bars in ax.containers])
    assert drawn.tolist() == [[row, value] for row, value in enumerate(ds.k_max.values)]
    with pytest.raises(ensemble.InputError, match="choose x for k_max among: m, a, point"):
        ensemble.plot(ds, "k_max")


def test_a_grid_has_no_dimension_point():
    with pytest.raises(ensemble.InputError, match="k_max has no dimension 'point'; use one of"):
        ensemble.plot(results(m=2, a=[0, 1]), "k_max", x="point")
