"""What ``ensemble plot --variable`` draws of a store."""

from collections.abc import Mapping
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from ensemble.dataset.opening import OpenedStore
from ensemble.errors import InputError, brief, within
from ensemble.plots.any_variable import plot
from ensemble.plots.gallery import BINS_PER_DECADE, prepare_folder
from ensemble.plots.sheets import SUFFIXES, house_style, save
from ensemble.statistics.selection import SNAPSHOT, points_where
from ensemble.store.ledger import Ledger


def plot_variable(
    store: Path,
    output: Path | None,
    suffix: str,
    variable: str,
    dimensions: Mapping[str, str | None],
    where: Mapping[str, str],
) -> Path:
    """Write the figure to a file, or into a folder. `dimensions` are x, y, hue and col."""
    known = Ledger(store).manifest.variables
    of_bins = {name for one in known.values() for name in one.axis.dimensions}
    asked = {*where, *dimensions.values()}
    per_decade = None if of_bins & where.keys() else BINS_PER_DECADE
    opened = OpenedStore(store, per_decade, snapshots=SNAPSHOT in asked - of_bins, flat=True)
    dataset = opened.dataset()
    plt.switch_backend("agg")
    with within(str(store)), house_style():
        of_points = {key: text for key, text in where.items() if key not in dataset.dims}
        points = set(points_where(opened.manifest, set(opened.grid.cells.values()), of_points))
        rows = sorted({cell[0] for cell, point in opened.grid.cells.items() if point in points})
        dataset = dataset.isel({opened.grid.dimensions[0]: rows})
        for key in where.keys() - of_points.keys():
            texts = [f"{value:.12g}" for value in dataset[key].values]
            if _as_written(where[key]) not in texts:
                raise InputError(f"it has no {key} = {where[key]}; use {brief(', '.join(texts))}")
            dataset = dataset.isel({key: texts.index(_as_written(where[key]))})
        figure = np.ravel(plot(dataset, variable, **dimensions))[0].figure  # type: ignore[arg-type]
        try:
            if output and output.suffix[1:].lower() in SUFFIXES:
                path = prepare_folder(output.parent, store) / output.name
            else:
                path = prepare_folder(output, store) / f"{variable}.{suffix}"
            save(figure, path)
        finally:
            plt.close(figure)
    return path


def _as_written(number: str) -> str:
    try:
        return f"{float(number):.12g}"
    except ValueError:
        return number
