"""Writing a network to a file that networkx, igraph and our readers take.

They are written here, and not by networkx, which users need not have and which would first make an
object of every edge.
"""

import contextlib
import math
import os
import re
import secrets
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from xml.sax.saxutils import escape, quoteattr

import numpy as np

from ensemble.errors import InputError, RunError, brief

if TYPE_CHECKING:
    from ensemble.network.network import Network

_CHUNK = 2**16  # Edges that are Python objects at one time.
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_GML_KEY = re.compile(r"(?!(id|label)$)[A-Za-z][A-Za-z0-9_]*")


class _Format(NamedTuple):
    lines: Callable[["Network"], Iterator[str]]
    holds_attribute: Callable[[str], object] = lambda name: False
    has_header: bool = True  # One that gives the direction and the number of vertices.


def checked_format(path: Path) -> _Format:
    """The format of a file that is to be written. Raises if it could not be."""
    suffix = path.suffix.lower()
    if suffix not in _FORMATS:
        raise InputError(f"{path}: the suffix names the format; use {', '.join(_FORMATS)}")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: must be a file in a folder that exists; check the path")
    return _FORMATS[suffix]


def save(network: "Network", given: str | os.PathLike[str]) -> str | None:
    """Write the whole file or nothing. Returns a notice of what its format cannot hold."""
    path = Path(given).expanduser()
    form = checked_format(path)
    target = path.resolve()
    temporary = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with temporary.open("w", encoding="utf-8", newline="\n") as file:
            file.writelines(form.lines(network))
        temporary.replace(target)
    except OSError as error:
        raise RunError(f"{path}: it cannot be written ({error.strerror or error})") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()

    lost = [
        f"the attribute {name!r}" for name in network.attributes if not form.holds_attribute(name)
    ]
    if not form.has_header:
        if isolated := np.count_nonzero(network.degree == 0):
            lost.append(f"the isolated vertices ({isolated:,} of {network.N:,})")
        if network.directed:
            lost.append("the fact that the edges are directed")
    return f"{path} cannot hold {' or '.join(lost)}; a .graphml file can" if lost else None


def _edge_lines(network: "Network", plain: str, weighted: str, first: int = 0) -> Iterator[str]:
    """Fill a template with each edge's two ends, counted from `first`, and with its weight."""
    ends, weights = network.arcs
    for start in range(0, len(ends), _CHUNK):
        rows = slice(start, start + _CHUNK)
        columns = (ends[rows].astype(np.int64) + first).T.tolist()
        if weights is None:
            yield from map(plain.format, *columns)
        else:
            yield from map(weighted.format, *columns, map(_real, weights[rows].tolist()))


def _real(value: float) -> str:
    """The shortest text that gives the same float, and has the point that GML requires."""
    text = repr(value)
    return text if "." in text else text.replace("e", ".0e")


def _vertex_values(network: "Network", names: list[str]) -> Iterator[dict[str, float | str]]:
    """Each vertex's attributes, without those that it lacks."""
    columns = {name: network.attributes[name].tolist() for name in names}
    for v in range(network.N):
        values = {name: column[v] for name, column in columns.items()}
        yield {name: x for name, x in values.items() if x != "" and x == x}  # NaN is not itself.


def _csv(network: "Network") -> Iterator[str]:
    yield "source,target,weight\n" if network.is_weighted else "source,target\n"
    yield from _edge_lines(network, "{},{}\n", "{},{},{}\n")


def _matrix_market(network: "Network") -> Iterator[str]:
    field = "real" if network.is_weighted else "pattern"
    symmetry = "general" if network.directed else "symmetric"
    yield f"%%MatrixMarket matrix coordinate {field} {symmetry}\n"
    yield f"{network.N} {network.N} {network.edge_count}\n"
    if not network.directed:  # Such a matrix lists its lower triangle.
        ends, weights = network.arcs
        network = type(network)(network.N, (np.sort(ends)[:, ::-1], weights))
    yield from _edge_lines(network, "{} {}\n", "{} {} {}\n", first=1)


def _gml(network: "Network") -> Iterator[str]:
    def text(value: float | str) -> str:
        if isinstance(value, str):
            escaped = escape(value, {'"': "&quot;"})
            return '"' + re.sub("[^ -~]", lambda found: f"&#{ord(found[0])};", escaped) + '"'
        return _real(value) if math.isfinite(value) else "+INF" if value > 0 else "-INF"

    yield f"graph [\n  directed {int(network.directed)}\n"
    names = list(filter(_GML_KEY.fullmatch, network.attributes))
    for v, values in enumerate(_vertex_values(network, names)):
        entries = "".join(f" {name} {text(value)}" for name, value in values.items())
        yield f'  node [ id {v} label "{v}"{entries} ]\n'
    edge = "  edge [ source {} target {}"
    yield from _edge_lines(network, edge + " ]\n", edge + " weight {} ]\n")
    yield "]\n"


def _graphml(network: "Network") -> Iterator[str]:
    def text(value: float | str) -> str:
        if not isinstance(value, str):
            return repr(value)
        return escape(_fit_for_xml(value), {"\r": "&#13;"})

    yield '<?xml version="1.0" encoding="UTF-8"?>\n'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    keys = {name: f"a{i}" for i, name in enumerate(network.attributes)}
    for name, key in keys.items():
        kind = "string" if network.attributes[name].dtype == object else "double"
        quoted = quoteattr(_fit_for_xml(name))
        yield f'  <key id="{key}" for="node" attr.name={quoted} attr.type="{kind}"/>\n'
    if network.is_weighted:
        yield '  <key id="w" for="edge" attr.name="weight" attr.type="double"/>\n'
    yield f'  <graph edgedefault="{"directed" if network.directed else "undirected"}">\n'
    for v, values in enumerate(_vertex_values(network, list(keys))):
        data = "".join(f'<data key="{keys[name]}">{text(x)}</data>' for name, x in values.items())
        yield f'    <node id="{v}">{data}</node>\n'
    edge = '    <edge source="{}" target="{}"'
    yield from _edge_lines(network, edge + "/>\n", edge + '><data key="w">{}</data></edge>\n')
    yield "  </graph>\n</graphml>\n"


def _fit_for_xml(text: str) -> str:
    if _NOT_IN_XML.search(text):
        raise InputError(f"GraphML cannot hold the control characters in {brief(text)}; use .gml")
    return text


_FORMATS = {
    ".graphml": _Format(_graphml, lambda name: True),
    ".gml": _Format(_gml, _GML_KEY.fullmatch),
    ".mtx": _Format(_matrix_market),
    ".csv": _Format(_csv, has_header=False),
}
