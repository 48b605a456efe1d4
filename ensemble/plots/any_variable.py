"""Any variable against any dimension: curves with errors, or a map."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import NDArray

from ensemble.errors import InputError
from ensemble.observables.axes import POINT
from ensemble.plots.curves import Curve, curves_of
from ensemble.plots.drawing import axes_for, draw
from ensemble.plots.maps import draw_map
from ensemble.plots.places import MOST_CURVES, Places
from ensemble.plots.subjects import axis_in, check_variable

_MOST_PANELS = 12


def plot(
    dataset: xr.Dataset,
    variable: str,
    x: str | None = None,
    y: str | None = None,
    hue: str | None = None,
    col: str | None = None,
    *,
    ax: Axes | Sequence[Axes] | None = None,
) -> Axes | NDArray[np.object_]:
    """Draw a variable against a dimension, with its standard errors, or as a map over two.

    Parameters
    ----------
    dataset : xarray.Dataset
        Of `open`, `snapshots`, `run` or `measure`. Whatever varies among its results must be one
        of `x`, `y`, `hue` and `col`, so select the rest.
    variable : str
        Any variable, such as "giant", "knn" or an observable of your own.
    x : str, optional
        A dimension, or a coordinate of listed points. A parameter goes by its own name. By default
        the variable's own axis, or else the one dimension that varies.
    y : str, optional
        A second one, for a map in which the variable is the colour. A map shows no errors.
    hue, col : str, optional
        Each value of `hue` gets a curve, and each value of `col` a panel.
    ax : matplotlib.axes.Axes, optional
        By default those of a new figure. With `col`, one for each panel.

    Returns
    -------
    matplotlib.axes.Axes
        With `col`, an array of them.

    Examples
    --------
    >>> import ensemble
    >>> block = {"model": "lpa", "m": 2, "a": [-1, 0, 1], "N": [100, 300]}
    >>> ds = ensemble.run({"seed": 1, "realizations": 8, "models": [block]}, progress=False)
    >>> ax = ensemble.plot(ds, "k_max", x="a", hue="N")
    >>> ax.get_xlabel(), [text.get_text() for text in ax.get_legend().get_texts()]
    ('$a$', ['$N = 100$', '$N = 300$'])
    """
    check_variable(dataset, variable)
    if y is not None and hue is not None:
        raise InputError("a map has the variable for its colour; leave hue out, or use col")
    axis = axis_in(dataset, variable)
    if x is None and y is None and len(axis.dimensions) == 2:
        x, y = axis.dimensions
    x = x or (axis.name if len(axis.dimensions) == 1 else None)
    along_axis = y is None and axis != POINT and x == axis.name
    places = Places(dataset, variable, axis if along_axis else POINT)
    y, hue, col = (name and places.coordinate(name) for name in (y, hue, col))
    if not along_axis:
        x = places.coordinate(x) if x else places.only_varying([y, hue, col])
    used = [name for name in (x, y, hue, col) if name]
    if len(set(used)) < len(used):
        raise InputError("x, y, hue and col must be different dimensions")
    places.check_nothing_is_left([name for name in used if name not in places.axis.dimensions])
    panels = places.split(places.table, col, _MOST_PANELS, "panels")
    assert x is not None
    drawn: list[list[Curve]] = []
    for rows in panels if y is None else ():
        lines = places.split(rows, hue, MOST_CURVES, "curves")
        if along_axis:
            drawn.append(curves_of([places.subject(line) for line in lines], variable, axis))
        else:
            drawn.append(places.curves_across(lines, variable, x))
    axes = axes_for(ax, len(panels))  # No figure is made until nothing can be refused.
    for i, one in enumerate(axes):
        if y is None:
            draw(drawn[i], one)
        else:
            draw_map(places, panels[i], x, y, one)
    return np.array(axes, object) if col else axes[0]
