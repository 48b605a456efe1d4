"""The attachment kernel of a network whose edges have times, by maximum likelihood."""

import html
import math
import textwrap
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import interpolate, optimize, sparse, special

from ensemble.arrays import Floats
from ensemble.networks.choices import Choices, times_of_rows
from ensemble.networks.realization import Network
from ensemble.readers.edges import Edges, simplified
from ensemble.readers.graph_objects import refuse_columns
from ensemble.readers.objects import is_graph_of
from ensemble.readers.request import Request
from ensemble.readers.sources import check_no_file_options, listed_edges

LARGEST_ALPHA = 5.0
LARGEST_LOG_SHIFT = 16.0  # Beyond a = e^16, k + a is taken as constant.
FEWEST_CHOICES = 10  # Seen or expected near a degree, for the free kernel to get a value there.
LARGEST_LOG_RATIO = 15.0  # Of the free kernel to k^α.
OUT_OF_TURN = 0.01  # Of the vertices of a grown network, so many may get their first edge late.
DIFFERENCE = 3e-3  # The step from which second derivatives are taken.
# By how much k^α must beat k + a in log-likelihood, and how rarely chance favours the free kernel.
POWER_MARGIN, FALSE_ALARM = 2.0, 1e-3


@dataclass(frozen=True, eq=False)
class AttachmentFit:
    """How a network's newcomers chose their targets. Call it as a kernel, ``fit(k)``.

    Attributes
    ----------
    kernel, kernel_err : xarray.DataArray
        f(k) along `k` with no form assumed, scaled to lie on k**alpha, and its standard error.
        The error is NaN where the data fix no value, as for a degree that was never chosen.
    choices : xarray.DataArray
        The number of choices of the degrees nearest to each `k`.
    alpha, alpha_err : float
        The best f = k**alpha.
    a, a_err : float
        The best f = k + a. It is infinite if newcomers do not prefer high degrees.
    log_likelihood : dict
        Of the kernels "free", "power", "linear" and "uniform".
    best : str
        The one that ``fit(k)`` evaluates: "linear", unless "power" or "free" is clearly better.
    counts : dict
        The numbers of "vertices", "edges", "newcomers" that chose and their "choices"; and of the
        edges that are no choices: "between_old", "between_new", and "forced" on a newcomer that
        took every vertex there was.
    read_as : str
        How a file was read.
    """

    kernel: xr.DataArray
    kernel_err: xr.DataArray
    choices: xr.DataArray
    alpha: float
    alpha_err: float
    a: float
    a_err: float
    log_likelihood: dict[str, float]
    best: str
    counts: dict[str, int]
    read_as: str
    _largest_degree: float = field(repr=False)

    def __call__(self, k: ArrayLike) -> Any:
        """The `best` kernel at any real k. Beyond the degrees seen, it grows at most linearly."""
        degrees = np.asarray(k, np.float64)
        if self.best == "linear":
            return np.maximum(degrees + self.a, 0) if self.a < math.inf else degrees**0
        if self.alpha > 1 + 3 * self.alpha_err and (degrees > self._largest_degree).any():
            warnings.warn(
                f"the kernel grows faster than k, and is continued linearly beyond the largest "
                f"degree seen, {self._largest_degree:.0f}; the rate equations may not hold for it",
                stacklevel=2,
            )
        seen = np.clip(degrees, 1, self._largest_degree)
        f = seen**self.alpha * np.maximum(degrees / seen, 1) ** min(self.alpha, 1)
        if self.best == "free":
            log_k = np.log(self.kernel.k.values)
            ratios = np.log(self.kernel.values) - self.alpha * log_k
            # The rate equations differentiate the kernel, so it is joined without corners.
            joined = interpolate.PchipInterpolator(log_k, ratios)
            f *= np.exp(joined(np.clip(np.log(seen), log_k[0], log_k[-1])))
        return f

    def to_dataset(self) -> xr.Dataset:
        """`kernel`, `kernel_err` and `choices`, with the other numbers as attributes."""
        numbers = {name: getattr(self, name) for name in ("alpha", "alpha_err", "a", "a_err")}
        numbers |= {f"log_likelihood_{name}": value for name, value in self.log_likelihood.items()}
        variables = {name: getattr(self, name) for name in ("kernel", "kernel_err", "choices")}
        return xr.Dataset(variables, attrs=numbers | self.counts | {"best": self.best})

    def plot(self, ax: Any = None) -> Any:
        """Draw the free kernel and the two forms, on `ax` or a new figure. Returns the axes."""
        import matplotlib.pyplot as plt

        ax = ax or plt.subplots(layout="constrained")[1]
        known = self.to_dataset().dropna("k")
        k = np.geomspace(self.kernel.k.values[0], self.kernel.k.values[-1], 200)
        ax.errorbar(known.k, known.kernel, known.kernel_err, fmt="o", ms=4, label="no form assumed")
        ax.plot(k, k**self.alpha, label=f"$k^α$, α = {_with_error(self.alpha, self.alpha_err)}")
        if self.a < math.inf:  # A kernel is fixed only up to a factor.
            offsets = np.log(self.kernel / np.maximum(self.kernel.k + self.a, 1e-9))
            factor = math.exp(np.average(offsets, weights=self.choices))
            label = f"$k + a$, a = {_with_error(self.a, self.a_err)}"
            ax.plot(k, factor * (k + self.a), "--", label=label)
        ax.set(xscale="log", yscale="log", xlabel="$k$", ylabel="$f(k)$")
        ax.legend()
        return ax

    def _summary(self) -> tuple[str, list[tuple[str, ...]]]:
        """A sentence on the data, and a table of the fits."""
        likelihood = self.log_likelihood
        sentence = (
            "Choices: {choices:,}, by {newcomers:,} of {vertices:,} vertices. Other edges: "
            "{between_old:,} between old vertices, {between_new:,} between new ones, and "
            "{forced:,} of newcomers that took every vertex."
        ).format(**self.counts)
        fits = {
            "linear": ("k + a", f"a = {_with_error(self.a, self.a_err)}"),
            "power": ("k**alpha", f"alpha = {_with_error(self.alpha, self.alpha_err)}"),
            "free": ("no form assumed", f"{self.kernel.size} values"),
        }
        rows: list[tuple[str, ...]] = [("kernel", "fit", "log-likelihood over uniform", "")]
        for name, cells in fits.items():
            gain = likelihood[name] - likelihood["uniform"]
            rows.append((*cells, f"{gain:.1f}", "best" if name == self.best else ""))
        return sentence, rows

    def __repr__(self) -> str:
        sentence, rows = self._summary()
        lines = ["{:<16} {:<26} {:>27}  {}".format(*row).rstrip() for row in rows]
        return "\n".join([textwrap.fill(sentence, 80), *lines])

    def _repr_html_(self) -> str:
        sentence, (header, *rows) = self._summary()
        lines = ["".join(f"<th>{cell}</th>" for cell in header)]
        lines += ["".join(f"<td>{html.escape(cell)}</td>" for cell in row) for row in rows]
        return f"<p>{sentence}</p><table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def _with_error(value: float, error: float) -> str:
    """To the error's second digit."""
    if not 0 < error < math.inf:
        return f"{value:.4g} ± {error:g}"
    digits = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def attachment(
    network: Any,
    *,
    time: int | str | bool | None = None,
    columns: tuple[int | str, int | str] | None = None,
    header: bool | None = None,
    names: bool = False,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> AttachmentFit:
    """Estimate how a network's newcomers chose among the vertices that existed.

    A vertex is born with its first edge. Edges with one time see the network as it was before that
    time, and a newcomer's targets are distinct. Edges between two old vertices, or two new ones,
    change degrees but are no choices. The network is taken as undirected and simple.

    Parameters
    ----------
    network : path, Network, graph, array, list or DataFrame
        Anything that `measure` takes.
    time : int, str or False, optional
        The column or attribute that holds the edges' times, by name or by number from 1. They may
        be numbers or dates. False takes the order of the rows; for a networkx graph or a sparse
        matrix, which have none, the order of the vertices. By default a grown network has its own
        order, and any other the one column that is named like a time.
    columns, header, names, decimal : optional
        As in `measure`.
    day_first : bool, optional
        Whether 03/04/2020 is in April. It is needed only where an error asks for it.

    Returns
    -------
    AttachmentFit
        With `kernel` and `kernel_err` along k, `alpha` and `alpha_err` for k**alpha, `a` and
        `a_err` for k + a, and their `log_likelihood`. It is a kernel that `predict` takes.

    Raises
    ------
    InputError
        If the network or its times are faulty, or no newcomer chose between different degrees.

    Examples
    --------
    >>> import ensemble
    >>> fit = ensemble.attachment(ensemble.grow("lpa", N=20_000, m=2, a=1, seed=1))
    >>> abs(fit.a - 1) < 4 * fit.a_err < 0.4
    True
    >>> theory = ensemble.predict(fit, N=20_000, m=2)
    """
    request = Request(False, None, columns, header, names, decimal, day_first=day_first)
    fit = fitted(network, time, request)
    for notice in request.notices:
        warnings.warn(notice, stacklevel=2)
    return fit


def fitted(network: Any, time: int | str | bool | None, request: Request) -> AttachmentFit:
    """`attachment`, with the notices left in `request`."""
    request.time = not isinstance(network, Network) if time is None else time
    request.birth_order = False
    request.check()
    edges = _grown(network, request) if isinstance(network, Network) else _read(network, request)
    if edges.times is None or not len(edges.ends):
        raise request.error("it has no edges")
    choices = Choices.of(edges.ends, edges.times)
    if len(choices.degrees) < 2:
        raise request.error(
            "no newcomer had a choice between vertices of different degrees. That needs edges "
            "which join a vertex, at its first time, to one that has an earlier edge"
        )
    power, linear = _best_power(choices), _best_shift(choices)
    if power.error == math.inf:
        request.notice("the choices are too few or too one-sided to fix alpha")
    free, free_likelihood = _free_kernel(choices, power.value)
    likelihood = {
        "free": free_likelihood,
        "power": power.log_likelihood,
        "linear": linear.log_likelihood,
        "uniform": choices.log_likelihood(np.ones(len(choices.degrees)))[0],
    }
    counts = {
        "vertices": edges.N,
        "edges": len(edges.ends),
        "newcomers": len(choices.times),
        "choices": len(choices.chosen),
        "between_old": choices.between_old,
        "between_new": choices.between_new,
        "forced": choices.forced,
    }
    return AttachmentFit(
        kernel=free.kernel,
        kernel_err=free.kernel_err,
        choices=free.choices,
        alpha=power.value,
        alpha_err=power.error,
        a=linear.value,
        a_err=linear.error,
        log_likelihood=likelihood,
        best=_best(likelihood, free.sizes["k"]),
        counts=counts,
        read_as=edges.read_as,
        _largest_degree=float(choices.degrees[-1]),
    )


def _grown(network: Network, request: Request) -> Edges:
    check_no_file_options(request)
    refuse_columns(request, named_weight=True)
    ends: Any = network.edges
    if "+" in network.model:
        request.notice("the edges of its starting graph count as if they had been chosen too")
    if (ends[:, 0] > ends[:, 1]).all() and (np.diff(ends[:, 0]) >= 0).all():
        return Edges(network.N, ends, times=ends[:, 0])
    # Vertices are numbered by birth, so in a true history few get their first edge out of turn.
    first_rows = np.unique(ends.ravel(), return_index=True)[1] // 2
    if (np.diff(first_rows) < 0).sum() > OUT_OF_TURN * network.N:
        raise request.error("its edges are not in order of birth, as when a model removes some")
    return simplified(Edges(network.N, ends, times=times_of_rows(network.N, ends)), request)


def _read(network: Any, request: Request) -> Edges:
    edges = listed_edges(network, request)
    if request.time is False:
        has_no_rows = is_graph_of(network, "networkx") or sparse.issparse(network)
        times = edges.ends.max(axis=1) if has_no_rows else times_of_rows(edges.N, edges.ends)
        edges = replace(edges, times=times)
    return simplified(edges, request)


def _best(likelihood: dict[str, float], values: int) -> str:
    """The simplest kernel that no other beats by more than chance would."""
    is_power = likelihood["power"] > likelihood["linear"] + POWER_MARGIN
    form = "power" if is_power else "linear"
    by_chance = special.chdtri(max(values - 1, 1), FALSE_ALARM) / 2
    return "free" if likelihood["free"] > likelihood[form] + by_chance else form


class _Estimate(NamedTuple):
    value: float
    error: float
    log_likelihood: float


def _best_power(choices: Choices) -> _Estimate:
    k = choices.degrees

    def likelihood(alpha: float) -> tuple[float, float]:
        value, slopes = choices.log_likelihood(k**alpha)
        return value, float(slopes @ (k**alpha * np.log(k)))

    return _maximum(likelihood, 1.0, 0.25, LARGEST_ALPHA)


def _best_shift(choices: Choices) -> _Estimate:
    """The best max(k + a, 0). It is sought in u = ln(k₀ + a), with k₀ the lowest chosen degree."""
    lowest = choices.degrees[choices.chosen.min()]
    above = choices.degrees - lowest

    def likelihood(u: float) -> tuple[float, float]:
        f = np.maximum(1 + above * math.exp(-u), 0)
        value, slopes = choices.log_likelihood(f)
        return value, float(slopes[f > 0] @ (1 - f[f > 0]))

    u, error, value = _maximum(likelihood, math.log(lowest), 0.5, LARGEST_LOG_SHIFT)
    if u == LARGEST_LOG_SHIFT:
        return _Estimate(math.inf, math.inf, value)
    return _Estimate(float(math.exp(u) - lowest), math.exp(u) * error, value)


def _maximum(
    likelihood: Callable[[float], tuple[float, float]], start: float, step: float, limit: float
) -> _Estimate:
    """Of a log-likelihood that comes with its slope. If it lies at ±`limit`, it has no error."""

    def slope(x: float) -> float:
        return likelihood(x)[1]

    step = math.copysign(step, slope(start))
    while slope(end := min(max(start + step, -limit), limit)) * step > 0:
        if abs(end) == limit:
            return _Estimate(end, math.inf, likelihood(end)[0])
        start, step = end, 1.5 * step
    x = optimize.brentq(slope, start, end, xtol=1e-7)
    curvature = (slope(x - DIFFERENCE) - slope(x + DIFFERENCE)) / (2 * DIFFERENCE)
    return _Estimate(x, curvature**-0.5 if curvature > 1e-9 else math.inf, likelihood(x)[0])


def _knots(choices: Choices, alpha: float) -> tuple[Floats, Any]:
    """The degrees at which the free kernel has values of its own, and the choices near each.

    They are 1 to 16 and then four per octave, as far as there are enough choices to tell.
    """
    k, counts = choices.degrees, choices.counts
    expected = counts - k**alpha * choices.log_likelihood(k**alpha)[1]
    grid = np.where(k <= 16, k, np.round(2 ** (np.round(4 * np.log2(k)) / 4)))
    knots, nearest = np.unique(np.minimum(grid, k[-1]), return_inverse=True)
    support = np.maximum(np.bincount(nearest, counts), np.bincount(nearest, expected))
    knots = knots[support >= FEWEST_CHOICES]
    if len(knots) < 2:
        knots = k[[0, -1]]
    nearest = np.searchsorted(np.sqrt(knots[1:] * knots[:-1]), k)
    return knots, np.bincount(nearest, counts, len(knots))


def _free_kernel(choices: Choices, alpha: float) -> tuple[xr.Dataset, float]:
    """The best k^α·e^θ, where θ is free at the knots and linear in ln k between them."""
    knots, counts = _knots(choices, alpha)
    place = np.interp(np.log(choices.degrees), np.log(knots), np.arange(len(knots)))
    left = np.minimum(place.astype(int), len(knots) - 2)
    share, power = place - left, choices.degrees**alpha

    def likelihood(theta: Floats) -> tuple[float, Floats]:
        f = power * np.exp(theta[left] * (1 - share) + theta[left + 1] * share)
        value, slopes = choices.log_likelihood(f)
        below: Any = np.bincount(left, slopes * f * (1 - share), len(knots))
        return value, below + np.bincount(left + 1, slopes * f * share, len(knots))

    theta, value, information = _joint_maximum(likelihood, np.sqrt(counts + FEWEST_CHOICES))
    # Only ratios have a meaning, so θ is measured from its mean over the choices.
    is_fixed = information.diagonal() > 0.1
    weights = counts * is_fixed if (counts * is_fixed).any() else counts
    centred = np.eye(len(knots)) - weights / weights.sum()
    curvatures, directions = np.linalg.eigh(information)
    variances = (centred @ directions) ** 2 @ (1 / np.maximum(curvatures, 1e-6))
    kernel = knots**alpha * np.exp(centred @ theta)
    errors = np.where(is_fixed, kernel * np.sqrt(variances), np.nan)
    variables = {"kernel": kernel, "kernel_err": errors, "choices": counts.astype(np.int64)}
    along_k = {name: ("k", values) for name, values in variables.items()}
    return xr.Dataset(along_k, {"k": knots.astype(np.int64)}), value


def _joint_maximum(
    likelihood: Callable[[Floats], tuple[float, Floats]], scale: Floats
) -> tuple[Floats, float, Floats]:
    """The best θ, its log-likelihood and its information matrix. 1/`scale` guesses its error."""
    at_start = likelihood(np.zeros(len(scale)))[0]

    def loss(x: Floats) -> tuple[float, Floats]:
        value, slopes = likelihood(x / scale)
        return at_start - value, -slopes / scale

    bounds = optimize.Bounds(-LARGEST_LOG_RATIO * scale, LARGEST_LOG_RATIO * scale)
    options = {"gtol": 3e-3, "ftol": 1e-12, "maxcor": 30}
    found = optimize.minimize(
        loss, np.zeros(len(scale)), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    theta = found.x / scale
    value, slopes = likelihood(theta)
    shifted = [likelihood(theta + step)[1] for step in DIFFERENCE * np.eye(len(scale))]
    information = (slopes - np.array(shifted)) / DIFFERENCE
    # A common shift of θ changes nothing, which gives the diagonal from the other entries.
    information = (information + information.T) / 2
    return theta, value, information - np.diag(information.sum(axis=1))
