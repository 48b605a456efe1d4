"""Replaying a network's history, to find who chose what among whom."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.compiling.jit import inline, kernel
from ensemble.inference.attachment.likelihood import Choices, Integers


@dataclass(frozen=True)
class Counting:
    """Which edges are choices, and by which degree. An edge is (source, target)."""

    in_degree: bool = False
    old_ends: int = 0  # How many ends of an edge between old vertices were chosen, target first.
    since: int = 0  # Edges before this time only add to the degrees.


@dataclass(frozen=True)
class Replay:
    """The choices of a history, and what is needed to check their assumptions."""

    choices: Choices
    counts: dict[str, int]  # As in `AttachmentFit`.
    # For each vertex and time at which it was chosen, summed over those choices: among the vertices
    # of its degree that could be taken, the share of older ones less that of younger ones.
    youth: Floats
    # The mean over the choices of the share of the network's edges that others made at their time.
    staleness: float


class _Steps(NamedTuple):
    """A step is a vertex at a time at which it gains edges. They are sorted by both."""

    vertex: Integers
    time: Integers
    degree: Integers  # After the step, as an index into the degrees of the choices.
    place: Integers  # Among the pairs of degree and birth time, sorted by both.
    first_place: Integers  # The first place of its degree,
    last_place: Integers  # and the one after the last.
    first_taken: Integers  # The vertex's targets before the step are those of `taken` from here,
    last_taken: Integers  # up to here.
    taken: Integers
    by_time: Integers  # All steps, in the order of their times.


class _Found(NamedTuple):
    """What the kernel fills in: the first two as in `Choices`, and the youth of each choice."""

    first_barred: Integers
    barred: Integers
    youth: Floats


def replay(ends: Integers, times: Integers, counting: Counting) -> Replay:
    """From a simple graph whose edges have integer times. Each sees the state before it."""
    after_all = int(times.max()) + 1
    keys = ends.astype(np.int64) * after_all + times[:, None]
    step_keys, step_of = np.unique(keys.ravel(), return_inverse=True)
    step_of = step_of.reshape(-1, 2)
    vertex, time = np.divmod(step_keys, after_all)
    is_birth = np.diff(vertex, prepend=-1) > 0
    birth = np.flatnonzero(is_birth)[np.cumsum(is_birth) - 1]  # The vertex's first step.

    # Without direction, an edge leads both ways.
    arcs = step_of if counting.in_degree else np.concatenate([step_of, step_of[:, ::-1]])
    gained, first_gain = _running_totals(arcs[:, 1], len(time))
    degree = first_gain + gained - first_gain[birth]
    first_made = _running_totals(arcs[:, 0], len(time))[1]
    barred = np.where(is_birth, 0, 1 + first_made - first_made[birth])

    edge, chooser, target, counts = _chosen_ends(step_of, is_birth, times, counting)
    # A chooser that took every vertex had no choice.
    existing = np.searchsorted(np.sort(time[is_birth]), time[chooser])
    is_free = np.bincount(chooser)[chooser] < existing - barred[chooser]
    counts["used"] = int(np.count_nonzero(np.bincount(edge[is_free])))
    counts["forced"] = int(np.count_nonzero(np.bincount(edge))) - counts["used"]
    order = np.flatnonzero(is_free)[np.lexsort((chooser[is_free], time[chooser[is_free]]))]
    chooser = chooser[order]
    spell = target[order] - 1  # The step since which the target has had its degree.
    first = np.flatnonzero(np.diff(chooser, prepend=-1, append=-1))
    choosers = chooser[first[:-1]]
    counts = {"newcomers": int(is_birth[choosers].sum()), "choices": len(chooser), **counts}
    moments, moment_of = np.unique(time[choosers], return_inverse=True)

    next_time = np.where(np.append(is_birth[1:], True), after_all, np.roll(time, -1))
    start, end = (np.searchsorted(moments, t, side="right") for t in (time, next_time))
    is_seen = start < end
    degrees = np.unique(degree[is_seen])
    places, place = np.unique(degree * after_all + time[birth], return_inverse=True)
    bounds = np.searchsorted(places, np.arange(degree.max() + 2) * after_all)
    # Only old choosers have vertices that they cannot take.
    by_source = arcs[np.argsort(arcs[:, 0])] if counting.old_ends else arcs[:0]
    steps = _Steps(
        vertex, time, np.searchsorted(degrees, degree), place, bounds[degree], bounds[degree + 1],
        first_made[birth], first_made, vertex[by_source[:, 1]], np.argsort(time),
    )  # fmt: skip
    most_rows = np.minimum(barred[choosers], len(degrees)).sum()
    out = _Found(np.zeros_like(first), np.zeros((most_rows, 2), np.int32), np.empty(len(spell)))
    _replay(steps, choosers, first, spell, out)

    spells = np.column_stack([start[is_seen], end[is_seen], steps.degree[is_seen]])
    chosen = steps.degree[spell]
    choices = Choices(1.0 * degrees, moment_of, first, chosen, spells, out.first_barred, out.barred)
    at_time = np.bincount(times)
    by_others = at_time[time[chooser]] - np.bincount(step_of.ravel())[chooser]
    staleness = (by_others / np.cumsum(at_time)[time[chooser]]).sum() / max(len(chooser), 1)
    return Replay(choices, counts, np.bincount(spell, out.youth).astype(float), float(staleness))


def birth_times(ends: Integers, times: Integers) -> Integers:
    """The time of each vertex's first edge; after all times for one that has none."""
    born = np.full(ends.max() + 1, times.max() + 1, times.dtype)
    np.minimum.at(born, ends.ravel(), times.repeat(2))
    return born


