"""A sweep of models that could have grown a given network."""

import math
from typing import Any

_ATTRACTIVENESS = (-0.75, -0.5, -0.25, 0, 0.5, 2, 8)  # a over m.


def candidate_blocks(mean_degree: float) -> list[dict[str, Any]]:
    """Those with a fixed m come as near the mean degree as they can. The others have it."""
    m = max(1, round(mean_degree / 2))
    blocks: list[dict[str, Any]] = [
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
    fewer, more = math.floor(mean_degree / 2), math.ceil(mean_degree / 2)
    if fewer and (p := round(1 - 2 * fewer / mean_degree, 3)):
        blocks.append({"model": "local_events", "m": fewer, "p": p, "q": 0})
    # With m = 1 there are vertices of degree 1, as in most real networks, at any mean degree.
    for q in (0, 0.3) if fewer > 1 else ():
        p = round((1 - q) * (1 - 2 / mean_degree), 6)
        blocks.append({"model": "local_events", "m": 1, "p": p, "q": q})
    if more and 0 < (r := round(2 * more / mean_degree - 1, 3)) < 1:
        blocks.append({"model": "deletion", "m": more, "r": r, "a": [0.1, 1, 5]})
    if mean_degree <= 2:
        blocks.append({"model": "random_growth", "delta": round(mean_degree / 2, 3)})
    return blocks


def candidate_sweep(N: int, edges: int) -> str:
    """The text of a sweep file."""
    lines = [
        f"# Candidates for a network of {N:,} vertices with the mean degree {2 * edges / N:.3g}.",
        "# Run this sweep, then give its store to `ensemble compare`.",
        "",
        "seed = 1",
        "realizations = 200",
        f"N = {N}",
        'observe = ["samples"]  # Groups such as "cores" or "distances" add to the comparison.',
    ]
    for block in candidate_blocks(2 * edges / N):
        if block.get("m", 1) < N:
            lines += ["", "[[models]]", f'model = "{block.pop("model")}"']
            lines += [f"{key} = {value}" for key, value in block.items()]
    return "\n".join(lines) + "\n"
