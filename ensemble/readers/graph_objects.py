"""Networks that list their vertices: graphs with attributes on their edges, and matrices.

They come from objects in memory and from files alike.
"""

import re
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from ensemble.arrays import Floats
from ensemble.readers.columns import TIME, matching
from ensemble.readers.edges import MAX_EDGES, Edges
from ensemble.readers.request import Request, shown
from ensemble.readers.times import joined, ranks
from ensemble.readers.weights import bad_weight


class EdgeAttributes(NamedTuple):
    """The attributes of a graph's edges.

    `values(name)` has the edges' numbers as its index. An edge that lacks the attribute is missing
    there, and one whose value changes over time is there several times.
    """

    names: Collection[str]
    values: Callable[[str], pd.Series]
    describe: Callable[[int], object]  # Names an edge in a message.
    born: str | None = None  # The attribute in which the format itself says when an edge starts.

    def find(self, wanted: str, request: Request) -> str | None:
        """The attribute of this name, or else the one that differs from it in letter case."""
        if wanted in self.names:
            return wanted
        alike = [name for name in self.names if name.casefold() == wanted.casefold()]
        if len(alike) > 1:
            raise request.error(f"edges have {alike[0]!r} and {alike[1]!r}; name the one to use")
        return alike[0] if alike else None

    def column(self, wanted: object, count: int, hint: str, request: Request) -> pd.Series:
        """The values of an attribute that each of the `count` edges must have."""
        name = self.find(str(wanted), request)
        values = pd.Series(dtype=object) if name is None else self.values(name)
        if len(lacking := np.flatnonzero(~np.isin(np.arange(count), values.index))):
            known = ", ".join(map(shown, list(self.names)[:8]))
            others = f" (edges have {known})" if known else ""
            edge = self.describe(int(lacking[0]))
            raise request.error(f"the edge {edge} has no attribute {wanted!r}{others}; {hint}")
        return values

    def weights(self, count: int, request: Request) -> pd.Series | None:
        """The values that `request` asks for as weights."""
        wanted = request.weight if isinstance(request.weight, str) else "weight"
        if request.weight is False or not (request.weight or self.find(wanted, request)):
            return None
        return self.column(wanted, count, f"give every edge one{request.or_unweighted}", request)


def refuse_columns(request: Request, named_weight: bool = False) -> None:
    """Refuse the options that choose a column, for a network that is no table.

    With `named_weight`, a weight by name and a time are refused too, as for edges that have no
    attributes.
    """
    if request.columns is not None:
        raise request.error("it has no columns to choose from; leave `columns` out")
    is_named = isinstance(request.weight, str) and not named_weight
    if not (isinstance(request.weight, bool | None) or is_named):
        hint = f"leave `weight` out, or pass {request.option('weight', False)}"
        raise request.error(f"it has no column {request.weight!r}; {hint}")
    if named_weight and request.time is not False:
        raise _no_times(request)


def _no_times(request: Request) -> Exception:
    hint = f"; pass {request.option('time', False)} to go by the order in which it was built"
    return request.error(f"its edges have no times{hint * request.has_row_order}")


def with_times(
    edges: Edges, attributes: EdgeAttributes, request: Request, births: pd.Series | None = None
) -> Edges:
    """`edges` with the times that are asked for. `births` has those of some or all vertices.

    An edge with several times is born at the first. Where only vertices have times, it is born
    with the younger of its ends.
    """
    names = _time_attributes(attributes, request, births is not None and len(births) == edges.N)
    is_own = names in ([], [attributes.born])
    if (attributes.born or births is not None) and (names is None or not is_own):
        other = "its own times" if request.time is not False else "its times"
        request.notice(f"{other} are left out: every edge that it ever has is taken")
    if names is None:
        return edges
    count = len(edges.ends)
    columns = [attributes.column(name, count, "every edge needs a time", request) for name in names]
    if births is None or not is_own:
        births = pd.Series(dtype=object)
    if len(columns) > 1:
        columns = [column.groupby(level=0).first() for column in columns]
    values = joined(columns) if columns else pd.Series(dtype=object)
    lines = None if edges.lines is None or len(births) else edges.lines[values.index]
    found, timeline = ranks(pd.concat([values, births]) if len(births) else values, request, lines)
    vertex_times = np.full(edges.N, -1)
    vertex_times[births.index] = found[len(values) :]
    if columns:
        times = pd.Series(found[: len(values)], values.index).groupby(level=0).min().to_numpy()
    else:
        times = vertex_times[edges.ends].max(axis=1)
    known = vertex_times if len(births) else None
    return replace(edges, times=times, vertex_times=known, timeline=timeline)


