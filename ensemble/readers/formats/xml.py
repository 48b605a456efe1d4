"""GraphML, GEXF and Cytoscape's XGMML.

Expat parses them as a stream. It opens no other file or address unless it is given a handler that
does, and it is given none; a file that declares entities is refused.
"""

import codecs
import re
from itertools import chain
from typing import NamedTuple
from xml.parsers import expat

from ensemble.readers.edges import Edges
from ensemble.readers.formats.listing import Listing, number_or_text
from ensemble.readers.request import Request, shown
from ensemble.readers.text import LEGACY
from ensemble.readers.unpacking import Text

MAX_TAG_BYTES = 2**26
_FORMATS = {"graphml": "GraphML", "gexf": "GEXF", "graph": "XGMML"}  # By the outermost element.
_YES = ("directed", "true", "1")
_NUMBER_TYPES = re.compile(
    "int(eger)?|long|short|byte|float|double|real|big(decimal|integer)|boolean"
)
_STARTS = ("start", "startopen", "timestamp", "timestamps", "intervals")  # Of a time in GEXF.


def read_xml(text: Text, request: Request) -> Edges:
    reader = _Reader(request)
    # As text, it is read whatever encoding it declares; an editor may have saved it in another.
    pieces = codecs.iterdecode(text.chunks(text.most_bytes), "utf-8-sig", errors=LEGACY)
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
    return reader.listing.edges(_FORMATS[reader.root])


class _Key(NamedTuple):
    """An attribute as it is declared."""

    name: str
    type: str = "string"
    of: tuple[str, ...] = ()  # Whether nodes have it, or edges, or both.

    def typed(self, value: str) -> float | str | None:
        if not _NUMBER_TYPES.fullmatch(self.type.lower()):
            return value
        return number_or_text(value) if value else None


