"""Placing a network among the realizations of each point of a store."""

import os
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ensemble.dataset.estimates import Estimates, samples_of
from ensemble.dataset.opening import OpenedStore
from ensemble.errors import InputError
from ensemble.inference.candidates import candidate_blocks
from ensemble.inference.mahalanobis import FEWEST_SAMPLES, distance_and_p_value
from ensemble.measurement.measuring import measured
from ensemble.observables.variables import BASIC, SAMPLES
from ensemble.point import Point
from ensemble.readers.request import Request

BINS_PER_DECADE = 6
_SKEWED = ("k2", "k_max")  # They are compared by their logarithms.


@dataclass(frozen=True)
class Score:
    point: Point
    distance: float
    p_value: float
    samples: int
    worst: str  # The variable that lies farthest out, by itself,
    deviations: float  # and by how many standard deviations.
    moments: dict[str, tuple[float, float]]  # Each variable's mean and standard deviation.


@dataclass(frozen=True)
class Comparison:
    network: xr.Dataset
    store: OpenedStore
    scores: list[Score]  # The best first.


def compare(network: Any, store: str | os.PathLike[str], **options: Any) -> xr.Dataset:
    """How well each point of a store describes a network.

    The network is placed among each point's single realizations, by all the built-in variables of
    the point that the store has samples of. The mean degree counts only where it scatters.

    Parameters
    ----------
    network
        Anything that `measure` takes. Its weights are ignored.
    store : path
        Of a sweep with the network's N and ``observe = ["samples"]``, such as the one that
        ``ensemble init --like NETWORK`` writes.
    **options
        `columns`, `header`, `names` and `decimal`, as for `measure`.

    Returns
    -------
    xarray.Dataset
        Along the store's dimensions. `distance` is in standard deviations of single realizations,
        allowing for the correlations between variables. `p_value` is the share of the point's own
        realizations that lie at least as far out. Both are NaN at other sizes, and at points with
        fewer than 20 samples.

    Examples
    --------
    >>> import ensemble
    >>> blocks = [{"model": "ba", "m": 2}, {"model": "dms", "m": 2}]
    >>> sweep = {"seed": 1, "realizations": 50, "N": 300, "observe": ["samples"], "models": blocks}
    >>> _ = ensemble.run(sweep, "candidates.zarr", progress=False)
    >>> scores = ensemble.compare(ensemble.grow("dms", N=300, m=2, seed=2), "candidates.zarr")
    >>> scores.p_value.sel(model="ba").item()
    0.0
    """
    for name in options.keys() - {"columns", "header", "names", "decimal"}:
        raise InputError(f"compare takes no '{name}'; use columns, header, names or decimal")
    request = Request(weight=False, **options)
    found = compared(network, store, request)
    for notice in request.notices:
        warnings.warn(notice, stacklevel=2)
    grid = found.store.grid
    cells = {point: cell for cell, point in grid.cells.items()}
    data = {
        name: (grid.dimensions, np.full(grid.shape, np.nan)) for name in ("distance", "p_value")
    }
    for score in found.scores:
        for name, (_, values) in data.items():
            values[cells[score.point]] = getattr(score, name)
    coordinates = {n: c for n, c in grid.coordinates.items() if n not in grid.bins.coordinates}
    return xr.Dataset(data, coordinates, found.network.attrs)


def compared(network: Any, store: str | os.PathLike[str], request: Request) -> Comparison:
    opened = OpenedStore(store, BINS_PER_DECADE)
    manifest = opened.manifest
    # A store runs no code, so a user's own observables cannot take part.
    usable = {
        name: variable
        for name, variable in manifest.variables.items()
        if variable.axis == "point"
        and (variable.part == BASIC or not manifest.observables[variable.part].fingerprint)
    }
    groups = sorted({variable.part for variable in usable.values()} - {BASIC})
    one = measured(network, request, BINS_PER_DECADE, groups, seed=0)
    if "N" not in one.attrs:
        raise InputError("compare takes one network, not a list of several")
    scores = []
    for point, packed in opened.records.items():
        if point.N == one.N and packed.header.bins(SAMPLES):
            scores.append(_score(point, one, samples_of(packed.unpack(), usable)))
    ranked = sorted(filter(None, scores), key=lambda s: (-s.p_value, s.distance, s.point))
    if not ranked:
        raise InputError(_why_not(str(store), opened, one))
    return Comparison(one, opened, ranked)


def _score(point: Point, network: xr.Dataset, samples: Estimates) -> Score | None:
    """A variable counts if the network and nearly all kept realizations have a value of it."""
    counts = {name: np.isfinite(values).sum() for name, values in samples.items()}
    common = [name for name in samples if counts[name] >= 0.9 * max(counts.values())]
    names = [name for name in common if np.isfinite(network[name])]
    length = min((len(samples[name]) for name in names), default=0)
    table = np.array([[float(network[n]), *samples[n][:length]] for n in names]).T
    table = table[np.isfinite(table).all(axis=1)] if names else table
    if len(table) <= FEWEST_SAMPLES:
        return None
    moments = {}
    for i, name in enumerate(names):
        varies = np.ptp(table[1:, i]) > 1e-9
        moments[name] = float(table[1:, i].mean()), float(table[1:, i].std(ddof=1)) if varies else 0
        if name in _SKEWED and (table[:, i] > 0).all():
            table[:, i] = np.log(table[:, i])
        if name == "mean_degree" and not varies:  # The sweep has set it.
            table[:, i] = 0
    with np.errstate(divide="ignore", invalid="ignore"):
        off = np.nan_to_num((table[0] - table[1:].mean(axis=0)) / table[1:].std(axis=0), nan=0.0)
    off = np.where(np.abs(off) > 1e9, np.copysign(np.inf, off), off)
    worst = int(np.abs(off).argmax())
    distance, p_value = distance_and_p_value(table[0], table[1:])
    return Score(point, distance, p_value, len(table) - 1, names[worst], float(off[worst]), moments)


def _why_not(store: str, opened: OpenedStore, network: xr.Dataset) -> str:
    sizes = sorted({point.N for point in opened.records})
    if network.N in sizes:
        lack = f"no point with {FEWEST_SAMPLES} samples or more"
    elif not sizes:
        lack = "no results yet"
    else:
        lack = f"no results at the network's size (it has N = {', '.join(map(str, sizes[:8]))})"
    m = candidate_blocks(2 * network.edges / network.N)[0]["m"]
    return (
        f"{store}: it has {lack}. Run a sweep with N = {network.N}, m = {m}, realizations = 200 "
        'and observe = ["samples"]; ensemble init --like NETWORK writes one'
    )
