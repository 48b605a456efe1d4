"""Theory laid over curves. A prediction is drawn as it is; only a slope is shifted, and says so."""

import functools
import itertools
import json
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
import xarray as xr
from matplotlib.typing import LineStyleType

from ensemble.arrays import Floats
from ensemble.errors import InputError, brief, suggestion
from ensemble.observables.axes import BIRTH_TIME, DEGREE
from ensemble.plots import labels
from ensemble.plots.curves import Curve
from ensemble.plots.panel import GREY, Panel
from ensemble.plots.subjects import Subject
from ensemble.point import Point
from ensemble.theory.prediction import prediction as predicted_dataset
from ensemble.theory.problem import UNCORRELATED, Problem
from ensemble.theory.scaling import Form, methods
from ensemble.theory.validity import NAMES

SLOPE = "slope"

Theory = bool | str | xr.Dataset | Sequence[str | xr.Dataset] | None

# A style means the same in every figure. A method's variants have its dots or dashes, rearranged.
STYLES: dict[str, LineStyleType] = {
    "master equation": "-",
    "closed form": (0, (6, 1.5, 1, 1.5)),
    "closed form, as printed": (0, (4, 1.5, 1, 1.5, 1, 1.5, 1, 1.5)),
    "closed form, uncorrelated": (0, (4, 1.5, 4, 1.5, 1, 1.5)),
    "rate equations": (0, (1, 1.5)),
    "rate equations, as printed": (0, (1, 1, 1, 4)),
    "rate equations, no boundary term": (0, (1, 4)),
    "slope only": (0, (4, 2.5)),
}
# The master equation is drawn only on request beyond this m, where it is slow, and beyond this
# δ/m, where it is 15% off or more.
_LARGEST_DEFAULT_M = 200
_LARGEST_DEFAULT_DELTA = 5
# The part of the logarithmic range of k over which a slope is drawn.
_STRETCH = {"small k": (0.0, 0.3), "all k": (0.15, 0.65), "large k": (0.3, 0.7)}
_RISING = (0.5, 0.95)  # A rising law takes over late.
_GAP = 0.07  # Between a slope and the data, as a share of their logarithmic height.

Line = tuple[Floats, Floats]


class _Predicted(NamedTuple):
    line: Line
    caveat: str  # For the legend, if the method is outside its checked range.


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
            if method == "master":
                suited = [_where_master_holds(curve) for curve in suited]
            _add(panel, suited, method, axis)
    else:
        for choice in _choices(theory):
            _add(panel, curves, choice, axis)


def _choices(theory: object) -> list[str | xr.Dataset]:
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
    return cast(list[str | xr.Dataset], choices)


def _has(curve: Curve, choice: str | xr.Dataset, axis: str) -> bool:
    if isinstance(choice, xr.Dataset):
        return _line(choice, curve.variable, axis, curve.x) is not None
    if choice == SLOPE:
        return bool(_slopes(curve, axis))
    return _predicted(curve, choice, axis) is not None


def _lacking(curve: Curve, choice: str | xr.Dataset, axis: str) -> str:
    if isinstance(choice, xr.Dataset):
        return f"the prediction has no {curve.variable} where there are data; leave it out"
    others = [repr(other) for other in (*NAMES, SLOPE) if _has(curve, other, axis)]
    hint = " or ".join([*others, "False"])
    return f"theory '{choice}' has no {curve.variable} for these curves; use theory={hint}"


def _methods(subject: Subject) -> tuple[str, ...]:
    """Those of `predict` that hold for a subject."""
    point, start = subject.point, subject.start
    if point is None or subject.model is None:
        return ()
    available = methods(subject.model, point.m, *point.parameters)
    if start is None:
        return available
    # A dataset that has lost its attributes knows only the name of a starting graph from a file.
    is_known = not isinstance(start, str) or ":" in start
    return ("master",) if "master" in available and is_known else ()


def _best_method(curve: Curve, axis: str) -> str | None:
    """What holds best for a curve. The evidence is in docs/theory-evidence.md."""
    available = _methods(curve.subject)
    laws = curve.subject.laws
    if axis not in (DEGREE.name, BIRTH_TIME.name):
        return SLOPE
    if axis == BIRTH_TIME.name or laws is None:
        return "rate" if "rate" in available else None
    needs_hubs = laws.a < 0 and curve.variable not in ("pk", "pk_in", "strength")
    if needs_hubs and (laws.delta or 0) > _LARGEST_DEFAULT_DELTA * laws.m:
        return SLOPE
    if "master" in available and laws.m <= _LARGEST_DEFAULT_M:
        return "master"
    return "asymptotic" if "asymptotic" in available and not needs_hubs else SLOPE


