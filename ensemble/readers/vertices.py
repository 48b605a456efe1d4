"""What is known of the vertices beside their edges: attributes, and the sides that they lie on."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path

import numpy as np
import pandas as pd

from ensemble.errors import InputError, brief, counted
from ensemble.network.attributes import Values
from ensemble.readers.edges import Edges, Limit
from ensemble.readers.labels import spelling_of
from ensemble.readers.request import Request, shown
from ensemble.readers.tables import GAP, Sheet, read_sheet, typed

TABLE_NAME = "node|vertex|vertices"
SIDES = ("bipartite", "type")  # The attributes by which networkx and igraph mark the sides.
_NO_LABEL = re.compile(rf"{GAP.pattern}|(Grand )?(Total|TOTAL):?")
_TRUTH = {"true": 1.0, "false": 0.0}


def values_of(given: Iterable[object]) -> Values:
    """An attribute as floats with NaN in its gaps, or as text with "". Other objects are kept."""
    values = np.fromiter(given, object)
    is_gap = pd.isna(values)
    kinds = set(map(type, values[~is_gap]))
    if all(issubclass(kind, Real | np.bool_) for kind in kinds):
        # Floats would round a long identifier.
        if not any(isinstance(value, Integral) and abs(int(value)) > 2**53 for value in values):
            return np.where(is_gap, np.nan, values).astype(np.float64)
    elif all(issubclass(kind, str) for kind in kinds):
        values[is_gap] = ""
    return values


def is_wanted(attribute: object, request: Request) -> bool:
    wanted = request.attributes
    is_asked = wanted is None or attribute in wanted or request.vertices is not None
    return isinstance(attribute, str) and (is_asked or attribute in SIDES)


def with_sides(edges: Edges, request: Request) -> Edges:
    """The edges with their `sides`, if they are marked and every edge joins the two."""
    marks = [("", edges.sides)] if edges.sides is not None else []
    marks += [(name, edges.attributes[name]) for name in SIDES if name in edges.attributes]
    source, target = edges.ends.T
    for name, values in marks:
        if pd.api.types.infer_dtype(values) not in ("boolean", "floating", "string"):
            continue
        codes, distinct = pd.factorize(values, sort=True)
        if len(distinct) != 2 or codes.min() < 0 or any(value == "" for value in distinct):
            continue
        within = np.count_nonzero((codes[source] == codes[target]) & (source != target))
        if not within:
            return replace(edges, sides=codes == 1)
        if name != "type":  # This word has many other uses.
            found = f"it is marked as bipartite, but has {counted(within, 'edge')} within a side"
            request.notice(f"{found}, so the sides are left out")
    return replace(edges, sides=None)


def with_given_table(edges: Edges, request: Request) -> Edges:
    """The network with the table of vertices that the user gave."""
    given = request.vertices
    if isinstance(given, pd.DataFrame):
        return _with_frame(edges, given, replace(request, source="the table of vertices"))
    assert isinstance(given, str | os.PathLike)
    request = replace(request, source=str(given))
    return with_sheet(edges, read_sheet(Path(given), request, TABLE_NAME), request)


def with_sheet(edges: Edges, sheet: Sheet, request: Request) -> Edges:
    """`request` has the name of the table's file, whose first column is kept as it is spelled."""
    labels = sheet.cells.iloc[:, 0]
    rest = typed(sheet._replace(cells=sheet.cells.iloc[:, 1:]), request)
    for name in rest.select_dtypes(object):
        words = rest[name].str.lower()
        if words.isin([*_TRUTH, ""]).all():
            rest[name] = words.map(_TRUTH)
    gaps = labels[labels.map(_NO_LABEL.fullmatch).notna() & (labels != "")]
    if len(gaps) and not request.names:
        hint = f"mend the line, or pass {request.option('names', True)} if it is a name"
        fault = f"{shown(gaps.iloc[0])} does not look like a vertex; {hint}"
        raise request.error(fault, gaps.index[0])
    return _joined(edges, labels, rest, "line", request)


def _with_frame(edges: Edges, frame: pd.DataFrame, request: Request) -> Edges:
    """An index of words, or with a name, holds the labels if it fits better than column 1."""
    if not len(frame) or frame.columns.has_duplicates:
        raise request.error("it needs a row for each vertex, and a name of its own for each column")
    index = frame.index.to_series()
    rest = frame.reset_index(drop=True)
    if not len(frame.columns):
        return _joined(edges, index.reset_index(drop=True), rest, "row", request)
    if index.name is not None or index.dtype.kind not in "iu":
        own = [_keys(labels, request) for labels in _own_labels(edges).values()]
        by_index, by_column = (
            max(keys.unique().isin(one).sum() for one in own)
            for keys in (_keys(index, request), _keys(rest.iloc[:, 0], request))
        )
        if by_index > by_column:
            return _joined(edges, index.reset_index(drop=True), rest, "row", request)
    return _joined(edges, rest.iloc[:, 0], rest.iloc[:, 1:], "row", request)


