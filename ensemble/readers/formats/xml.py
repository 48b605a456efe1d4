"""GraphML, GEXF and Cytoscape's XGMML.

Expat parses them as a stream. It opens no other file or address unless it is given a handler that
does, and it is given none; a file that declares entities is refused.
"""

import codecs
from itertools import chain
from typing import Any
from xml.parsers import expat

from ensemble.readers.edges import Edges
from ensemble.readers.formats.listing import Listing
from ensemble.readers.request import Request, shown
from ensemble.readers.unpacking import Text

MAX_TAG_BYTES = 2**26
_FORMATS = {"graphml": "GraphML", "gexf": "GEXF", "graph": "XGMML"}  # By the outermost element.
_YES = ("directed", "true", "1")


def read_xml(text: Text, request: Request) -> Edges:
    reader = _Reader(request)
    # As text, it is read whatever encoding it declares; an editor may have saved it in another.
    chunks = text.chunks(reader.listing.limit.text_bytes)
    pieces = codecs.iterdecode(chunks, "utf-8-sig", errors="backslashreplace")
    size = 0
    try:
        for piece in chain([next(pieces).lstrip()], pieces):
            reader.parser.Parse(piece.removesuffix("\x1a"))
            size += len(piece)
            if size - reader.parser.CurrentByteIndex > MAX_TAG_BYTES:
                raise reader.error(f"a tag is longer than the limit of {MAX_TAG_BYTES >> 20} MiB")
        reader.parser.Parse("", True)
    except expat.ExpatError as error:
        message = f"the XML is damaged or cut short ({expat.ErrorString(error.code)})"
        raise request.error(message, error.lineno) from None
    return reader.listing.edges(_FORMATS[reader.root], reader.defaults)


class _Reader:
    """The three formats differ in names, but hardly in form: nodes with ids, edges with ends."""

    def __init__(self, request: Request) -> None:
        self.listing = Listing(request, has_attributes=True)
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text
        self.parser.EntityDeclHandler = self._refuse_entity
        self.root = ""
        self.defaults: dict[str, str] = {}
        self._path: list[str] = []
        self._graphs, self._directed = 0, False
        self._titles: dict[str, str] = {}  # The names of the edges' attributes, by their ids.
        self._declares_edges = False  # Whether GEXF's current attributes are those of edges.
        self._attribute: str | None = None  # The one that is being declared or given.
        self._pieces: list[str] = []

    def error(self, message: str) -> Exception:
        return self.listing.request.error(message, self.parser.CurrentLineNumber)

    def _refuse_entity(self, name: str, *_: Any) -> None:
        raise self.error(f"it declares the entity {shown(name)}, and entities are not expanded")

    def _start(self, tag: str, values: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2].lower()
        parent = self._path[-1] if self._path else ""
        self._path.append(tag)
        self._pieces.clear()
        if not parent:
            if tag not in _FORMATS:
                raise self.error(
                    f"this is XML of the kind {shown(tag)}, not GraphML, GEXF or XGMML"
                )
            self.root = tag
        if tag == "graph" and parent in ("", self.root):
            self._start_graph(values)
        elif tag == "node" and parent in ("graph", "nodes") and "xlink:href" not in values:
            self.listing.add_vertex(self._required(values, "id"))
        elif tag == "edge" and parent in ("graph", "edges") and "xlink:href" not in values:
            self._start_edge(values)
        elif tag == "hyperedge":
            raise self.error("it has hyperedges, which join more than two vertices")
        elif tag == "attributes":
            self._declares_edges = values.get("class") == "edge"
        elif tag in ("key", "attribute"):
            self._declare(values, self._declares_edges or values.get("for") in ("edge", "all"))
        elif tag == "data" and parent == "edge":
            self._attribute = self._title(values.get("key", ""))
        elif tag == "attvalue" and "edge" in self._path[-3:]:
            title = self._title(values.get("for") or values.get("id", ""))
            self.listing.set(title, values.get("value", ""))
        elif tag == "att" and parent == "edge" and "value" in values:
            self.listing.set(values.get("name", ""), values["value"])

    def _start_graph(self, values: dict[str, str]) -> None:
        self._graphs += 1
        if self._graphs > 1:
            raise self.error("it holds a second graph; save one per file")
        kind = values.get("edgedefault") or values.get("defaultedgetype") or values.get("directed")
        self._directed = (kind or "").lower() in _YES

    def _start_edge(self, values: dict[str, str]) -> None:
        source, target = self._required(values, "source"), self._required(values, "target")
        kind = values.get("directed") or values.get("cy:directed")
        if self.root == "gexf":
            kind = values.pop("type", None)
        directed = kind.lower() in _YES if kind else self._directed
        self.listing.add_edge(source, target, self.parser.CurrentLineNumber, directed)
        for name, value in values.items():
            self.listing.set(name, value)
        if self.root == "gexf":  # Gephi leaves out a weight of 1.
            self.defaults.setdefault("weight", "1")

    def _declare(self, values: dict[str, str], is_for_edges: bool) -> None:
        self._attribute = None
        if is_for_edges and "id" in values:
            self._attribute = values.get("attr.name") or values.get("title") or values["id"]
            self._titles[values["id"]] = self._attribute

    def _title(self, key: str) -> str:
        return self._titles.get(key, key)

    def _required(self, values: dict[str, str], key: str) -> str:
        if key not in values:
            raise self.error(f"this {self._path[-1]} has no {key}")
        return values.pop(key)

    def _text(self, piece: str) -> None:
        if self._attribute is not None:
            self._pieces.append(piece)

    def _end(self, _: str) -> None:
        tag = self._path.pop()
        if self._attribute is None:
            return
        value = "".join(self._pieces).strip()
        if tag == "default" and value:
            self.defaults[self._attribute.casefold()] = value
        elif tag == "data" and value:
            self.listing.set(self._attribute, value)
        if tag in ("data", "key", "attribute"):
            self._attribute = None
