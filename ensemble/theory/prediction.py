"""`predict`: from a model's name to a dataset of theory."""

import warnings

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ensemble.errors import InputError, brief
from ensemble.settings.values import real
from ensemble.theory.degree_equation import Kernel
from ensemble.theory.joint import joint_distribution
from ensemble.theory.problem import UNCORRELATED, Problem, takes_no_start
from ensemble.theory.tabulation import tabulate
from ensemble.theory.validity import caveat_of

_LARGEST_N = 10**18  # Birth times are 64-bit integers.


def predict(
    model: str | Kernel,
    *,
    N: float,
    m: int | None = None,
    k: ArrayLike | None = None,
    s: ArrayLike | None = None,
    method: str | None = None,
    boundary: bool = True,
    printed: bool = False,
    moments: tuple[float, float] | None = None,
    start: object = None,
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

    Warns
    -----
    UserWarning
        Outside the range in which the method has been checked against simulations. The attribute
        `caveat` then says why, on the dataset and on each variable that is in doubt, and
        `best_method` names the method to prefer.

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
    if real(N, "N") > _LARGEST_N:
        raise InputError(f"N must be at most {_LARGEST_N:.0e}, not {brief(N)}")
    if isinstance(model, str) and model.strip().lower() == UNCORRELATED:
        problem = Problem.of_moments(moments, N, m, parameter, start)
    elif moments is not None:
        raise InputError(f"moments belong to the model '{UNCORRELATED}': leave them out")
    elif callable(model):
        problem = Problem.of_kernel(model, N, m, parameter, start)
    else:
        problem = Problem.of_model(model, N, m, parameter, start)
    method = _choose_method(problem, method)
    _check_options(problem, method, s, boundary, printed, pkk)
    dataset = prediction(problem, method, k, s, boundary, printed, pkk)
    if "caveat" in dataset.attrs:
        warnings.warn(f"{problem.point.model} is {dataset.caveat}", stacklevel=2)
    return dataset


def prediction(
    problem: Problem,
    method: str,
    k: ArrayLike | None,
    s: ArrayLike | None,
    boundary: bool = True,
    printed: bool = False,
    pkk: bool | xr.DataArray = False,
) -> xr.Dataset:
    """The dataset of `predict`. It holds its caveat, if there is one, but gives no warning."""
    point = problem.point
    solution = problem.solve(method, boundary, printed)
    lowest = min(point.m, int(problem.start.degree.min())) if problem.start else point.m
    dataset = tabulate(solution, point, k, s, lowest)
    if _asks_for(pkk) and problem.laws:
        dataset["pkk"] = joint_distribution(problem.laws, point.N, pkk)
    dataset.attrs = {"model": point.rule, "method": method, "N": point.N}
    if not problem.moments:
        dataset.attrs["m"] = point.m
    dataset.attrs |= problem.parameters
    if point.start:
        dataset.attrs["start"] = point.start
    dataset.attrs |= {"beta": solution.beta, "gamma": solution.gamma}
    # NetCDF has no booleans.
    if method == "rate":
        dataset.attrs["boundary"] = int(boundary)
    if _closes_triangles(problem):
        dataset.attrs["printed"] = int(printed)
    if solution.note:
        dataset.attrs["note"] = solution.note
    if caveat := caveat_of(problem, method, solution):
        dataset.attrs |= {"caveat": str(caveat), "best_method": caveat.best}
        for name in dataset.data_vars.keys() - caveat.spared:
            dataset[name].attrs["caveat"] = str(caveat)
    return dataset


def _choose_method(problem: Problem, method: object) -> str:
    rule = problem.point.rule
    if method is None:
        return "master" if problem.start else problem.methods[0]
    if not isinstance(method, str) or method.lower() not in problem.methods:
        raise InputError(
            f"{rule} has no method {brief(method)}; use {' or '.join(problem.methods)}"
        )
    if problem.start and method.lower() != "master":
        raise takes_no_start(f"method '{method}' of {rule}")
    return method.lower()


def _asks_for(pkk: object) -> bool:
    return bool(pkk) if isinstance(pkk, bool | np.bool_) else pkk is not None


def _closes_triangles(problem: Problem) -> bool:
    return problem.laws is not None and problem.laws.law.closes_triangles


def _check_options(
    problem: Problem, method: str, s: object, boundary: object, printed: object, pkk: object
) -> None:
    """Refuse an option that would change nothing, rather than ignore it."""
    rule = problem.point.rule
    for name, value in {"boundary": boundary, "printed": printed}.items():
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{name} must be True or False, not {brief(value)}")
    if not boundary and method != "rate":
        raise InputError(f"boundary=False needs method='rate', not '{method}'")
    if printed and not _closes_triangles(problem):
        raise InputError(f"printed=True is for dms only: leave it out for {rule}")
    if printed and not boundary:
        raise InputError("printed=True changes the term that boundary=False drops: use one of them")
    if s is not None and (method == "master" or problem.moments):
        raise InputError(f"method '{method}' of {rule} has nothing along s: leave s out")
    is_plain = problem.laws and problem.laws.delta is None and not _closes_triangles(problem)
    if _asks_for(pkk) and not (is_plain and method == "asymptotic"):
        raise InputError(
            "pkk is a closed form of lpa and ba: use method='asymptotic', and no start"
        )
