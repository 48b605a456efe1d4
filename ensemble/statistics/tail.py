"""The exponent of the degree distribution's tail, by maximum likelihood.

The law is P(k) ∝ Γ(k + c)/Γ(k + c + γ), which is exact for linear preferential attachment. The
share of the vertices from k on is then proportional to the beta function B(k + c, γ - 1), so the
chance of a bin is a difference of two of those, however wide it is.
"""

import os
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeGuard

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from ensemble.arrays import Floats
from ensemble.errors import InputError, brief, within
from ensemble.observables.axes import DEGREE
from ensemble.observables.variables import BASIC
from ensemble.settings.values import integer
from ensemble.statistics.few_groups import FEW_GROUPS
from ensemble.statistics.selection import SNAPSHOT, chosen_results
from ensemble.store.ledger import LEDGER, MANIFEST, Ledger
from ensemble.store.record import groups_of

_LEAST_TAIL = 50  # Vertices, in all realizations together.
_MOST_TRIES = 40  # Values of k_min.
_LARGEST_GAMMA = 30.0
_HUBS = 40  # At least so many vertices of a network feel its finite size.
_PART = 1 / 4  # Of a tail's vertices. The fit to them tells whether γ drifts with k_min.
# A drift of γ, in its own errors. A needless move costs only precision, so that takes less.
_DRIFT_TO_MOVE = 2
_DRIFT_TO_WARN = 4
_FILE_OPTIONS = ("columns", "header", "names")


@dataclass(frozen=True)
class TailFit:
    """P(k) ∝ Γ(k + shift)/Γ(k + shift + gamma) from `k_min` on. Made by `fit_tail`."""

    gamma: float
    error: float
    shift: float
    k_min: int


def fit_tail(source: object, /, k_min: int | None = None, **point: object) -> TailFit:
    """Fit the exponent γ of the degree distribution's tail by maximum likelihood.

    The law is P(k) ∝ Γ(k + c)/Γ(k + c + γ), which falls as (k + c)^-γ. A straight line through
    log P(k) lacks the shift c, and reads γ = 4 as 3.3. An exponent is no evidence of a power law:
    any tail gets one.

    Parameters
    ----------
    source : path, or a network
        A store, or anything that `measure` takes as one network.
    k_min : int, optional
        The lowest degree of the tail. By default, that at which the fit has the least
        Kolmogorov-Smirnov distance from the data, raised for as long as γ drifts with it. The
        last drift is then a part of the error.
    **point
        For a store: `model`, `m`, the parameters and `N`, wherever it has more than one, and
        `snapshot` for an earlier size. For a file: `columns`, `header` and `names` of `measure`.

    Returns
    -------
    TailFit
        `gamma`, its standard `error` at that `k_min`, and the `shift` c. With 8 realizations or
        more the error is a jackknife over them. With fewer it takes the vertices as independent,
        which for `lpa` makes it up to twice too large. An ensemble resolves how a finite size
        bends the tail, so its hubs are left out, and its error includes how much that matters.

    Warns
    -----
    UserWarning
        If the data do not follow the law, if γ drifts with a given `k_min`, or if the tail is too
        short to fix γ.

    Examples
    --------
    >>> import ensemble
    >>> fit = ensemble.fit_tail(ensemble.grow("lpa", N=20_000, m=2, a=2, seed=1))
    >>> abs(fit.gamma - 4) < 3 * fit.error
    True
    """
    least = None if k_min is None else integer(k_min, "k_min")
    if not _is_store(source):
        return _fit(_of_network(source, least, point), least)
    ledger = Ledger(source)
    with within(str(source)):
        return _fit(_of_store(ledger, point), least)


class _Degrees(NamedTuple):
    """The vertices by (group of realizations, bin). The last bin has no upper end."""

    lows: Floats
    counts: Floats
    networks: int


def _is_store(source: object) -> TypeGuard[str | os.PathLike[str]]:
    if not isinstance(source, str | os.PathLike):
        return False
    path = Path(source).expanduser()
    if zipfile.is_zipfile(path):
        return zipfile.Path(path, f"{LEDGER}/{MANIFEST}").exists()
    return path.is_dir() or path.suffix == ".zarr"


