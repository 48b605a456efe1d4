"""Growth in which a newcomer finds its links by following those of others.

A geometric number of neighbours is one more neighbour for as long as a coin shows heads. Each is
found by drawing neighbours until one is unburnt, so a hub's long list is seldom read.
"""

import numpy as np

from ensemble.models.interface import model, with_traits
from ensemble.typing import Graph, Rng


@with_traits(
    cost=30,
    # A guess, and a low one where the edges grow faster than N.
    mean_degree=lambda m, p, r: 2 / max(1 - p - p * r, 0.2),
)
@model(
    kind="graph",
    parameters=("p", "r"),
    uses_m=False,
    directed=True,
    requires="0 <= p < 1, r >= 0 and p * r < 1",
    valid=lambda m, p, r: 0 <= p < 1 and r >= 0 and p * r < 1,
    scratch_bytes=lambda m: 8,
)
def forest_fire(g: Graph, p: float, r: float, rng: Rng) -> None:
    """Sets a uniform vertex on fire, lets the fire spread along edges, and points to all that burn.

    Each burning vertex in turn sets fire to x of its unburnt successors, and then to y of its
    unburnt predecessors, or to all if there are fewer. They are chosen uniformly, with
    P(x) = (1 - p) p**x, and y likewise with p r. Parameters: p in [0, 1), and r >= 0 with p r < 1;
    there is no m. The usual start is the edge 1 → 0.

    After Leskovec, Kleinberg and Faloutsos, ACM Trans. Knowl. Discov. Data 1, 2 (2007).
    """
    latest_fire = np.zeros(g.N, np.int32)  # Each fire is known by its newcomer.
    burning = np.empty(g.N, np.int32)

    def unburnt_neighbor(v: int, forwards: bool, fire: int) -> int:
        """A uniform one of v's unburnt successors or predecessors, or -1 if there is none."""
        count = g.out_degree(v) if forwards else g.in_degree(v)
        for _ in range(count):
            u = g.random_successor(v, rng) if forwards else g.random_predecessor(v, rng)
            if latest_fire[u] != fire:
                return u
        chosen = -1
        if count > 1:  # Few are left, if any. Each takes the choice over with its share so far.
            left = 0
            for u in g.successors(v) if forwards else g.predecessors(v):
                if latest_fire[u] != fire:
                    left += 1
                    chosen = u if rng.integers(left) == 0 else chosen
        return chosen

    for newcomer in range(g.vertex_count, g.N):
        burning[0] = g.random_vertex(rng)
        latest_fire[burning[0]] = newcomer
        burnt = 1
        done = 0
        while done < burnt:
            for forwards, chance in ((True, p), (False, p * r)):
                while rng.random() < chance:
                    u = unburnt_neighbor(burning[done], forwards, newcomer)
                    if u < 0:
                        break
                    latest_fire[u] = newcomer
                    burning[burnt] = u
                    burnt += 1
            done += 1
        g.add_vertex()
        for i in range(burnt):
            g.add_edge(newcomer, burning[i])
