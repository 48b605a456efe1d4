"""A model's posterior, and the network against what that posterior predicts."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.inference.findings import Finding, Fit
from ensemble.observables.profile_names import BY_CLASS, CLASSES
from ensemble.plots import labels
from ensemble.plots.panel import COLOURS, Panel
from ensemble.plots.sheets import Sheet, house_style, save

_COLUMNS = 3
_BLUE = COLOURS[0]
_GREY = "#BBBBBB"
_BANDS = {0.95: 0.2, 0.68: 0.45}  # The opacity of each.
_LABELS = ("$P(k)$", r"$k_{nn}(k)$, geometric mean", r"$\bar{c}(k)$")


def draw_posterior(finding: Finding, model: str, path: Path) -> None:
    """The file's suffix names its format. Of a model's points, the likeliest is drawn."""
    fit = finding.likeliest_fit(model)
    names = list(fit.posterior)
    # Pairs of parameters fill what is left of the parameters' last row.
    pairs = list(itertools.combinations(names, 2))[: -len(names) % _COLUMNS]
    with_models = len(finding.fits) > 1 and not finding.nothing_fits
    with house_style():
        sheet = Sheet(len(BY_CLASS) + len(names) + len(pairs) + with_models, _COLUMNS)
        axes = iter(sheet.axes)
        _draw_predictions([next(axes) for _ in BY_CLASS], fit)
        for name in names:
            _draw_marginal(next(axes), fit, name)
        for pair in pairs:
            _draw_pair(next(axes), fit, pair)
        if with_models:
            _draw_models(next(axes), finding)
        key = [
            Line2D([], [], color="black", marker="o", linestyle="none", label=" the network"),
            *(
                Patch(facecolor=_BLUE, alpha=opacity, label=f" {level:.0%} of the posterior")
                for level, opacity in reversed(_BANDS.items())
            ),
            Line2D([], [], color=_GREY, label=" the prior"),
        ]
        save(sheet.finish(labels.literal(finding.verdict), key=key), path)


def _draw_predictions(axes: Sequence[Axes], fit: Fit) -> None:
    """By class of degree. A band leaves out a class that most of the model's networks lack."""
    low = np.array(CLASSES)
    end = np.append(low[1:], max(2 * low[-1], fit.observed.network.degree.max() + 1))
    k = np.sqrt(low * (end - 1))
    first = len(fit.candidate.samples)
    rows = np.vstack([fit.observed.profile, fit.placement.predicted[:, first:]])
    by_class = rows[:, : len(BY_CLASS) * len(low)].reshape(len(rows), len(BY_CLASS), -1)
    share, log_knn, clustering = by_class.transpose(1, 0, 2)
    density = np.where(np.isfinite(log_knn), share / (end - low), 0)
    curves = (density, np.exp(log_knn), np.where(low > 1, clustering, np.nan))
    for ax, curve, label in zip(axes, curves, _LABELS, strict=True):
        is_logarithmic = curve is density or (curve is curves[1] and np.nanmax(curve) > 30)
        Panel.of(ax).set_scales(x_log=True, y_log=is_logarithmic)
        shown = (low > 0) & (np.isfinite(log_knn[1:] + curve[1:]).mean(axis=0) > 0.5)
        for level, opacity in _BANDS.items() if shown.any() else ():
            band = np.nanquantile(curve[1:, shown].clip(0), _tails(level), axis=0)
            ax.fill_between(k[shown], *band, color=_BLUE, alpha=opacity, linewidth=0)
        seen = (low > 0) & (share[0] > 0)
        ax.plot(k[seen], curve[0, seen], "o", color="black", markersize=4)
        ax.set(xlabel="$k$", ylabel=label)
    last = np.flatnonzero((share[0] > 0) | (np.isfinite(log_knn[1:]).mean(axis=0) > 0.5))[-1]
    axes[0].set_ylim(bottom=0.3 / fit.candidate.point.N / (end - low)[last])  # Below one vertex.
    isolated = [share[0, 0], max(np.median(share[1:, 0]), 0)]
    if max(isolated) > 0.5 / fit.candidate.point.N:
        words = "isolated: {:.1%}, predicted {:.1%}".format(*isolated)
        axes[0].set_title(words, fontsize="medium")


def _tails(level: float) -> list[float]:
    return [(1 - level) / 2, (1 + level) / 2]


def _draw_marginal(ax: Axes, fit: Fit, name: str) -> None:
    """Over the whole prior, unless the posterior would then be too narrow to see."""
    is_logarithmic = fit.candidate.draws.priors[name].law == "log_uniform"
    scale, unscale = (np.log, np.exp) if is_logarithmic else (np.asarray, np.asarray)
    values = scale(fit.posterior[name])
    prior = scale(fit.candidate.drawn[name])
    reach = max(1.5 * np.ptp(values), 1e-3 * np.ptp(prior))
    low = max(values.min() - reach, prior.min())
    high = min(values.max() + reach, prior.max())
    bins = np.clip(2.5 * (high - low) / (values.std() or 1), 10, 60)
    edges = np.linspace(low, high, 1 + round(bins))
    if values.dtype.kind == "i" and high - low < 50:
        edges = np.arange(np.floor(low) - 0.5, high + 1)

    def density(draws: NDArray[np.floating]) -> Floats:
        return np.asarray(np.histogram(draws, edges)[0] / len(draws) / np.diff(edges))

    Panel.of(ax).set_scales(x_log=is_logarithmic, y_log=False)
    for level, opacity in _BANDS.items():
        ax.axvspan(*unscale(np.quantile(values, _tails(level))), color=_BLUE, alpha=opacity, lw=0)
    ax.stairs(density(prior), unscale(edges), color=_GREY, linewidth=1.5, baseline=None)
    ax.stairs(density(values), unscale(edges), color=_BLUE, linewidth=1.2)
    ax.set(xlabel=_symbol(name), ylabel="posterior density", yticks=[])


def _draw_pair(ax: Axes, fit: Fit, pair: tuple[str, str]) -> None:
    x_log, y_log = (fit.candidate.draws.priors[name].law == "log_uniform" for name in pair)
    Panel.of(ax).set_scales(x_log, y_log)
    ax.plot(*(fit.posterior[name] for name in pair), ".", color=_BLUE, markersize=3, alpha=0.6)
    ax.set(xlabel=_symbol(pair[0]), ylabel=_symbol(pair[1]))


def _draw_models(ax: Axes, finding: Finding) -> None:
    models = finding.ranked()[:8]
    ax.barh(range(len(models)), [finding.probability[model] for model in models], color=_GREY)
    for row, model in enumerate(models):
        words = f"{labels.literal(model)} (p-value {finding.best_fit(model).p_text})"
        ax.text(0.02, row, words, verticalalignment="center")
    ax.set(xlabel="probability of the model", xlim=(0, 1), yticks=[])
    ax.invert_yaxis()


def _symbol(name: str) -> str:
    return f"${labels.parameter_symbol(name)}$"
