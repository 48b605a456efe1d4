"""Reading a starting graph: a named shape, a file, or a network in memory."""

import base64
import os
import re
import warnings
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ensemble.errors import InputError, brief, suggestion, within
from ensemble.models.start import MOST_EDGES, Start
from ensemble.readers.request import Request
from ensemble.readers.sources import read_network

_FEWEST_VERTICES = {"complete": 1, "star": 2, "ring": 3}
_PACKINGS = re.compile(r"(\.tar)?\.(gz|bz2|xz|zip)$", re.IGNORECASE)


def read_start(
    given: Any, weighted: bool = True, directed: bool = False, folder: Path = Path()
) -> Start:
    """The graph's weights are read only for a `weighted` model, its directions for a `directed`."""
    with within("start"):
        if isinstance(given, Mapping):
            return _from_json(given)
        if isinstance(given, str) and (shape := re.fullmatch(r"\s*(\w\w+)\s*:([^/\\]*)", given)):
            return _shape(shape[1].lower(), shape[2].strip())
        if isinstance(given, str) and given.strip().lower() in _FEWEST_VERTICES:
            raise InputError(f'say how many vertices it has, as in "{given.strip()}:20"')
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
        read = read_network(given, request)
        for notice in request.notices:
            warnings.warn(f"start: {notice}", stacklevel=2)
        N, weights = read.N, read.weights
        edges = read.ends if read.directed else np.sort(read.ends)[:, ::-1]
    _check_size(N, len(edges))
    start = Start.of(name, N, edges, weights)
    return start if name else Start(f"graph-{start.digest[:6]}", N, start.edges, start.weights)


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
    raise InputError('give a shape such as "star:20", a file, a network, or a list of these')
