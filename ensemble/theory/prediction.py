"""`predict`: from a model's name to a dataset of theory."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from ensemble.errors import InputError, brief, suggestion
from ensemble.models.catalog import built_in_models, find_model
from ensemble.models.start import Start
from ensemble.point import Point
from ensemble.settings.model_values import resolve_point
from ensemble.settings.values import integer, real
from ensemble.theory import closed_forms
from ensemble.theory.joint import joint_distribution
from ensemble.theory.master.expected_step import LinearGrowth, WeightedGrowth
from ensemble.theory.master.solver import Master
from ensemble.theory.master.starting_graph import StartingGraph
from ensemble.theory.rate import BBVRate, DMSRate, Rate
from ensemble.theory.scaling import methods, scaling
from ensemble.theory.solution import Solution
from ensemble.theory.tabulation import tabulate

# The two subjects of a prediction that are not models of the catalog.
KERNEL, UNCORRELATED = "kernel", "uncorrelated"
# Birth times are 64-bit integers; and with a larger parameter, k + a loses too many digits.
LARGEST_N, LARGEST_PARAMETER = 10**18, 1e9


def predict(
    model: str | Callable[[Any], Any],
    *,
    N: float,
    m: int | None = None,
    k: Any = None,
    s: Any = None,
    method: str | None = None,
    boundary: bool = True,
    printed: bool = False,
    moments: tuple[float, float] | None = None,
    start: Any = None,
    pkk: bool | xr.DataArray = False,
    **parameter: float,
) -> xr.Dataset:
    """What theory predicts for a model, under the variable names of a simulation.

    The theory is that of A. Barrat and R. Pastor-Satorras, Phys. Rev. E 71, 036127 (2005), and a
    discrete master equation. ``docs/theory.md`` says how far each method holds.

    Parameters
    ----------
    model : str or callable
        "lpa", "ba", "dms", "bbv" or "nonlinear" (alpha ≤ 1); or an attachment kernel ``f(k)`` that
        takes real k ≥ m and is at most linear; or "uncorrelated", with `moments` in place of `m`.
    N : int
        The number of vertices.
    m : int
        The links of a new vertex.
    k, s : number, sequence or DataArray, optional
        The degrees, and the birth times from 1. A dataset's own ``ds.k`` or ``ds.s`` gives means
        over its bins. The default is the values at which a store's bins start.
    method : {"asymptotic", "rate", "master"}, optional
        The closed forms; the rate equations solved numerically; or the master equation, which has
        lpa, ba and bbv along k. The default is the first of these that the model has.
    boundary : bool
        With method "rate", False drops the triangles that a vertex is born with, M_s(s).
    printed : bool
        For dms, True takes the boundary term as the paper prints it, with pairs counted twice.
    moments : (float, float)
        For "uncorrelated": the mean degree and the mean squared degree.
    start : str, path or network, optional
        The starting graph, as in a sweep: "star:20", for example. Only the master equation takes
        one, and it is then the default method.
    pkk : bool or DataArray
        For the closed forms of lpa and ba, True adds the joint degree distribution of an infinite
        network, in a store's bins. A dataset's own ``ds.pkk`` gives it in that dataset's bins.
    **parameter : float
        The model's parameter by name: ``a``, ``delta`` or ``alpha``.

    Returns
    -------
    xarray.Dataset
        Variables along `k` and `s`, NaN outside a formula's range. The attributes include `model`,
        `method`, `beta` and `gamma`; the last two are NaN where there is no power law.

    Raises
    ------
    InputError
        If the model or the method has no theory, or an argument is out of range.

    Examples
    --------
    >>> import ensemble
    >>> theory = ensemble.predict("lpa", N=10**6, m=4, a=-2, k=range(4, 1000))
    >>> theory.gamma, theory.knn.sel(k=100).item()
    (2.5, 75.7...)
    >>> ensemble.predict("ba", N=10**4, m=1, k=1, method="master").pk.item()
    0.666...
    >>> ensemble.predict("ba", N=21, m=1, k=20, start="star:20").pk.item()  # Half a vertex in 21.
    0.0238...
    >>> ensemble.predict(lambda k: k**0.5, N=10**6, m=4, s=1).k_s.item()
    146.7...
    """
    if real(N, "N") > LARGEST_N:
        raise InputError(f"N must be at most {LARGEST_N:.0e}, not {brief(N)}")
    solution: Solution
    given = None
    if isinstance(model, str) and model.strip().lower() == UNCORRELATED:
        point, parameter_name = Point(UNCORRELATED, 1, (0.0,), integer(N, "N", least=2)), ""
        method = _choose_method(point, method, ("asymptotic",), start is not None)
        _check_options(point, method, s, boundary, printed, pkk)
        solution = closed_forms.Uncorrelated(point.N, *_read_moments(point, moments, m, parameter))
    else:
        if moments is not None:
            raise InputError(f"moments belong to the model '{UNCORRELATED}': leave them out")
        point, parameter_name, available, given = _resolve(model, N, m, parameter, start)
        method = _choose_method(point, method, available, given is not None)
        _check_options(point, method, s, boundary, printed, pkk)
        solution = _solve(model, point, method, boundary, printed, given)

    lowest = min(point.m, int(given.degree.min())) if given else point.m
    dataset = tabulate(solution, point, k, s, lowest)
    if _asks_for(pkk) and (laws := scaling(point.model, point.m, point.parameter)):
        dataset["pkk"] = joint_distribution(laws, point.N, pkk)
    dataset.attrs = {"model": point.model, "method": method, "N": point.N}
    if point.model != UNCORRELATED:
        dataset.attrs["m"] = point.m
    if parameter_name:
        dataset.attrs[parameter_name] = point.parameter
    if given:
        dataset.attrs["start"] = given.name
    dataset.attrs |= {"beta": solution.beta, "gamma": solution.gamma}
    # NetCDF has no booleans.
    if method == "rate":
        dataset.attrs["boundary"] = int(boundary)
    if point.model == "dms":
        dataset.attrs["printed"] = int(printed)
    if solution.note:
        dataset.attrs["note"] = solution.note
    return dataset


def _resolve(
    model: Any, N: object, m: object, parameter: dict[str, float], start: Any
) -> tuple[Point, str, tuple[str, ...], Start | None]:
    """The point, the name of its parameter, the methods that it has, and its starting graph."""
    if isinstance(model, str) and "+" in model:  # As a dataset names it.
        model, _, shape = model.partition("+")
        start = shape if start is None else start
    if callable(model):
        if parameter:
            name = brief(next(iter(parameter)))
            raise InputError(f"unknown key {name}: a kernel f(k) holds its own parameters")
        found = None
    else:
        found = _find(model)
    if m is None:
        raise InputError("give m, the number of links of a new vertex")
    if start is not None and (found is None or "master" not in found.traits.methods):
        raise _takes_no_start(found.name if found else "a kernel")
    if found is None:
        # N and m obey the same rules for every kernel.
        return resolve_point("ba", N, m, {})[1]._replace(model=KERNEL), "", ("rate",), None
    found, point = resolve_point(found, N, m, parameter, start)
    point = point._replace(model=found.rule_name)
    if point.parameter > LARGEST_PARAMETER:
        raise InputError(
            f"{found.parameter} must be at most {LARGEST_PARAMETER:.0e}, not {point.parameter:g}"
        )
    return point, found.parameter, methods(point.model, point.m, *point.parameters), found.start


def _find(model: object) -> Any:
    """The catalog's model, if it has a theory."""
    try:
        found = find_model(model)
    except InputError:
        hint = suggestion(str(model), [*_offers(), UNCORRELATED])
        hint = f" ({hint})" if hint.endswith("?") else ""
        raise _no_theory(f"the unknown model {brief(model)}{hint}") from None
    if not found.traits.methods:
        raise _no_theory(found.name)
    return found


