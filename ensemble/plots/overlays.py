"""Theory laid over curves. A prediction is drawn as it is; only a slope is shifted, and says so."""

import itertools
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, cast

import numpy as np
import xarray as xr
from matplotlib.typing import LineStyleType

from ensemble.arrays import Floats
from ensemble.errors import InputError, brief, suggestion
from ensemble.observables.axes import BIRTH_TIME, DEGREE
from ensemble.plots import labels
from ensemble.plots.curves import Curve
from ensemble.plots.drawing import Overlay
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


def overlays_of(curves: Sequence[Curve], theory: Theory) -> list[Overlay]:
    """What draws a theory over curves. One that was asked for, and that none has, is refused."""
    curves = [curve for curve in curves if len(curve.x)]
    overlays = []
    if theory is True:
        for method in (*NAMES, SLOPE):
            suited = [curve for curve in curves if _best_method(curve) == method]
            if method == "master":
                suited = [_where_master_holds(curve) for curve in suited]
            overlays += _overlays(suited, method)
        return overlays
    for choice in _choices(theory):
        if not (found := _overlays(curves, choice)):
            raise InputError(_lacking(curves[0], choice))
        overlays += found
    return overlays


def overlays_of_form(curves: Sequence[Curve], form: Form, with_law: bool) -> list[Overlay]:
    """The law in k that rescaled curves should follow, and what their label means by β."""
    law: list[Overlay] = []
    if with_law and form.k_power is not None:
        # Small sizes leave a falling law upwards, so below it lies next to the largest.
        law = [partial(_add_slope, curves, form, form.k_power < 0)]
    elif with_law and (found := _predicted(curves[-1], "asymptotic")):  # It does not depend on N.
        detail = ", ".join(filter(None, [form.k_label, found.detail]))
        law = [replace(found, subject=None, detail=detail)]
    return [*law, partial(_define_beta, curves[0].subject, form.label)]


@dataclass(frozen=True)
class Line:
    """A line of theory, in the colour of the subject that it is for, or else in grey."""

    x: Floats
    y: Floats
    name: str  # It fixes the style.
    subject: Subject | None = None
    detail: str = ""  # For the legend.

    def __call__(self, panel: Panel) -> None:
        label = f"{self.name}: {self.detail}" if self.detail else self.name
        y = np.where(self.y > 0, self.y, np.nan) if panel.ax.get_yscale() == "log" else self.y
        colour = panel.colour_of(self.subject.parts) if self.subject else GREY
        look: dict[str, Any] = {"linestyle": STYLES[self.name], "linewidth": 1.0, "color": colour}
        panel.ax.plot(self.x, y, gid=label, zorder=1.5, **look)  # The gid ties it to its key.
        panel.add_key(label, **look)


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


def _lacking(curve: Curve, choice: str | xr.Dataset) -> str:
    if isinstance(choice, xr.Dataset):
        return f"the prediction has no {curve.variable} where there are data; leave it out"
    others = [repr(other) for other in (*NAMES, SLOPE) if _overlays([curve], other)]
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


def _best_method(curve: Curve) -> str | None:
    """What holds best for a curve. The evidence is in docs/theory-evidence.md."""
    available = _methods(curve.subject)
    laws = curve.subject.laws
    if curve.axis not in (DEGREE, BIRTH_TIME):
        return SLOPE
    if curve.axis == BIRTH_TIME or laws is None:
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


def _overlays(curves: Sequence[Curve], choice: str | xr.Dataset) -> list[Overlay]:
    """One theory, for each curve that has it. Curves that differ only in N share their slopes."""
    if isinstance(choice, xr.Dataset):
        return list(filter(None, [_given(curves, choice)]))
    if choice != SLOPE:
        return list(filter(None, (_predicted(curve, choice) for curve in curves)))
    families = [list(family) for _, family in itertools.groupby(curves, _family)]
    return [
        partial(_add_slope, family, form, form.regime == "small k")
        for family in families
        for form in _slopes(family[0])
    ]


def _family(curve: Curve) -> object:
    return curve.subject.point and curve.subject.point.family


def _given(curves: Sequence[Curve], prediction: xr.Dataset) -> Line | None:
    """A user's prediction, in the colour of the curve that it is for, if there is one."""
    about = prediction.attrs
    owner = None
    for subject in (curve.subject for curve in curves):
        values = tuple(about.get(name, math.nan) for name in subject.parameter_names) or (0.0,)
        point = Point(about["model"], about.get("m", 0), values, about["N"], about.get("start", ""))
        if subject.point == point:
            owner = subject
    return _line(prediction, curves, owner)


