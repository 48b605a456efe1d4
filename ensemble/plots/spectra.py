"""The cases of `plot` that have a curve for each point, and theory laid over it."""

from collections.abc import Sequence
from dataclasses import replace

import xarray as xr
from matplotlib.axes import Axes

from ensemble.errors import InputError
from ensemble.observables.axes import BIRTH_TIME, DEGREE, PAIR, POINT, Axis
from ensemble.plots.curves import Curve
from ensemble.plots.drawing import axes_for, draw
from ensemble.plots.maps import draw_joint
from ensemble.plots.overlays import Theory, overlays_of, overlays_of_form
from ensemble.plots.places import Places
from ensemble.plots.subjects import axis_in, check_variable
from ensemble.settings.values import real
from ensemble.theory.scaling import Form


def plot_spectrum(
    dataset: xr.Dataset,
    variable: str = "knn",
    *,
    theory: Theory = True,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a variable against the degree, with standard errors, and theory laid over it.

    Parameters
    ----------
    dataset : xarray.Dataset
        Of `open`, `run`, `measure` or ``xarray.open_zarr``. Each point that has results is one
        curve, so select up to 8 of them. ``bins_per_decade=8`` makes the clearest figures.
    variable : str
        A variable along k, or along an observable's own axis. "pkk" draws one point's map of
        P(k, k′) over its uncorrelated value.
    theory : bool, str, Dataset, or a list of the last two
        True draws what holds best for each curve, if anything does. A string is a method of
        `predict`, or "slope" for the predicted power of k at an arbitrary height. A Dataset is a
        result of `predict`. Nothing is fitted to the data.
    label : str, optional
        The curve's name in the legend. With several curves it comes before what sets them apart.
    ax : matplotlib.axes.Axes, optional
        By default those of a new figure. Further calls with the same axes add to them.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import ensemble
    >>> block = {"model": "ba", "m": 2, "N": [300, 1000]}
    >>> sweep = {"seed": 1, "realizations": 8, "models": [block]}
    >>> ds = ensemble.run(sweep, "ba.zarr", progress=False)
    >>> ax = ensemble.plot_spectrum(ds, "clustering", theory="rate")
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['$N = 300$', '$N = 10^{3}$', 'rate equations']
    >>> ax.figure.savefig("clustering.pdf")
    """
    places = _places_along(DEGREE, dataset, variable)
    if places.axis == PAIR:
        if len(places.table) > 1:
            raise InputError("a map shows one point; select it first")
        return draw_joint(places.subject(places.table), axes_for(ax, 1)[0])
    curves = places.curves_along()
    return draw(curves, ax, overlays_of(curves, theory), label)


def plot_birth_times(
    dataset: xr.Dataset,
    variable: str = "k_s",
    *,
    theory: Theory = True,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a quantity of the rate equations against the birth time s of a vertex.

    Parameters
    ----------
    dataset, label, ax
        As for `plot_spectrum`.
    variable : {"k_s", "R_s", "M_s", "strength_s", "Q_s"}
    theory : bool, str, Dataset, or a list of the last two
        "rate", which True also draws; "asymptotic"; or a result of `predict`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import ensemble
    >>> one = ensemble.measure(ensemble.grow("ba", N=1000, m=2, seed=1), bins_per_decade=8)
    >>> theory = ensemble.predict("ba", N=1000, m=2)
    >>> ensemble.plot_birth_times(one, "R_s", theory=theory).get_ylabel()
    '$R_s$'
    """
    curves = _places_along(BIRTH_TIME, dataset, variable).curves_along()
    return draw(curves, ax, overlays_of(curves, theory), label)


def plot_collapse(
    dataset: xr.Dataset,
    variable: str = "knn",
    *,
    logarithmic: bool = False,
    y_power: float | None = None,
    x_power: float | None = None,
    theory: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw a spectrum at several sizes, rescaled so that they should fall on one curve.

    The rescaling is the model's scaling form, with the predicted slope beside it, unless you give
    powers of your own.

    Parameters
    ----------
    dataset, variable, ax
        As for `plot_spectrum`, but the curves may differ only in N, or in the snapshot.
    logarithmic : bool
        For γ < 3, take the form with the logarithmic correction: knn less (m+a)·ln(k/(m+a)), and
        the clustering over ln N, which is its law at small k. Other cases have only one form.
    y_power, x_power : float, optional
        Draw the variable over N^y_power, against k over N^x_power. Either may be left out.
    theory : bool
        Whether to draw the scaling form's law in k.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import ensemble
    >>> block = {"model": "lpa", "m": 4, "a": -2, "N": [300, 1000]}
    >>> sweep = {"seed": 1, "realizations": 8, "models": [block]}
    >>> ds = ensemble.run(sweep, "lpa.zarr", progress=False)
    >>> ax = ensemble.plot_collapse(ds, "knn", logarithmic=True)
    >>> ensemble.plot_collapse(ds, "pk", y_power=-5 / 3, x_power=2 / 3).get_xlabel()
    '$k\\\\,/\\\\,N^{0.667}$'
    """
    places = _places_along(DEGREE, dataset, variable)
    if places.axis == PAIR:
        raise InputError(f"{variable} is a map, which has no collapse; use plot_spectrum")
    curves = places.curves_along()
    if len({str({**curve.subject.parts, "N": "", "snapshot": ""}) for curve in curves}) > 1:
        raise InputError("the curves of a collapse may differ only in N; select one of the rest")
    if not isinstance(theory, bool):
        raise InputError("a collapse has one theory, its scaling form; use theory=True or False")
    if any(curve.subject.N is None for curve in curves):
        raise InputError("the dataset has lost its coordinate N; select without drop=True")
    if y_power is None and x_power is None:
        if not (forms := curves[0].subject.forms(variable)):
            raise InputError(
                f"theory has no scaling form of {variable} here; give your own y_power"
            )
        return draw_collapse(curves, forms[-1] if logarithmic else forms[0], ax, theory)
    if logarithmic:
        raise InputError("logarithmic is a form of the theory; leave it out, or else the powers")
    x_power = real(x_power or 0, "x_power")
    y_power = real(y_power or 0, "y_power")
    if max(abs(x_power), abs(y_power)) > 15:
        raise InputError("x_power and y_power are exponents of N; give them between -15 and 15")
    form = Form(variable, _over_size(curves[0].y_label, y_power), "", None, N_power=y_power)
    return draw([_rescaled(curve, form, x_power) for curve in curves], ax)


def draw_collapse(
    curves: Sequence[Curve], form: Form, ax: Axes | None, theory: bool = True
) -> Axes:
    rescaled = [_rescaled(curve, form) for curve in curves]
    return draw(rescaled, ax, overlays_of_form(rescaled, form, theory))


def _rescaled(curve: Curve, form: Form, x_power: float = 0) -> Curve:
    N = float(curve.subject.N or 1)
    return replace(
        curve,
        x=curve.x / N**x_power,
        y=form.rescale(curve.y, curve.x, N),
        error=curve.error / form.size_factor(N),
        x_label=_over_size(curve.x_label, x_power),
        y_label=form.label,
    )


def _over_size(label: str, power: float) -> str:
    """A label over N^power, within the label's own formula if it ends in one."""
    ends_in_formula = label.endswith("$") and not label.endswith(r"\$")
    joined = label[:-1] if ends_in_formula else label + "$"
    return rf"{joined}\,/\,N^{{{power:.3g}}}$" if power else label


def _places_along(usual: Axis, dataset: xr.Dataset, variable: str) -> Places:
    """Those of the variable, if a plot that usually lies along this axis can draw it."""
    check_variable(dataset, variable, usual)
    axis = axis_in(dataset, variable)
    if axis == POINT and usual.name in dataset.coords and usual.name not in dataset.dims:
        raise InputError(f"the dataset has no axis {usual.name}; select a range of {usual.name}")
    if axis == POINT or (axis == BIRTH_TIME) != (usual == BIRTH_TIME):
        by_hand = f"use ensemble.plot, or ax.errorbar(x, ds.{variable}, ds.{variable}_err)"
        hint = {POINT: by_hand, BIRTH_TIME: "use plot_birth_times"}.get(axis, "use plot_spectrum")
        raise InputError(f"{variable} is not along {usual.name}; {hint}")
    return Places(dataset, variable, axis)
