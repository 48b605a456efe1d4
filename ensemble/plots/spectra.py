"""The public plots: spectra, their collapse, and the curves along the birth time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ensemble.errors import InputError
from ensemble.observables.axes import BIRTH_TIME, DEGREE, PAIR, POINT, Axis, Binned
from ensemble.observables.variables import VARIABLES
from ensemble.plots import labels
from ensemble.plots.curves import Curve, curve_of
from ensemble.plots.legends import add_legend
from ensemble.plots.other_axes import draw_joint, spans_decades, suits_log
from ensemble.plots.overlays import Theory, add_form, add_theory, check_theory, define_beta
from ensemble.plots.panel import Panel
from ensemble.plots.subjects import Subject, axis_in, check_variable, subjects_of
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
    axis = _checked_axis(dataset, variable, DEGREE)
    subjects = subjects_of(dataset, variable, axis)
    if axis != PAIR:
        return draw(subjects, variable, axis, ax, theory, label)
    if len(subjects) > 1:
        raise InputError("a map shows one point; select it first")
    return draw_joint(subjects[0], _axes(ax))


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
    axis = _checked_axis(dataset, variable, BIRTH_TIME)
    return draw(subjects_of(dataset, variable, axis), variable, axis, ax, theory, label)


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
    axis = _checked_axis(dataset, variable, DEGREE)
    if axis == PAIR:
        raise InputError(f"{variable} is a map, which has no collapse; use plot_spectrum")
    subjects = subjects_of(dataset, variable, axis)
    if len({str({**subject.parts, "N": "", "snapshot": ""}) for subject in subjects}) > 1:
        raise InputError("the curves of a collapse may differ only in N; select one of the rest")
    if not isinstance(theory, bool):
        raise InputError("a collapse has one theory, its scaling form; use theory=True or False")
    if any(subject.N is None for subject in subjects):
        raise InputError("the dataset has lost its coordinate N; select without drop=True")
    if y_power is None and x_power is None:
        return draw_collapse(subjects, _form(subjects[0], variable, logarithmic), ax, theory)
    if logarithmic:
        raise InputError("logarithmic is a form of the theory; leave it out, or else the powers")
    powers = real(x_power or 0, "x_power"), real(y_power or 0, "y_power")
    return _draw_own_collapse(subjects, variable, axis, *powers, ax)


def _checked_axis(dataset: xr.Dataset, variable: str, usual: Axis) -> Axis:
    """The variable's axis, if a plot that usually lies along this one can draw it."""
    check_variable(dataset, variable, usual)
    axis = axis_in(dataset, variable)
    if axis == POINT and usual.name in dataset.coords and usual.name not in dataset.dims:
        raise InputError(f"the dataset has no axis {usual.name}; select a range of {usual.name}")
    if axis == POINT or (axis == BIRTH_TIME) != (usual == BIRTH_TIME):
        by_hand = f"use ensemble.plot, or ax.errorbar(x, ds.{variable}, ds.{variable}_err)"
        hint = {POINT: by_hand, BIRTH_TIME: "use plot_birth_times"}.get(axis, "use plot_spectrum")
        raise InputError(f"{variable} is not along {usual.name}; {hint}")
    return axis


def draw(
    subjects: Sequence[Subject],
    variable: str,
    axis: Axis,
    ax: Axes | None,
    theory: Theory = True,
    label: str | None = None,
) -> Axes:
    curves = _curves(subjects, variable, axis)
    check_theory(curves, theory, axis.name)
    panel = _add_curves(ax, curves, axis, _x_label(curves[0], axis), _quantity(curves[0]), label)
    add_theory(panel, curves, theory, axis.name)
    return _finish(panel)


def draw_collapse(
    subjects: Sequence[Subject], form: Form, ax: Axes | None, theory: bool = True
) -> Axes:
    curves = [
        replace(
            curve,
            y=form.rescale(curve.y, curve.x, curve.subject.N or 1),
            error=curve.error / form.size_factor(curve.subject.N or 1),
        )
        for curve in _curves(subjects, form.variable, DEGREE)
    ]
    panel = _add_curves(ax, curves, DEGREE, "$k$", form.label)
    if theory:
        add_form(panel, curves, form)
    else:
        define_beta(panel, subjects[0], form.label)
    return _finish(panel)


