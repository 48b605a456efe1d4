"""GML, as igraph, networkx, graph-tool, Gephi, Cytoscape and yEd write it.

networkx's reader refuses much of that: repeated edges, text beyond ASCII, and keys such as _pos.
"""

import html
import re
from collections.abc import Iterator

from ensemble.readers.edges import Edges
from ensemble.readers.formats.listing import Listing, number_or_text
from ensemble.readers.request import Request, shown
from ensemble.readers.text import LEGACY
from ensemble.readers.unpacking import Text

_ENTRY = re.compile(
    r"""\s*+ (?: \#.*                                      # a comment
        | (\])                                            # the end of a list
        | ([^\s\[\]"]++) \s*+                             # a key, and then
          (?: (\[)                                        # the start of its list,
            | "( (?>(?:[^"\\] | \\"(?![ \t]*[\n\]]) | \\)*) )"  # a string
            | ([^\s\[\]"]++) )                            # or a number
        | (\S) )                                          # a fault
    """,
    re.VERBOSE,
)


class _String(str):
    """A value that stands in quotes, and so is text even if it has only digits."""


def read_gml(text: Text, request: Request) -> Edges:
    listing = Listing(request, names_weights=True)
    directed = False
    graphs = 0
    edges = []
    for line, path, values in _lists(text.whole().decode(errors=LEGACY).rstrip(), request):
        if path == ["graph"]:
            directed = values.get("directed", "0").lower() in ("1", "true")
            graphs += 1
        elif path == ["graph", "node"]:
            name = _required(values, "id", line, request)
            if name in listing.vertices:
                raise request.error(f"two nodes have the id {shown(name)}; give each its own", line)
            vertex = listing.add_vertex(name)
            for key, value in values.items():
                is_text = isinstance(value, _String)
                listing.describe(vertex, key, _text(value) if is_text else number_or_text(value))
        elif path == ["graph", "edge"]:
            edges.append((line, values))
    if graphs != 1:
        raise request.error(f"it holds {graphs} graphs; save one per file")
    for line, values in edges:
        source, target = (_required(values, end, line, request) for end in ("source", "target"))
        # Gephi says of each edge whether it is directed.
        listing.add_edge(source, target, line, values.pop("directed", str(int(directed))) == "1")
        for key, value in values.items():
            listing.set(key, value)
    return listing.edges("GML")


def _text(string: str) -> str:
    return re.sub(r"&#?\w+;", lambda entity: html.unescape(entity[0]), string.replace('\\"', '"'))


def _required(values: dict[str, str], key: str, line: int, request: Request) -> str:
    if key not in values:
        raise request.error(f"this node or edge has no {key}", line)
    return values.pop(key)


def _lists(content: str, request: Request) -> Iterator[tuple[int, list[str], dict[str, str]]]:
    """Each of the outer lists as it closes: its line, the keys that lead to it, and its values."""
    path: list[str] = []
    opened: list[tuple[int, dict[str, str]]] = [(1, {})]
    line = 1
    position = 0
    for entry in _ENTRY.finditer(content):
        closing, key, opening, string, number, fault = entry.groups()
        if key and not opening:
            is_own = key.lower() in ("id", "label", "source", "target", "directed")
            opened[-1][1][key.lower() if is_own else key] = number or _String(string)
            continue
        line += content.count("\n", position, entry.end())
        position = entry.end()
        if opening:
            path.append(key.lower())
            opened.append((line, {}))
        elif closing and path:
            start, values = opened.pop()
            if len(path) <= 2:
                yield start, path, values
            path.pop()
        elif closing or fault:
            raise request.error(f"{shown(closing or fault)} is out of place in GML", line)
    if path:
        raise request.error("this list is never closed; is the file cut short?", opened[-1][0])
