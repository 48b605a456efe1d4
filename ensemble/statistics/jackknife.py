"""Errors for any statistic of a store."""

import contextlib
import functools
import os
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.dataset.assembly import lazy_dataset
from ensemble.dataset.estimates import all_but, jackknife_error
from ensemble.dataset.opening import Memo, OpenedStore
from ensemble.errors import InputError
from ensemble.point import Point
from ensemble.statistics.few_groups import effective_groups, warn_if_few
from ensemble.store.record import groups_of

_ROUNDING = 16 * np.finfo(float).eps  # A constant's mean over some groups differs by no more.


def jackknife(
    store: str | os.PathLike[str],
    statistic: Callable[[xr.Dataset], Any],
    bins_per_decade: float | None = None,
    *,
    model: str | None = None,
    flat: bool | None = None,
    snapshots: bool = False,
) -> tuple[Any, Any]:
    """A statistic of a store, and its standard error.

    The statistic is computed again with each group of realizations left out, so the error
    respects the correlations between bins and between variables. It should be smooth: the
    jackknife does not suit a maximum or a median.

    Parameters
    ----------
    store : path
        A store's folder, or a zipped store.
    statistic : callable
        From a dataset, as `open` gives it, to a number, an array or a DataArray. The ``_err``
        variables are those of all the data each time, so weights made of them stay fixed.
    bins_per_decade, model, flat : optional
        As for `open`.
    snapshots : bool
        Give the statistic the dataset of `ensemble.snapshots`. The snapshots of a point share
        their networks, so a group is left out of all of them together.

    Returns
    -------
    value, error
        Of the statistic's own shape. The error is NaN with fewer than two groups.

    Warns
    -----
    UserWarning
        If most of the errors rest on fewer than 8 groups, as in the far tail of k.

    Examples
    --------
    >>> import ensemble
    >>> sweep = {"seed": 1, "realizations": 64, "N": 1000, "models": [{"model": "ba", "m": 2}]}
    >>> _ = ensemble.run(sweep, "ba.zarr", progress=False)
    >>> ratio = lambda ds: (ds.pk.sel(k=2) / ds.pk.sel(k=3)).item()
    >>> value, error = ensemble.jackknife("ba.zarr", ratio)
    >>> abs(value - 2.5) < 5 * error
    True
    """
    opened = OpenedStore(store, bins_per_decade, model, snapshots=snapshots, flat=flat)
    of_all = Memo(opened.estimates)
    value = statistic(lazy_dataset(opened.grid, of_all))
    if isinstance(value, xr.Dataset):
        raise InputError("the statistic returned a Dataset; return one variable of it")
    full = np.asarray(value, float)
    # Points are independent, so their variances add. Those with the same groups share a jackknife.
    alike: dict[tuple[int, ...], set[Point]] = {}
    for point in of_all.known:
        alike.setdefault(tuple(groups_of(opened.headers[point].done)), set()).add(point)

    def from_groups(points: set[Point], groups: Sequence[int]) -> Floats:
        estimates = Memo(lambda p: opened.estimates(p, groups) if p in points else of_all(p))
        return np.asarray(statistic(lazy_dataset(opened.grid, estimates)), float)

    parts = [_variance(functools.partial(from_groups, alike[g]), g, full) for g in alike]
    variance = sum((part for part, _ in parts), np.where(np.isfinite(full), 0.0, np.nan))
    has_two = any(len(groups) > 1 for groups in alike)
    error = np.sqrt(variance) if has_two or not alike else np.full(full.shape, np.nan)
    if (error > 0).any():
        behind = np.sort(effective_groups(*zip(*parts, strict=True))[error > 0])
        warn_if_few(
            behind[(len(behind) - 1) // 2], "the error" if full.ndim == 0 else "a typical error"
        )
    if isinstance(value, xr.DataArray):
        return value.compute(), value.copy(data=error)
    return (float(full), float(error)) if full.ndim == 0 else (full, error)


def _variance(
    from_groups: Callable[[Sequence[int]], Floats], groups: Sequence[int], full: Floats
) -> tuple[Floats, Floats]:
    """The variance that comes from some points with these groups, and how many groups bear it."""
    changes = np.empty((len(groups), *full.shape))
    for i, group in enumerate(groups):
        replicate = from_groups(all_but(group))
        if replicate.shape != full.shape:
            raise InputError(
                f"the statistic has the shape {full.shape}, but {replicate.shape} with a group "
                "left out; select its bins by k, not by their content"
            )
        changes[i] = replicate - full
    changes *= ~(abs(changes).max(axis=0) <= _ROUNDING * abs(full))
    # A group counts if it holds data behind the value. Then the value moves without the group,
    # unless the group lies exactly on the mean; its own data tell which.
    counted = changes != 0
    moves = counted.any(axis=0)
    if len(groups) < 2:
        return np.where(moves, np.nan, 0.0), np.ones(full.shape)
    for i, group in enumerate(groups):
        if (moves & ~counted[i]).any():
            counted[i] |= _has_values(from_groups, group, full.shape)
    variance = jackknife_error(changes, counted | (counted.sum(axis=0) < 2)) ** 2
    return variance, _bearing(changes, counted.sum(axis=0))


def _bearing(changes: Floats, counted: NDArray[np.intp]) -> Floats:
    """Among many groups, one or two may make nearly all of the variance, as in a rare bin of pk.

    For normal changes the ratio below is the number of groups, and among 24 or more it is under
    7 less than once in 10,000 times.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        squares = (changes / abs(changes).max(axis=0)) ** 2
        ratio = 3 * squares.sum(axis=0) ** 2 / (squares**2).sum(axis=0)
    return np.where((counted >= 24) & (ratio < 7), ratio / 3 + 1, counted)


def _has_values(
    from_groups: Callable[[Sequence[int]], Floats], group: int, shape: tuple[int, ...]
) -> NDArray[np.bool_] | bool:
    """For which of the statistic's values a group has data. Its empty bins may make it fail."""
    with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
        values = from_groups([group])
        return values.shape == shape and ~np.isnan(values)
    return False
