"""Reading format 1, as if it had been written in the present format.

It had no parts: a user's observables were the last columns of the one table along k, and had the
point's realizations. It had no mean degree, which follows from the point. A store keeps its files
of this format until a run adds to their points.
"""

from typing import Any

import numpy as np

from ensemble.observables.axes import DEGREE
from ensemble.observables.sums import FRACTION_BITS, GROUPS, Sums, Table
from ensemble.observables.variables import BASIC, Variable
from ensemble.point import Point, Ranges

Json = dict[str, Any]


def manifest(table: Json) -> Json:
    observables = {}
    for name, entry in table["observables"].items():
        variable = Variable(name, DEGREE, entry["long_name"], over=f"{name}/count", part=name)
        observables[name] = {**entry, "variables": [variable.to_json()]}
    return {**table, "observables": observables, "observed": list(observables)}


def _columns(table: Json) -> dict[str, dict[str, tuple[str, ...]]]:
    """The columns of each part, by axis."""
    old = {axis: tuple(layout["columns"]) for axis, layout in table["layout"].items()}
    own = [name.removesuffix("/count") for name in old["k"] if name.endswith("/count")]
    along_k = old["k"][: len(old["k"]) - 2 * len(own)]
    basic = {**old, "k": along_k, "point": (*old["point"], "mean_degree")}
    return {BASIC: basic, **{name: {"k": (f"{name}/count", name)} for name in own}}


def header(table: Json) -> Json:
    parts = {}
    for name, columns in _columns(table).items():
        layout = {a: {**table["layout"][a], "columns": list(columns[a])} for a in columns}
        parts[name] = {"ranges": table["ranges"], "layout": layout, "size": 0}
    return {**table, "parts": parts, "has_k_0": False, "used_rng": True}


def sums(table: Json, data: bytes) -> dict[str, Sums]:
    old = Sums.unpack(table["layout"], data)
    parts = {}
    first = 0
    for name, columns in _columns(table).items():
        tables = {"k": old.tables["k"][:, :, first : first + len(columns["k"])]}
        first += len(columns["k"])
        if name == BASIC:
            point = np.concatenate([old.tables["point"], _mean_degrees(table)], axis=2)
            tables |= {"s": old.tables["s"], "point": point}
        parts[name] = Sums(columns, tables)
    return parts


def _mean_degrees(table: Json) -> Table:
    """The column that the kernels would have filled."""
    model, m, parameter, N = table["point"]
    each = int(2 * Point(model, m, (parameter,), N).edges / N * 2**FRACTION_BITS)
    done = Ranges(table["ranges"])
    totals = [each * len(done.strided(group, GROUPS)) for group in range(GROUPS)]
    return np.array([[[[total % 2**64, total >> 64]]] for total in totals], np.uint64)
