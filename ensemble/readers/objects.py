"""The edges of a network that is held in memory: a graph, a sparse matrix, an array or a table."""

import sys
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from ensemble.errors import InputError
from ensemble.readers.columns import Table, choose
from ensemble.readers.edges import MAX_EDGES, Edges, numbered
from ensemble.readers.request import Request
from ensemble.readers.weights import bad_weight


def edges_of(network: Any, request: Request) -> Edges:
    # Whoever holds such a graph has imported its library, which we do not depend on.
    networkx, igraph = sys.modules.get("networkx"), sys.modules.get("igraph")
    if networkx and isinstance(network, networkx.Graph):
        request.source = "the graph"
        return _of_networkx(network, request)
    if igraph and isinstance(network, igraph.Graph):
        request.source = "the graph"
        return _of_igraph(network, request)
    if sparse.issparse(network):
        request.source = "the matrix"
        return _of_matrix(network, request)
    if isinstance(network, pd.DataFrame):
        request.source = "the table"
        return _of_table(network, request)
    if isinstance(network, np.ndarray | list | tuple):
        request.source = "the array"
        if (pairs := _integer_pairs(network, request)) is not None:
            return Edges(*numbered(pairs, request))
        return _of_table(_as_table(network, request), request)
    raise InputError(
        f"cannot measure a {type(network).__name__}; give a path, a grown network, a networkx "
        "or igraph graph, a scipy sparse matrix, or an array, list or DataFrame of edges"
    )


def _of_networkx(graph: Any, request: Request) -> Edges:
    refuse_columns(request)
    number = {node: i for i, node in enumerate(graph)}
    listed = list(graph.edges(data=_weight_attribute(request)))
    ends = np.array([number[node] for edge in listed for node in edge[:2]], np.int32)
    weights = _attribute_weights([weight for _, _, weight in listed], listed, request)
    return Edges(len(number), ends.reshape(-1, 2), weights, graph.is_directed())


def _of_igraph(graph: Any, request: Request) -> Edges:
    refuse_columns(request)
    listed, key = graph.get_edgelist(), _weight_attribute(request)
    ends = np.fromiter(chain.from_iterable(listed), np.int32, 2 * len(listed))
    values = graph.es[key] if key in graph.edge_attributes() else [None] * len(listed)
    weights = _attribute_weights(values, listed, request)
    return Edges(graph.vcount(), ends.reshape(-1, 2), weights, graph.is_directed())


def _weight_attribute(request: Request) -> str:
    return request.weight if isinstance(request.weight, str) else "weight"


def _attribute_weights(
    values: list[Any], edges: list[tuple[Any, ...]], request: Request
) -> NDArray[np.float64] | None:
    """The weights of a graph whose edges have these values, or None, as their attribute."""
    lacking = [value is None for value in values]
    if request.weight is False or (request.weight is None and all(lacking)):
        return None
    if any(lacking):
        edge, key = edges[lacking.index(True)][:2], _weight_attribute(request)
        hint = f"give every edge one, or pass {request.option('weight', False)}"
        raise request.error(f"the edge {edge} has no attribute {key!r}; {hint}")
    return _checked(pd.Series(values, dtype=object), request)


def _integer_pairs(edges: Any, request: Request) -> NDArray[np.integer] | None:
    """Plain pairs of integers as an array. They need none of the slow checks of a table."""
    if request.columns is not None or request.weight not in (None, False):
        return None
    try:
        pairs = np.asarray(edges)
    except ValueError:  # Rows of unequal length.
        return None
    return pairs if pairs.dtype.kind in "iu" and pairs.shape[1:] == (2,) and len(pairs) else None


def _of_matrix(matrix: Any, request: Request) -> Edges:
    refuse_columns(request, named_weight=True)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise request.error(f"an adjacency matrix is square, but this has shape {matrix.shape}")
    if matrix.shape[0] > 2 * MAX_EDGES or matrix.nnz > 2 * MAX_EDGES:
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
    return Edges(matrix.shape[0], ends, _checked(pd.Series(entries.data), request))


def _as_table(edges: Any, request: Request) -> pd.DataFrame:
    if isinstance(edges, np.ndarray):
        if edges.dtype.names and edges.ndim == 1:
            return pd.DataFrame(edges)
        if edges.ndim != 2:
            raise request.error(f"edges have the shape (E, 2) or (E, 3), not {edges.shape}")
    elif not all(isinstance(edge, tuple | list | np.ndarray) for edge in edges):
        raise request.error("each edge must be a pair of vertices, with or without a weight")
    elif len({len(edge) for edge in edges}) > 1:
        raise request.error("the edges differ in length; give each a weight, or none")
    table = pd.DataFrame(edges)
    rows, width = table.shape
    if rows in (2, 3) and width > 4 and request.columns is None:
        raise request.error(f"each edge is a row, but the shape is {table.shape}; transpose it")
    # Small square arrays are edges as often as not, unless they are symmetric.
    if rows == width and request.columns is None:
        values = table.to_numpy()
        if width > 3 or (width == 3 and (values == values.T).all()):
            raise request.error(
                "this may be an adjacency matrix; if so give scipy.sparse.csr_array(matrix), "
                f"and if its rows are edges pass {request.option('columns', (1, 2))}"
            )
    return table


def _of_table(frame: pd.DataFrame, request: Request) -> Edges:
    if frame.empty:
        raise request.error("there are no edges")
    names = list(frame.columns) if all(isinstance(name, str) for name in frame.columns) else None
    numeric = [pd.api.types.is_numeric_dtype(dtype) for dtype in frame.infer_objects().dtypes]
    ends, weight = choose(Table(numeric, [False] * len(numeric), names), request)
    pairs = frame.iloc[:, list(ends)]
    if (missing := pairs.isna().any(axis=1)).any():
        raise request.error(f"an end is missing in row {missing.idxmax()!r}")
    # A common type of two different ones could round large labels into one.
    labels = pairs.to_numpy(dtype=None if pairs.dtypes.nunique() == 1 else object)
    if (pairs.select_dtypes("floating") % 1 != 0).any(axis=None):
        hint = f"say which columns hold the ends, as in {request.option('columns', (1, 2))}"
        raise request.error(f"a vertex is a whole number or a name, not a fraction; {hint}")
    weights = None if weight is None else _checked(frame.iloc[:, weight], request)
    try:
        return Edges(*numbered(labels, request), weights)
    except TypeError as error:
        raise request.error(f"a vertex is a whole number or a name ({error})") from None


def _checked(values: pd.Series, request: Request) -> NDArray[np.float64]:
    numbers = pd.to_numeric(values, errors="coerce")
    if values.dtype.kind in "mM" or numbers.dtype.kind == "c":
        raise request.error(bad_weight(str(values.iloc[0]), request))
    weights = numbers.to_numpy(np.float64, na_value=np.nan, copy=True)
    if len(bad := np.flatnonzero(~(np.isfinite(weights) & (weights > 0)))):
        raise request.error(bad_weight(str(values.iloc[bad[0]]), request))
    return weights


def refuse_columns(request: Request, named_weight: bool = False) -> None:
    """For networks that are not tables. Most of them have no names for their weights either."""
    if request.columns is not None:
        raise request.error("it has no columns to choose from; leave `columns` out")
    if not isinstance(request.weight, bool | None) and (
        named_weight or not isinstance(request.weight, str)
    ):
        raise request.error(f"it has no column {request.weight!r}; pass weight=True or False")
