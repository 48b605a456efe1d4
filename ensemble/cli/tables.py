"""The tables that only the command line prints."""

import math
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ensemble.commands.status import read_status
from ensemble.dataset.estimates import Estimates, estimate_record
from ensemble.observables.axes import POINT
from ensemble.observables.variables import BASIC, Variable
from ensemble.output.display import MOST_ROWS, Table
from ensemble.statistics.few_groups import FEW_GROUPS
from ensemble.store.ledger import Ledger

_ALWAYS = {"k_max": "k_max", "clustering": "mean_clustering", "assortativity": "assortativity"}
# At most so many variables, with so many letters in all, let a table fit a terminal.
_COLUMNS = 3
_WIDTH = 60


def print_table(
    headings: list[str], rows: Sequence[Sequence[str]], of: int = 0, left: int = 1
) -> None:
    """Print rows, which may be the first of `of`. The first `left` columns hold text."""
    print(Table(headings, rows, of, left))


def _with_error(value: float, error: float) -> str:
    """To the error's second digit."""
    if not error > 1e-9 * abs(value):
        return "" if math.isnan(value) else f"{value:.4g}"
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{decimals}f}({error * 10**decimals:.0f})"


def _cell(found: Estimates, name: str) -> str:
    return _with_error(found[name][0], found[f"{name}_err"][0]) if name in found else ""


def _further_variables(variables: Mapping[str, Variable], points: Sequence[Estimates]) -> list[str]:
    """Those of the observables that have a value, after the mean degree if it scatters."""
    observed = [name for name, variable in variables.items() if variable.part != BASIC]
    scatters = any(np.any(found.get("mean_degree_err", 0) > 0) for found in points)
    names = dict.fromkeys(["mean_degree", *observed] if scatters else observed)
    return [name for name in names if any(_cell(found, name) for found in points)]


def print_summary(store: Path) -> None:
    """The closing tables of a run or a merge."""
    status = read_status(store, ask_slurm=False)
    ledger = Ledger(store)
    variables = {name: v for name, v in ledger.manifest.variables.items() if v.axis == POINT}
    points = {
        ledger.manifest.label(entry.point): estimate_record(packed.unpack(), variables)
        for entry in status.points[:MOST_ROWS]
        if (packed := ledger.record(entry.point)) and BASIC in packed.header.parts
    }
    rows = [
        [label, f"{found['realizations'][0]:,}", *(_cell(found, name) for name in _ALWAYS.values())]
        for label, found in points.items()
    ]
    print_table(["point", "realizations", *_ALWAYS], rows, len(status.points))
    further = _further_variables(variables, list(points.values()))
    count = max(1, _WIDTH // max([_WIDTH // _COLUMNS, *map(len, further)]))
    for first in range(0, len(further), count):
        names = further[first : first + count]
        rows = [
            [label, *(_cell(found, name) or "-" for name in names)]
            for label, found in points.items()
        ]
        print()
        print_table(["point", *names], rows, len(status.points))
    if any(1 < found["realizations"][0] < FEW_GROUPS for found in points.values()):
        print(f"\nWith under {FEW_GROUPS} realizations, errors are rough and miss more often.")
    if capped := status.capped_points():
        print(f"\n{capped}")
    print(f"\n{status.headline()}")
    name = shlex.quote(str(store))
    print(f"Draw it:  ensemble plot {name}\nOpen it:  ensemble.open({str(store)!r}) in Python")
    if any(point.priors for point in ledger.manifest.listed):
        print(f"Use it:   ensemble infer NETWORK {name}")
    if ledger.manifest.snapshots:
        print(f"Its past: ensemble.snapshots({str(store)!r})")
    print("For smaller errors, raise realizations and run again: only what is new is computed.")