def _offers() -> dict[str, tuple[str, ...]]:
    return {name: m.traits.methods for name, m in built_in_models().items() if m.traits.methods}


def _no_theory(subject: str) -> InputError:
    offers = "; ".join(f"{name}: {', '.join(offer)}" for name, offer in _offers().items())
    return InputError(
        f"there is no theory for {subject}.\nThere is {offers} (alpha ≤ 1); "
        f"a kernel f(k) as the model: rate; {UNCORRELATED}: asymptotic"
    )


def _takes_no_start(subject: str) -> InputError:
    able = ", ".join(name for name, offer in _offers().items() if "master" in offer)
    return InputError(f"{subject} has no theory for a given start; method='master' has, for {able}")


def _choose_method(
    point: Point, method: object, available: tuple[str, ...], has_start: bool
) -> str:
    if not available:
        raise _no_theory(f"{point.model} with alpha = {point.parameter:.12g}")
    if method is None:
        method = "master" if has_start and "master" in available else available[0]
    if not isinstance(method, str) or method.lower() not in available:
        hint = " or ".join(available)
        raise InputError(f"{point.model} has no method {brief(method)}; use {hint}")
    if has_start and method.lower() != "master":
        raise _takes_no_start(f"method '{method}' of {point.model}")
    return method.lower()


