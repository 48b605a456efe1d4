"""Placing a network among the realizations of each point of a store."""

import math
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Unpack

import numpy as np
import xarray as xr

from ensemble.arrays import Floats
from ensemble.dataset.estimates import samples_of
from ensemble.dataset.opening import OpenedStore
from ensemble.errors import InputError
from ensemble.inference import mahalanobis
from ensemble.inference.candidates import nearest_m
from ensemble.inference.impossible import LEAST_P_VALUE, SKEWED, why_impossible
from ensemble.inference.reading import FileOptions, request_for
from ensemble.measurement.measuring import measured
from ensemble.network.network import Network
from ensemble.observables.axes import DEGREE, POINT
from ensemble.observables.variables import BASIC, Variable
from ensemble.point import Point
from ensemble.readers.any_network import read_network
from ensemble.readers.request import Request
from ensemble.settings.values import is_several
from ensemble.store.record import Record

BINS_PER_DECADE = 6


@dataclass(frozen=True)
class Standing:
    """A network's place among the realizations of one point."""

    point: Point
    score: float
    distance: float
    p_value: float
    samples: int
    remark: str  # Why the point cannot have made it, or else the variable that lies farthest out.
    moments: dict[str, tuple[float, float]]  # Each variable's mean and standard deviation.

    @property
    def is_rejected(self) -> bool:
        """With too few samples to reach LEAST_P_VALUE, the network must lie beyond them all."""
        return self.p_value <= max(LEAST_P_VALUE, 1.5 / (self.samples + 1))

    @property
    def p_text(self) -> str:
        """At the least value that the samples can show, the true one may be far smaller."""
        return f"{'≤' if self.p_value < 1.5 / (self.samples + 1) else '='} {self.p_value:.2g}"


@dataclass(frozen=True)
class Comparison:
    network: xr.Dataset
    store: OpenedStore
    standings: list[Standing]  # The best first.

    @property
    def verdict(self) -> str:
        fitting = [one for one in self.standings if not one.is_rejected]
        fewest = min(one.samples for one in self.standings)
        level = f"{max(LEAST_P_VALUE, 1 / (fewest + 1)):.2g}"
        more = f" {fewest} samples can show no smaller p." if fewest + 1 < 1 / LEAST_P_VALUE else ""
        if not fitting:
            return f"Nothing fits: every point is rejected at p ≤ {level}.{more}"
        points = f"{len(fitting)} of the {len(self.standings)} points"
        return f"The network could be a realization of {points} (p > {level}).{more}"


def compare(
    network: object, store: str | os.PathLike[str], **options: Unpack[FileOptions]
) -> xr.Dataset:
    """How well each point of a store describes a network.

    The network is placed among each point's single realizations, by all the built-in variables of
    the point that the store has samples of. For intervals on parameters, use `infer`.

    Parameters
    ----------
    network
        Anything that `measure` takes. Its weights are ignored.
    store : path
        Of a sweep with the network's N and ``observe = ["samples"]``, such as the one that
        ``ensemble init --like NETWORK`` writes.
    **options
        `columns`, `header`, `names`, `decimal` and `vertices`, as for `measure`.

    Returns
    -------
    xarray.Dataset
        Along the store's dimensions. The best point has the least `score`, which is infinite if the
        network has something that the point never makes. `distance` is in standard deviations of
        single realizations, allowing for the correlations between variables. `p_value` is the share
        of the point's own networks that lie at least as far out; n samples cannot show less than
        1/(n + 1). All are NaN at other sizes, and at points with fewer than 20 samples.

    Examples
    --------
    >>> import ensemble
    >>> blocks = [{"model": "ba", "m": 2}, {"model": "dms", "m": 2}]
    >>> sweep = {"seed": 1, "realizations": 49, "N": 300, "observe": ["samples"], "models": blocks}
    >>> _ = ensemble.run(sweep, "candidates.zarr", progress=False)
    >>> scores = ensemble.compare(ensemble.grow("dms", N=300, m=2, seed=2), "candidates.zarr")
    >>> scores.score.squeeze().idxmin().item(), scores.p_value.sel(model="ba").item()
    ('dms', 0.02)
    """
    request = request_for("compare", options, weight=False)
    found = compared(network, store, request)
    request.warn()
    grid = found.store.grid
    cells = {point: cell for cell, point in grid.cells.items()}
    data = {}
    for name in ("score", "distance", "p_value"):
        values = np.full(grid.shape, np.nan)
        for standing in found.standings:
            values[cells[standing.point]] = getattr(standing, name)
        data[f"_{name}" if name in grid.coordinates else name] = grid.dimensions, values
    coordinates = {n: c for n, c in grid.coordinates.items() if n not in grid.bins.coordinates}
    return xr.Dataset(data, coordinates, found.network.attrs)


