"""What the commands print."""

import math
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table

from ensemble.errors import format_bytes, format_duration
from ensemble.observables.variables import VARIABLES
from ensemble.runner.status import Status, read_status
from ensemble.statistics.estimates import estimate
from ensemble.store.ledger import Ledger
from ensemble.store.manifest import Manifest

if TYPE_CHECKING:
    from ensemble.runner.plan import Plan

_MOST_ROWS = 30
_SUMMARIZED = ("k_max", "mean_clustering", "assortativity")


def print_table(
    headings: list[str], rows: Sequence[Sequence[str]], of: int = 0, left: int = 1
) -> None:
    """Print rows, which may be the first of `of`. The first `left` columns hold text."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for number, heading in enumerate(headings):
        table.add_column(heading, justify="left" if number < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*row)
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 130
    console.print(table)
    if of > len(rows):
        print(f"... and {of - len(rows):,} more")


def _with_error(value: float, error: float) -> str:
    """To the error's second digit."""
    if not error > 1e-9 * abs(value):
        return "" if math.isnan(value) else f"{value:.4g}"
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{decimals}f}({error * 10**decimals:.0f})"


def print_summary(store: Path) -> None:
    """The closing table of a run or a merge."""
    status, ledger = read_status(store, ask_slurm=False), Ledger(store)
    variables, rows = {name: VARIABLES[name] for name in _SUMMARIZED}, []
    for entry in status.points[:_MOST_ROWS]:
        if packed := ledger.record(entry.point):
            found = estimate(packed.unpack().sums, variables)
            means = [_with_error(found[name][0], found[f"{name}_err"][0]) for name in variables]
            rows.append(
                [ledger.manifest.label(entry.point), f"{found['realizations'][0]:,}", *means]
            )
    print_table(
        ["point", "realizations", "k_max", "clustering", "assortativity"], rows, len(status.points)
    )
    _print_capped(status, ledger.manifest)
    print(f"\n{_headline(store, status)}")
    name = shlex.quote(str(store))
    print(f"Draw it:  ensemble plot {name}\nOpen it:  ensemble.open({str(store)!r}) in Python")
    print("For smaller errors, raise realizations and run again: only what is new is computed.")


def print_status(store: Path, status: Status) -> None:
    manifest = Ledger(store).manifest
    print(_headline(store, status))
    for text in (status.error, status.note, status.logs and f"Logs: {status.logs}"):
        if text:
            print(text)
    print()
    unfinished_first = sorted(status.points, key=lambda p: (p.done == p.total, not p.done))
    rows = [
        (manifest.label(p.point), f"{p.done:,}", f"{p.total:,}", format_duration(p.core_seconds))
        for p in unfinished_first[:_MOST_ROWS]
    ]
    print_table(["point", "done", "total", "core time"], rows, len(status.points))
    _print_capped(status, manifest)
    if status.jobs:
        print()
        living_first = sorted(status.jobs, key=lambda job: job.state not in ("RUNNING", "PENDING"))
        jobs = [(j.id, j.role, j.state, j.reason or "") for j in living_first[:_MOST_ROWS]]
        print_table(["job", "role", "state", "waits for"], jobs, len(status.jobs), left=4)


def _headline(store: Path, status: Status) -> str:
    left = f", about {format_duration(status.seconds_left)} left" if status.seconds_left else ""
    return (
        f"{store}: {status.state}, {status.done:,} of {status.total:,} realizations{left} "
        f"(seed {status.seed}, {format_duration(3600 * status.core_hours)} of core time)"
    )


def _print_capped(status: Status, manifest: Manifest) -> None:
    capped = [entry.point for entry in status.points if entry.capped]
    if capped and (until := manifest.until):
        print(
            f"\nThese reached the cap of {until.max_realizations:,} realizations before the "
            f"relative error of {until.variable} fell below {until.relative_error:g}:"
        )
        print("\n".join(f"  {manifest.label(point)}" for point in capped))


def print_plan(plan: "Plan") -> None:
    if not plan.missing:
        print("Nothing is left to do: the store holds all of the sweep.")
        return
    costs = {point: count * plan.seconds_each[point] for point, count in plan.missing.items()}
    rows = [
        (
            plan.sweep.label(point),
            f"{plan.missing[point]:,}",
            format_duration(plan.seconds_each[point]),
            format_duration(costs[point]),
            format_bytes(plan.memory_each[point]),
        )
        for point in sorted(costs, key=costs.__getitem__, reverse=True)[:_MOST_ROWS]
    ]
    print_table(["point", "to do", "each", "core time", "memory each"], rows, len(costs))
    least, most = map(format_bytes, plan.worker_memory)
    print(f"\nTo do:  {sum(plan.missing.values()):,} realizations at {len(costs):,} points")
    print(f"Cost:   {plan.core_seconds / 3600:.3g} core-hours, timed on this machine")
    if plan.most_seconds:
        print(f"        up to {plan.most_seconds / 3600:.3g} if [until] takes them to its cap")
    print(f"Time:   about {format_duration(plan.wall_seconds)} on {plan.where}")
    print(f"Memory: a worker needs {least}, and {most} to keep {plan.threads} threads busy")
    if plan.obstacle:
        print(f"It would be refused: {plan.obstacle}")
