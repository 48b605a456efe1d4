"""Checks of what the likelihood assumes about a history."""

import math

import numpy as np
from scipy import sparse, special
from scipy.sparse import csgraph

from ensemble.arrays import Floats
from ensemble.inference.attachment.likelihood import Integers
from ensemble.inference.attachment.replay import Replay, birth_times


def p_value_of_age(youth: Floats) -> float:
    """How often chance favours the young, or the old, as much among vertices of one degree.

    If degree alone decides, by any kernel, each term has the mean 0 whatever came before it. Ageing
    breaks that. So does fitness, since the fit reach a degree younger.
    """
    spread = math.sqrt(youth @ youth)
    return float(2 * special.ndtr(-abs(youth.sum()) / spread)) if spread else 1.0


def is_too_coarse(found: Replay, linked_at_birth: int, alpha_err: float) -> bool:
    """Whether degrees change so much within one time that α may be off by half of its error.

    Networks that grew by k^0.5 and k^1.2, and whose times were then rounded, gave a shift of up to
    0.15 staleness^1.5. `linked_at_birth` counts the edges between new vertices after the first
    time. Where there should be many and are none, the network really grew in such steps.
    """
    if not linked_at_birth and found.staleness * found.counts["newcomers"] > 20:
        return False
    return bool(0.2 * found.staleness**1.5 > alpha_err / 2)


def p_value_of_start(ends: Integers, times: Integers, found: Replay, since: int) -> float:
    """It is small if the records seem to start after the network did.

    Old vertices then enter the records as if they were new, so that edges between new vertices are
    more common at first than later. Long steps of time make such edges too, but they make no
    islands: groups of new vertices with no edge to an old one.
    """
    born = birth_times(ends, times)
    is_new = born[ends] == times[:, None]
    pairs = ends[is_new.all(axis=1)]
    graph = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(born), len(born)))
    group = csgraph.connected_components(graph, directed=False)[1]
    groups, first_pair = np.unique(group[pairs[:, 0]], return_index=True)
    has_old_neighbour = np.isin(groups, group[ends[is_new & ~is_new[:, ::-1]]])
    group_times = born[pairs[first_pair, 0]]

    births = np.sort(born[(since <= born) & (born <= times.max())])
    by_long_steps = math.ceil(found.staleness * found.counts["choices"])
    p_values = [
        _p_value_of_earliness(group_times[~has_old_neighbour], births, since, 1),
        _p_value_of_earliness(group_times, births, max(since, times.min() + 1), by_long_steps),
    ]
    return min(1.0, 2 * min(p_values))


def _p_value_of_earliness(events: Integers, births: Integers, since: int, excused: int) -> float:
    """Whether events come earlier than births do, if the first few of them are left out."""
    events = np.sort(events[events >= since])[excused:]
    if not len(events):
        return 1.0
    # At a steady rate these shares are uniform. The floor keeps a handful from deciding.
    shares = np.maximum(np.searchsorted(births, events, side="right") / len(births), 0.01)
    return float(special.gammaincc(len(events), -np.log(shares).sum()))
