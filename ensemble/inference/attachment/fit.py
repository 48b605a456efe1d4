"""An estimated attachment kernel, as users evaluate, print and draw it."""

import html
import math
import textwrap
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import interpolate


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