def _joined(
    edges: Edges, labels: pd.Series, columns: pd.DataFrame, unit: str, request: Request
) -> Edges:
    """The table's vertices come first and in its order, and then those that it lacks."""
    keys = _checked_keys(labels, unit, request)
    own = _matching_labels(edges, keys, str(labels.name), request)
    if labels.name in ("", "Unnamed: 0") and len(columns.columns):
        second = _keys(columns.iloc[:, 0], request)
        if second.unique().isin(own).sum() >= keys.isin(own).sum() and not second.equals(keys):
            raise request.error(
                f"the labels may be in its first column, which has no name, or in "
                f"{shown(str(columns.columns[0]))}; name the first column, or remove it"
            )
    place = keys.get_indexer(own)
    lacking = np.flatnonzero(place < 0)
    if _keys([labels.name], request).isin(own[lacking]).any():
        raise request.error(f"{brief(labels.name)} is a vertex; add a row that names the columns")
    if len(lacking):
        share = f"{len(lacking):,} of the network's {edges.N:,} vertices"
        example = shown(own[lacking[0]])
        request.notice(f"it lacks {share}, such as {example}; they get none of its attributes")
    place[lacking] = len(keys) + np.arange(len(lacking))
    N = len(keys) + len(lacking)
    Limit(request).check(N, "vertices")

    def moved(values: Values, places: Iterable[int]) -> pd.Series:
        return pd.Series(values, places, dtype=object).reindex(range(N))

    attributes = {name: moved(values, place) for name, values in edges.attributes.items()}
    for name in columns:
        if str(name) in attributes:
            request.notice(f"its column {shown(str(name))} replaces the network's own attribute")
        attributes[str(name)] = moved(columns[name].to_numpy(object), range(len(keys)))
    sides = vertex_times = None
    if edges.sides is not None:  # A vertex without edges may lie on either side.
        sides = np.zeros(N, bool)
        sides[place] = edges.sides
    if edges.vertex_times is not None:
        vertex_times = np.full(N, -1)
        vertex_times[place] = edges.vertex_times
    added = f"{N - edges.N:,} of them without edges"
    how = f"{counted(len(keys), 'row')} of vertices from {request.source} ({added})"
    return replace(
        edges,
        N=N,
        ends=place.astype(np.int32)[edges.ends],
        labels=keys.append(own[lacking]).to_numpy(object),
        attributes={name: values_of(values) for name, values in attributes.items()},
        sides=sides,
        vertex_times=vertex_times,
        read_as=", ".join(filter(None, [edges.read_as, f"with {how}"])),
    )


def _keys(labels: Iterable[object], request: Request) -> pd.Index:
    """Labels in one spelling, which is the same for 7, 7.0 and "7"."""
    return pd.Index([spelling_of(label, request.names) for label in labels], dtype=object)


def _checked_keys(labels: pd.Series, unit: str, request: Request) -> pd.Index:
    keys = _keys(labels, request)
    if len(empty := labels.index[labels.isna().to_numpy() | (keys == "")]):
        raise request.error(f"{unit} {empty[0]} has no label in the first column")
    if keys.has_duplicates:
        rows = np.flatnonzero(keys == keys[keys.duplicated()][0])[:2]
        places = " and ".join(map(str, labels.index[rows]))
        first, second = (str(label) for label in labels.iloc[rows])
        hint = "give each vertex one row"
        if first != second and not request.names:
            hint += (
                f", or pass {request.option('names', True)} to keep it apart from {shown(first)}"
            )
        raise request.error(f"the label {shown(second)} stands twice, in {unit}s {places}; {hint}")
    return keys


def _own_labels(edges: Edges) -> Mapping[str, Iterable[object]]:
    """What may name the vertices. Many formats number them, and keep the names as attributes."""
    named = {name: edges.attributes[name] for name in ("name", "label") if name in edges.attributes}
    return {**named, "id": range(edges.N) if edges.labels is None else edges.labels}


def _matching_labels(edges: Edges, keys: pd.Index, title: str, request: Request) -> pd.Index:
    """Of the network's ids and names, those of which the table has the most."""
    choices = {name: _keys(labels, request) for name, labels in _own_labels(edges).items()}
    unique = {name: own for name, own in choices.items() if own.is_unique}
    if not unique:
        twice = shown(choices["id"][choices["id"].duplicated()][0])
        raise request.error(
            f"the network has two vertices {twice}, so a label cannot tell which is meant"
        )
    found = {name: int(own.isin(keys).sum()) for name, own in unique.items()}
    best = [name for name in unique if found[name] == max(found.values())]
    best = [name for name in best if name == title.lower()] or best
    own = unique[best[0]]
    if edges.N and not found[best[0]]:
        raise request.error(
            f"its first column has labels such as {shown(keys[0])}, but the network such as "
            f"{shown(own[0])}; put the column of labels first"
        )
    if any(not unique[name].equals(own) for name in best):
        raise InputError(
            f"{request.source}: its labels fit the vertices' {best[0]} and also their {best[-1]}; "
            f"call the first column {best[0]!r} or {best[-1]!r} to say which they are"
        )
    return own
