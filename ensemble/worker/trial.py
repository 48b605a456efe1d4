"""A trial of a point: how long its realizations take, and how many edges they have."""

import statistics
from typing import NamedTuple

from ensemble.growth.growers import grower_for
from ensemble.settings.priors import drawn_point
from ensemble.worker.batch import Batch, Control

_MOST_COUNTED = 16  # Networks whose edges are counted.


class Trial(NamedTuple):
    seconds: float = 0.0  # Of one realization.
    edges: float | None = None  # Their mean, unless the model's kind fixes it.
    error: str | None = None


def try_out(batch: Batch, control: Control) -> Trial:
    record, error, _ = batch.attempt(control)
    if error or not record:
        return Trial(error=error)
    seconds = record.seconds / len(record.done)
    model = batch.recipe.model.unpack()
    if model.kind == "table":
        return Trial(seconds)
    control.realization_in_child = 0
    seed = batch.recipe.seed
    grower = grower_for(batch.recipe.model, drawn_point(model, batch.point, seed, 0), seed)
    grower.prepare()
    edges = []
    for index in range(min(len(record.done), _MOST_COUNTED)):
        grower.set_values(drawn_point(model, batch.point, seed, index))
        edges.append(len(grower.grow(index).edges))
    grower.release()
    return Trial(seconds, statistics.fmean(edges))
