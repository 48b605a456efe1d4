"""What the draws of a store say about one network."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.inference.impossible import LEAST_P_VALUE
from ensemble.inference.learning import Classification
from ensemble.inference.nearest import Placement, checks_among, neighbours_among
from ensemble.inference.summaries import Candidate, Observed

# A posterior presses on an edge if its median lies within so many of its standard deviations of it.
# A flat one has 1.73, and half of a normal one 1.12.
_PRESSING = 1.3
_MARGIN = 0.01  # Or within this share of the prior's range, where few draws can show its width.
_DRAWS_FOR_NONE = 500  # A prior needs twice as many with each parameter.
NO_FIT = "the fit"  # The subject of the doubt that says what the verdict says.

Chooser = Callable[[Observed], Floats]  # Gives the probabilities of some candidates.


@dataclass(frozen=True)
class Fit:
    """A network against the draws of one point."""

    observed: Observed
    candidate: Candidate

    @functools.cached_property
    def impossible(self) -> str:
        return self.candidate.why_impossible(self.observed)

    @functools.cached_property
    def placement(self) -> Placement:
        return self.candidate.nearest.place(self.candidate.summary_of(self.observed))

    @property
    def posterior(self) -> dict[str, NDArray[np.number]]:
        """Draws of each parameter that has a prior, in the parameter's type."""
        entry = self.candidate.draws.entry
        types = dict(zip(entry.parameters, entry.types, strict=False))
        columns = zip(self.candidate.drawn, self.placement.posterior.T, strict=True)
        return {name: x.astype(type(types[name].from_number(0.0))) for name, x in columns}

    @property
    def least_p_value(self) -> float:
        return 1 / (1 + checks_among(self.candidate.count))

    @property
    def p_value(self) -> float:
        if self.impossible:
            return self.least_p_value
        return self.candidate.nearest.p_value(self.placement.misfit)

    @property
    def p_text(self) -> str:
        return f"{'≤' if self.p_value == self.least_p_value else '='} {self.p_value:.2g}"

    @property
    def is_rejected(self) -> bool:
        return self.p_value <= max(LEAST_P_VALUE, self.least_p_value)

    @property
    def remark(self) -> str:
        """Why the point cannot have made the network, or else which summary lies farthest out."""
        if self.impossible:
            return self.impossible
        worst = int(np.abs(self.placement.deviations).argmax())
        return f"{self.candidate.in_words(worst)} is {self.placement.deviations[worst]:+.3g} σ off"


def chooser_among(candidates: Sequence[Candidate]) -> Chooser:
    """It learns from the summaries that all of them have, and takes all as equally likely."""
    if len(candidates) == 1:
        return lambda observed: np.ones(1)
    first = candidates[0]
    shared = [name for name in first.names if all(name in one.names for one in candidates)]

    def columns(candidate: Candidate) -> list[int]:
        return [candidate.names.index(name) for name in shared]

    rows = min(candidate.count for candidate in candidates)
    learnt = Classification([one.summaries[:rows, columns(one)] for one in candidates])
    return lambda observed: learnt(first.summary_of(observed)[None, columns(first)])[0]