def _predicted(curve: Curve, method: str) -> Line | None:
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
    return _line(prediction, [curve], subject)


@lru_cache(maxsize=64)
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


def _line(prediction: xr.Dataset, curves: Sequence[Curve], owner: Subject | None) -> Line | None:
    """The part of a prediction that lies where these curves have data."""
    variable = curves[0].variable
    axis = curves[0].axis.name
    data = np.concatenate([curve.x for curve in curves])
    if variable not in prediction or axis not in prediction.dims or not len(data):
        return None
    x = prediction[axis].values.astype(float)
    y = prediction[variable].values
    if f"{axis}_width" in prediction.coords:  # Means over bins.
        x = np.sqrt(x * (x + prediction[f"{axis}_width"].values - 1))
    inside = (x >= data.min() / 1.1) & (x <= data.max() * 1.1)
    if np.isfinite(y[inside]).sum() < 2:
        return None
    return Line(x[inside], y[inside], _name(prediction), owner, _caveat(prediction, variable, axis))


def _name(prediction: xr.Dataset) -> str:
    about = prediction.attrs
    name = NAMES[about["method"]]
    if about["model"] == UNCORRELATED:
        return f"{name}, uncorrelated"
    if about.get("printed"):
        return f"{name}, as printed"
    return name if about.get("boundary", True) else f"{name}, no boundary term"


def _caveat(prediction: xr.Dataset, variable: str, axis: str) -> str:
    """What the legend says of a line that is outside the checked range of its method."""
    if "caveat" not in prediction[variable].attrs:
        return ""
    best = prediction.attrs["best_method"]
    # The master equation has nothing along the birth time.
    if best == prediction.attrs["method"] or (best == "master" and axis == BIRTH_TIME.name):
        return "outside checked range"
    return f"outside checked range;\nbest is the {NAMES[best]}"


def _slopes(curve: Curve) -> list[Form]:
    forms = curve.subject.forms(curve.variable)
    return list({form.k_power: form for form in forms if form.k_power is not None}.values())


def _define_beta(subject: Subject, text: str, panel: Panel) -> None:
    """Say in the legend what β is, if a text of the panel uses it."""
    if subject.laws and r"\beta" in text:
        panel.add_key(subject.laws.beta_label, linestyle="none")


def _add_slope(curves: Sequence[Curve], form: Form, below: bool, panel: Panel) -> None:
    """A power of k, clear of all data in the panel, so that nobody takes it for a fit."""
    x, y = np.concatenate([[curve.x, curve.y] for curve in curves], axis=1)
    x, y = np.log(x[y > 0]), np.log(y[y > 0])
    if form.k_power is None or len(set(x)) < 2:
        return
    stretch = _RISING if form.k_power > 0 else _STRETCH[form.regime]
    ends = x.min() + np.ptp(x) * np.array(stretch)
    height = _clear_height(panel, ends, form.k_power, below or form.k_power > 0)
    line = Line(np.exp(ends), np.exp(height + form.k_power * ends), "slope only")

    subject = curves[-1].subject
    law = f"${curves[-1].axis.symbol}^{{{form.k_power:.3g}}}$"
    regime = "" if form.regime == "all k" else f" at {form.regime.replace('k', '$k$')}"
    families = {tuple(v for key, v in parts.items() if key != "N") for parts in panel.subjects}
    if len(families) > 1:
        shared = labels.shared_parts(panel.subjects) | {"N": ""}
        detail = f"{law}{regime} for {labels.own_parts(subject.parts, shared)}"
        line = replace(line, subject=subject, detail=detail)
    else:
        is_formula = "\\" in form.k_label
        law = f"{form.k_label} = {law}" if is_formula else form.k_label
        line = replace(line, detail=law + regime)
    line(panel)
    _define_beta(subject, law, panel)


def _clear_height(panel: Panel, ends: Floats, power: float, below: bool) -> float:
    """The ln y at k = 1 of a power law that passes above or below all that is drawn near it."""
    x, y = np.concatenate([np.asarray(line.get_xydata()) for line in panel.ax.lines]).T
    x, y = np.log(x[y > 0]), np.log(y[y > 0])
    distance = np.abs(x - ends.mean())
    near = distance <= max(0.55 * np.ptp(ends), distance.min())
    heights = y[near] - power * x[near]
    gap = max(_GAP * np.ptp(y), math.log(1.05))
    return float(heights.min() - gap if below else heights.max() + gap)