def compared(given: object, store: str | os.PathLike[str], request: Request) -> Comparison:
    """`compare`, with the notices left in `request`."""
    if is_several(given):
        raise InputError("compare takes one network, not a list of several")
    opened = OpenedStore(store, BINS_PER_DECADE)
    manifest = opened.manifest
    # A store runs no code, so a user's own observables cannot take part.
    usable = {
        name: variable
        for name, variable in manifest.variables.items()
        if variable.axis == POINT
        and (variable.part == BASIC or not manifest.observables[variable.part].fingerprint)
    }
    groups = sorted({variable.part for variable in usable.values()} - {BASIC})
    network = read_network(given, request)
    one = measured(network, Request(source=request.source), BINS_PER_DECADE, groups, seed=0)
    one.attrs |= request.report_on(given)
    values = {name: float(one[name]) for name in usable if name in one and np.isfinite(one[name])}

    sampled = {}
    for point, header in opened.headers.items():
        if point.N == network.N and not point.priors and header.has_samples:
            sampled[point] = _Samples.of(opened.packed(point).unpack(), usable, values)
    sampled = {p: one for p, one in sampled.items() if one.count >= mahalanobis.FEWEST_SAMPLES}
    if not sampled:
        raise InputError(_why_not(str(store), opened, network))
    if not sampled.keys() <= set(opened.grid.cells.values()):
        opened = OpenedStore(store, BINS_PER_DECADE, flat=True)
    # Densities can be compared only if they are of the same variables.
    common = set.intersection(*(set(samples.values) for samples in sampled.values()))
    standings = [_standing(p, network, values, samples, common) for p, samples in sampled.items()]
    standings.sort(key=lambda standing: (standing.score, standing.distance, standing.point))
    return Comparison(one, opened, standings)


class _Samples(NamedTuple):
    """The realizations of a point that have a value of each variable that counts."""

    values: dict[str, Floats]
    count: int  # type: ignore[assignment]
    least_degree: int

    @classmethod
    def of(
        cls, record: Record, variables: Mapping[str, Variable], of_network: Collection[str]
    ) -> "_Samples":
        """A variable counts if the network and nearly all kept realizations have a value of it."""
        samples = samples_of(record, variables)
        counts = {name: np.isfinite(values).sum() for name, values in samples.items()}
        names = [n for n in of_network if counts.get(n, 0) >= 0.9 * max(counts.values(), default=1)]
        if not names:
            return cls({}, 0, 0)
        length = min(len(samples[name]) for name in names)
        table = np.array([samples[name][:length] for name in names])
        table = table[:, np.isfinite(table).all(axis=0)]
        by_degree = record.sums.totals(DEGREE.name)["vertices"].sum(axis=0)
        least_degree = int(DEGREE.edges[np.flatnonzero(by_degree)[0]])
        return cls(dict(zip(names, table, strict=True)), table.shape[1], least_degree)


def _standing(
    point: Point, network: Network, values: Mapping[str, float], samples: _Samples, common: set[str]
) -> Standing:
    names = list(samples.values)
    table = np.array([[values[name], *samples.values[name]] for name in names]).T
    moments = {}
    for name, column in zip(names, table.T, strict=True):
        varies = np.ptp(column[1:]) > 1e-9
        moments[name] = float(column[1:].mean()), float(column[1:].std(ddof=1)) if varies else 0.0
        if name in SKEWED and (column > 0).all():
            column[:] = np.log(column)
        if name == "mean_degree" and not varies:  # `why_impossible` judges it.
            column[:] = 0
    distance, p_value = mahalanobis.distance_and_p_value(table[0], table[1:])
    if why := why_impossible(network, values, samples.values, samples.least_degree, point.m):
        least = 1 / (samples.count + 1)
        return Standing(point, math.inf, distance, least, samples.count, why, moments)

    shared = table[:, [name in common for name in names]]
    score = mahalanobis.score(shared[0], shared[1:], 1 / network.N)
    scatter = table[1:].std(axis=0, ddof=1)
    off = (table[0] - table[1:].mean(axis=0)) / np.where(scatter > 1e-9, scatter, np.inf)
    worst = int(np.abs(off).argmax())
    remark = f"{names[worst]} is {off[worst]:+.3g} σ off"
    return Standing(point, score, distance, p_value, samples.count, remark, moments)


def _why_not(store: str, opened: OpenedStore, network: Network) -> str:
    sizes = sorted({point.N for point in opened.headers})
    if sizes and all(point.priors for point in opened.headers):
        return f"{store}: its points have priors, so give it to infer"
    if network.N in sizes:
        lack = f"no point with {mahalanobis.FEWEST_SAMPLES} samples or more"
    elif not sizes:
        lack = "no results yet"
    else:
        lack = f"no results at the network's size (it has N = {', '.join(map(str, sizes[:8]))})"
    return (
        f"{store}: it has {lack}. Run a sweep with N = {network.N}, m = {nearest_m(network)}, "
        'realizations = 200 and observe = ["samples"]; ensemble init --like NETWORK writes one'
    )
