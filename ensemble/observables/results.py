"""From what a user's observable returns to plain arrays of floats, with nothing lost on the way.

All that is refused here raises a ValueError, to which the caller adds the point and realization.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ensemble.arrays import Floats
from ensemble.errors import brief
from ensemble.observables.axes import Numbers

if TYPE_CHECKING:
    import pandas as pd

_ROUNDING = 1e-9  # An eigenvalue solver may leave an imaginary part of this relative size.


def as_floats(result: object) -> Floats:
    """The numbers in the order in which they stand. What is masked or missing becomes NaN."""
    if result is None:
        raise ValueError("it returned nothing")
    if (series := _as_series(result)) is not None:
        result = series.astype(object).where(series.notna(), np.nan) if series.hasnans else series
    values = np.asarray(result)
    if values.dtype == object:
        values = np.array([np.nan if x is None else x for x in values.flat]).reshape(values.shape)
    if values.dtype.kind in "USMm":
        raise ValueError(
            f"it must return numbers, not text or dates such as {brief(values.flat[0])}"
        )
    if values.dtype.kind == "c":
        if (abs(values.imag) > _ROUNDING * np.nanmax(abs(values), initial=0)).any():
            raise ValueError("it returned complex numbers; return their real part or their modulus")
        values = values.real
    values = np.asarray(values, float)
    return np.where(np.ma.getmaskarray(result), np.nan, values) if np.ma.isMA(result) else values


def in_order(result: object, labels: Sequence[Numbers], what: str) -> Floats:
    """Like `as_floats`, but a Series or a dict is put in the order of the labels that it has.

    `labels` are the ways in which the places may be named, and `what` says so in words.
    """
    series = _as_series(result)
    if series is None or len(series) != len(labels[0]) or _is_unlabelled(series):
        return as_floats(result)
    index = series.index
    if index.dtype.kind == "f":  # The values of an axis are rounded likewise.
        index = index.map(lambda value: float(f"{value:.12g}"))
    if index.is_unique:
        for names in labels:
            if ((places := index.get_indexer(names)) >= 0).all():
                return as_floats(series)[places]
    raise ValueError(
        f"it returned values whose labels are not {what}, so their order is not known; "
        "return an array in that order"
    )


def by_name(result: object, names: Sequence[str], in_turn: bool) -> list[object]:
    """The result for each of these variables. With `in_turn`, a plain sequence will do."""
    if hasattr(result, "_asdict"):
        result = result._asdict()
    if hasattr(result, "keys") and hasattr(result, "items"):
        found = dict(result.items())
        if found.keys() == set(names):
            return [found[name] for name in names]
        given = f"has {brief(', '.join(map(str, found)) or 'none')}"
    elif in_turn and isinstance(result, tuple | list | np.ndarray) and len(result) == len(names):
        return list(result)
    else:
        given = "is nothing" if result is None else f"is a {type(result).__name__}"
    raise ValueError(f"it must return a dict with the keys {', '.join(names)}; its result {given}")


def x_and_y(result: object) -> tuple[Floats, Floats | None]:
    """The values to bin, and those to average if there are any. A masked x is left out."""
    is_two = isinstance(result, tuple | list) and len(result) == 2
    # A list of two numbers is two values of x, such as the sizes of two clusters.
    is_pair = is_two and (isinstance(result, tuple) or hasattr(result[0], "__len__"))  # type: ignore[index]
    given_x, given_y = _aligned(*result) if is_pair else (result, None)  # type: ignore[misc]
    x = np.atleast_1d(as_floats(given_x))
    y = np.atleast_1d(as_floats(given_y)) if is_pair else x
    if x.ndim > 1 or y.ndim > 1:
        shape = x.shape if x.ndim > 1 else y.shape
        raise ValueError(f"it must return a flat array x, or x and y, not the shape {shape}")
    if len(x) != len(y):
        raise ValueError(f"x and y have different lengths, {len(x):,} and {len(y):,}")
    if np.ma.isMA(given_x):
        is_kept = ~np.atleast_1d(np.ma.getmaskarray(given_x))
        x, y = x[is_kept], y[is_kept]
    if np.isnan(x).any():
        raise ValueError("x holds NaN, which lies in no bin; leave those values out, or mask them")
    return x, y if is_pair else None


def _aligned(x: object, y: object) -> tuple[object, object]:
    """Two Series or dicts are paired by their labels."""
    one = _as_series(x)
    other = _as_series(y)
    if one is not None and other is not None:
        if len(one) != len(other) or one.index.equals(other.index):
            return x, y
        if other.index.is_unique and one.index.is_unique and one.index.isin(other.index).all():
            return x, other.reindex(one.index)
    elif all(series is None or series.index.is_monotonic_increasing for series in (one, other)):
        return x, y
    raise ValueError("the labels of x and y do not say which belong together; return two arrays")


def _as_series(result: object) -> "pd.Series | None":
    """The result as a Series, if its values have labels."""
    if not isinstance(result, Mapping) and not hasattr(result, "isnull"):
        return None
    import pandas as pd  # It is slow to import, and most observables return arrays.

    if hasattr(result, "to_pandas") and getattr(result, "ndim", 0) == 1:  # A DataArray.
        result = result.to_pandas()
    return pd.Series(result) if isinstance(result, Mapping | pd.Series) else None


def _is_unlabelled(series: "pd.Series") -> bool:
    index = series.index
    return (getattr(index, "start", None), getattr(index, "step", None)) == (0, 1)
