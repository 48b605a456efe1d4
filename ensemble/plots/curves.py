"""A curve, and which symbols stand for a variable along its axis."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.errors import InputError
from ensemble.observables.axes import BIRTH_TIME, DEGREE, POINT, Axis, Binned, Numbers
from ensemble.observables.variables import VARIABLES
from ensemble.plots import labels
from ensemble.plots.subjects import Subject
from ensemble.statistics.few_groups import FEW_GROUPS

_STRAY = 0.02  # Fewer values than this share of a bin's, such as those of a start, count as none.


@dataclass
class Omitted:
    """What a curve lacks of its data, which the legend must tell."""

    at_zero: float = 0.0  # The share of the values at 0, if it is a distribution.
    below_m: bool = False
    sparse_bins: int = 0  # Of a distribution, between its first and last symbol.
    end_bins: bool = False  # Of a distribution, whose values fill only a part of them.


@dataclass(frozen=True)
class Curve:
    """A variable along its own `axis` at one point, or `across` a dimension of the points."""

    subject: Subject  # What all its symbols have in common.
    variable: str
    x: Numbers
    y: Floats
    error: Floats
    x_label: str
    y_label: str
    across: str = ""
    axis: Axis = POINT
    omitted: Omitted = field(default_factory=Omitted)
    is_rough: NDArray[np.bool_] | bool = False  # Whether an error rests on few values.


def curves_of(subjects: Sequence[Subject], variable: str, axis: Axis) -> list[Curve]:
    curves = [curve_of(subject, variable, axis) for subject in subjects]
    if not any(len(curve.x) for curve in curves):
        weighted = variable in VARIABLES and VARIABLES[variable].weighted
        why = "it needs weights" if weighted else "it is NaN in every bin"
        raise InputError(f"{variable} has no values here ({why}); choose another variable")
    return curves


def curve_of(subject: Subject, variable: str, axis: Axis) -> Curve:
    needed = variable, f"{variable}_err", "k_mean", "vertices"
    data = subject.data[[name for name in needed if name in subject.data]].compute()
    values = data[variable]
    x = data[axis.name].values.astype(float)
    y = np.array(values.values, float)
    error = np.full(y.shape, np.nan)
    if f"{variable}_err" in data:
        error[:] = data[f"{variable}_err"].values
    is_density = variable == "pk" or values.attrs.get("kind") == "density"
    is_by_degree = axis == DEGREE and values.attrs.get("binned_by") != "other"
    keep = y > 0 if is_density else np.isfinite(y)
    omitted = Omitted()
    if isinstance(axis, Binned):
        low, high = x, x + np.asarray(data.coords.get(axis.width_names[0], 1))
        shares = np.where(keep & is_density, y * (high - low), 0)
        k_mean = data.k_mean.values if is_by_degree and "k_mean" in data else None
        first, end = _filled(subject, axis, (low, high), shares, k_mean)
        if values.attrs.get("kind") != "threshold":
            x = axis.middles(first, end) if k_mean is None else k_mean
        if is_density:
            y *= (high - low) / (end - first)
            error *= (high - low) / (end - first)
        if is_density and axis.is_logarithmic:
            # In a bin that is full, a falling density has its mean below the middle.
            is_open = (first == low) & (end == high) & (axis.last(high) > low)
            is_open &= k_mean is None or k_mean > axis.middles(low, high)
            is_partial = is_open & _too_low_at_an_end(x, y, error, shares)
            omitted.end_bins = bool(is_partial.any())
            keep &= ~is_partial
        if axis.is_logarithmic:
            omitted.at_zero = float(shares[low == 0].sum())
            keep &= x > 0
        if subject.hides_below_m and subject.point and subject.laws and is_by_degree:
            omitted.below_m = bool((keep & (high <= subject.point.m)).any())
            keep &= high > subject.point.m
    # Among points with bars, one without would pass for exact, when it is the least known.
    if np.isfinite(error[keep]).any():
        keep &= np.isfinite(error)
    if is_density and keep.any():
        omitted.sparse_bins = int(np.ptp(np.flatnonzero(keep)) + 1 - keep.sum())
    is_rough = _rests_on_few(data, y, error, is_density, is_by_degree)
    symbols = x[keep], y[keep], error[keep]
    names = labels.axis_label(axis, subject.symbol(variable)), subject.label(variable)
    return Curve(subject, variable, *symbols, *names, "", axis, omitted, is_rough[keep])


def _filled(
    subject: Subject,
    axis: Axis,
    edges: tuple[Floats, Floats],
    shares: Floats,
    k_mean: Floats | None,
) -> tuple[Floats, Floats]:
    """The edges of the bins, cut at the limits that are known: m and N."""
    low, high = edges
    if subject.N and axis in (DEGREE, BIRTH_TIME):
        end = subject.N + (axis == BIRTH_TIME)
        high = np.where(low < end, np.minimum(high, end), high)
    if axis == DEGREE and "m" in subject.data.coords:
        m = int(subject.data.m)
        begins = (low < m) & (m < high) & (np.cumsum(shares) < (1 + _STRAY) * shares)
        low = np.where(begins & (k_mean is None or k_mean > m - 0.1), m, low)
    return low, high


def _too_low_at_an_end(x: Floats, y: Floats, error: Floats, shares: Floats) -> NDArray[np.bool_]:
    """The bins in which a distribution begins or ends sharply, below the line of the next two.

    A dataset does not say where in such a bin the limit lies, so its density is not known.
    """
    found = np.zeros(len(x), bool)
    if shares.sum() < 1 - 1e-9:  # The ends are those of a selection.
        return found
    for order in (np.flatnonzero(shares), np.flatnonzero(shares)[::-1]):
        is_first = np.cumsum(shares[order]) < (1 + _STRAY) * shares[order]
        three = order[np.flatnonzero(is_first).max(initial=0) :][:3]
        if len(three) == 3 and (x[three] > 0).all():
            end = three[0]
            u, v = np.log(x[three]), np.log(y[three])
            expected = np.exp(v[1] + (v[1] - v[2]) * (u[0] - u[1]) / (u[1] - u[2]))
            is_sharp = shares[end] > 0.05 or error[end] < 0.2 * y[end]
            found[end] = is_sharp and y[end] + np.nan_to_num(error[end]) < 0.9 * expected
    return found


def _rests_on_few(
    data: xr.Dataset, y: Floats, error: Floats, is_density: bool, is_by_degree: bool
) -> NDArray[np.bool_]:
    if is_by_degree and "vertices" in data:
        return np.asarray(data.vertices.values < FEW_GROUPS)
    return is_density & (y < np.sqrt(FEW_GROUPS) * error)
