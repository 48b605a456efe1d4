"""The graph that growth starts from."""

import base64
import functools
import hashlib
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.errors import InputError, brief
from ensemble.network.network import Network

MOST_EDGES = 10**6  # The store's manifest and every batch hold a copy.


@dataclass(frozen=True, eq=False)
class Start:
    """A network with a name.

    Its edges are sorted. They point from the younger end to the older, unless both the graph and
    its model are directed. Without weights of its own, each edge has the weight 1. Its attributes
    are floats, and are among those that its model declares.
    """

    name: str
    network: Network

    @classmethod
    def of(
        cls,
        name: str,
        N: int,
        edges: NDArray[np.integer],
        weights: Floats | None = None,
        attributes: Mapping[str, Floats] | None = None,
    ) -> "Start":
        order = np.lexsort((edges[:, 1], edges[:, 0]))
        ends = np.ascontiguousarray(edges[order], np.int32)
        weights = np.ones(len(ends)) if weights is None else weights[order]
        return cls(name, Network(N, (ends, weights), attributes=attributes or {}))

    @classmethod
    @functools.lru_cache(maxsize=16)
    def complete(cls, N: int) -> "Start":
        return cls.of(f"complete:{N}", N, np.column_stack(np.tril_indices(N, -1)))

    @property
    def N(self) -> int:
        return self.network.N

    @property
    def edges(self) -> NDArray[np.int32]:
        return self.network.arcs[0]

    @property
    def weights(self) -> Floats:
        return cast(Floats, self.network.arcs[1])

    @property
    def degree(self) -> NDArray[np.int64]:
        """Two opposite edges count twice, as they do in a growing graph."""
        return self.network.degree

    @functools.cached_property
    def digest(self) -> str:
        content = [str(self.N).encode(), *self._edge_bytes().values()]
        for name, data in self._attribute_bytes().items():
            content += [name.encode(), data]
        return hashlib.sha256(b"|".join(content)).hexdigest()[:32]

    def to_json(self) -> dict[str, object]:
        """As a store keeps it. The arrays are compressed by zlib, and written in base 64."""
        table = {"name": self.name, "N": self.N, "digest": self.digest}
        table |= _packed(self._edge_bytes())
        if self.network.attributes:
            table["attributes"] = _packed(self._attribute_bytes())
        return table

    def _edge_bytes(self) -> dict[str, bytes]:
        edges = self.edges.astype("<i4")
        weights = self.weights.astype("<f8")
        return {"edges": edges.tobytes(), "weights": weights.tobytes()}

    def _attribute_bytes(self) -> dict[str, bytes]:
        attributes = self.network.attributes
        return {name: attributes[name].astype("<f8").tobytes() for name in sorted(attributes)}

    def lacks_targets(self, m: int, a: float = 0.0) -> str | None:
        """Why the first newcomer cannot draw m distinct vertices by k + a, if it cannot."""
        attractive = int((self.degree + a > 0).sum())
        if attractive >= m:
            return None
        return f"a newcomer needs m = {m} vertices that can attract links, and it has {attractive}"


def declared_attributes(network: Network, names: Iterable[str]) -> dict[str, Floats]:
    """Those of these attributes that the network has, in any letter case, as floats."""
    in_lower_case = {name.lower(): name for name in network.attributes}
    attributes = {}
    for name in names:
        found = name if name in network.attributes else in_lower_case.get(name.lower())
        if found is None:
            continue
        values = network.attributes[found]
        if values.dtype.kind not in "biuf":
            example = max(values.tolist(), key=bool)
            raise InputError(
                f"the attribute '{name}' holds text such as {brief(example)}, and a "
                "model's attributes are numbers; number its values"
            )
        attributes[name] = values.astype(np.float64)
    return attributes


def _packed(arrays: Mapping[str, bytes]) -> dict[str, str]:
    return {key: base64.b64encode(zlib.compress(data)).decode() for key, data in arrays.items()}
