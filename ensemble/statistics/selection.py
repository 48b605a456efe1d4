"""The results that a fit is asked for: one point, or a series of sizes or of snapshots."""

import contextlib
import math
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from ensemble.errors import InputError, brief, suggestion
from ensemble.point import Point, parameter_dimensions
from ensemble.settings.values import real
from ensemble.store.ledger import Ledger
from ensemble.store.manifest import Manifest
from ensemble.store.parts import Part
from ensemble.store.record import Record

SNAPSHOT = "snapshot"

Span = tuple[float, float]
Item = TypeVar("Item")


@dataclass(frozen=True)
class Results:
    """Those of one point, on its final networks or on one snapshot of them."""

    label: str
    size: int
    record: Record

    def part(self, name: str, variable: str) -> Part:
        if name not in self.record.parts:
            raise InputError(f"{variable} has not been measured here; run a sweep that observes it")
        return self.record.parts[name]


def chosen_results(
    ledger: Ledger,
    wanted: Mapping[str, object],
    snapshots: bool = False,
    along: str = "",
    taken: Container[str] = (),
) -> list[Results]:
    """The one result with the wanted values, or the series `along` N or the snapshots.

    A parameter whose name is `taken` by an argument of the fit goes by its generic one.
    """
    wanted = dict(wanted)
    sizes = wanted.pop("N", None)
    times = wanted.pop(SNAPSHOT, None) if snapshots else None
    headers = ledger.headers()
    points = _family(ledger, sorted(headers), wanted, taken)
    if snapshots and not (points := [point for point in points if headers[point].snapshots]):
        raise InputError(
            "it has no snapshots here; add snapshots = [...] to its sweep and run that"
        )
    found = []
    for point in _by_size(points, lambda point: point.N, "N", sizes, along):
        if (packed := ledger.record(point)) is None:
            raise InputError("its results have just been removed; run its sweep")
        label = ledger.manifest.label(point)
        record = packed.unpack()
        if not snapshots:
            found.append(Results(label, point.N, record.at(None)))
            continue
        for size in _by_size(packed.header.snapshots, int, SNAPSHOT, times, along):
            found.append(Results(f"{label}, snapshot {size}", size, record.at(size)))
    return found


def points_where(
    manifest: Manifest, points: Iterable[Point], where: Mapping[str, str]
) -> list[Point]:
    """The points that have these values of model, m, N and parameters, which come as text."""
    if not (found := sorted(points)):
        raise InputError("it has no results yet; run its sweep first")
    for key, wanted in where.items():
        values = [_coordinates(manifest, point) for point in found]
        having = [i for i, own in enumerate(values) if key in own]
        if not having:
            hint = suggestion(key, dict.fromkeys(name for own in values for name in own))
            raise InputError(f"its points have no {brief(key)}; {hint}")
        known = [values[i][key] for i in having]
        sought: float | str = wanted
        with contextlib.suppress(ValueError):
            sought = wanted if isinstance(known[0], str) else float(wanted)
        found = _narrow([found[i] for i in having], known, key, sought)
    return found


def _coordinates(manifest: Manifest, point: Point) -> dict[str, float | str]:
    """A point's values by name. Switches and choices are words, and what is drawn is left out."""
    entry = manifest.models[point.model]
    found: dict[str, float | str] = {"model": point.model, "m": point.m, "N": point.N}
    drawn = {prior.place for prior in point.priors}
    for place, (name, kind) in enumerate(zip(entry.parameters, entry.types, strict=True)):
        if place not in drawn:
            number = point.parameters[place]
            found[name] = kind.text(number) if kind.name in ("bool", "choice") else number
    return found


def checked_span(value: object, key: str) -> Span:
    ends = list(value) if isinstance(value, tuple | list) else [value, value]
    if len(ends) == 2:
        low, high = (real(end, key) for end in ends)
        if 0 < low <= high:
            return low, high
    raise InputError(f"{key} must be a number or (low, high), above 0, not {brief(value)}")


def _family(
    ledger: Ledger, points: list[Point], wanted: dict[str, object], taken: Container[str]
) -> list[Point]:
    """The points with the wanted model, m and parameters."""
    if not points:
        raise InputError("it has no results yet; run its sweep first")
    points = _narrow(points, [point.model for point in points], "model", wanted.pop("model", None))
    entry = ledger.manifest.models[points[0].model]
    generic = parameter_dimensions(len(entry.parameters))
    keys = [
        place if own in taken or (place in wanted and own not in wanted) else own
        for place, own in zip(generic, entry.parameters or generic, strict=True)
    ]
    for name in wanted.keys() - {"m", *keys}:
        raise InputError(
            f"{points[0].model} takes no {brief(name)} here; use m and {', '.join(keys)}"
        )
    if not (points := [point for point in points if not point.priors]):
        raise InputError(
            "its parameters are drawn from priors, and a mixture of laws has no one exponent; "
            "run a point with fixed values"
        )
    points = _narrow(points, [point.m for point in points], "m", wanted.get("m"))
    for i, key in enumerate(keys):
        values: Sequence[float | str] = [point.parameters[i] for point in points]
        value = wanted.get(key)
        if entry.parameters and (kind := entry.types[i]).name in ("bool", "choice"):
            values = [kind.text(point.parameters[i]) for point in points]
            value = None if value is None else kind.text(kind.to_number(value, key))
        points = _narrow(points, values, key, value)
    return points


def _by_size(
    items: list[Item], size_of: Callable[[Item], int], key: str, wanted: object, along: str
) -> list[Item]:
    sizes = [size_of(item) for item in items]
    if along != key:
        if isinstance(wanted, tuple | list):
            raise InputError(f"a range of {key} needs along='{key}'; give that, or one {key}")
        return _narrow(items, sizes, key, wanted)
    low, high = (0, math.inf) if wanted is None else checked_span(wanted, key)
    inside = [item for item in items if low <= size_of(item) <= high]
    if len(inside) < 2:
        raise InputError(
            f"a fit along {key} needs two sizes in its range, and there is {key} = {_listed(sizes)}"
        )
    return inside


def _narrow(
    items: list[Item], values: Sequence[float | str], key: str, wanted: object
) -> list[Item]:
    """The items whose value is the wanted one. If all have the same, none need be named."""
    known = sorted(set(values))
    if wanted is None:
        if len(known) > 1:
            raise InputError(f"it has {key} = {_listed(known)}; choose one with {key}=")
        return items
    sought = str(wanted) if isinstance(known[0], str) else real(wanted, key)
    # A sweep's ranges are rounded likewise.
    matches = [x for x in known if x == sought] or [x for x in known if _text(x) == _text(sought)]
    if not matches:
        raise InputError(f"it has no results at {key} = {brief(wanted)}; use {_listed(known)}")
    return [item for item, value in zip(items, values, strict=True) if value == matches[0]]


def _text(value: float | str) -> str:
    return value.lower() if isinstance(value, str) else f"{value:.12g}"


def _listed(values: Sequence[float | str]) -> str:
    words = [value if isinstance(value, str) else _text(value) for value in values]
    return ", ".join(words if len(words) <= 8 else [*words[:6], "...", words[-1]])