class _Reader:
    """The three formats differ in names, but hardly in form: nodes with ids, edges with ends."""

    def __init__(self, request: Request) -> None:
        self.listing = Listing(request, names_weights=True)
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text
        self.parser.EntityDeclHandler = self._refuse_entity
        self.root = ""
        self._path: list[str] = []
        self._owners: list[int | None] = []  # The open nodes by their numbers; None for an edge.
        self._graphs = 0
        self._directed = False
        self._keys: dict[tuple[str, str], _Key] = {}  # By "node" or "edge", and their ids.
        self._class = "all"  # Whose attributes GEXF is declaring.
        self._key: _Key | None = None  # The one that is being declared or given.
        self._pieces: list[str] = []
        self._weight: str | None = None  # What GEXF states in the edge itself, for all periods.

    def error(self, message: str) -> Exception:
        return self.listing.request.error(message, self.parser.CurrentLineNumber)

    def _refuse_entity(self, name: str, *_: object) -> None:
        raise self.error(f"it declares the entity {shown(name)}, and entities are not expanded")

    def _start(self, tag: str, values: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2].lower()
        parent = self._path[-1] if self._path else ""
        self._path.append(tag)
        self._pieces.clear()
        if not parent:
            if tag not in _FORMATS:
                raise self.error(f"it is XML of the kind {shown(tag)}, not GraphML, GEXF or XGMML")
            self.root = tag
            self.listing.implies_ones = tag == "gexf"  # Gephi leaves out a weight of 1.
        if tag == "graph" and parent in ("", self.root):
            self._start_graph(values)
        elif tag == "node" and parent in ("graph", "nodes") and "xlink:href" not in values:
            self._path[-1] = "NODE"
            self._start_node(values)
        elif tag == "edge" and parent in ("graph", "edges") and "xlink:href" not in values:
            self._path[-1] = "EDGE"
            self._start_edge(values)
        elif tag == "hyperedge":
            raise self.error("it has hyperedges, which join more than two vertices")
        elif tag == "attributes":
            self._class = values.get("class", "node")
        elif tag in ("key", "attribute"):
            self._declare(values, values.get("for", self._class))
        elif tag == "data" and parent in ("NODE", "EDGE"):
            self._key = self._key_of(values.get("key", ""))
        elif tag == "attvalue" and self._owners:
            key = self._key_of(values.get("for") or values.get("id", ""))
            self._give(key, values.get("value", ""))
        elif tag == "att" and parent in ("NODE", "EDGE") and "value" in values:
            self._give(_Key(values.get("name", ""), values.get("type", "")), values["value"])
        elif tag in ("spell", "slice") and self._owners:
            self._add_span(values)

    def _start_graph(self, values: dict[str, str]) -> None:
        self._graphs += 1
        if self._graphs > 1:
            raise self.error("it holds a second graph; save one per file")
        kind = values.get("edgedefault") or values.get("defaultedgetype") or values.get("directed")
        self._directed = (kind or "").lower() in _YES

    def _start_node(self, values: dict[str, str]) -> None:
        vertex = self.listing.add_vertex(self._required(values, "id"))
        self._owners.append(vertex)
        if "label" in values:
            self.listing.describe(vertex, "label", values["label"])
        self._add_span(values)

    def _start_edge(self, values: dict[str, str]) -> None:
        source, target = self._required(values, "source"), self._required(values, "target")
        kind = values.get("directed") or values.get("cy:directed")
        if self.root == "gexf":
            kind = values.pop("type", None)
        directed = kind.lower() in _YES if kind else self._directed
        self.listing.add_edge(source, target, self.parser.CurrentLineNumber, directed)
        self._owners.append(None)
        self._add_span(values)
        self._weight = values.pop("weight", None)
        for name, value in values.items():
            self.listing.set(name, value)

    def _add_span(self, values: dict[str, str]) -> None:
        if self.root != "gexf":
            return
        given = [values[name] for name in _STARTS if values.get(name)]
        start = re.split(r"[,;\]]", given[0].lstrip("<[( "))[0] if given else None
        ends = any(values.get(name) for name in ("end", "endopen", "intervals"))
        self.listing.add_span(start, ends, self._owners[-1])
        values.pop("start", None)

    def _declare(self, values: dict[str, str], owner: str) -> None:
        self._key = None
        if "id" not in values:
            return
        name = values.get("attr.name") or values.get("title") or values["id"]
        if self.root == "gexf" and values["id"] == "weight":
            name = "weight"  # Whatever its title is.
        owners = ("node", "edge") if owner == "all" else (owner,)
        self._key = _Key(name, values.get("attr.type") or values.get("type", "string"), owners)
        for one in owners:
            self._keys[one, values["id"]] = self._key

    def _key_of(self, identifier: str) -> _Key:
        owner = "edge" if self._owners[-1] is None else "node"
        return self._keys.get((owner, identifier)) or _Key(identifier)

    def _give(self, key: _Key, value: str) -> None:
        if (vertex := self._owners[-1]) is not None:
            self.listing.describe(vertex, key.name, key.typed(value))
            return
        self.listing.set(key.name, value)
        if key.name.casefold() == "weight":
            self._weight = None

    def _required(self, values: dict[str, str], key: str) -> str:
        if key not in values:
            raise self.error(f"this {self._path[-1].lower()} has no {key}")
        return values.pop(key)

    def _text(self, piece: str) -> None:
        if self._key is not None:
            self._pieces.append(piece)

    def _end(self, _: str) -> None:
        tag = self._path.pop()
        if tag == "EDGE" and self._weight is not None:
            self._give(_Key("weight"), self._weight)
        if tag in ("NODE", "EDGE"):
            self._owners.pop()
        if self._key is None:
            return
        value = "".join(self._pieces).strip()
        if tag == "default" and value and "edge" in self._key.of:
            self.listing.defaults[self._key.name] = value
        if tag == "default" and value and "node" in self._key.of:
            self.listing.vertex_defaults[self._key.name] = self._key.typed(value)
        if tag == "data" and value and self._owners:
            self._give(self._key, value)
        if tag in ("data", "key", "attribute"):
            self._key = None
