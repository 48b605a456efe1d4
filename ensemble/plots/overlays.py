"""Theory laid over curves. A prediction is drawn as it is; only a slope is shifted, and says so."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ensemble.arrays import Floats
from ensemble.errors import InputError, brief, suggestion
from ensemble.plots.curves import Curve
from ensemble.plots.panel import GREY, Panel
from ensemble.point import Point
from ensemble.theory.prediction import predict
from ensemble.theory.scaling import Form, methods

SLOPE = "slope"
NAMES = {"asymptotic": "closed form", "rate": "rate equations", "master": "master equation"}

Theory = bool | str | xr.Dataset | Sequence[str | xr.Dataset] | None

# Of the methods, in order of use. Plain dashes and dash-dots are kept for slopes.
_DASHES = ("-", ":", (0, (9, 2, 1, 2, 1, 2)), (0, (1, 4)), (0, (12, 3)))
# The part of the logarithmic range of k over which a slope is drawn.
_STRETCH = {"small k": (0.0, 0.3), "all k": (0.15, 0.65), "large k": (0.3, 0.7)}
_RISING = (0.5, 0.95)  # A rising law takes over late.
_GAP = 0.07  # Between a slope and the data, as a share of their logarithmic height.


def check_theory(curves: Sequence[Curve], theory: Theory, axis: str) -> None:
    """Refuse, before anything is drawn, a theory that was asked for and that no curve has."""
    for choice in [] if theory is True else _choices(theory):
        if not any(_has(curve, choice, axis) for curve in curves):
            raise InputError(_lacking(curves[0], choice, axis))


def add_theory(panel: Panel, curves: Sequence[Curve], theory: Theory, axis: str) -> None:
    curves = [curve for curve in curves if len(curve.x)]
    if theory is True:
        for method in (*NAMES, SLOPE):
            suited = [curve for curve in curves if _best_method(curve, axis) == method]
            # One model's slope would run through another's data, and pass for a fit to them.
            if method != SLOPE or len(set(map(_family, suited))) == 1:
                _add(panel, suited, method, axis)
    else:
        for choice in _choices(theory):
            _add(panel, curves, choice, axis)


def _choices(theory: Any) -> list[str | xr.Dataset]:
    if theory is None or theory is False:
        return []
    choices = list(theory) if isinstance(theory, list | tuple) else [theory]
    for choice in choices:
        if isinstance(choice, xr.Dataset):
            if choice.attrs.get("method") not in NAMES:
                raise InputError("theory= takes a dataset of ensemble.predict, not of results")
        elif not isinstance(choice, str) or choice not in (*NAMES, SLOPE):
            hint = suggestion(str(choice), [*NAMES, SLOPE])
            raise InputError(f"there is no theory {brief(choice)}; {hint}")
    return choices


def _has(curve: Curve, choice: str | xr.Dataset, axis: str) -> bool:
    if isinstance(choice, xr.Dataset):
        return _line(choice, curve.variable, axis, curve.x) is not None
    return bool(_slopes(curve)) if choice == SLOPE else _predicted(curve, choice, axis) is not None


def _lacking(curve: Curve, choice: str | xr.Dataset, axis: str) -> str:
    if isinstance(choice, xr.Dataset):
        return f"the prediction has no {curve.variable} where there are data; leave it out"
    others = [repr(other) for other in (*NAMES, SLOPE) if _has(curve, other, axis)]
    hint = " or ".join([*others, "False"])
    return f"theory '{choice}' has no {curve.variable} for these curves; use theory={hint}"


def _best_method(curve: Curve, axis: str) -> str | None:
    """What holds best for a curve; the tables of docs/theory.md are the evidence."""
    point, laws = curve.subject.point, curve.subject.laws
    available = methods(point.model, point.m, *point.parameters) if point else ()
    if not available:
        return None
    if axis == "s" or laws is None:
        return "rate"
    if "master" in available and (laws.a >= 0 or laws.m == 1):
        return "master"
    return SLOPE if laws.a < 0 and curve.variable not in ("pk", "strength") else "asymptotic"


def _add(panel: Panel, curves: Sequence[Curve], choice: str | xr.Dataset, axis: str) -> None:
    """Draw one theory for each curve that has it."""
    if isinstance(choice, xr.Dataset):
        _add_given(panel, curves, choice, axis)
    elif choice == SLOPE:
        for _, group in itertools.groupby(curves, _family):
            family = list(group)
            for form in _slopes(family[0]):
                _add_slope(panel, family, form, below=form.regime == "small k")
    else:
        for curve in curves:
            if line := _predicted(curve, choice, axis):
                _add_line(panel, line, NAMES[choice], panel.colour_of(curve.subject.parts))


def _family(curve: Curve) -> Any:
    return curve.subject.point and curve.subject.point.family


def _families_in(panel: Panel) -> int:
    return len({tuple(v for key, v in parts.items() if key != "N") for parts in panel.subjects})


def _add_given(panel: Panel, curves: Sequence[Curve], prediction: xr.Dataset, axis: str) -> None:
    line = _line(prediction, curves[0].variable, axis, np.concatenate([c.x for c in curves]))
    if line is None:
        return
    about = prediction.attrs
    notes = {
        "uncorrelated": about["model"] == "uncorrelated",
        "as printed": about.get("printed"),
        "no boundary term": not about.get("boundary", True),
    }
    label = ", ".join([NAMES[about["method"]], *(note for note in notes if notes[note])])
    colour = GREY
    for subject in (curve.subject for curve in curves):
        point = (
            about["model"],
            about.get("m"),
            (about.get(subject.parameter_name, 0.0),),
            about["N"],
        )
        colour = panel.colour_of(subject.parts) if subject.point == point else colour
    _add_line(panel, line, label, colour)


def _add_line(panel: Panel, line: tuple[Floats, Floats], label: str, colour: str) -> None:
    used = [str(drawn.get_gid()) for drawn in panel.ax.lines if drawn.get_gid()]
    used = list(dict.fromkeys([*(gid for gid in used if gid != SLOPE), label]))
    style: dict[str, Any] = {"linestyle": _DASHES[used.index(label) % len(_DASHES)], "lw": 1.0}
    x, y = line
    y = np.where(y > 0, y, np.nan) if panel.ax.get_yscale() == "log" else y
    panel.ax.plot(x, y, color=colour, gid=label, zorder=1.5, **style)
    panel.add_key(label, color=GREY, **style)


def _predicted(curve: Curve, method: str, axis: str) -> tuple[Floats, Floats] | None:
    point = curve.subject.point
    if point is None or method not in methods(point.model, point.m, *point.parameters):
        return None
    prediction = _prediction(point, curve.subject.parameter_name, method)
    return None if prediction is None else _line(prediction, curve.variable, axis, curve.x)


@functools.lru_cache(maxsize=64)
def _prediction(point: Point, parameter_name: str, method: str) -> xr.Dataset | None:
    """Kept, because one solution serves the panels of all variables."""
    options: dict[str, Any] = {parameter_name: point.parameter} if parameter_name else {}
    if method != "master":  # That one's cost grows with k, and it picks its own end.
        options["k"] = np.unique(np.geomspace(point.m, point.N - 1, 300).round())
        options["s"] = np.unique(np.geomspace(1, point.N, 100).round())
    try:
        return predict(point.model, N=point.N, m=point.m, method=method, **options)
    except InputError:  # A point that can be simulated may be beyond the theory's range.
        return None


def _line(
    prediction: xr.Dataset, variable: str, axis: str, data: Floats
) -> tuple[Floats, Floats] | None:
    """The part of a prediction that lies where there are data."""
    if variable not in prediction or axis not in prediction.dims or not len(data):
        return None
    x, y = prediction[axis].values.astype(float), prediction[variable].values
    if f"{axis}_width" in prediction.coords:  # Means over bins.
        x = np.sqrt(x * (x + prediction[f"{axis}_width"].values - 1))
    inside = (x >= data.min() / 1.1) & (x <= data.max() * 1.1)
    return (x[inside], y[inside]) if np.isfinite(y[inside]).sum() > 1 else None


def _slopes(curve: Curve) -> list[Form]:
    laws = curve.subject.laws
    forms = laws.forms(curve.variable) if laws else ()
    return list({form.k_power: form for form in forms if form.k_power is not None}.values())


def add_form(panel: Panel, curves: Sequence[Curve], form: Form) -> None:
    """The law in k that rescaled curves should follow."""
    if form.k_power is not None:
        # Small sizes leave a falling law upwards, so below it lies next to the largest.
        _add_slope(panel, curves, form, below=form.k_power < 0)
    elif line := _predicted(curves[-1], "asymptotic", "k"):  # Such a law does not depend on N.
        _add_line(panel, line, f"{NAMES['asymptotic']}: {form.k_label}", GREY)


def _add_slope(panel: Panel, curves: Sequence[Curve], form: Form, below: bool) -> None:
    """A power of k, clear of the data so that nobody takes it for a fit."""
    x, y = (np.concatenate([getattr(curve, name) for curve in curves]) for name in "xy")
    x, y = np.log(x[y > 0]), np.log(y[y > 0])
    if form.k_power is None or len(set(x)) < 2:
        return
    stretch = _RISING if form.k_power > 0 else _STRETCH[form.regime]
    ends = x.min() + np.ptp(x) * np.array(stretch)
    near = np.abs(x - ends.mean()) <= max(0.55 * np.ptp(ends), np.abs(x - ends.mean()).min())
    heights = y[near] - form.k_power * x[near]
    gap = max(_GAP * np.ptp(y), math.log(1.05))
    height = heights.min() - gap if below or form.k_power > 0 else heights.max() + gap
    style: dict[str, Any] = {"linestyle": "-." if form.regime == "large k" else "--", "lw": 1.1}
    line = np.exp(ends), np.exp(height + form.k_power * ends)
    alone = _families_in(panel) == 1
    colour = GREY if alone else panel.colour_of(curves[-1].subject.parts)
    panel.ax.plot(*line, color=colour, gid=SLOPE, **style)
    value = f" = k^{{{form.k_power:.3g}}}" if alone and "\\" in form.k_label else ""
    panel.add_key(f"slope only: {form.k_label[:-1]}{value}$", color=GREY, **style)
