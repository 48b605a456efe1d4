"""The grower for each kind of model."""

from collections.abc import Collection

from ensemble.growth.base import Grower
from ensemble.growth.graph_kind import GraphGrower
from ensemble.growth.python_kind import PythonGrower
from ensemble.growth.table_kind import TableGrower
from ensemble.observables.declaration import Observable
from ensemble.plugins.shipping import Payload
from ensemble.point import Point

__all__ = ["Grower", "TableGrower", "grower_for"]

_KINDS = {"table": TableGrower, "graph": GraphGrower, "python": PythonGrower}


def grower_for(
    code: Payload, point: Point, seed: int, observables: Collection[Observable] = ()
) -> Grower:
    return _KINDS[code.unpack().kind](code, point, seed, observables)
