"""What the first lines of a file declare: KONECT's kind of network, the counts, another format."""

import re
from dataclasses import dataclass

from ensemble.readers.request import Request

_KONECT = re.compile(rb"\s*%[ \t]*(sym|asym|bip)\b[ \t]*([a-z]*)[ \t,;]*\n", re.IGNORECASE)
_KONECT_COUNTS = re.compile(rb"\s*%[ \t]*(\d{1,18})[ \t]+(\d{1,18})[ \t]+(\d{1,18})\s")
_SNAP_COUNTS = re.compile(rb"^# Nodes: (\d{1,18}) Edges: (\d{1,18})\s", re.MULTILINE)
_FOREIGN = {
    rb"%%?MatrixMarket": ("a Matrix Market file", "scipy.io.mmread"),
    rb"\*(vertices|network)\b": ("a Pajek file", "networkx.read_pajek"),
    rb"(Creator .*\s+)?graph\s*\[": ("a GML file", "networkx.read_gml"),
    rb"<(\?xml|graphml|gexf)": ("XML", "networkx.read_graphml or read_gexf"),
    rb"(strict )?(di)?graph\b.{0,100}\{\s": ("a DOT file", "networkx.nx_pydot.read_dot"),
    rb"(\[\s*[\[{]|\{\s*\")": ("JSON", "the json module"),
}


@dataclass(frozen=True)
class Preamble:
    konect: str | None = None  # KONECT's word for the meaning of the third column.
    bipartite: bool = False
    vertices: int | None = None
    edges: int | None = None
    directed: bool = True

    @classmethod
    def of(cls, head: bytes, request: Request) -> "Preamble":
        head = head[:4096]
        _refuse_foreign(head.lstrip(), request)
        if kind := _KONECT.match(head):
            meaning, bipartite = kind[2].decode().lower(), kind[1].lower() == b"bip"
            directed = kind[1].lower() == b"asym"
            if counts := _KONECT_COUNTS.match(head, kind.end()):
                edges, left, right = map(int, counts.groups())
                return cls(meaning, bipartite, left + right if bipartite else left, edges, directed)
            return cls(meaning, bipartite, directed=directed)
        if counts := _SNAP_COUNTS.search(head):
            return cls(vertices=int(counts[1]), edges=int(counts[2]))
        return cls()

    def weight(self, request: Request) -> int | str | None:
        """The `weight` option, with KONECT's word filling in where the user gave none."""
        if self.konect is None or not (request.weight is None or request.weight is True):
            return request.weight
        if request.weight or self.konect in ("posweighted", "multiposweighted"):
            return 3
        if self.konect == "dynamic":
            raise request.error(
                "in a dynamic KONECT network edges come and go; pass "
                f"{request.option('weight', False)} to measure all that ever existed"
            )
        # The third column of these only counts an edge's repeats. Signs and ratings get a question.
        return False if self.konect in ("unweighted", "positive") else None

    def check_counts(self, vertices: int, rows: int, request: Request) -> None:
        # Some files list both directions of an edge and count it once.
        if self.edges is not None and rows not in (self.edges, 2 * self.edges):
            request.notice(f"its comments state {self.edges:,} edges, but it lists {rows:,}")
        elif self.vertices is not None and vertices != self.vertices:
            request.notice(
                f"its comments state {self.vertices:,} vertices; "
                f"measured are the {vertices:,} that its edges name"
            )


def _refuse_foreign(head: bytes, request: Request) -> None:
    if re.match(rb"<(!doctype html|html)", head, re.IGNORECASE):
        raise request.error("this is a web page, not an edge list; fetch the file again")
    for pattern, (what, reader) in _FOREIGN.items():
        if re.match(pattern, head, re.IGNORECASE):
            raise request.error(
                f"this is {what}, not an edge list; read it with {reader} "
                "and give the network to ensemble.measure"
            )
