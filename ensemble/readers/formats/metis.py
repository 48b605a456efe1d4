"""METIS graphs: a line of counts, and then the neighbours of vertex i on line i."""

import re

from ensemble.readers.edges import Edges
from ensemble.readers.formats.listing import Listing, number_or_text
from ensemble.readers.layout import SAMPLE_ROWS
from ensemble.readers.request import Request
from ensemble.readers.unpacking import Text

_COUNTS = re.compile(
    rb"(?>(?:\s*+%.*\n)*)\s*(\d{1,12})[ \t]+(\d{1,12})"
    rb"(?:[ \t]+([01]{1,3}))?(?:[ \t]+(\d{1,3}))?[ \t]*\n"
)


class _Form:
    """What the line of counts says. Three flags announce sizes, vertex weights and edge weights."""

    def __init__(self, counts: re.Match[bytes]) -> None:
        self.N, self.E = int(counts[1]), int(counts[2])
        has_size, has_weights, has_edge_weights = map(int, (counts[3] or b"").zfill(3).decode())
        self.first = has_size + has_weights * int(counts[4] or 1)  # The place of a neighbour.
        weights = ["weight"] + [f"weight{i}" for i in range(2, self.first - has_size + 1)]
        self.attributes = ["size"] * has_size + weights * has_weights  # Those of a vertex.
        self.step = 1 + has_edge_weights

    def neighbours(self, line: bytes) -> list[int] | None:
        """None if they are not all vertices."""
        words = line.split()[self.first :: self.step]
        numbers = [int(word) if word.isdigit() and len(word) < 13 else 0 for word in words]
        return numbers if all(1 <= number <= self.N for number in numbers) else None


def is_metis(text: Text, suffixes: list[str]) -> bool:
    """Whether, below the counts, line i lists just those vertices whose own lines list i."""
    if not (counts := _COUNTS.match(text.head)):
        return False
    form = _Form(counts)
    mutual = 0
    lines = [line for line in text.head[counts.end() :].split(b"\n")[:-1] if line[:1] != b"%"]
    for vertex, line in enumerate(lines[:SAMPLE_ROWS], 1):
        neighbours = form.neighbours(line)
        if neighbours is None or vertex in neighbours:
            return False
        near = [form.neighbours(lines[other - 1]) for other in neighbours if other <= len(lines)]
        if not all(others and vertex in others for others in near):
            return False
        mutual += len(near)
    is_uneven = len({len(line.split()) for line in lines[:SAMPLE_ROWS]}) > 2
    return mutual > 1 or is_uneven or bool({".graph", ".metis"} & set(suffixes))


def read_metis(text: Text, request: Request) -> Edges:
    counts = _COUNTS.match(text.head)
    assert counts is not None
    form = _Form(counts)
    listing = Listing(request)
    listing.limit.check(form.N, "vertices")
    start = counts[0].count(b"\n") + 1
    vertex = 0
    entries = 0
    for line, content in text.lines():
        if line < start or content.startswith(b"%"):
            continue
        vertex += 1
        neighbours = form.neighbours(content)
        values = content.split()[form.first :]
        if neighbours is None or len(values) % form.step or (neighbours and vertex > form.N):
            raise request.error(f"this is no line of a METIS graph of {form.N:,} vertices", line)
        entries += len(neighbours)
        for name, word in zip(form.attributes, content.split(), strict=False):
            listing.describe(vertex - 1, name, number_or_text(word.decode(errors="replace")))
        for place, other in enumerate(neighbours):
            if other >= vertex:  # Each edge is listed at both its ends.
                listing.add_edge(vertex - 1, other - 1, line, directed=False)
                if form.step == 2:
                    listing.set("weight", values[2 * place + 1].decode(errors="replace"))
    if entries != 2 * form.E:
        stated = f"as a METIS graph it states {form.E:,} edges"
        raise request.error(f"{stated}, but lists {entries:,} of their {2 * form.E:,} ends")
    return listing.edges("METIS", N=form.N)
