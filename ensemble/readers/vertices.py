"""What is known of the vertices beside their edges: attributes, and the sides that they lie on."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import chain
from numbers import Integral, Real
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ensemble.errors import brief, counted
from ensemble.network.attributes import Values
from ensemble.readers.cells import GAP
from ensemble.readers.edges import Edges
from ensemble.readers.labels import spelling_of
from ensemble.readers.request import Request, shown
from ensemble.readers.tables import Sheet, read_sheet, typed

TABLE_NAME = "node|vertex|vertices"
SIDES = ("bipartite", "type")  # The attributes by which networkx and igraph mark the sides.
_NO_LABEL = re.compile(rf"{GAP.pattern}|(Grand )?(Total|TOTAL):?")
_TRUTH = {"true": 1.0, "false": 0.0, "": np.nan}
_Item = TypeVar("_Item", bound=np.generic)


def values_of(given: Iterable[object]) -> Values:
    """An attribute as floats with NaN in its gaps, or as text with "". Other objects are kept."""
    values = np.fromiter(given, object)
    is_gap = pd.isna(values)
    present = values[~is_gap]
    kinds = set(map(type, present))
    if all(issubclass(kind, Real | np.bool_) for kind in kinds):
        large = present[np.abs(present) > 2**53]  # Floats would round a long identifier.
        if not any(isinstance(value, Integral) for value in large):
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
    marks: list[tuple[str, Values]] = [("", edges.sides)] if edges.sides is not None else []
    marks += [(name, edges.attributes[name]) for name in SIDES if name in edges.attributes]
    source, target = edges.ends.T
    for name, values in marks:
        if pd.api.types.infer_dtype(values) not in ("boolean", "floating", "string"):
            continue
        codes, distinct = pd.factorize(values, sort=True)
        if len(distinct) != 2 or codes.min() < 0 or any(value == "" for value in distinct):
            continue
        within = int(((codes[source] == codes[target]) & (source != target)).sum())
        if not within:
            return replace(edges, sides=codes == 1)
        if name != "type":  # This word has many other uses.
            found = f"it is marked as bipartite, but has {counted(within, 'edge')} within a side"
            request.notice(f"{found}, so the sides are left out")
    return replace(edges, sides=None)


def with_given_table(edges: Edges, request: Request, keep_order: bool = False) -> Edges:
    """The network with the table of vertices that the user gave."""
    given = request.vertices
    if not isinstance(given, pd.DataFrame):
        request = replace(request, source=str(given))
        sheet = read_sheet(Path(given or ""), request, TABLE_NAME)
        return with_sheet(edges, sheet, request, keep_order)
    request = replace(request, source="the table of vertices")
    if not len(given) or given.columns.has_duplicates:
        raise request.error("it needs a row for each vertex, and a name of its own for each column")
    table = given.reset_index(drop=not _has_labels_as_index(given, edges, request))
    return _joined(edges, table.rename_axis("row"), request, keep_order)


def with_sheet(edges: Edges, sheet: Sheet, request: Request, keep_order: bool) -> Edges:
    """`request` has the name of the table's file, whose first column is kept as it is spelled."""
    labels = sheet.cells.iloc[:, 0]
    faulty = labels[labels.map(_NO_LABEL.fullmatch).notna() & (labels != "")]
    if len(faulty) and not request.names:
        hint = f"mend the line, or pass {request.option('names', True)} if it is a name"
        fault = f"{shown(faulty.iloc[0])} does not look like a vertex; {hint}"
        raise request.error(fault, faulty.index[0])
    names = [n for n in sheet.cells.columns[1:] if is_wanted(n, request) or not labels.name]
    table = typed(sheet._replace(cells=sheet.cells[names]), request)
    for name in table.select_dtypes(object):
        if all(word.lower() in _TRUTH for word in table[name]):
            table[name] = table[name].str.lower().map(_TRUTH)
    table.insert(0, labels.name, labels)
    return _joined(edges, table.rename_axis("line"), request, keep_order)


