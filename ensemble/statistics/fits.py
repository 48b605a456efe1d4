"""Power-law exponents along any axis, the size or the snapshots, with jackknife errors."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ensemble.arrays import Floats
from ensemble.dataset.estimates import jackknife_error
from ensemble.errors import InputError, brief, within
from ensemble.observables.axes import BIRTH_TIME, DEGREE, POINT
from ensemble.observables.variables import Variable
from ensemble.point import parameter_dimensions
from ensemble.settings.values import checked_bins
from ensemble.statistics.few_groups import FEW_GROUPS, effective_groups, warn_if_few
from ensemble.statistics.replicates import Replicates
from ensemble.statistics.selection import SNAPSHOT, Results, Span, checked_span, chosen_results
from ensemble.store.ledger import Ledger
from ensemble.store.manifest import Manifest

_ROUNDING = 1e-13  # A smaller error of a logarithm is that of floats.

Rescale = Callable[[Floats, Any, int], ArrayLike]


@dataclass(frozen=True)
class Fit:
    """A variable as x^exponent, for x from `span[0]` to `span[1]`. Made by `fit_exponent`."""

    exponent: float
    error: float
    drift: float
    drift_error: float
    amplitude: float
    span: Span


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
    snapshots: bool = False,
    **point: object,
) -> Fit:
    """Fit a power law to a variable of a store, along its axis or with the size.

    The fit is a least-squares line through the logarithms, each bin or size with the same weight.
    Its error is a jackknife over realizations, and so respects the correlations between bins. It
    is statistical only: fit several ranges to see whether there is one power law at all.

    Parameters
    ----------
    store : path
        A store, not a dataset: the error needs the groups of realizations.
    variable : str
        Such as "knn", "k_s" or "k_max".
    along : str, optional
        The variable's own axis, "N" or "snapshot". By default its axis, or else the size. Along
        the size, a variable with an axis enters as its geometric mean over the bins in its range.
    k, s : (low, high) or number
        The range on the variable's axis, ends included. Only whole bins count. The range on an
        observable's own axis goes by that axis's name.
    N : number or (low, high), optional
        The size; or, along N, the range of sizes, by default all.
    rescale : callable, optional
        ``rescale(values, x, N)`` is fitted in place of the values, where x is on the variable's
        axis, or None. N is the size, of a snapshot too.
    bins_per_decade : float or None
        As for `open`. A single k or s is always taken from its stored bin.
    snapshots : bool
        Fit the snapshots and not the final networks. `snapshot` then picks sizes, as `N` does.
    **point
        `model`, `m` and the parameters, by their names, wherever the store has more than one.

    Returns
    -------
    Fit
        `exponent`, with its sign, and its standard `error`. `drift` is the exponent of the range's
        upper half less that of its lower half, with `drift_error`; a power law has none.
        `amplitude` is the line's value at 1, and `span` the range that was fitted. Errors are NaN
        with one realization, and the drift with only two bins or sizes.

    Warns
    -----
    UserWarning
        If the error, or a bin in the range, rests on fewer than 8 groups of realizations.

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
    if not isinstance(snapshots, bool):  # It is the name of a model's parameter.
        point["snapshots"] = snapshots
    ledger = Ledger(store)
    with within(str(store)):
        found = _find(variable, ledger.manifest.variables)
        along = _direction(found, along, snapshots is True)
        over_sizes = along != found.axis.name
        in_past = snapshots is True or (over_sizes and along == SNAPSHOT)
        ranges: dict[str, object] = {DEGREE.name: k, BIRTH_TIME.name: s}
        if found.axis not in (DEGREE, BIRTH_TIME, POINT):
            ranges[found.axis.name] = point.pop(found.axis.name, None)
        span = _span_on_axis(found, ranges, ledger.manifest)
        per_decade = checked_bins(bins_per_decade) if span[0] < span[1] else None
        taken = {*ranges, "along", "rescale", "bins_per_decade"}
        series = along if over_sizes else ""
        chosen = chosen_results(ledger, {**point, "N": N}, in_past, series, taken)
        curves = [_logarithms(one, found, span, per_decade, rescale) for one in chosen]
        if not over_sizes:
            fit, groups = _across_bins(curves[0])
        elif along == SNAPSHOT:
            fit, groups = _across_sizes([one.size for one in chosen], curves, together=True)
        else:
            fit, groups = _across_sizes([one.record.point.N for one in chosen], curves)
    if fit.error > 0:
        warn_if_few(*_weakest(found, curves, groups))
    return fit


def _weakest(variable: Variable, curves: Sequence[Replicates], groups: float) -> tuple[float, str]:
    """The fewest groups on which the fit or one of its bins rests, and which that is."""
    for curve in curves:
        sparse = np.flatnonzero(curve.seen_by < min(FEW_GROUPS, len(curve.groups)))
        if len(sparse) and groups >= FEW_GROUPS:
            i = sparse[curve.seen_by[sparse].argmin()]
            where = f" at {variable.axis.name} = {curve.low[i]:g}" if variable.axis != POINT else ""
            return curve.seen_by[i], f"the error of {variable.name}{where}"
    return groups, "the exponent's error"


def _across_bins(curve: Replicates) -> tuple[Fit, float]:
    """The fit, and the number of groups behind its error."""
    if curve.x.shape[1] < 2:
        raise InputError("the range holds one bin, and a slope needs two; widen it")
    order = np.argsort(curve.x[0])  # A listed axis may have any order.
    rows = zip(curve.x[:, order], curve.y[:, order], strict=True)
    with np.errstate(invalid="ignore"):
        lines = np.array([_line_weights(x) @ y for x, y in rows])
    return _fit(lines[0], _errors(lines, curve.groups), _span_of(curve)), len(curve.groups)