def _of_network(source: object, k_min: int | None, options: dict[str, Any]) -> _Degrees:
    # These load the compiler, which a store does without.
    from ensemble.network.network import Network
    from ensemble.readers.any_network import read_network
    from ensemble.readers.request import Request

    for name in options.keys() - set(_FILE_OPTIONS):
        raise InputError(f"a network has no {brief(name)} to choose; leave that out")
    if hasattr(source, "data_vars"):
        raise InputError("a dataset does not give the error; give the store's path, or a network")
    request = Request(weight=False, **options)
    degree = (source if isinstance(source, Network) else read_network(source, request)).degree
    for notice in request.notices:
        warnings.warn(notice, stacklevel=3)
    lows = np.union1d(DEGREE.edges[: DEGREE.most_bins_at(degree.max(initial=0)) + 1], k_min or 0)
    counts = np.bincount(np.searchsorted(lows, degree, side="right") - 1, minlength=len(lows))
    return _Degrees(lows.astype(float), counts[None].astype(float), 1)


def _of_store(ledger: Ledger, point: dict[str, object]) -> _Degrees:
    (results,) = chosen_results(ledger, point, snapshots=SNAPSHOT in point, taken={"k_min"})
    part = results.part(BASIC, "pk")
    bins = range(part.sums.bins(DEGREE.name) + 1)
    counts = part.sums.totals(DEGREE.name, bins)["vertices"][groups_of(part.done)]
    return _Degrees(DEGREE.edges[: bins.stop].astype(float), counts, len(part.done))


def _fit(degrees: _Degrees, k_min: int | None) -> TailFit:
    tails = _Tails(degrees)
    best = min(map(tails.fitted, tails.starts(k_min)), key=lambda one: one.distance)
    # Where the law is only asymptotic, as for bbv, γ drifts with k_min long before a distance
    # shows it. The bias about halves with each step, so what remains is about the last drift.
    drift = 0.0
    further = tails.further_out(best)
    while k_min is None and further and best.drift_to(further) > _DRIFT_TO_MOVE:
        drift = best.gamma - further.gamma
        best = further
        further = tails.further_out(best)
    error = np.sqrt(best.variance() + tails.squared_bias(best) + drift**2)
    fit = TailFit(best.gamma, float(error), best.shift, int(best.lows[0]))
    if doubt := best.doubt(fit, further):
        warnings.warn(doubt, stacklevel=3)
    return fit


class _Tails:
    """The fits of some degrees from each bin on. Those of an ensemble leave out the hubs."""

    def __init__(self, degrees: _Degrees) -> None:
        self.degrees = degrees
        counts = degrees.counts.sum(axis=0)
        self.from_here = np.cumsum(counts[::-1])[::-1]
        self.hubs = 0.0
        if degrees.networks > 1:
            mean_degree = counts @ degrees.lows / self.from_here[0]
            # The bias that they bring matters less where there are few realizations.
            self.hubs = degrees.networks * min(max(_HUBS, 5 * mean_degree), 2 * degrees.networks)
        # Two parameters need three degrees.
        occupied = np.flatnonzero((counts > 0) & (degrees.lows > 0))[:-2]
        self.possible = occupied[self.from_here[occupied] >= _LEAST_TAIL]

    def starts(self, k_min: int | None) -> NDArray[np.intp]:
        """The bins from which a fit is tried."""
        first = self.possible[self.degrees.lows[self.possible] >= (k_min or 0)][:1]
        if not len(first):
            where = "" if k_min is None else f" from k_min = {k_min} on"
            hint = "use a larger network" if k_min is None else "lower k_min"
            raise InputError(
                f"a fit needs {_LEAST_TAIL} vertices of 3 or more degrees{where}; {hint}"
            )
        count = np.count_nonzero(self.from_here[self.possible] >= 10 * self.hubs)
        if k_min is not None or not count:
            return first
        return self.possible[np.unique(np.geomspace(1, count, _MOST_TRIES).round().astype(int)) - 1]

    def fitted(self, start: int, share_of_hubs: float = 1) -> "_Tail":
        left_out = share_of_hubs * min(self.hubs, self.from_here[start] / 4)
        stop = max(int(np.count_nonzero(self.from_here >= left_out)), start + 4)
        return _Tail(self.degrees, start, stop, is_open=not self.hubs)

    def further_out(self, tail: "_Tail") -> "_Tail | None":
        """The fit to a part of a tail's vertices, if they are enough."""
        left = self.from_here[self.possible]
        starts = self.possible[
            (left <= _PART * self.from_here[tail.start]) & (left >= 2 * self.hubs)
        ]
        return self.fitted(starts[0]) if len(starts) else None

    def squared_bias(self, tail: "_Tail") -> float:
        """What a fit with more hubs differs by, beyond chance, is taken as the size's bias.

        For γ < 3 that fades more slowly as hubs are left out, so more of it remains.
        """
        if not self.hubs:
            return 0.0
        longer = self.fitted(tail.start, 1 / 4)
        square = (tail.gamma - longer.gamma) ** 2 - abs(tail.variance() - longer.variance())
        return float(max(square, 0) / (2 ** np.clip(tail.gamma - 2, 0.25, 1) - 1) ** 2)