def _has_labels_as_index(frame: pd.DataFrame, edges: Edges, request: Request) -> bool:
    """An index of words, or with a name, holds the labels if it fits better than column 1."""
    index = frame.index
    if frame.columns.empty:
        return True
    if index.name in frame.columns or (index.name is None and index.dtype.kind in "iu"):
        return False
    own = _keys(chain.from_iterable(_own_labels(edges).values()), request).unique()
    by_index = own.isin(_keys(index, request)).sum()
    return bool(by_index > own.isin(_keys(frame.iloc[:, 0], request)).sum())


def _joined(edges: Edges, table: pd.DataFrame, request: Request, keep_order: bool) -> Edges:
    """The table's vertices come first and in its order, and then those that it lacks.

    With `keep_order`, a table that adds no vertex leaves their order as it is.
    """
    title, *names = table.columns
    keys = _checked_keys(table[title], request)
    own = _matching_labels(edges, keys, str(title), request)
    if title in ("", "Unnamed: 0") and names:
        second = _keys(table[names[0]], request)
        if own.isin(second).sum() >= own.isin(keys).sum() and not second.equals(keys):
            raise request.error(
                f"the labels may be in its first column, which has no name, or in "
                f"{brief(names[0])}; name the first column, or remove it"
            )
    lacking = own[~own.isin(keys)]
    if spelling_of(title, request.names) in lacking:
        raise request.error(f"{brief(title)} is a vertex; add a row that names the columns")
    if len(lacking):
        share = f"{len(lacking):,} of the network's {edges.N:,} vertices"
        request.notice(f"it lacks {share}, such as {shown(lacking[0])}; they get no values from it")
    labels = keys.append(lacking)
    if keep_order and len(labels) == edges.N:
        labels = own
    attributes = {name: pd.Series(values, own) for name, values in edges.attributes.items()}
    for name in names:
        if str(name) in attributes:
            request.notice(f"its column {brief(name)} replaces the network's own attribute")
        attributes[str(name)] = table[name].set_axis(keys)

    def moved(values: NDArray[_Item] | None, gap: object) -> NDArray[_Item] | None:
        if values is None:
            return None
        return pd.Series(values, own).reindex(labels, fill_value=gap).to_numpy()

    added = f"{len(labels) - edges.N:,} of them without edges"
    how = f"with {counted(len(keys), 'row')} of vertices from {request.source} ({added})"
    return replace(
        edges,
        N=len(labels),
        ends=labels.get_indexer(own).astype(np.int32)[edges.ends],
        labels=labels.to_numpy(object),
        attributes={
            name: values_of(values.astype(object).reindex(labels))
            for name, values in attributes.items()
        },
        sides=moved(edges.sides, False),  # A vertex without edges may lie on either side.
        vertex_times=moved(edges.vertex_times, -1),
        read_as=f"{edges.read_as}, {how}".removeprefix(", "),
    )


def _keys(labels: Iterable[object], request: Request) -> pd.Index:
    """Labels in one spelling, which is the same for 7, 7.0 and "7"."""
    return pd.Index([spelling_of(label, request.names) for label in labels], dtype=object)


def _checked_keys(labels: pd.Series, request: Request) -> pd.Index:
    keys = _keys(labels, request)
    unit = labels.index.name
    if len(empty := labels.index[labels.isna().to_numpy() | (keys == "")]):
        raise request.error(f"{unit} {empty[0]} has no label in the first column")
    if keys.has_duplicates:
        twice = labels[keys == keys[keys.duplicated()][0]].iloc[:2].map(str)
        places = f"{unit}s {twice.index[0]} and {twice.index[1]}"
        hint = "give each vertex one row"
        if twice.is_unique and not request.names:
            hint += f", or pass {request.option('names', True)} to keep its spellings apart"
        raise request.error(f"the label {shown(twice.iloc[1])} stands twice, in {places}; {hint}")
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
        raise request.error(
            f"its labels fit the vertices' {best[0]} and also their {best[-1]}; "
            f"call the first column {best[0]!r} or {best[-1]!r} to say which they are"
        )
    return own
