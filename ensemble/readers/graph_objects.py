"""Networks that list their vertices: graphs with attributes on their edges, and matrices.

They come from objects in memory and from files alike.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from ensemble.arrays import Floats
from ensemble.readers.columns import TIME, matching
from ensemble.readers.edges import MAX_EDGES, Edges
from ensemble.readers.request import Request, shown
from ensemble.readers.times import ranks
from ensemble.readers.weights import bad_weight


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
        hint = f"pass {request.option('time', False)} to go by the order in which it was built"
        raise request.error(f"its edges have no times; {hint}")


def with_attributes(
    edges: Edges,
    known: Collection[str],
    values_of: Callable[[str], list[Any]],
    name_of: Callable[[int], Any],
    request: Request,
) -> Edges:
    """`edges` with the weights and times that are asked for, from the `known` attributes.

    `values_of(attribute)` has a value or None for each edge, and `name_of(i)` names edge i.
    """
    refuse_columns(request)

    def column(attribute: Any, hint: str) -> pd.Series:
        values = values_of(attribute) if attribute in known else [None] * len(edges.ends)
        for row, value in enumerate(values):
            if value is None:
                others = f" (edges have {', '.join(map(shown, list(known)[:8]))})" if known else ""
                message = f"the edge {name_of(row)} has no attribute {attribute!r}{others}"
                raise request.error(f"{message}; {hint}")
        return pd.Series(values, dtype=object)

    weight = request.weight if isinstance(request.weight, str) else "weight"
    if request.weight or (request.weight is None and weight in known):
        hint = f"give every edge one, or pass {request.option('weight', False)}"
        edges = replace(edges, weights=checked_weights(column(weight, hint), request))
    if request.time is not False:
        named = [list(known)[i] for i in matching(list(known), TIME)]
        if request.time is True and len(named) != 1:
            raise request.error(f"no one attribute is named as the time.\n{request.ask_time}")
        time = named[0] if request.time is True else request.time
        edges = replace(edges, times=ranks(column(time, "every edge needs a time"), request))
    return edges


def checked_weights(values: pd.Series, request: Request) -> Floats:
    numbers = pd.to_numeric(values, errors="coerce")
    if values.dtype.kind in "mM" or numbers.dtype.kind == "c":
        raise request.error(bad_weight(str(values.iloc[0]), request))
    weights = numbers.to_numpy(np.float64, na_value=np.nan, copy=True)
    if len(bad := np.flatnonzero(~(np.isfinite(weights) & (weights > 0)))):
        raise request.error(bad_weight(str(values.iloc[bad[0]])[:60], request))
    return weights


def matrix_edges(matrix: Any, request: Request) -> Edges:
    """The edges of an adjacency matrix, in which entry (u, v) stands for u → v."""
    refuse_columns(request, named_weight=True)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise request.error(f"an adjacency matrix is square, but this has shape {matrix.shape}")
    if matrix.shape[0] > 2 * MAX_EDGES or matrix.size > 2 * MAX_EDGES:
        raise request.error(f"the limit is {2 * MAX_EDGES:,} rows and as many entries")
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    # A symmetric matrix holds each edge twice by its nature: those are not repeats.
    one_triangle = not request.directed and (matrix != matrix.T).nnz == 0
    entries = sparse.triu(matrix) if one_triangle else matrix.tocoo()
    ends = np.column_stack(entries.coords).astype(np.int32)
    if request.weight is False or (request.weight is None and (entries.data == 1).all()):
        return Edges(matrix.shape[0], ends)
    return Edges(matrix.shape[0], ends, checked_weights(pd.Series(entries.data), request))


def adjacency_matrix(frame: pd.DataFrame, request: Request) -> NDArray[np.float64] | None:
    """The matrix in a table, if it plainly is one: by its labels, or else by its entries."""
    if request.columns or request.time or not isinstance(request.weight, bool | None):
        return None
    has_label_column = frame.shape[1] == len(frame) + 1 and isinstance(frame.columns[-1], str)
    if has_label_column:
        frame = frame.iloc[:, 1:].set_axis(frame.iloc[:, 0])
    if len(frame) < 2 or frame.shape[1] != len(frame):
        return None
    try:
        cells = frame.to_numpy(object, na_value=0)
        values = np.where(cells == "", 0, cells).astype(np.float64)
    except (TypeError, ValueError):
        return None
    rows, columns = pd.Index(map(str, frame.index)), pd.Index(map(str, frame.columns))
    # The numbers that pandas gives to rows and columns by default are no labels.
    is_numbered = any(axis.equals(pd.RangeIndex(len(frame))) for axis in frame.axes)
    is_labelled = has_label_column or not is_numbered
    if is_labelled and columns.is_unique and sorted(rows) == sorted(columns):
        return values[:, columns.get_indexer(rows)]
    if has_label_column or len(frame) < 3 or values.diagonal().any():
        return None
    is_plain = len(frame) > 4 or (values == values.T).all() or np.isin(values, (0, 1)).all()
    return values if is_plain else None