def _asks_for(pkk: object) -> bool:
    return bool(pkk) if isinstance(pkk, bool | np.bool_) else pkk is not None


def _check_options(
    point: Point, method: str, s: object, boundary: object, printed: object, pkk: object
) -> None:
    """Refuse an option that would change nothing, rather than ignore it."""
    for name, value in {"boundary": boundary, "printed": printed}.items():
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{name} must be True or False, not {brief(value)}")
    if not boundary and method != "rate":
        raise InputError(f"boundary=False needs method='rate', not '{method}'")
    if printed and point.model != "dms":
        raise InputError(f"printed=True is for dms only: leave it out for {point.model}")
    if printed and not boundary:
        raise InputError("printed=True changes the term that boundary=False drops: use one of them")
    if s is not None and (method == "master" or point.model == UNCORRELATED):
        raise InputError(f"method '{method}' of {point.model} has nothing along s: leave s out")
    if _asks_for(pkk) and (point.model not in ("lpa", "ba") or method != "asymptotic"):
        raise InputError(
            "pkk is a closed form of lpa and ba: use method='asymptotic', and no start"
        )


def _read_moments(
    point: Point, moments: Any, m: object, parameter: dict[str, float]
) -> tuple[float, float]:
    usage = f"{UNCORRELATED} takes N and moments=(mean degree, mean squared degree)"
    if m is not None or parameter:
        raise InputError(f"{usage}: leave out {next(iter(parameter), 'm')}")
    try:
        first, second = moments
    except (TypeError, ValueError):
        raise InputError(f"{usage}, not moments={brief(moments)}") from None
    # Moments often come out of a dataset, as arrays of one element.
    k1, k2 = (
        real(x.item() if getattr(x, "size", 0) == 1 else x, "a moment") for x in (first, second)
    )
    if not (k1 > 0 and max(k1, k1 * k1) <= k2 * (1 + 1e-12) and k2 <= k1 * (point.N - 1)):
        raise InputError(
            f"no network of {point.N} vertices has the moments ({k1:g}, {k2:g}): "
            "they need 0 < ⟨k⟩ ≤ ⟨k²⟩ and ⟨k⟩² ≤ ⟨k²⟩ ≤ (N − 1)·⟨k⟩"
        )
    return k1, k2


def _solve(
    model: Any, point: Point, method: str, boundary: bool, printed: bool, start: Start | None
) -> Solution:
    name, m, parameter, N = point.model, point.m, point.parameter, point.N
    laws = scaling(name, m, parameter)
    if laws is None:
        return Rate(model if name == KERNEL else lambda k: k**parameter, m, N, boundary)
    if method == "asymptotic":
        if name == "dms":
            return closed_forms.DMS(laws, N, printed)
        if name == "bbv":
            return closed_forms.BBV(laws, N, parameter)
        return closed_forms.linear(laws, N)
    solution: Solution
    if method == "master":
        graph = StartingGraph.of(start, laws.a) if start else StartingGraph.complete(m)
        if name == "bbv":
            solution = Master(WeightedGrowth(m, laws.a, graph, parameter), N)
        else:
            solution = Master(LinearGrowth(m, laws.a, graph), N)
    elif name == "dms":
        solution = DMSRate(m, N, boundary, printed)
    elif name == "bbv":
        solution = BBVRate(m, laws.a, parameter, N, boundary)
    else:
        solution = Rate(lambda k: k + laws.a, m, N, boundary)
    # The rate equations find their own exponents, which differ from these in the last digits.
    solution.beta, solution.gamma = laws.beta, laws.gamma
    return solution
