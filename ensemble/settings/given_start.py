"""Reading a starting graph: a named shape, a file, or a network in memory."""

import base64
import contextlib
import os
import re
import warnings
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.errors import InputError, brief, suggestion, within
from ensemble.models.start import MOST_EDGES, Start, declared_attributes
from ensemble.network.network import Network
from ensemble.readers.any_network import read_network
from ensemble.readers.request import Request
from ensemble.settings.values import is_several, path_from

_FEWEST_VERTICES = {"complete": 1, "star": 2, "ring": 3}
_PACKINGS = re.compile(r"(\.tar)?\.(gz|bz2|xz|zip)$", re.IGNORECASE)
_MISSPELT_SHAPE = re.compile(r"\s*(complete|star|ring)[\s_(-]*(\d*)\)?\s*", re.IGNORECASE)
_OPTION = re.compile(r"\b(weight|repeats|columns|header|names|decimal)=")
_FORMS = 'give a shape such as "star:20", a file, a network, or a list of these'


def listed_starts(given: object) -> list[object]:
    """What a block's `start` holds, graph by graph. None stands for the usual one."""
    starts: list[object] = []
    for one in given if is_several(given) else [given]:
        if isinstance(one, Mapping) and len(one) > 1 and "digest" not in one:
            starts += [{name: graph} for name, graph in one.items()]
        else:
            starts.append(one)
    return starts


def read_start(
    given: object,
    weighted: bool = True,
    directed: bool = False,
    folder: Path = Path(),
    attributes: Sequence[str] = (),
) -> Start:
    """The graph with no more weights, directions and attributes than its model takes."""
    with within("start"):
        name = ""
        if isinstance(given, Mapping) and len(given) == 1:
            ((name, given),) = given.items()
            name = _checked_name(name)
        request = Request(None if weighted else False, directed=directed)
        request.attributes = None if attributes else ()
        own_name, network = _read(given, request, folder)
        ends, weights = network.arcs
        values = declared_attributes(network, attributes)
        for attribute, column in values.items():
            if lacking := int(np.isnan(column).sum()):
                raise InputError(
                    f"the attribute '{attribute}' is missing at {lacking:,} of its vertices; "
                    "give it to all of them, or to none"
                )
        start = Start.of(name or own_name, network.N, ends, weights if weighted else None, values)
        return start if start.name else replace(start, name=f"graph-{start.digest[:6]}")


def _checked_name(name: object) -> str:
    """It has no colon, so that it cannot be taken for a shape."""
    if not isinstance(name, str) or not re.fullmatch(r"[\w.+-]{1,64}", name):
        raise InputError(f"{brief(name)} cannot name a graph; use letters, digits, _ and -")
    return name


def _read(given: object, request: Request, folder: Path) -> tuple[str, Network]:
    """The graph's name, which is empty for one in memory, and the graph."""
    if isinstance(given, int | float) or (isinstance(given, str | list) and not given):
        raise InputError(_FORMS)
    if isinstance(given, Mapping):
        start = _from_json(given)
        return start.name, _network(start.network, request)
    if isinstance(given, str):
        if shape := re.fullmatch(r"\s*(\w\w+)\s*:([^/\\]*)", given):
            start = _shape(shape[1].lower(), shape[2].strip())
            return start.name, start.network
        if (shape := _MISSPELT_SHAPE.fullmatch(given)) and not (folder / given).is_file():
            example = f"{shape[1]}:{shape[2] or 20}"
            raise InputError(f'say how many vertices it has after a colon, as in "{example}"')
    if isinstance(given, str | os.PathLike):
        path = path_from(folder, given)
        name = re.sub(r"[^\w.+-]", "_", Path(_PACKINGS.sub("", path.name)).stem)[:64]
        return name, _network(path, request)
    return "", _network(given, request)


def _shape(kind: str, size: str) -> Start:
    if kind not in _FEWEST_VERTICES:
        raise InputError(f"unknown graph {brief(kind)}; {suggestion(kind, _FEWEST_VERTICES)}")
    least = _FEWEST_VERTICES[kind]
    if not re.fullmatch(r"[0-9]{1,12}", size) or int(size) < least:
        raise InputError(f'a {kind} graph has at least {least} vertices; write as "{kind}:20"')
    N = int(size)
    _check_size(N, N * (N - 1) // 2 if kind == "complete" else N)
    if kind == "complete":
        return Start.complete(N)
    younger = np.arange(1, N)
    if kind == "star":
        edges = np.column_stack([younger, np.zeros_like(younger)])
    else:
        edges = np.vstack([np.column_stack([younger, younger - 1]), [N - 1, 0]])
    return Start.of(f"{kind}:{N}", N, edges)


def _network(given: object, request: Request) -> Network:
    """Without direction, its edges point from the younger end to the older."""
    if isinstance(given, Network):
        network = given
        is_directed = request.directed
    else:
        try:
            network = read_network(given, request)
        except InputError as error:
            raise InputError(_without_options(str(error))) from None
        for notice in request.notices:
            warnings.warn(f"start: {_without_options(notice)}", stacklevel=2)
        is_directed = network.directed
    _check_size(network.N, network.edge_count)
    if is_directed:
        return network
    ends, weights = network.arcs
    ends, kept = np.unique(np.sort(ends)[:, ::-1], axis=0, return_index=True)
    return replace(network, links=(ends, None if weights is None else weights[kept]))


def _without_options(message: str) -> str:
    """The readers point to options of `measure`, which a sweep has no way to give."""
    if not _OPTION.search(message):
        return message
    return (
        f"{message}. A start takes no such option: list each edge once, under the header "
        "'source target', or 'source target weight'"
    )


def _check_size(N: int, edges: int) -> None:
    if N == 0:
        raise InputError("it has no vertices")
    if max(N, edges) > MOST_EDGES:
        raise InputError(f"it may have at most {MOST_EDGES:,} vertices, and as many edges")


def _from_json(table: Mapping[str, Any]) -> Start:
    """Kernels trust a start, so a sweep's copy of one is checked like any other input."""

    def unpacked(text: str, dtype: str) -> NDArray[Any]:
        data = zlib.decompressobj().decompress(base64.b64decode(text), 8 * MOST_EDGES + 8)
        return np.frombuffer(data, dtype).astype(dtype[1:])

    with contextlib.suppress(AttributeError, KeyError, TypeError, ValueError, zlib.error):
        N = int(table["N"])
        edges = unpacked(table["edges"], "<i4").reshape(-1, 2)
        weights = unpacked(table["weights"], "<f8")
        values = {key: unpacked(text, "<f8") for key, text in table.get("attributes", {}).items()}
        start = Start(str(table["name"]), Network(N, (edges, weights), attributes=values))
        sound = [
            np.all((edges >= 0) & (edges < N)),
            np.all(edges[:, 0] != edges[:, 1]),
            len(np.unique(edges, axis=0)) == len(edges) == len(weights),
            np.all((weights > 0) & (weights < np.inf)),
            all(len(column) == N for column in values.values()),
        ]
        if all(sound) and start.digest == table["digest"]:
            return start
    raise InputError(_FORMS)
