"""An estimated attachment kernel, as users evaluate, print and draw it."""

import html
import math
import textwrap
import warnings
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import interpolate

from ensemble.arrays import Floats
from ensemble.inference.attachment.maximum_likelihood import FALSE_ALARM, log_degree, power_kernel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNUSED = {
    "between_old": "between old vertices",
    "between_new": "between new vertices",
    "to_new": "from an old vertex to a new one",
    "forced": "of choosers that took every vertex",
    "earlier": "before the chosen time",
}


@dataclass(frozen=True, eq=False)
class AttachmentFit:
    """How a network's vertices chose their targets. Call it as a kernel, ``fit(k)``.

    Attributes
    ----------
    kernel, kernel_err : xarray.DataArray
        f(k) along `k` with no form assumed, scaled to lie on k**alpha, and its standard error.
        The error is NaN where the data fix no value, as for a degree that was never chosen.
    choices : xarray.DataArray
        The number of choices of the degrees nearest to each `k`.
    alpha, alpha_err : float
        The best f = k**alpha + `offset`.
    a, a_err : float
        The best f = k + a. It is infinite if newcomers do not prefer high degrees.
    log_likelihood : dict
        Of the kernels "free", "power", "linear" and "uniform".
    best : str
        The one that ``fit(k)`` evaluates: "linear", unless "power" or "free" is clearly better.
    counts : dict
        The numbers of "vertices", "edges", "newcomers" that chose, all "choices", and the edges
        "used" in them. The other edges are "between_old", "between_new", "to_new", "earlier" than
        `since`, or "forced" on a chooser that took every vertex there was.
    read_as : str
        How a file was read, with its first and last time.
    p_value : float
        It is small if age matters among vertices of one degree, as under ageing or fitness.
    degree : str
        What k is: "total" or "in".
    offset : float
        The best value of the power kernel at an in-degree of 0. For the total degree it is 0.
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
    p_value: float
    degree: str
    offset: float
    _largest_degree: float = field(repr=False)

    def __call__(self, k: ArrayLike) -> Floats:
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
        seen = np.clip(degrees, 0 if self.degree == "in" else 1, self._largest_degree)
        f = self._power(seen) * np.maximum(degrees / self._largest_degree, 1) ** min(self.alpha, 1)
        if self.best == "free":
            log_k = log_degree(self.kernel.k.values)
            ratios = np.log(self.kernel.values / self._power(self.kernel.k.values))
            # The rate equations differentiate the kernel, so it is joined without corners.
            joined = interpolate.PchipInterpolator(log_k, ratios)
            f *= np.exp(joined(np.clip(log_degree(seen), log_k[0], log_k[-1])))
        return f

    def _power(self, k: ArrayLike) -> Floats:
        return power_kernel(np.asarray(k, np.float64), self.alpha, self.offset)

    def to_dataset(self) -> xr.Dataset:
        """`kernel`, `kernel_err` and `choices`, with the other numbers as attributes."""
        names = ("alpha", "alpha_err", "offset", "a", "a_err", "p_value", "degree", "best")
        numbers = {name: getattr(self, name) for name in names}
        numbers |= {f"log_likelihood_{name}": value for name, value in self.log_likelihood.items()}
        variables = {name: getattr(self, name) for name in ("kernel", "kernel_err", "choices")}
        return xr.Dataset(variables, attrs=numbers | self.counts)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the free kernel and the two forms, on `ax` or a new figure. Returns the axes."""
        import matplotlib.pyplot as plt

        ax = ax or plt.subplots(layout="constrained")[1]
        known = self.to_dataset().dropna("k")
        shift = int(self.degree == "in")  # So that a logarithmic axis shows k = 0.
        first, last = self.kernel.k.values[[0, -1]] + shift
        x = np.geomspace(first, last, 200)
        k = x - shift
        label = "no form assumed"
        ax.errorbar(known.k + shift, known.kernel, known.kernel_err, fmt="o", ms=4, label=label)
        form = f"$k^α$ + {self.offset:.3g}" if shift else "$k^α$"
        ax.plot(x, self._power(k), label=f"{form}, α = {_with_error(self.alpha, self.alpha_err)}")
        if self.a < math.inf:  # A kernel is fixed only up to a factor.
            offsets = np.log(self.kernel / np.maximum(self.kernel.k + self.a, 1e-9))
            factor = math.exp(np.average(offsets, weights=self.choices))
            label = f"$k + a$, a = {_with_error(self.a, self.a_err)}"
            ax.plot(x, factor * (k + self.a), "--", label=label)
        xlabel = r"$k_\mathrm{in} + 1$" if shift else "$k$"
        ax.set(xscale="log", yscale="log", xlabel=xlabel, ylabel="$f(k)$")
        ax.legend(title="Degree alone does not explain it" if self.p_value < FALSE_ALARM else None)
        return ax

    def _summary(self) -> tuple[str, list[tuple[str, ...]]]:
        """A few sentences on the data, and a table of the fits."""
        likelihood = self.log_likelihood
        counts = self.counts
        unused = [f"{counts[name]:,} {words}" for name, words in _UNUSED.items() if counts[name]]
        p_value = f"p = {self.p_value:.2g}" if self.p_value > 1e-6 else "p < 1e-06"
        sentence = (
            f"Choices: {counts['choices']:,}, from {counts['used'] / counts['edges']:.1%} of the "
            f"{counts['edges']:,} edges among {counts['vertices']:,} vertices. Other edges: "
            f"{', '.join(unused)}. {'k is the in-degree. ' if self.degree == 'in' else ''}"
            f"Age {'matters' if self.p_value < FALSE_ALARM else 'is not seen to matter'} among "
            f"vertices of one degree ({p_value})."
        )
        power = f"k**alpha + {self.offset:.3g}" if self.degree == "in" else "k**alpha"
        fits = {
            "linear": ("k + a", f"a = {_with_error(self.a, self.a_err)}"),
            "power": (power, f"alpha = {_with_error(self.alpha, self.alpha_err)}"),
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
