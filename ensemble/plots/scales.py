"""Whether values suit a logarithmic scale, and where words go on a scale."""

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator

from ensemble.arrays import Floats
from ensemble.observables.axes import Numbers
from ensemble.plots import labels


def place_along(axis: Axis, name: str, values: Numbers) -> tuple[Floats, bool]:
    """The places of a dimension's values, and whether they suit a logarithmic scale.

    Words and whole numbers get their ticks here.
    """
    if values.dtype.kind == "b" or any(isinstance(value, str | bool) for value in values):
        texts = [str(x).lower() if isinstance(x, bool | np.bool_) else str(x) for x in values]
        words, ranks = np.unique(texts, return_inverse=True)
        axis.set_ticks(range(len(words)), list(map(labels.literal, words)))
        axis.axes.margins(**{"x" if axis is axis.axes.xaxis else "y": 0.2}, tight=None)
        return ranks.astype(float), False
    if values.dtype.kind == "i" and axis.get_scale() == "linear":
        axis.set_major_locator(MaxNLocator("auto", integer=True))
    places = values.astype(float)
    is_size = name in ("N", "snapshot") and spans_decades(places, 0)
    return places, is_size or _suits_log(places)


def spans_decades(values: Floats, decades: float) -> bool:
    values = values[np.isfinite(values)]
    return bool(len(values) and (values > 0).all() and values.max() > 10**decades * values.min())


def _suits_log(values: Floats) -> bool:
    """Whether values span two decades, or one in steps of about equal ratios."""
    if not spans_decades(values, 0.9):
        return False
    steps = np.diff(np.log(np.unique(values[np.isfinite(values)])))
    return spans_decades(values, 1.9) or bool(len(steps) > 1 and steps.max() < 1.5 * steps.min())
