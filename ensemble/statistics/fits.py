"""Power-law exponents in k, s or N, with jackknife errors."""

import functools
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.dataset.estimates import all_but, estimate_record, jackknife_error
from ensemble.errors import InputError, brief, within
from ensemble.observables.bins import EDGES, coarse_starts
from ensemble.observables.variables import Variable
from ensemble.point import Point, parameter_dimensions
from ensemble.settings.values import checked_bins, real
from ensemble.store.ledger import Ledger
from ensemble.store.record import groups_of

Span = tuple[float, float]
Rescale = Callable[[Any, Any, int], Any]


@dataclass(frozen=True)
class Fit:
    """A variable as x^exponent, for x from `span[0]` to `span[1]`. Made by `fit_exponent`."""

    exponent: float
    error: float
    drift: float
    drift_error: float
    amplitude: float
    span: tuple[int, int]


def fit_exponent(
    store: str | os.PathLike[str],
    variable: str,
    /,
    *,
    along: str | None = None,
    k: float | Span | None = None,
    s: float | Span | None = None,
    N: float | Span | None = None,
    rescale: Rescale | None = None,
    bins_per_decade: float | None = 16,
    **point: Any,
) -> Fit:
    """Fit a power law to a variable of a store, in k, in s or in N.

    The fit is a least-squares line through the logarithms, each bin or size with the same weight.
    Its error is a jackknife over realizations, and so respects the correlations between bins. It
    is statistical only: look at `drift` to see whether there is one power law at all.

    Parameters
    ----------
    store : path
        A store, not a dataset: the error needs the groups of realizations.
    variable : str
        Such as "knn", "k_s" or "k_max".
    along : {"k", "s", "N"}, optional
        By default the variable's own axis, and N for one that has none. Along N, a variable of k
        or s enters as its geometric mean over the bins in that range.
    k, s : (low, high) or number
        The range on the variable's axis, ends included. Only whole bins count.
    N : number or (low, high), optional
        The size; or, along N, the range of sizes, by default all.
    rescale : callable, optional
        ``rescale(values, x, N)`` is fitted in place of the values, where x is k or s, or None.
    bins_per_decade : float or None
        As for `open`. A single k or s is always taken from its stored bin.
    **point
        `model`, `m` and the parameters, by their names, wherever the store has more than one.

    Returns
    -------
    Fit
        `exponent`, with its sign, and its standard `error`. `drift` is the exponent of the range's
        upper half less that of its lower half, with `drift_error`; a power law has none.
        `amplitude` is the line's value at 1, and `span` the range that was fitted. Errors are NaN
        with one realization, and the drift with only two bins or sizes.

    Examples
    --------
    Degrees grow as the square root of the age of the network:

    >>> import ensemble
    >>> block = {"model": "ba", "m": 2, "N": [1000, 3000, 10_000]}
    >>> sweep = {"seed": 1, "realizations": 64, "models": [block]}
    >>> _ = ensemble.run(sweep, "ba.zarr", progress=False)
    >>> fit = ensemble.fit_exponent("ba.zarr", "k_s", s=(100, 1000), N=10_000)
    >>> round(fit.exponent, 1), fit.error < 0.01
    (-0.5, True)
    >>> round(ensemble.fit_exponent("ba.zarr", "k_max").exponent, 1)
    0.5
    """
    ledger = Ledger(store)
    with within(str(store)):
        found = _find(variable, ledger.manifest.variables)
        along = _direction(found, along)
        span = _span_on_axis(found, {"k": k, "s": s})
        points = _select(ledger, point, N, several=along == "N")
        per_decade = checked_bins(bins_per_decade) if span[0] < span[1] else None
        samples = [_sample(ledger, p, found, span, per_decade, rescale) for p in points]
        return _across_sizes(samples) if along == "N" else _across_bins(samples[0])


@dataclass(frozen=True)
class _Sample:
    """One point's logarithms by (replicate, bin). Row 0 has all groups; each other lacks one."""

    N: int
    x: Floats
    y: Floats
    span: tuple[int, int]


def _across_bins(sample: _Sample) -> Fit:
    if sample.x.shape[1] < 2:
        raise InputError("the range holds one bin, and a slope needs two; widen it")
    rows = zip(sample.x, sample.y, strict=True)
    lines = np.array([_line_weights(x) @ y for x, y in rows])
    return _fit(lines[0], _errors(lines[1:]), sample.span)


def _across_sizes(samples: Sequence[_Sample]) -> Fit:
    if len({sample.span for sample in samples}) > 1:
        raise InputError("the sizes have data in different bins of that range; narrow it")
    sizes = [sample.N for sample in samples]
    weights = _line_weights(np.log(sizes))
    means = [sample.y.mean(axis=1, keepdims=True) for sample in samples]
    # Points have independent realizations, and not always as many: their variances add.
    variances = np.concatenate([_errors(mean[1:]) for mean in means]) ** 2
    line = weights @ np.concatenate([mean[0] for mean in means])
    return _fit(line, np.sqrt(weights**2 @ variances), (sizes[0], sizes[-1]))