def _across_sizes(
    sizes: Sequence[int], curves: Sequence[Replicates], together: bool = False
) -> tuple[Fit, float]:
    """The same. Snapshots share their networks, so a group is left out of all `together`."""
    if len(set(map(_span_of, curves))) > 1:
        raise InputError("the sizes have data in different bins of that range; narrow it")
    weights = _line_weights(np.log(sizes))
    means = np.array([curve.y.mean(axis=1) for curve in curves])
    lines = (weights @ means).T
    span = sizes[0], sizes[-1]
    if together:
        groups = sorted({group for curve in curves for group in curve.groups})
        return _fit(lines[0], _errors(lines, groups), span), min(len(c.groups) for c in curves)
    # Points have independent realizations, and not always as many: their variances add.
    errors = [_errors(mean[:, None], c.groups) for mean, c in zip(means, curves, strict=True)]
    variances = weights**2 * np.concatenate(errors) ** 2
    count = effective_groups(variances[0], np.array([len(curve.groups) for curve in curves]))
    return _fit(lines[0], np.sqrt(variances.sum(axis=1)), span), float(count)


def _span_of(curve: Replicates) -> Span:
    return curve.low.min().item(), curve.last.max().item()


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


def _errors(replicates: Floats, groups: list[int]) -> Floats:
    if len(groups) < 2:
        return np.full(replicates.shape[1], np.nan)
    left_out = replicates[1:][groups]
    errors = jackknife_error(left_out, np.ones(left_out.shape, bool))
    return np.where(errors < _ROUNDING, 0.0, errors)


def _fit(line: Floats, errors: Floats, span: Span) -> Fit:
    (exponent, drift, intercept), (error, drift_error, _) = line.tolist(), errors.tolist()
    with np.errstate(over="ignore"):
        return Fit(exponent, error, drift, drift_error, float(np.exp(intercept)), span)


def _logarithms(
    results: Results,
    variable: Variable,
    span: Span,
    per_decade: float | None,
    rescale: Rescale | None,
) -> Replicates:
    with within(results.label):
        curve = Replicates.of(results, variable, span, per_decade)
        rows = np.zeros(len(curve.y), int)  # A lone group cannot be left out.
        if len(curve.groups) > 1:
            rows = np.arange(len(rows))
        x, y = curve.x[rows], curve.y[rows]
        if rescale is not None:
            y = _rescaled(rescale, y, None if variable.axis == POINT else x, results.size)
        _check_positive(y, curve, variable)
    return replace(curve, x=x if variable.axis == POINT else np.log(x), y=np.log(y))


def _rescaled(rescale: Rescale, y: Floats, x: Floats | None, N: int) -> Floats:
    if not callable(rescale):
        raise InputError(f"rescale must be a function of (values, x, N), not {brief(rescale)}")
    rows = [rescale(values, None if x is None else x[i], N) for i, values in enumerate(y)]
    rescaled = np.array(rows, float)
    if rescaled.shape != y.shape:
        raise InputError("rescale must return as many values as it is given")
    return rescaled


def _check_positive(y: Floats, curve: Replicates, variable: Variable) -> None:
    """Skipping a bin that happens to be empty or 0 would bias the fit, so it is refused."""
    good = np.isfinite(y) & (y > 0)
    if good.all():
        return
    if variable.axis == POINT:
        raise InputError(f"{variable.name} is not positive, so it follows no power law")
    place = good.all(axis=0).argmin()
    fault = "rests on too few realizations" if good[0, place] else "has no positive value"
    raise InputError(
        f"{variable.name} {fault} at {variable.axis.name} = {curve.low[place]:.12g}; "
        "leave that out of the range, lower bins_per_decade, or run more realizations"
    )


def _find(name: object, variables: Mapping[str, Variable]) -> Variable:
    if not isinstance(name, str) or name not in variables:
        from ensemble.settings.observe import hint_for_variable  # It loads the compiler.

        hint = hint_for_variable(str(name), variables)
        raise InputError(f"there is no variable {brief(name)}; {hint}")
    if len(variables[name].axis.dimensions) > 1:
        raise InputError(f"{name} does not lie along one axis; fit it with ensemble.jackknife")
    return variables[name]


def _direction(variable: Variable, along: object, snapshots: bool) -> str:
    sizes = [SNAPSHOT, "N"] if snapshots else ["N", SNAPSHOT]
    possible = [*variable.axis.dimensions, *sizes]
    if along is not None and along not in possible:
        choices = " or ".join(map(repr, possible))
        raise InputError(f"{variable.name} cannot be fitted along {brief(along)}; use {choices}")
    return possible[0] if along is None else str(along)


def _span_on_axis(variable: Variable, given: Mapping[str, object], manifest: Manifest) -> Span:
    own = variable.axis.name
    for name, value in given.items():
        if value is not None and name != own:
            hint = f"leave {name} out"
            for names in (entry.parameters for entry in manifest.models.values()):
                if name in names:
                    generic = parameter_dimensions(len(names))[names.index(name)]
                    hint = f"choose the model's {name} with {generic}="
            raise InputError(f"{variable.name} does not lie along {name}; {hint}")
    if variable.axis == POINT:
        return 0, 0
    if given[own] is None:
        raise InputError(f"an exponent depends on its range; give {own}=(low, high)")
    return checked_span(given[own], own)
