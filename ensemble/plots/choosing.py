"""Which figures a store gets: few enough to look through, however many points it has."""

import collections
import itertools
import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from ensemble.observables.axes import BIRTH_TIME, DEGREE, PAIR, POINT
from ensemble.point import MOST_PARAMETERS, Point, parameter_dimensions
from ensemble.store.manifest import Manifest

MOST_MODELS = 8
MOST_FAMILIES = 2  # A family is the points that differ only in N.
MOST_CURVES = 6
MOST_DOTS = 100
NULL_MODELS = {
    "randomized": "after swaps that keep the degrees",
    "randomized_directed": "after swaps that keep in- and out-degrees",
}
_PARAMETERS = parameter_dimensions(MOST_PARAMETERS)

T = TypeVar("T")


@dataclass(frozen=True)
class Page:
    """One figure. For the kinds "overall" and "scattered", `across` is on the x axis."""

    name: str
    kind: str
    points: Sequence[Point]
    across: str = ""


@dataclass
class Choice:
    pages: list[Page] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    def some(self, items: Sequence[T], most: int, what: str, among: Sequence[T] = ()) -> list[T]:
        """Up to `most` of the items, with a note if that is not all of them, or of `among`."""
        chosen, total = spread(items, most), len(among or items)
        if len(chosen) < total:
            self.left_out.append(f"{total - len(chosen)} of the {total} {what}")
        return chosen


def spread(items: Sequence[T], most: int) -> list[T]:
    """Evenly spaced items, with the last and, if there is room, the first."""
    if len(items) <= most:
        return list(items)
    steps = (round(i * (len(items) - 1) / max(most - 1, 1)) for i in reversed(range(most)))
    return [items[-1 - step] for step in steps]


def grouped(points: Iterable[Point], key: Callable[[Point], Hashable]) -> list[list[Point]]:
    groups: dict[Hashable, list[Point]] = collections.defaultdict(list)
    for point in sorted(points):
        groups[key(point)].append(point)
    return [groups[name] for name in sorted(groups)]  # type: ignore[type-var]


def _coordinates(point: Point) -> dict[str, str | float]:
    names = ["model", "m", *_PARAMETERS, "N"]
    return dict(zip(names, point.place(MOST_PARAMETERS), strict=True))


def other_coordinates(point: Point, *dimensions: str) -> tuple[str | float, ...]:
    return tuple(value for name, value in _coordinates(point).items() if name not in dimensions)