def _line_weights(x: Floats) -> Floats:
    """The matrix that takes y to the slope, the drift and the intercept of its line."""

    def slope(part: slice) -> Floats:
        weights, centred = np.zeros(len(x)), x[part] - x[part].mean()
        weights[part] = centred / (centred @ centred)
        return weights

    overall, drift = slope(slice(None)), np.full(len(x), np.nan)
    if len(x) > 2:
        drift = slope(slice(len(x) // 2, None)) - slope(slice((len(x) + 1) // 2))
    return np.array([overall, drift, 1 / len(x) - x.mean() * overall])


def _errors(replicates: Floats) -> Floats:
    if len(replicates) < 2:
        return np.full(replicates.shape[1], np.nan)
    return jackknife_error(replicates, np.ones(replicates.shape, bool))


def _fit(line: Floats, errors: Floats, span: tuple[int, int]) -> Fit:
    (exponent, drift, intercept), (error, drift_error, _) = line.tolist(), errors.tolist()
    with np.errstate(over="ignore"):
        return Fit(exponent, error, drift, drift_error, float(np.exp(intercept)), span)


def _sample(
    ledger: Ledger,
    point: Point,
    variable: Variable,
    span: Span,
    per_decade: float | None,
    rescale: Rescale | None,
) -> _Sample:
    with within(ledger.manifest.label(point)):
        y, x, edges = _replicates(ledger, point, variable, per_decade)
        if variable.axis == "point":
            y = y if rescale is None else _rescaled(rescale, y, [None] * len(y), point.N)
            if not (y > 0).all():
                raise InputError(f"{variable.name} is not positive, so it follows no power law")
            return _Sample(point.N, x, np.log(y), (0, 0))
        bins = _bins_within(edges, span, variable.axis.name, first=np.isfinite(y[0] + x[0]).argmax())
        x, y, edges = x[:, bins], y[:, bins], edges[bins.start : bins.stop + 1]
        y = y if rescale is None else _rescaled(rescale, y, x, point.N)
        _check_positive(y, edges, variable)
    return _Sample(point.N, np.log(x), np.log(y), (int(edges[0]), int(edges[-1]) - 1))


def _replicates(
    ledger: Ledger, point: Point, variable: Variable, per_decade: float | None
) -> tuple[Floats, Floats, NDArray[np.int64]]:
    """The values and their places by (replicate, bin), and the edges of the bins."""
    if (packed := ledger.record(point)) is None:
        raise InputError("its results have just been removed; run its sweep")
    record = packed.unpack()
    if variable.part not in record.parts:
        raise InputError(
            f"{variable.name} has not been measured here; run a sweep that observes it"
        )
    groups = groups_of(record.parts[variable.part].done)
    needed = {name: ledger.manifest.variables[name] for name in (variable.name, "k_mean")}
    replicates = [groups, *map(all_but, groups)] if len(groups) > 1 else [groups]
    tables = [estimate_record(record, needed, per_decade, kept) for kept in replicates]
    if variable.name not in tables[0]:
        raise InputError(f"{variable.name} needs a weighted model; choose another variable")
    y = np.array([table[variable.name] for table in tables])
    edges = EDGES[coarse_starts(len(EDGES) - 1, per_decade)][: y.shape[1] + 1]
    if variable.axis == "k" and variable.by_degree:
        return y, np.array([table["k_mean"][: y.shape[1]] for table in tables]), edges
    edges = np.minimum(edges, point.N + 1)  # The last bin of s is only partly filled.
    x = edges[:-1] if variable.kind == "threshold" else (edges[:-1] + edges[1:] - 1) / 2
    return y, np.broadcast_to(x, y.shape), edges


def _bins_within(edges: NDArray[np.int64], span: Span, axis: str, first: Any) -> slice:
    """The whole bins in a range, from bin `first` on; or the bin that holds a single value."""
    low, high = span
    if axis == "k" and high >= edges[-1]:
        raise InputError(f"no vertex has k above {edges[-1] - 1}; end the range well below that")
    if low == high:
        start = int(np.searchsorted(edges, low, side="right")) - 1
        stop = min(start + 1, len(edges) - 1)
    else:
        start = int(np.searchsorted(edges, low))
        stop = int(np.searchsorted(edges, high + 1, side="right")) - 1
    start = max(start, int(first))
    if start >= stop:
        where = f"{low:g}" if low == high else f"{low:g} to {high:g}"
        raise InputError(f"no whole bin with data lies at {axis} = {where}; widen or move it")
    return slice(start, stop)


def _rescaled(rescale: Rescale, y: Floats, x: Any, N: int) -> Floats:
    if not callable(rescale):
        raise InputError(f"rescale must be a function of (values, x, N), not {brief(rescale)}")
    rescaled = np.array([rescale(*row, N) for row in zip(y, x, strict=True)], float)
    if rescaled.shape != y.shape:
        raise InputError("rescale must return as many values as it is given")
    return rescaled


def _check_positive(y: Floats, edges: NDArray[np.int64], variable: Variable) -> None:
    """Skipping a bin that happens to be empty or 0 would bias the fit, so it is refused."""
    good = np.isfinite(y) & (y > 0)
    if not good.all():
        place = good.all(axis=0).argmin()
        fault = "rests on too few realizations" if good[0, place] else "has no positive value"
        raise InputError(
            f"{variable.name} {fault} at {variable.axis.name} = {edges[place]}; "
            "leave that out of the range, lower bins_per_decade, or run more realizations"
        )


def _find(name: object, variables: Mapping[str, Variable]) -> Variable:
    if not isinstance(name, str) or name not in variables:
        from ensemble.settings.observe import hint_for_variable  # It loads the compiler.

        hint = hint_for_variable(str(name), variables)
        raise InputError(f"there is no variable {brief(name)}; {hint}")
    if variables[name].axis not in ("k", "s", "point"):
        raise InputError(f"{name} does not lie along k, s or N; fit it with ensemble.jackknife")
    return variables[name]


def _direction(variable: Variable, along: object) -> str:
    possible = ["N"] if variable.axis == "point" else [variable.axis.name, "N"]
    if along is not None and along not in possible:
        choices = " or ".join(map(repr, possible))
        raise InputError(f"{variable.name} cannot be fitted along {brief(along)}; use {choices}")
    return possible[0] if along is None else str(along)


def _span_on_axis(variable: Variable, given: Mapping[str, Any]) -> Span:
    for axis, value in given.items():
        if value is not None and axis != variable.axis:
            raise InputError(f"{variable.name} does not depend on {axis}; leave {axis} out")
    if variable.axis == "point":
        return 0, 0
    if given[variable.axis] is None:
        raise InputError(f"an exponent depends on its range; give {variable.axis.name}=(low, high)")
    return _span(given[variable.axis], variable.axis.name)


def _span(value: Any, key: str) -> Span:
    ends = list(value) if isinstance(value, tuple | list) else [value, value]
    if len(ends) == 2:
        low, high = (real(end, key) for end in ends)
        if 0 < low <= high:
            return low, high
    raise InputError(f"{key} must be a number or (low, high), above 0, not {brief(value)}")


def _select(ledger: Ledger, wanted: dict[str, Any], N: Any, several: bool) -> list[Point]:
    """The points of one family: one of them, or `several` sizes."""
    points, wanted = sorted(ledger.headers()), dict(wanted)
    if not points:
        raise InputError("it has no results yet; run its sweep first")
    points = _narrow(points, lambda p: p.model, "model", wanted.pop("model", None))
    names = ledger.manifest.models[points[0].model].parameters
    generic = parameter_dimensions(len(names))
    keys = [
        g if g in wanted and own not in wanted else own
        for g, own in zip(generic, names or generic, strict=True)
    ]
    for name in wanted.keys() - {"m", *keys}:
        raise InputError(
            f"{points[0].model} takes no {brief(name)} here; use m and {', '.join(keys)}"
        )
    points = _narrow(points, lambda p: p.m, "m", wanted.get("m"))
    for i, key in enumerate(keys):
        points = _narrow(points, functools.partial(_parameter, i), key, wanted.get(key))
    if not several:
        if isinstance(N, tuple | list):
            raise InputError("a range of N needs along='N'; give that, or one N")
        return _narrow(points, lambda p: p.N, "N", N)
    low, high = (0, math.inf) if N is None else _span(N, "N")
    inside = [point for point in points if low <= point.N <= high]
    if len(inside) < 2:
        sizes = _listed([point.N for point in points])
        raise InputError(f"a fit along N needs two sizes in its range, and there is N = {sizes}")
    return inside


def _parameter(i: int, point: Point) -> float:
    return point.parameters[i]


def _narrow(
    points: list[Point], field: Callable[[Point], Any], key: str, value: Any
) -> list[Point]:
    known = sorted({field(point) for point in points})
    if value is None:
        if len(known) > 1:
            raise InputError(f"it has {key} = {_listed(known)}; choose one with {key}=")
        return points
    # A sweep's ranges are rounded likewise.
    sought = str(value) if key == "model" else real(value, key)
    matches = [x for x in known if x == sought] or [x for x in known if _text(x) == _text(sought)]
    if not matches:
        raise InputError(f"it has no results at {key} = {brief(value)}; use {_listed(known)}")
    return [point for point in points if field(point) == matches[0]]


def _text(value: Any) -> str:
    return value.lower() if isinstance(value, str) else f"{value:.12g}"


def _listed(values: Sequence[Any]) -> str:
    words = [value if isinstance(value, str) else _text(value) for value in values]
    return ", ".join(words if len(words) <= 8 else [*words[:6], "...", words[-1]])