def _where_master_holds(curve: Curve) -> Curve:
    """The master equation's knn_w is too low for the largest hubs, so its line ends before them."""
    if curve.variable != "knn_w":
        return curve
    kept = curve.x <= curve.x.max() / 5
    return replace(curve, x=curve.x[kept], y=curve.y[kept], error=curve.error[kept])


def _add(panel: Panel, curves: Sequence[Curve], choice: str | xr.Dataset, axis: str) -> None:
    """Draw one theory for each curve that has it."""
    if isinstance(choice, xr.Dataset):
        _add_given(panel, curves, choice, axis)
    elif choice == SLOPE:
        for _, group in itertools.groupby(curves, _family):
            family = list(group)
            for form in _slopes(family[0], axis):
                _add_slope(panel, family, form, below=form.regime == "small k")
    else:
        for curve in curves:
            if found := _predicted(curve, choice, axis):
                colour = panel.colour_of(curve.subject.parts)
                add_line(panel, found.line, NAMES[choice], colour, found.caveat)


def _family(curve: Curve) -> object:
    return curve.subject.point and curve.subject.point.family


def _families_in(panel: Panel) -> int:
    return len({tuple(v for key, v in parts.items() if key != "N") for parts in panel.subjects})


def _add_given(panel: Panel, curves: Sequence[Curve], prediction: xr.Dataset, axis: str) -> None:
    """Draw a user's prediction, in the colour of the curve that it is for, if there is one."""
    found = _line(prediction, curves[0].variable, axis, np.concatenate([c.x for c in curves]))
    if found is None:
        return
    about = prediction.attrs
    name = NAMES[about["method"]]
    if about["model"] == UNCORRELATED:
        name += ", uncorrelated"
    elif about.get("printed"):
        name += ", as printed"
    elif not about.get("boundary", True):
        name += ", no boundary term"
    colour = GREY
    for subject in (curve.subject for curve in curves):
        values = tuple(about.get(name, math.nan) for name in subject.parameter_names) or (0.0,)
        point = Point(about["model"], about.get("m", 0), values, about["N"], about.get("start", ""))
        if subject.point == point:
            colour = panel.colour_of(subject.parts)
    add_line(panel, found.line, name, colour, found.caveat)


def add_line(panel: Panel, line: Line, name: str, colour: str, detail: str = "") -> None:
    """Draw a line in the style of its name. Its gid is its key's label, which ties them."""
    label = f"{name}: {detail}" if detail else name
    x, y = line
    if panel.ax.get_yscale() == "log":
        y = np.where(y > 0, y, np.nan)
    panel.ax.plot(x, y, gid=label, zorder=1.5, linestyle=STYLES[name], linewidth=1.0, color=colour)
    panel.add_key(label, linestyle=STYLES[name], linewidth=1.0, color=colour)


def _predicted(curve: Curve, method: str, axis: str) -> _Predicted | None:
    subject = curve.subject
    if subject.point is None or method not in _methods(subject):
        return None
    prediction = _prediction(
        subject.point, subject.parameter_names, method, json.dumps(subject.start)
    )
    if prediction is None:
        return None
    if curve.variable == "pk_in" and subject.start is None:  # Each newcomer has the out-degree m.
        prediction = prediction.rename(pk="pk_in").assign_coords(k=prediction.k - subject.point.m)
    return _line(prediction, curve.variable, axis, curve.x)


@functools.lru_cache(maxsize=64)
def _prediction(point: Point, names: tuple[str, ...], method: str, start: str) -> xr.Dataset | None:
    """Kept, because one solution serves the panels of all variables. `start` is in JSON."""
    parameters = dict(zip(names, point.parameters, strict=False))
    k = np.unique(np.geomspace(1, point.N - 1, 400).round())
    s = np.unique(np.geomspace(1, point.N, 100).round())
    try:
        problem = Problem.of_model(point.rule, point.N, point.m, parameters, json.loads(start))
        return predicted_dataset(problem, method, k, s)
    except InputError:  # A point that can be simulated may be beyond the theory's range.
        return None