def _time_attributes(
    attributes: EdgeAttributes, request: Request, has_births: bool
) -> list[str] | None:
    """The attributes that make an edge's time. With none at all, it has that of its ends."""
    if request.time is False:
        return None
    if request.time is not True:
        return [attributes.find(str(name), request) or str(name) for name in request.time_columns]
    names = list(attributes.names)
    named = [names[i] for i in matching(names, TIME)]
    if len(named) == 1:
        return named
    if attributes.born is not None:
        return [attributes.born]
    if has_births:
        return []
    if not (others := [name for name in names if name.casefold() != "weight"]):
        raise _no_times(request)
    known = ", ".join(map(shown, (named or others)[:8]))
    raise request.error(
        f"no one attribute is named as the time, among {known}.\n{request.ask_time}"
    )


def checked_weights(values: pd.Series, request: Request) -> Floats:
    numbers = pd.to_numeric(values, errors="coerce")
    if values.dtype.kind in "mM" or numbers.dtype.kind == "c":
        raise request.error(bad_weight(str(values.iloc[0]), request))
    weights = numbers.to_numpy(np.float64, na_value=np.nan, copy=True)
    if len(bad := np.flatnonzero(~(np.isfinite(weights) & (weights > 0)))):
        raise request.error(bad_weight(str(values.iloc[bad[0]])[:60], request))
    return weights


def matrix_edges(matrix: sparse.sparray | Floats, request: Request) -> Edges:
    """The edges of an adjacency matrix, in which entry (u, v) stands for u → v."""
    refuse_columns(request, named_weight=True)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise request.error(
            f"an adjacency matrix is square, but this has shape {matrix.shape}. If its rows and "
            "columns are two sides, give networkx.bipartite.from_biadjacency_matrix(matrix)"
        )
    if matrix.shape[0] > 2 * MAX_EDGES or matrix.size > 2 * MAX_EDGES:
        raise request.error(f"the limit is {2 * MAX_EDGES:,} rows and as many entries")
    rows = sparse.csr_array(matrix, copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    if np.isnan(rows.data).any():
        raise _has_nan(request)
    # A symmetric matrix holds each edge twice by its nature: those are not repeats.
    is_symmetric = (rows != rows.T).nnz == 0
    entries = sparse.triu(rows) if is_symmetric and not request.directed else rows.tocoo()
    ends = np.column_stack(entries.coords).astype(np.int32)
    # One triangle is also a way to store an undirected graph.
    is_triangle = (ends[:, 0] >= ends[:, 1]).all() or (ends[:, 0] <= ends[:, 1]).all()
    edges = Edges(rows.shape[0], ends, is_bare=bool(is_symmetric or is_triangle))
    if request.weight is False or (request.weight is None and (entries.data == 1).all()):
        return edges
    return replace(edges, weights=checked_weights(pd.Series(entries.data), request))


def _has_nan(request: Request) -> Exception:
    return request.error("some of its entries are NaN; put 0 where there is no edge")


def table_matrix_edges(frame: pd.DataFrame, request: Request) -> Edges | None:
    """The edges of the matrix in a table, if it plainly is one."""
    if (found := adjacency_matrix(frame, request)) is None:
        return None
    matrix, labels = found
    # A pivoted table has NaN for no edge, and then no zeros. Any other NaN is a fault.
    entries = matrix[~np.eye(len(matrix), dtype=bool)]
    if np.isnan(entries).all() or (np.isnan(entries).any() and (entries == 0).any()):
        raise _has_nan(request)
    return replace(matrix_edges(np.where(np.isnan(matrix), 0, matrix), request), labels=labels)


def adjacency_matrix(
    frame: pd.DataFrame, request: Request
) -> tuple[Floats, NDArray[np.object_]] | None:
    """The matrix in a table and its labels, if the labels or else the entries show it to be one."""
    if request.columns or request.time or not isinstance(request.weight, bool | None):
        return None
    has_label_column = frame.shape[1] == len(frame) + 1 and isinstance(frame.columns[-1], str)
    if has_label_column:
        frame = frame.iloc[:, 1:].set_axis(frame.iloc[:, 0])
    if len(frame) < 2 or frame.shape[1] != len(frame):
        return None
    try:
        cells = frame.to_numpy(object, na_value=np.nan, copy=True)
        values = np.where(cells == "", 0, cells).astype(np.float64)
    except (TypeError, ValueError):
        return None
    labels = frame.index.to_numpy(object)
    rows = pd.Index(map(str, frame.index))
    columns = pd.Index(map(str, frame.columns))
    # The numbers that pandas gives to rows and columns by default are no labels.
    is_numbered = any(axis.equals(pd.RangeIndex(len(frame))) for axis in frame.axes)
    is_labelled = has_label_column or not is_numbered
    if is_labelled and columns.is_unique and sorted(rows) == sorted(columns):
        return values[:, columns.get_indexer(rows)], labels
    is_by_r = all(re.fullmatch(f"[VX]{i}", name) for i, name in enumerate(columns, 1))
    entries = np.where(np.isnan(values), 0, values)
    if (has_label_column and not is_by_r) or len(frame) < 3 or entries.diagonal().any():
        return None
    is_plain = len(frame) > 4 or (entries == entries.T).all() or np.isin(entries, (0, 1)).all()
    return (values, labels) if is_plain else None
