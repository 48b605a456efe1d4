"""Reading a network in the form in which models are held against it."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, TypedDict

from ensemble.errors import InputError, suggestion
from ensemble.network.network import Network
from ensemble.readers.any_network import read_network
from ensemble.readers.request import Column, Request

if TYPE_CHECKING:
    import pandas as pd


class FileOptions(TypedDict, total=False):
    """The options of `measure` that say how to read a network."""

    columns: tuple[Column, Column] | None
    header: bool | None
    names: bool
    decimal: str | None
    vertices: "str | os.PathLike[str] | pd.DataFrame | None"


def request_for(function: str, options: Mapping[str, object], **others: object) -> Request:
    known = FileOptions.__annotations__.keys()
    for name in options.keys() - known:
        raise InputError(f"{function} takes no '{name}'; {suggestion(name, known)}")
    return Request(**options, **others)  # type: ignore[arg-type]


def read_for_models(
    given: object, request: Request, directed: bool | None, *, weighted: bool, all_directed: bool
) -> tuple[Network, Request]:
    """The network, and a copy of `request` with the report.

    By default a network is directed if it says so. Bare pairs say nothing, and are taken as
    directed if all the models are. If none is `weighted`, a column need not be explained.
    """

    def read(with_direction: bool) -> tuple[Network, Request]:
        own = replace(request, directed=with_direction, notices=[])
        try:
            return read_network(given, own), own
        except InputError:
            if weighted or request.weight is not None:
                raise
        own = replace(own, weight=False, notices=[])
        return read_network(given, own), own

    if directed not in (None, True, False):
        raise InputError("directed must be True or False")
    network, report = read(all_directed if directed is None else directed)
    if directed is None and report.declared_direction and not network.directed:
        network, report = read(True)
    if directed is False and network.directed:
        network = replace(network, links=network.underlying, directed=False)
    if not network.edge_count:
        raise report.error("it has no edges")
    return network, report
