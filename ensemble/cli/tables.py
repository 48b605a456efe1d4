"""The tables that only the command line prints."""

import math
import shlex
from collections.abc import Sequence
from pathlib import Path

from ensemble.observables.variables import VARIABLES
from ensemble.runner.display import MOST_ROWS, Table
from ensemble.runner.status import read_status
from ensemble.statistics.estimates import estimate
from ensemble.store.ledger import Ledger

_SUMMARIZED = ("k_max", "mean_clustering", "assortativity")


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


def print_summary(store: Path) -> None:
    """The closing table of a run or a merge."""
    status, ledger = read_status(store, ask_slurm=False), Ledger(store)
    variables, rows = {name: VARIABLES[name] for name in _SUMMARIZED}, []
    for entry in status.points[:MOST_ROWS]:
        if packed := ledger.record(entry.point):
            found = estimate(packed.unpack().sums, variables)
            means = [_with_error(found[name][0], found[f"{name}_err"][0]) for name in variables]
            rows.append(
                [ledger.manifest.label(entry.point), f"{found['realizations'][0]:,}", *means]
            )
    print_table(
        ["point", "realizations", "k_max", "clustering", "assortativity"], rows, len(status.points)
    )
    if capped := status.capped_points():
        print(f"\n{capped}")
    print(f"\n{status.headline()}")
    name = shlex.quote(str(store))
    print(f"Draw it:  ensemble plot {name}\nOpen it:  ensemble.open({str(store)!r}) in Python")
    print("For smaller errors, raise realizations and run again: only what is new is computed.")
