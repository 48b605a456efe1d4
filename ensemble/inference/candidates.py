"""Sweeps of models that could have grown a given network."""

import math

from ensemble.inference.impossible import spare_edges
from ensemble.network.network import Network

Block = dict[str, object]

DRAWS = 5000
_ATTRACTIVENESS = (-0.75, -0.5, -0.25, 0, 0.5, 2, 8)  # a over m.


def nearest_m(network: Network) -> int:
    """The number of links per newcomer that comes nearest to the network's mean degree."""
    return max(1, round(len(network.ends) / network.N))


def candidate_blocks(mean_degree: float) -> list[Block]:
    """Those with a fixed m come as near the mean degree as they can. The others have it."""
    m = max(1, round(mean_degree / 2))
    blocks: list[Block] = [
        {"model": "lpa", "m": m, "a": [m * share for share in _ATTRACTIVENESS]},
        {"model": "nonlinear", "m": m, "alpha": [0, 0.5, 0.8, 1.2]},
        {"model": "copying", "m": m, "p": [0.3, 0.5, 0.7, 0.9]},
        {"model": "aging", "m": m, "alpha": [0.3, 0.6, 1]},
    ]
    if m > 1:
        blocks.append({"model": "holme_kim", "m": m, "p": [0.1, 0.3, 0.6, 0.9]})
        blocks.append({"model": "deactivation", "m": m, "a": [m / 2, m, 4 * m]})
    if m % 2 == 0:
        blocks.append({"model": "dms", "m": m})
    fewer = math.floor(mean_degree / 2)
    if fewer and (p := round(1 - 2 * fewer / mean_degree, 3)):
        blocks.append({"model": "local_events", "m": fewer, "p": p, "q": 0})
    # With m = 1 there are vertices of degree 1, as in most real networks, at any mean degree.
    for q in (0, 0.3) if fewer > 1 else ():
        p = round((1 - q) * (1 - 2 / mean_degree), 6)
        blocks.append({"model": "local_events", "m": 1, "p": p, "q": q})
    more = math.ceil(mean_degree / 2)
    if more and 0 < (r := round(2 * more / mean_degree - 1, 3)) < 1:
        blocks.append({"model": "deletion", "m": more, "r": r, "a": [0.1, 1, 5]})
    if mean_degree <= 2:
        blocks.append({"model": "random_growth", "delta": round(mean_degree / 2, 3)})
    return blocks


def prior_blocks(network: Network) -> list[Block]:
    """Where a model's mean degree follows from its parameters, its prior spans the network's."""
    m = nearest_m(network)
    mean_degree = 2 * len(network.ends) / network.N
    shift = _uniform(-0.9 * m, 4 * m)
    blocks: list[Block] = [
        {"model": "lpa", "m": m, "a": shift},
        {"model": "nonlinear", "m": m, "alpha": _uniform(0, 1.4)},
        {"model": "aging", "m": m, "alpha": _uniform(-0.5, 1.2), "a": shift},
        {"model": "copying", "m": m, "p": _uniform(0, 1)},
    ]
    if m > 1:
        blocks.append({"model": "holme_kim", "m": m, "p": _uniform(0, 1)})
    if mean_degree > 1.8:
        # Its mean degree is 2 (1 - q)/(1 - p - q), which must not grow far past the network's.
        most_p = 1 - 2 / (1.3 * mean_degree)
        most_q = min(0.5, (1 - most_p) * 2 / 3)
        least_p = max(0, (1 - most_q) * (1 - 2.6 / mean_degree))
        priors = {"p": _uniform(least_p, most_p), "q": _uniform(0, most_q)}
        blocks.append({"model": "local_events", "m": 1, **priors})
    if mean_degree > 1:
        more = math.ceil(1.1 * mean_degree / 2)
        r = 2 * more / mean_degree - 1
        if r < 0.85:
            priors = {"r": _uniform(max(0, r - 0.3), min(0.9, r + 0.3)), "a": _log_uniform(0.1, 20)}
            blocks.append({"model": "deletion", "m": more, **priors})
        blocks.append({"model": "duplication", "sigma": _uniform(0.05, 0.6)})
    if mean_degree <= 2:
        blocks.append({"model": "random_growth", "delta": _uniform(0, 1)})
    if network.directed:
        return [*_directed_blocks(network.edge_count / network.N), *blocks]
    if network.is_weighted:
        return [{"model": "bbv", "m": m, "delta": _uniform(0, 5)}, *blocks]
    return blocks


def _directed_blocks(edges_per_vertex: float) -> list[Block]:
    """In `web`, a share 1 - beta of the edges brings a vertex."""
    newcomers = min(1, 1 / edges_per_vertex)
    web = {
        "alpha": _uniform(0, newcomers),
        "beta": _uniform(max(0, 1 - 1.25 * newcomers), 1 - 0.6 * newcomers),
        "delta_in": _log_uniform(0.1, 20),
        "delta_out": _log_uniform(0.1, 20),
    }
    fire = {"p": _uniform(0, 0.4), "r": _uniform(0, 0.8)}  # Beyond, it burns whole networks.
    return [{"model": "web", **web}, {"model": "forest_fire", **fire}]


def _uniform(low: float, high: float) -> str:
    return f"{{ uniform = [{low:.4g}, {high:.4g}] }}"


def _log_uniform(low: float, high: float) -> str:
    return f"{{ log_uniform = [{low:.4g}, {high:.4g}] }}"


def candidate_sweep(network: Network, priors: bool) -> str:
    """The text of a sweep file: with priors for `infer`, or with a grid for `compare`."""
    N = network.N
    m = nearest_m(network)
    edges = len(network.ends)
    lines = [
        f"# Candidates for a network of {N:,} vertices with the mean degree {2 * edges / N:.3g}.",
        f"# Run this sweep, then give its store to `ensemble {'infer' if priors else 'compare'}`.",
    ]
    if abs(edges - m * (N - (m + 1) / 2)) > spare_edges(m, edges):
        lines.append(
            f"# That mean degree rules out the models that only add a newcomer's m = {m} links."
        )
    if priors:
        kinds = ["directed"] * network.directed + ["weighted"] * network.is_weighted
        flags = [f"--un{kind}" for kind in kinds]
        if kinds:
            lines.append(
                f"# The network is {' and '.join(kinds)}. For the models that are not, "
                f"give `infer` {' '.join(flags)}."
            )
        settings = [
            f"realizations = {DRAWS * (2 if network.directed else 1)}  # Draws from each prior.",
            '# observe = ["cores", "distances"]  # These sharpen the inference, and take longer.',
        ]
    else:
        settings = [
            "realizations = 200",
            'observe = ["samples"]  # Groups such as "cores" or "distances" add to the comparison.',
        ]
    lines += ["", "seed = 1", f"N = {N}", *settings]
    for block in prior_blocks(network) if priors else candidate_blocks(2 * edges / N):
        if int(str(block.get("m", 1))) < N:
            lines += ["", "[[models]]", f'model = "{block.pop("model")}"']
            lines += [f"{key} = {value}" for key, value in block.items()]
    return "\n".join(lines) + "\n"
