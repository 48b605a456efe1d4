"""Any variable against any dimension: curves with errors, or a map."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.errors import InputError, brief
from ensemble.observables.axes import POINT, Axis
from ensemble.plots import labels
from ensemble.plots.legends import add_legend
from ensemble.plots.other_axes import Line, draw_lines, named, place_along, spans_decades
from ensemble.plots.panel import Panel
from ensemble.plots.spectra import draw
from ensemble.plots.subjects import (
    MOST_CURVES,
    Subject,
    axis_in,
    cells_of,
    check_size,
    check_variable,
    our_name,
    subjects_of,
)
from ensemble.point import MOST_PARAMETERS, parameter_dimensions

_MOST_PANELS = 12
_COLUMNS = 3
_PARAMETERS = parameter_dimensions(MOST_PARAMETERS)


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
    places = _Places(dataset, variable, axis if along_axis else POINT)
    y, hue, col = (name and places.coordinate(name) for name in (y, hue, col))
    if not along_axis:
        x = places.coordinate(x) if x else places.only_varying([y, hue, col])
    used = [name for name in (x, y, hue, col) if name]
    if len(set(used)) < len(used):
        raise InputError("x, y, hue and col must be different dimensions")
    places.check_nothing_is_left([name for name in used if name not in places.axis.dimensions])
    panels = places.split(places.table, col, _MOST_PANELS, "panels")
    curves = [places.split(rows, hue, MOST_CURVES, "curves") for rows in panels]
    axes = _axes(ax, len(panels))
    assert x is not None
    for rows, lines, one in zip(panels, curves, axes, strict=True):
        if y is not None:
            places.draw_map(rows, x, y, one)
        elif along_axis:
            subjects = [subjects_of(places.first(line), variable, axis)[0] for line in lines]
            draw(subjects, variable, axis, one, theory=False)
        else:
            draw_lines([places.line(line, x) for line in lines], variable, places.name(x), one)
            if len(lines) > 1 or len(Panel.of(one).series) > 1 or Panel.of(one).hidden:
                add_legend(Panel.of(one))
    return np.array(axes, object) if col else axes[0]


class _Places:
    """The places at which a variable has results, as a table of their coordinates."""

    def __init__(self, dataset: xr.Dataset, variable: str, axis: Axis) -> None:
        """With an `axis`, a place is a whole curve along it."""
        self.variable = variable
        self.axis = axis
        dimensions = [str(name) for name in dataset[variable].dims if name not in axis.dimensions]
        self.data = data = dataset.assign_coords({name: dataset[name] for name in dimensions})
        if axis == POINT:
            check_size(data[variable].size)
            self.cells = np.argwhere(np.isfinite(data[variable].values))
        else:
            self.cells = np.array([[*cell.values()] for cell in cells_of(data, variable, axis)])
        if not len(self.cells):
            raise InputError(f"{variable} has no values in this selection; select another")
        self.dimensions = dimensions
        self.table = pd.DataFrame(index=range(len(self.cells)))
        for name, values in data.coords.items():
            if not values.ndim:
                self.table[name] = values.values.item()
            elif values.ndim == 1 and values.dims[0] in dimensions:
                self.table[name] = values.values[self.cells[:, dimensions.index(values.dims[0])]]

    def name(self, coordinate: str) -> str:
        """A parameter goes by its own name, if all models here have the same."""
        names = set(self.table.get(f"{coordinate}_name", [])) - {""}
        return names.pop() if len(names) == 1 else coordinate.lstrip("_")

    def coordinate(self, name: str) -> str:
        """The coordinate that a user's name stands for."""
        known = {self.name(column): column for column in self.table} | {c: c for c in self.table}
        if not isinstance(name, str) or name not in known:
            listed = ", ".join([*self.axis.dimensions, *map(self.name, self._choices())])
            raise InputError(
                f"{self.variable} has no dimension {brief(name)}; use one of: {listed}"
            )
        return str(known[name])

    def _choices(self) -> list[str]:
        hidden = {our_name(self.data, "point"), *filter(self._has_a_twin, _PARAMETERS)}
        return [c for c in self.table if not (c.endswith(("_name", "_width")) or c in hidden)]

    def _has_a_twin(self, generic: str) -> bool:
        """Whether a generic parameter is also there under its own names, or stands for none."""
        return set(self.table.get(f"{generic}_name", [generic])) - {""} <= set(self.table)

    def _varying(self, rows: pd.DataFrame, among: Iterable[str]) -> list[str]:
        return [name for name in among if rows[name].nunique(dropna=False) > 1]

    def only_varying(self, used: Sequence[str | None]) -> str:
        names = {self.name(name) for name in used if name}
        varying = self._varying(self.table, self._choices())
        varying = [name for name in varying if self.name(name) not in names]
        if len(varying) != 1:
            point = [name for name in self.dimensions if name == our_name(self.data, "point")]
            listed = ", ".join([*map(self.name, varying or self._choices()), *point])
            raise InputError(f"choose x for {self.variable} among: {listed}")
        return varying[0]

    def check_nothing_is_left(self, used: list[str]) -> None:
        """No two results may fall on one spot, and no curve may pass through several models."""
        apart = [name for name in used if name in self.table]
        spots = self.table.groupby(apart, dropna=False) if apart else [((), self.table)]
        if apart and not self.table.duplicated(apart).any():
            spots = []
        crowded = next((rows for _, rows in spots if len(rows) > 1), self.table[:1])
        left = self._varying(crowded, self._choices()) or self._varying(crowded, self.table)
        kinds = {"model", our_name(self.data, "start")}
        if not left and self.axis == POINT and "model" in self.table and kinds.isdisjoint(used):
            left = self._varying(self.table, ["model"])
        if left:
            name = self.name(left[0])
            values = ", ".join(map(brief, self.table[left[0]].drop_duplicates()[:8]))
            others = f" (and so is {', '.join(map(self.name, left[1:]))})" if left[1:] else ""
            raise InputError(
                f"{name} is left over{others}; make it hue, col or y, or select one of {values}"
            )

    def split(self, rows: pd.DataFrame, by: str | None, most: int, what: str) -> list[pd.DataFrame]:
        if by is not None and (count := rows[by].nunique(dropna=False)) > most:
            raise InputError(
                f"{self.name(by)} has {count} values, and {most} {what} fit; select some, or draw "
                "a map with y"
            )
        return [rows] if by is None else [part for _, part in rows.groupby(by, dropna=False)]

    def first(self, rows: pd.DataFrame) -> xr.Dataset:
        """The data of the first of some places, which keeps its dimensions."""
        cell = zip(self.dimensions, self.cells[rows.index[0]], strict=True)
        return self.data.isel({name: [index] for name, index in cell})

    def _subject(self, rows: pd.DataFrame) -> Subject:
        """What some places have in common."""
        data = self.first(rows)[[self.variable]].squeeze(self.dimensions)
        varying = self._varying(rows, self.table)
        return Subject.of(data.drop_vars(varying, errors="ignore"), self.dimensions)

    def _values(self, rows: pd.DataFrame, name: str) -> Floats:
        if name not in self.data:
            return np.full(len(rows), np.nan)
        values = self.data[name].transpose(*self.dimensions).values
        return np.atleast_1d(values[tuple(self.cells[rows.index].T)]).astype(float)

    def line(self, rows: pd.DataFrame, x: str) -> Line:
        y, error = (self._values(rows, self.variable + end) for end in ("", "_err"))
        return Line(self._subject(rows), rows[x].to_numpy(), y, error)

    def draw_map(self, rows: pd.DataFrame, x: str, y: str, ax: Axes) -> None:
        """Cells where the places fill much of a grid, and else dots."""
        colour = self._values(rows, self.variable)
        across = place_along(ax.xaxis, self.name(x), rows[x].to_numpy())
        up = place_along(ax.yaxis, self.name(y), rows[y].to_numpy())
        is_log = spans_decades(colour[colour != 0], 1.9)
        norm = LogNorm() if is_log else Normalize()
        (xs, columns), (ys, lines) = (np.unique(v, return_inverse=True) for v in (across, up))
        if min(len(xs), len(ys)) > 1 and 3 * len(rows) >= len(xs) * len(ys):
            grid = np.full((len(ys), len(xs)), np.nan)
            grid[lines, columns] = colour
            edges = _edges(xs, ax.get_xscale() == "log"), _edges(ys, ax.get_yscale() == "log")
            painted = ax.pcolormesh(*edges, grid, norm=norm)
            for axis, values in ((ax.xaxis, xs), (ax.yaxis, ys)):
                if len(values) <= 6 and axis.get_scale() == "linear":
                    axis.set_ticks(values)
        else:
            painted = ax.scatter(across, up, 30 if len(rows) < 300 else 6, colour, norm=norm)  # type: ignore[assignment]
        subject = self._subject(rows)
        ax.figure.colorbar(painted, ax=ax, label=named(subject, self.variable))
        ax.set_title(labels.own_parts(subject.parts, {}), fontsize="medium")


def _edges(values: Floats, logarithmic: bool) -> Floats:
    """Those of cells that meet halfway between the values."""
    if logarithmic:
        return np.exp(_edges(np.log(values), False))
    padded = np.concatenate([[2 * values[0] - values[1]], values, [2 * values[-1] - values[-2]]])
    return (padded[1:] + padded[:-1]) / 2


def _axes(given: object, count: int) -> list[Axes]:
    if given is None:
        import matplotlib.pyplot as plt  # It may look for a display.

        columns = 2 if count == 4 else min(count, _COLUMNS)
        rows = -(-count // columns)
        size = (6.4 if count == 1 else 5 * columns), 3.6 * rows
        figure = plt.figure(figsize=size, layout="constrained")
        return [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    axes = np.ravel(np.array(given, object)).tolist()
    if len(axes) != count or not all(isinstance(one, Axes) for one in axes):
        raise InputError(f"ax must be {count} matplotlib Axes, one for each panel")
    return list(axes)