class _Tail:
    """The law that is most likely for some bins. Unless it is open, the last only closes them."""

    def __init__(self, degrees: _Degrees, start: int, stop: int, is_open: bool) -> None:
        self.start = start
        self.lows = degrees.lows[start:stop]
        self.by_group = degrees.counts[:, start : stop if is_open else stop - 1]
        self.size = self.by_group.sum()
        self.shares = self.by_group.sum(axis=0) / self.size
        bounds = [(np.log(0.01), np.log(_LARGEST_GAMMA - 1)), (-10, 20)]
        guess = np.log([2, self.lows[0]])
        options = {"ftol": 1e-15, "gtol": 1e-10}
        found = optimize.minimize(self._cost, guess, jac=True, bounds=bounds, options=options)
        self.gamma = 1 + float(np.exp(found.x[0]))
        self.shift = float(np.exp(found.x[1]) - self.lows[0])
        logs, self.scores = self._law(found.x)
        self.chances = np.exp(logs)
        self.distance = float(abs(np.cumsum(self.chances - self.shares)).max())

    def _law(self, place: Floats) -> tuple[Floats, Floats]:
        """The bins' log chances, and their derivatives by ln(γ - 1) and by ln(k_min + c)."""
        power, base = np.exp(place)
        x = self.lows - self.lows[0] + base
        logs = special.betaln(x, power)
        both = special.digamma(x + power)
        slopes = np.array([-power * both, base * (special.digamma(x) - both)])
        # Of the vertices from a bin on, this share lies beyond it.
        beyond = np.minimum(np.exp(np.diff(logs, append=-np.inf)), 1 - 1e-15)
        count = len(self.shares)
        scores = ((slopes - beyond * np.roll(slopes, -1, axis=1)) / (1 - beyond))[:, :count]
        logs = (logs + np.log1p(-beyond))[:count]
        logs -= np.logaddexp.reduce(logs)
        return logs, scores - (scores @ np.exp(logs))[:, None]

    def _cost(self, place: Floats) -> tuple[float, Floats]:
        logs, scores = self._law(place)
        return -float(self.shares @ logs), -(scores @ self.shares)

    def variance(self, less: "_Tail | None" = None) -> float:
        """That of γ, or of γ `less` that of a part of this tail."""
        pulls, variance = self._pulls()
        if less:
            pulls_of_part, variance_of_part = less._pulls()
            pulls = pulls - pulls_of_part
            variance = abs(variance_of_part - variance)
        return float(len(pulls) * np.var(pulls, ddof=1) if len(pulls) >= FEW_GROUPS else variance)

    def _pulls(self) -> tuple[Floats, float]:
        """What leaving each group out changes in γ, and its variance for independent vertices."""
        inverse = np.linalg.pinv(self.size * (self.scores * self.chances) @ self.scores.T)
        pulls = self.by_group @ (inverse[0] @ self.scores)
        return (self.gamma - 1) * pulls, (self.gamma - 1) ** 2 * inverse[0, 0]

    def drift_to(self, part: "_Tail") -> float:
        """By how many errors γ differs in a part of this tail. It is 0 if that cannot fix γ."""
        variance = self.variance(less=part)
        if not variance or part.is_vague(np.sqrt(part.variance())):
            return 0.0
        return float(abs(self.gamma - part.gamma) / np.sqrt(variance))

    def is_vague(self, error: float) -> bool:
        return self.gamma > 0.99 * _LARGEST_GAMMA or error > (self.gamma - 1) / 3

    def doubt(self, fit: TailFit, further: "_Tail | None") -> str | None:
        """Why the fit should not be taken at its word, if there is a reason."""
        if self.is_vague(fit.error):
            return (
                f"the tail from k = {fit.k_min} is too short or too steep to fix gamma: it may "
                "fall faster than any power, and the error is no guide"
            )
        # Independent draws from the law pass this distance once in a thousand times, and far
        # less often when the law was fitted to them.
        if self.distance > 1.95 / np.sqrt(self.size):
            return (
                f"the degrees from k = {fit.k_min} differ from the fitted law by more than chance "
                f"({self.distance:.1g} in the cumulative share), so gamma may be off by more than "
                "its error; see how it changes with k_min and with N"
            )
        if further and self.drift_to(further) > _DRIFT_TO_WARN:
            return (
                f"gamma is {fit.gamma:.3f} from k = {fit.k_min}, but {further.gamma:.3f} from "
                f"k = {further.lows[0]:.0f}. That is more than chance, so the law does not hold "
                "here yet and the error is too small; raise k_min, or leave it out"
            )
        return None
