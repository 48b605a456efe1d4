"""Reading a starting graph: a named shape, a file, or a network in memory."""

import base64
import os
import re
import warnings
import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ensemble.errors import InputError, brief, suggestion, within
from ensemble.models.start import MOST_EDGES, Start
from ensemble.readers.request import Request
from ensemble.readers.sources import read_network
from ensemble.settings.values import is_several

_FEWEST_VERTICES = {"complete": 1, "star": 2, "ring": 3}
_PACKINGS = re.compile(r"(\.tar)?\.(gz|bz2|xz|zip)$", re.IGNORECASE)
_MISSPELT_SHAPE = re.compile(r"\s*(complete|star|ring)[\s_(-]*(\d*)\)?\s*", re.IGNORECASE)
_OPTION = re.compile(r"\b(weight|repeats|columns|header|names|decimal)=")
_FORMS = 'give a shape such as "star:20", a file, a network, or a list of these'


def listed_starts(given: Any) -> list[Any]:
    """What a block's `start` holds, graph by graph. None stands for the usual one."""
    starts: list[Any] = []
    for one in given if is_several(given) else [given]:
        if isinstance(one, Mapping) and len(one) > 1 and "digest" not in one:
            starts += [{name: graph} for name, graph in one.items()]
        else:
            starts.append(one)
    return starts


def read_start(
    given: Any, weighted: bool = True, directed: bool = False, folder: Path = Path()
) -> Start:
    """The graph's weights are read only for a `weighted` model, its directions for a `directed`."""
    with within("start"):
        if isinstance(given, Mapping) and len(given) == 1:
            ((name, graph),) = given.items()
            return replace(_read(graph, weighted, directed, folder), name=_checked_name(name))
        return _read(given, weighted, directed, folder)


def _checked_name(name: object) -> str:
    """It has no colon, so that it cannot be taken for a shape."""
    if not isinstance(name, str) or not re.fullmatch(r"[\w.+-]{1,64}", name):
        raise InputError(f"{brief(name)} cannot name a graph; use letters, digits, _ and -")
    return name


def _read(given: Any, weighted: bool, directed: bool, folder: Path) -> Start:
    if isinstance(given, Mapping):
        return _from_json(given)
    if isinstance(given, int | float) or (isinstance(given, str | list) and not given):
        raise InputError(_FORMS)
    if isinstance(given, str):
        if shape := re.fullmatch(r"\s*(\w\w+)\s*:([^/\\]*)", given):
            return _shape(shape[1].lower(), shape[2].strip())
        if (shape := _MISSPELT_SHAPE.fullmatch(given)) and not (folder / given).is_file():
            example = f"{shape[1]}:{shape[2] or 20}"
            raise InputError(f'say how many vertices it has after a colon, as in "{example}"')
    return _network(given, weighted, directed, folder)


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
    return Start.of(f"{kind}:{N}", N, edges, None)


def _network(given: Any, weighted: bool, directed: bool, folder: Path) -> Start:
    name = ""
    if isinstance(given, str | os.PathLike):
        given = folder / Path(os.fspath(given).replace("\\", "/")).expanduser()
        name = re.sub(r"[^\w.+-]", "_", Path(_PACKINGS.sub("", given.name)).stem)[:64]
    if hasattr(given, "to_scipy"):  # A grown network.
        N, edges, weights = given.N, given.edges, given.weights if weighted else None
        if not directed:
            edges, kept = np.unique(np.sort(edges)[:, ::-1], axis=0, return_index=True)
            weights = None if weights is None else weights[kept]
    else:
        request = Request(weight=None if weighted else False, directed=directed)
        try:
            read = read_network(given, request)
        except InputError as error:
            raise InputError(_without_options(str(error))) from None
        for notice in request.notices:
            warnings.warn(f"start: {_without_options(notice)}", stacklevel=2)
        N, weights = read.N, read.weights
        edges = read.ends if read.directed else np.sort(read.ends)[:, ::-1]
    _check_size(N, len(edges))
    start = Start.of(name, N, edges, weights)
    return start if name else replace(start, name=f"graph-{start.digest[:6]}")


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
    def unpacked(key: str, dtype: str) -> Any:
        data = zlib.decompressobj().decompress(base64.b64decode(table[key]), 8 * MOST_EDGES + 8)
        return np.frombuffer(data, dtype).astype(dtype[1:])

    try:
        edges, weights = unpacked("edges", "<i4").reshape(-1, 2), unpacked("weights", "<f8")
        start = Start(str(table["name"]), int(table["N"]), edges, weights)
        inside = len(edges) == len(weights) and np.all((edges >= 0) & (edges < start.N))
        if inside and start.digest == table["digest"]:
            return start
    except (KeyError, TypeError, ValueError, zlib.error):
        pass
    raise InputError(_FORMS)