def _draw_own_collapse(
    subjects: Sequence[Subject],
    variable: str,
    axis: Axis,
    x_power: float,
    y_power: float,
    ax: Axes | None,
) -> Axes:
    def over(text: str, power: float) -> str:
        """A label over N^power, within the label's own formula if it ends in one."""
        ends_in_formula = text.endswith("$") and not text.endswith(r"\$")
        joined = text[:-1] if ends_in_formula else text + "$"
        return rf"{joined}\,/\,N^{{{power:.3g}}}$" if power else text

    if max(abs(x_power), abs(y_power)) > 15:
        raise InputError("x_power and y_power are exponents of N; give them between -15 and 15")
    curves = []
    for curve in _curves(subjects, variable, axis):
        across, up = (float(curve.subject.N or 1) ** power for power in (x_power, y_power))
        curves.append(replace(curve, x=curve.x / across, y=curve.y / up, error=curve.error / up))
    names = over(_x_label(curves[0], axis), x_power), over(_quantity(curves[0]), y_power)
    return _finish(_add_curves(ax, curves, axis, *names))


def _form(subject: Subject, variable: str, logarithmic: bool) -> Form:
    forms = subject.laws.forms(variable) if subject.laws else ()
    if not forms:
        raise InputError(f"theory has no scaling form of {variable} here; give your own y_power")
    return forms[-1] if logarithmic else forms[0]


def _curves(subjects: Sequence[Subject], variable: str, axis: Axis) -> list[Curve]:
    curves = [curve_of(subject, variable, axis) for subject in subjects]
    if not any(len(curve.x) for curve in curves):
        weighted = variable in VARIABLES and VARIABLES[variable].weighted
        why = "it needs weights" if weighted else "it is NaN in every bin"
        raise InputError(f"{variable} has no values here ({why}); choose another variable")
    return curves


def _x_label(curve: Curve, axis: Axis) -> str:
    about = curve.subject.data[curve.variable].attrs
    return labels.axis_label(axis, labels.symbol_of(curve.variable, about))


def _quantity(curve: Curve) -> str:
    about = curve.subject.data[curve.variable].attrs
    return labels.variable_label(curve.variable, about)


def _is_built_in(curve: Curve) -> bool:
    return bool(labels.symbol_of(curve.variable, curve.subject.data[curve.variable].attrs))


def _add_curves(
    ax: Axes | None,
    curves: Sequence[Curve],
    axis: Axis,
    x_label: str,
    quantity: str,
    label: str | None = None,
) -> Panel:
    panel = Panel.of(_axes(ax))
    x = np.concatenate([curve.x for curve in curves])
    y = np.concatenate([curve.y for curve in curves])
    if isinstance(axis, Binned) and axis.is_logarithmic:
        # Built-in spectra are read as power laws, even with some zeros; a user's may have a sign.
        panel.set_scales(True, bool((y > 0).any() if _is_built_in(curves[0]) else (y > 0).all()))
    else:
        x_log = suits_log(x)
        panel.set_scales(x_log, spans_decades(y, 0.9 if x_log else 1.9))
    panel.ax.set_xlabel(x_label)
    shared = labels.shared_parts([curve.subject.parts for curve in curves])
    for curve in curves:
        parts = curve.subject.parts
        panel.style_of(parts)  # An empty curve keeps its style, so that panels agree.
        panel.omitted.append(curve.omitted)
        if len(curve.x):
            name = label and ", ".join(filter(None, [str(label), labels.own_parts(parts, shared)]))
            panel.add(parts, quantity, (curve.x, curve.y, curve.error), name, curve.is_rough)
    return panel


def _axes(ax: object) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt  # It may look for a display, which sheets do without.

        return plt.subplots(figsize=(6.4, 3.6), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}")
    return ax


def _finish(panel: Panel) -> Axes:
    if not panel.on_sheet:
        add_legend(panel)
    return panel.ax