def choose(points: Iterable[Point], manifest: Manifest, with_samples: bool = False) -> Choice:
    choice = Choice()
    points = sorted(points)
    drawn = choice.some([p for p in points if p.priors], MOST_FAMILIES, "points with priors")
    for number, point in enumerate(drawn, 1):
        name = f"{_file_name(point.model)}-prior{number if len(drawn) > 1 else ''}-spectra"
        choice.pages.append(Page(name, "spectra", [point]))
    fixed = [point for point in points if not point.priors]
    models = choice.some(grouped(fixed, lambda point: point.model), MOST_MODELS, "models")
    families = [grouped(model, lambda point: point.family) for model in models]
    if len(models) > 1:
        middle = _at_one_size([model[len(model) // 2] for model in families])
        choice.pages.append(Page("models-spectra", "spectra", middle))
        choice.pages.append(Page("models-overall", "side by side", middle))
    for model in families:
        _add_model(choice, model, manifest)
    for family in _fair_share(choice, families):
        _add_family(choice, family, manifest, with_samples)
    # The overall values go first: they need no theory, so there is soon something to look at.
    choice.pages.sort(key=lambda page: page.kind not in ("side by side", "overall", "scattered"))
    return choice


def _at_one_size(families: Sequence[Sequence[Point]]) -> list[Point]:
    """Each family at the largest N that all have, or else at its own largest."""
    common = set.intersection(*({point.N for point in family} for family in families))
    return [family[-1]._replace(N=max(common, default=family[-1].N)) for family in families]


def _add_model(choice: Choice, families: Sequence[list[Point]], manifest: Manifest) -> None:
    points = list(itertools.chain(*families))
    if len(points) == 1:
        return
    model = _file_name(points[0].model)
    if len(families) > 1:
        names = dict(zip(_PARAMETERS, manifest.models[points[0].model].parameters, strict=False))
        for number, (varied, curves) in enumerate(_cuts(families, "N").items()):
            name = f"{model}-spectra" + (f"-{names.get(varied, varied)}" if number else "")
            shown = choice.some(curves, MOST_CURVES, f"curves of {name}", among=families)
            choice.pages.append(Page(name, "spectra", _at_one_size(shown)))
    places = [_coordinates(point) for point in points]
    across = max(["N", *_PARAMETERS, "m"], key=lambda name: len({place[name] for place in places}))
    lines = grouped(points, lambda point: other_coordinates(point, across))
    if len(lines) > MOST_CURVES and 2 * len(lines) > len(points):  # They lie on no grid.
        dots = choice.some(points, MOST_DOTS, f"points of {model}-overall")
        choice.pages.append(Page(f"{model}-overall", "scattered", dots, across))
        return
    longest, *_ = _cuts(lines, across).values()
    shown = choice.some(longest, MOST_CURVES, f"curves of {model}-overall", among=lines)
    choice.pages.append(Page(f"{model}-overall", "overall", [*itertools.chain(*shown)], across))


def _cuts(curves: Sequence[list[Point]], across: str) -> dict[str, Sequence[list[Point]]]:
    """Too many curves for one panel, as cuts through their grid in which one dimension varies.

    The longest cut comes first. The points of a curve differ only in `across`. Curves that are
    few, or that lie on no grid, stay together.
    """
    if len(curves) <= MOST_CURVES:
        return {"": curves}
    cuts: dict[str, Sequence[list[Point]]] = {}
    for varied in [*_PARAMETERS, "m", "N"]:
        rows = collections.defaultdict(list)
        for curve in curves:
            rows[other_coordinates(curve[0], across, varied)].append(curve)
        length = max(map(len, rows.values()))
        longest = [row for row in rows.values() if len(row) == length]
        if length > 1:
            cuts[varied] = longest[len(longest) // 2]
    return dict(sorted(cuts.items(), key=lambda cut: -len(cut[1]))) or {"": curves}


def _fair_share(choice: Choice, models: Sequence[Sequence[list[Point]]]) -> list[list[Point]]:
    """The families that get figures of their own: as many of each model as of the others."""
    # The models take turns, until each has run out of families.
    turns = [i for n in range(MOST_FAMILIES) for i, model in enumerate(models) if n < len(model)]
    shares = collections.Counter(turns[:MOST_FAMILIES])
    chosen = []
    for i, families in enumerate(models):
        # Those with several sizes show more, so they go first.
        sized = [family for family in families if len(family) > 1]
        chosen += spread(sized if len(sized) >= shares[i] else families, shares[i])
    if (total := sum(map(len, models))) > len(chosen):
        choice.left_out.append(
            f"figures of their own for {total - len(chosen)} of the {total} "
            "combinations of model, m and parameter"
        )
    return chosen


def _file_name(text: str) -> str:
    return re.sub(r'[<>:"/\\|?*]', "", text)  # Windows has none of these in a file's name.


def _add_family(
    choice: Choice, family: Sequence[Point], manifest: Manifest, with_samples: bool
) -> None:
    first = family[0]
    entry = manifest.models[first.model]
    named = zip(entry.parameters, entry.types, first.parameters, strict=False)
    values = [f"{name}={_file_name(str(kind.from_number(x)))}" for name, kind, x in named]
    values = [value.removesuffix(".0") for value in values]
    name = "-".join([_file_name(first.model), *([f"m{first.m}"] if first.m else []), *values])
    points = choice.some(family, MOST_CURVES, f"sizes of {name}")
    axes = {variable.axis for variable in manifest.variables.values()}
    kinds = {
        "spectra": True,
        "birth-times": True,
        "collapse": len(points) > 1,
        "joint": PAIR in axes,
        "randomized": not NULL_MODELS.keys().isdisjoint(manifest.observables),
        "curves": bool(axes - {DEGREE, BIRTH_TIME, PAIR, POINT}),
        "samples": with_samples,
        "growth": True,
        "snapshots": True,
    }
    choice.pages += [Page(f"{name}-{kind}", kind, points) for kind in kinds if kinds[kind]]