class Finding:
    """One network against the points that suit it. A model may have several, as for several m.

    Beforehand all models are equally likely, and so are the points of one model.
    """

    def __init__(
        self,
        observed: Observed,
        candidates: Sequence[Candidate],
        chooser_for: Callable[[tuple[Candidate, ...]], Chooser],
    ) -> None:
        self.observed = observed
        self._chooser_for = chooser_for
        self.fits: dict[str, list[Fit]] = {}
        for candidate in candidates:
            self.fits.setdefault(candidate.point.model, []).append(Fit(observed, candidate))

    def _chances(self, fits: list[Fit]) -> Floats:
        """What cannot have made the network has none, unless that holds for all."""
        kept = [i for i, fit in enumerate(fits) if not fit.impossible] or list(range(len(fits)))
        chances = np.zeros(len(fits))
        chances[kept] = self._chooser_for(tuple(fits[i].candidate for i in kept))(self.observed)
        chances /= [len(self.fits[fit.candidate.point.model]) for fit in fits]
        return np.asarray(chances / chances.sum())

    @functools.cached_property
    def probability(self) -> dict[str, float]:
        fits = [fit for of_model in self.fits.values() for fit in of_model]
        found = dict.fromkeys(self.fits, 0.0)
        for fit, chance in zip(fits, self._chances(fits), strict=True):
            found[fit.candidate.point.model] += float(chance)
        return found

    def best_fit(self, model: str) -> Fit:
        return max(self.fits[model], key=lambda fit: (not fit.impossible, fit.p_value))

    @property
    def nothing_fits(self) -> bool:
        return all(self.best_fit(model).is_rejected for model in self.fits)

    @property
    def verdict(self) -> str:
        """One sentence on the fit of the first of the `ranked` models."""
        model = self.ranked()[0]
        fit = self.best_fit(model)
        p_value = f"p-value {fit.p_text}"
        if self.nothing_fits:
            return f"No model fits ({p_value}), so the posterior of {model} is no measurement."
        if fit.is_rejected:
            return f"{model} is the likeliest model, but it does not fit ({p_value})."
        return f"The network could be a realization of {model} ({p_value})."

    def ranked(self) -> list[str]:
        """The models by their probability; or, if none fits, by how far they miss."""
        if not self.nothing_fits:
            return sorted(self.fits, key=lambda model: -self.probability[model])
        best = {model: self.best_fit(model) for model in self.fits}
        misses = {m: np.inf if fit.impossible else fit.placement.misfit for m, fit in best.items()}
        return sorted(self.fits, key=misses.__getitem__)

    def shares(self, model: str) -> list[tuple[Fit, int]]:
        """The points of a model that have a part in its posterior, and how many draws each."""
        fits = self.fits[model]
        total = max(neighbours_among(fit.candidate.count) for fit in fits)
        counts = np.diff(np.rint(total * np.cumsum(self._chances(fits))), prepend=0)
        return [(fit, int(count)) for fit, count in zip(fits, counts, strict=True) if count]

    def likeliest_fit(self, model: str) -> Fit:
        return max(self.shares(model), key=lambda share: share[1])[0]

    def posterior(self, model: str) -> dict[str, NDArray[np.generic]]:
        """Draws of each parameter that has a prior, or in which the model's points differ."""
        candidates = [fit.candidate for fit in self.fits[model]]
        fixed = {one: {"m": one.point.m, **one.draws.fixed} for one in candidates}
        names = [
            name
            for name in ("m", *candidates[0].draws.entry.parameters)
            if any(name in one.drawn for one in candidates)
            or len({values[name] for values in fixed.values()}) > 1
        ]
        parts: dict[str, list[NDArray[np.generic]]] = {name: [] for name in names}
        for fit, count in self.shares(model):
            values = {**fixed[fit.candidate], **fit.posterior}
            for name in names:
                parts[name].append(np.resize(values[name], count))
        return {name: np.concatenate(arrays) for name, arrays in parts.items()}

    def doubts(self, model: str | None) -> dict[str, str]:
        """The text of each warning by what it is about, with those on the posterior of `model`."""
        doubts = {}
        for candidate in (fit.candidate for fits in self.fits.values() for fit in fits):
            if candidate.count < (needed := _DRAWS_FOR_NONE * 2 ** len(candidate.drawn)):
                doubts[candidate.draws.label] = (
                    f"{candidate.count:,} draws of {candidate.draws.label} are too few, so the "
                    f"results are rough; raise realizations to {needed:,} or more, and run again"
                )
        if self.nothing_fits:
            nearest = self.ranked()[0]
            fit = self.best_fit(nearest)
            doubts[NO_FIT] = (
                f"no model fits (p-value {fit.p_text}). For {nearest}, {fit.remark}. Intervals "
                "and probabilities assume that one of the models made the network, so here they "
                "measure nothing about how it grew"
            )
        if model is not None and not self.best_fit(model).impossible:
            doubts |= _pressed_edges(self.likeliest_fit(model))
        return doubts


def _pressed_edges(fit: Fit) -> dict[str, str]:
    doubts = {}
    for name, values in fit.posterior.items():
        prior = fit.candidate.draws.priors[name]
        scale = np.log if prior.law == "log_uniform" else np.asarray
        drawn = np.unique(fit.candidate.drawn[name])
        gaps = np.abs(scale(drawn[[0, -1]]) - np.median(scale(values)))
        reach = max(_PRESSING * scale(values).std(), _MARGIN * gaps.sum())
        if gaps.min() <= reach and len(drawn) > 2:
            doubts[name] = (
                f"the posterior of {name} presses on the {('lower', 'upper')[gaps.argmin()]} edge "
                f"of its prior, {prior}, which may cut it off; widen the prior if the model allows"
            )
    return doubts


def coverage(findings: Sequence[Finding], model: str) -> dict[str, Floats]:
    """For each drawn parameter and each level, how often that interval held the truth."""
    held: dict[str, list[NDArray[np.bool_]]] = {}
    used = dict.fromkeys(fit.candidate for one in findings for fit, _ in one.shares(model))
    for candidate in used:
        for place, name in enumerate(candidate.drawn):
            held.setdefault(name, []).append(candidate.nearest.held[:, place])
    return {name: np.concatenate(arrays).mean(axis=0) for name, arrays in held.items()}
