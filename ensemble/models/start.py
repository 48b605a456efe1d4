"""The graph that growth starts from."""

import base64
import functools
import hashlib
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.arrays import Floats

MOST_EDGES = 10**6  # The store's manifest and every batch hold a copy.


@dataclass(frozen=True, eq=False)
class Start:
    """A simple graph on the vertices 0 to N - 1.

    Its edges are sorted. They point from the younger end to the older, unless both the graph and
    its model are directed. Without weights of its own, each edge has the weight 1.
    """

    name: str
    N: int
    edges: NDArray[np.int32]
    weights: Floats

    @classmethod
    def of(cls, name: str, N: int, edges: NDArray[np.integer], weights: Floats | None) -> "Start":
        order = np.lexsort((edges[:, 1], edges[:, 0]))
        ends = np.ascontiguousarray(edges[order], np.int32)
        return cls(name, N, ends, np.ones(len(ends)) if weights is None else weights[order])

    @classmethod
    def complete(cls, N: int) -> "Start":
        return cls.of(f"complete:{N}", N, np.column_stack(np.tril_indices(N, -1)), None)

    @functools.cached_property
    def degree(self) -> NDArray[np.intp]:
        return np.bincount(self.edges.reshape(-1), minlength=self.N)

    @functools.cached_property
    def digest(self) -> str:
        content = [str(self.N).encode(), *self._arrays().values()]
        return hashlib.sha256(b"|".join(content)).hexdigest()[:32]

    def to_json(self) -> dict[str, Any]:
        """As a store keeps it. The arrays are compressed by zlib, and written in base 64."""
        arrays = self._arrays().items()
        texts = {key: base64.b64encode(zlib.compress(data)).decode() for key, data in arrays}
        return {"name": self.name, "N": self.N, "digest": self.digest, **texts}

    def _arrays(self) -> dict[str, bytes]:
        edges, weights = self.edges.astype("<i4"), self.weights.astype("<f8")
        return {"edges": edges.tobytes(), "weights": weights.tobytes()}

    def lacks_targets(self, m: int, a: float = 0.0) -> str | None:
        """Why the first newcomer cannot draw m distinct vertices by k + a, if it cannot."""
        attractive = int((self.degree + a > 0).sum())
        if attractive >= m:
            return None
        return f"a newcomer needs m = {m} vertices that can attract links, and it has {attractive}"
