"""The summaries by which a network is held against the draws of a point.

They are the variables of the point, followed by the profile.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ensemble.arrays import Floats
from ensemble.dataset.draws import Draws
from ensemble.errors import InputError
from ensemble.inference.impossible import SKEWED, beyond_mean_degrees, why_impossible
from ensemble.inference.nearest import Nearest
from ensemble.models.interface import Model
from ensemble.network.network import Network
from ensemble.observables.declaration import Observable
from ensemble.observables.profile import profile_of
from ensemble.observables.profile_names import BY_CLASS, CLASSES, in_class
from ensemble.observables.variables import BASIC

FEWEST_DRAWS = 40
MOST_DRAWS = 200_000  # More would take memory and time, and hardly narrow a posterior.

_CLASS_WORDS = {
    "share": "the share of vertices",
    "log_knn": "knn",
    "clustering": "the clustering",
}


@dataclass(frozen=True)
class Observed:
    """A network with its variables of the point."""

    network: Network
    values: Mapping[str, float]

    @functools.cached_property
    def profile(self) -> Floats:
        arcs = self.network.arcs[0] if self.network.directed else None
        return profile_of(self.network.vertices, arcs).astype(float)


class Candidate:
    """The draws of one point. Of users' observables, only those in `own` take part.

    `model` is the one that made the draws, if its code is at hand.
    """

    def __init__(self, draws: Draws, own: Mapping[str, Observable], model: Model | None) -> None:
        self.draws = draws
        self._model = model
        self.point = draws.point
        measured = {name: x.astype(float) for name, x in draws.measured(MOST_DRAWS).items()}
        sources = {name: variable.part for name, variable in draws.variables.items()}
        self.count = min(len(draws.realizations), MOST_DRAWS)
        for source in own:  # One that was added later may not have reached all draws.
            known = [np.isfinite(measured[name]) for name in sources if sources[name] == source]
            self.count = min(self.count, np.flatnonzero(np.any(known, axis=0)).max(initial=-1) + 1)
        if self.count < FEWEST_DRAWS:
            what = f" with {' and '.join(own)}" if own else ""
            raise InputError(
                f"{draws.label} has only {self.count} draws{what}; run it with some thousands"
            )

        def takes_part(name: str) -> bool:
            if sources[name] == BASIC or sources[name] in own:
                return True
            is_built_in = not draws.manifest.observables[sources[name]].fingerprint
            return is_built_in and np.isfinite(measured[name][: self.count]).mean() >= 0.9

        self.samples = {name: measured[name][: self.count] for name in filter(takes_part, sources)}
        self.groups = {sources[name] for name in self.samples} - {BASIC, *own}
        self.names = [*self.samples, *draws.profile_names]
        self._skewed = [name for name in SKEWED if sources.get(name) == BASIC]
        self._profiles = draws.profile(self.count)
        self._least_degree = CLASSES[np.flatnonzero(self._profiles[:, : len(CLASSES)].any(0))[0]]
        self.drawn = draws.drawn(self.count)

    @property
    def summaries(self) -> Floats:
        return np.column_stack([self._scaled(self.samples).T, self._profiles.astype(float)])

    def summary_of(self, observed: Observed) -> Floats:
        return np.concatenate([self._scaled(observed.values), observed.profile])

    def _scaled(self, values: Mapping[str, float | Floats]) -> Floats:
        skewed = self._skewed
        return np.array([np.log1p(values[n]) if n in skewed else values[n] for n in self.samples])

    @functools.cached_property
    def nearest(self) -> Nearest:
        parameters = np.array(list(self.drawn.values()), float).reshape(-1, self.count).T
        return Nearest(parameters, self.summaries, self._is_valid if self._model else None)

    def _is_valid(self, drawn: Floats) -> bool:
        assert self._model is not None
        values = list(self.point.parameters)
        for prior, value in zip(self.point.priors, drawn.tolist(), strict=True):
            values[prior.place] = value
        return self._model.allows(self.point.m, values)

    def why_impossible(self, observed: Observed) -> str:
        return why_impossible(
            observed.network, observed.values, self.samples, self._least_degree, self.point.m
        ) or beyond_mean_degrees(observed.values, self.samples, self.point.N, self.point.m)

    def in_words(self, summary: int) -> str:
        """A summary's name, for a message."""
        name = self.names[summary]
        if summary < len(self.samples):
            return name
        for low, end in zip(CLASSES, [*CLASSES[1:], None], strict=True):
            upper = " or more" if end is None else f" to {end - 1}" * (end > low + 1)
            for quantity in BY_CLASS:
                if name == in_class(quantity, low):
                    return f"{_CLASS_WORDS[quantity]} at degree {low}{upper}"
        return f"the mean of {name}"