def _line(prediction: xr.Dataset, variable: str, axis: str, data: Floats) -> _Predicted | None:
    """The part of a prediction that lies where there are data."""
    if variable not in prediction or axis not in prediction.dims or not len(data):
        return None
    x, y = prediction[axis].values.astype(float), prediction[variable].values
    if f"{axis}_width" in prediction.coords:  # Means over bins.
        x = np.sqrt(x * (x + prediction[f"{axis}_width"].values - 1))
    inside = (x >= data.min() / 1.1) & (x <= data.max() * 1.1)
    if np.isfinite(y[inside]).sum() < 2:
        return None
    return _Predicted((x[inside], y[inside]), _caveat(prediction, variable, axis))


def _caveat(prediction: xr.Dataset, variable: str, axis: str) -> str:
    """What the legend says of a line that is outside the checked range of its method."""
    if "caveat" not in prediction[variable].attrs:
        return ""
    best = prediction.attrs["best_method"]
    # The master equation has nothing along the birth time.
    if best == prediction.attrs["method"] or (best == "master" and axis == BIRTH_TIME.name):
        return "outside checked range"
    return f"outside checked range;\nbest is the {NAMES[best]}"


def _slopes(curve: Curve, axis: str) -> list[Form]:
    laws = curve.subject.laws
    forms = [form for form in laws.forms(curve.variable) if form.axis == axis] if laws else []
    return list({form.k_power: form for form in forms if form.k_power is not None}.values())


def add_form(panel: Panel, curves: Sequence[Curve], form: Form) -> None:
    """The law in k that rescaled curves should follow."""
    if form.k_power is not None:
        # Small sizes leave a falling law upwards, so below it lies next to the largest.
        _add_slope(panel, curves, form, below=form.k_power < 0)
    elif found := _predicted(curves[-1], "asymptotic", DEGREE.name):  # It does not depend on N.
        detail = ", ".join(filter(None, [form.k_label, found.caveat]))
        add_line(panel, found.line, NAMES["asymptotic"], GREY, detail)
    define_beta(panel, curves[0].subject, form.label)


def define_beta(panel: Panel, subject: Subject, text: str) -> None:
    """Say in the legend what β is, if a text of the panel uses it."""
    if subject.laws and r"\beta" in text:
        panel.add_key(subject.laws.beta_label, linestyle="none")


def _add_slope(panel: Panel, curves: Sequence[Curve], form: Form, below: bool) -> None:
    """A power of k, clear of all data in the panel, so that nobody takes it for a fit."""
    x, y = np.concatenate([[curve.x, curve.y] for curve in curves], axis=1)
    x, y = np.log(x[y > 0]), np.log(y[y > 0])
    if form.k_power is None or len(set(x)) < 2:
        return
    stretch = _RISING if form.k_power > 0 else _STRETCH[form.regime]
    ends = x.min() + np.ptp(x) * np.array(stretch)
    height = _clear_height(panel, ends, form.k_power, below or form.k_power > 0)
    line = np.exp(ends), np.exp(height + form.k_power * ends)

    subject = curves[-1].subject
    law = f"${form.symbol}^{{{form.k_power:.3g}}}$"
    regime = "" if form.regime == "all k" else f" at {form.regime.replace('k', '$k$')}"
    if _families_in(panel) > 1:
        shared = labels.shared_parts(panel.subjects) | {"N": ""}
        detail = f"{law}{regime} for {labels.own_parts(subject.parts, shared)}"
        add_line(panel, line, "slope only", panel.colour_of(subject.parts), detail)
    else:
        is_formula = "\\" in form.k_label
        law = f"{form.k_label} = {law}" if is_formula else form.k_label
        add_line(panel, line, "slope only", GREY, law + regime)
        define_beta(panel, subject, law)


def _clear_height(panel: Panel, ends: Floats, power: float, below: bool) -> float:
    """The ln y at k = 1 of a power law that passes above or below all that is drawn near it."""
    x, y = np.concatenate([np.asarray(line.get_xydata()) for line in panel.ax.lines]).T
    x, y = np.log(x[y > 0]), np.log(y[y > 0])
    distance = np.abs(x - ends.mean())
    near = distance <= max(0.55 * np.ptp(ends), distance.min())
    heights = y[near] - power * x[near]
    gap = max(_GAP * np.ptp(y), math.log(1.05))
    return float(heights.min() - gap if below else heights.max() + gap)