def _running_totals(steps: Integers, length: int) -> tuple[Integers, Integers]:
    """How often each step occurs, and how often those before it do."""
    counts = np.bincount(steps, minlength=length)
    return counts, np.cumsum(counts) - counts


def _chosen_ends(
    step_of: Integers, is_birth: NDArray[np.bool_], times: Integers, counting: Counting
) -> tuple[Integers, Integers, Integers, dict[str, int]]:
    """Each choice's edge and the steps of its chooser and its target; the other edges' counts."""
    counted = times >= counting.since
    new_source, new_target = is_birth[step_of].T
    between_old = counted & ~new_source & ~new_target
    to_new = counted & ~new_source & new_target
    forward = (counted & new_source & ~new_target) | (between_old & (counting.old_ends > 0))
    backward = (to_new & (not counting.in_degree)) | (between_old & (counting.old_ends > 1))
    edge = np.concatenate([np.flatnonzero(forward), np.flatnonzero(backward)])
    chooser, target = np.concatenate([step_of[forward], step_of[backward, ::-1]]).T
    others = {
        "between_old": between_old & ~forward,
        "between_new": counted & new_source & new_target,
        "to_new": to_new & ~backward,
        "earlier": ~counted,
    }
    return edge, chooser, target, {name: int(edges.sum()) for name, edges in others.items()}


@kernel
def _replay(
    steps: _Steps, choosers: Integers, first: Integers, spell: Integers, out: _Found
) -> None:
    """A Fenwick tree counts the vertices at each place, so a rank by age takes ln N operations."""
    count = len(steps.time)
    tree = np.zeros(count + 1, np.int64)
    latest = np.zeros(steps.vertex[count - 1] + 1, np.int64)  # Each vertex's last step, from 1.
    row_of = np.zeros(count + 1, np.int64)  # Each degree's last row of barred vertices, from 1.
    out_of_reach = np.zeros(count + 1, np.int64)
    done = rows = 0
    for i in range(len(choosers)):
        chooser = choosers[i]
        while steps.time[steps.by_time[done]] < steps.time[chooser]:
            step = steps.by_time[done]
            if latest[steps.vertex[step]]:
                _add(tree, steps.place[step - 1], -1)
            _add(tree, steps.place[step], 1)
            latest[steps.vertex[step]] = step + 1
            done += 1

        barred = 0
        if latest[steps.vertex[chooser]]:
            out_of_reach[0] = chooser - 1
            barred = 1
            for j in range(steps.first_taken[chooser], steps.last_taken[chooser]):
                out_of_reach[barred] = latest[steps.taken[j]] - 1
                barred += 1
        for j in range(barred):
            degree = steps.degree[out_of_reach[j]]
            if row_of[degree] <= out.first_barred[i]:
                out.barred[rows, 0] = degree
                rows += 1
                row_of[degree] = rows
            out.barred[row_of[degree] - 1, 1] += 1
        out.first_barred[i + 1] = rows

        for j in range(first[i], first[i + 1]):
            out.youth[j] = _youth(steps, tree, spell[j], out_of_reach[:barred])


@inline
def _youth(steps: _Steps, tree: Integers, spell: int, out_of_reach: Integers) -> float:
    place = steps.place[spell]
    below = _count_below(tree, steps.first_place[spell])
    up_to = _count_below(tree, steps.last_place[spell])
    peers = up_to - below
    lead = (_count_below(tree, place) - below) - (up_to - _count_below(tree, place + 1))
    for step in out_of_reach:
        if steps.degree[step] == steps.degree[spell]:
            peers -= 1
            lead -= (place > steps.place[step]) - (place < steps.place[step])
    return lead / peers


@inline
def _add(tree: Integers, place: int, change: int) -> None:
    node = place + 1
    while node < len(tree):
        tree[node] += change
        node += node & -node


@inline
def _count_below(tree: Integers, place: int) -> int:
    count = 0
    while place > 0:
        count += tree[place]
        place &= place - 1
    return count


@kernel
def times_of_rows(N: int, ends: Integers) -> Integers:
    """Times for edges that are listed in order of birth. A newcomer's run of rows has one time.

    The run goes on while a row joins the newcomer to a vertex that exists, or has the newcomer on
    the same side as before, as when it cites something that nobody has cited yet.
    """
    times = np.empty(len(ends), np.int64)
    exists = np.zeros(N, np.bool_)
    time = side = 0
    newcomer = -1
    for row in range(len(ends)):
        here, there = ends[row, side], ends[row, 1 - side]
        if not (here == newcomer or (there == newcomer and exists[here])):
            time += 1
            side = 1 if exists[ends[row, 0]] else 0
            newcomer = -1 if exists[ends[row, side]] else ends[row, side]
        exists[here] = exists[there] = True
        times[row] = time
    return times
