"""The dimensions of a store's dataset, and where each point lies on them."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ensemble.dataset.fields import REALIZATION, Bins, fields_of, sample_fields
from ensemble.errors import InputError, brief, suggestion
from ensemble.observables.bins import bin_of
from ensemble.observables.variables import COORDINATES, PAIR, SAMPLES
from ensemble.point import Point, Ranges, parameter_dimensions
from ensemble.store.manifest import Manifest
from ensemble.store.record import Header

Cell = tuple[int, ...]


def named_model(points: set[Point], name: object) -> str:
    """The store's spelling of a model's name."""
    known = sorted({point.model for point in points})
    same = [model for model in known if model == name]
    for model in same or known:
        if isinstance(name, str) and model.lower() == name.strip().lower():
            return model
    raise InputError(f"it has no model {brief(name)}; {suggestion(str(name), known)}")


class Grid:
    """The axes that hold the points which are done and those which the latest sweep wants.

    With a `model`, they hold only its points, and its parameters go by their own names. With
    `samples`, the fields are the variables of the point by realization.
    """

    def __init__(
        self,
        manifest: Manifest,
        headers: Mapping[Point, Header],
        bins_per_decade: float | None = None,
        model: str | None = None,
        samples: bool = False,
    ) -> None:
        points = {*headers, *manifest.wanted}
        if model is not None:
            model = named_model(points, model)
            points = {point for point in points if point.model == model}
        held = [header for point, header in headers.items() if point in points]
        self.fields = (sample_fields if samples else fields_of)(manifest.variables)
        has_k_0 = any(header.has_k_0 for header in held)
        self.bins = Bins(self.fields, _stored_bins(held, points), has_k_0, bins_per_decade)

        names = {point.model: manifest.models[point.model].parameters for point in sorted(points)}
        count = max([1, *map(len, names.values())])
        generic = ["model", "m", *parameter_dimensions(count), "N"]
        # Each dimension's name, and its place among a point's coordinates.
        places = {name: i for i, name in enumerate(generic)}
        if model is not None:
            places = self._own_dimensions(names[model], generic)
        axes = {name: sorted({p.place(count)[i] for p in points}) for name, i in places.items()}
        indices = {name: {value: i for i, value in enumerate(axes[name])} for name in axes}
        self.dimensions, self.shape = tuple(axes), tuple(map(len, axes.values()))
        self.cells: dict[Cell, Point] = {
            tuple(indices[name][point.place(count)[i]] for name, i in places.items()): point
            for point in sorted(header.point for header in held)
        }

        self.coordinates: dict[str, Any] = {}
        for name, values in axes.items():
            dtype = {"model": object, "m": np.int64, "N": np.int64}.get(name, float)
            about = {"long_name": COORDINATES.get(name, name)}
            self.coordinates[name] = name, np.array(values, dtype), about
        self._add_names(names, count, alone=model is not None)
        self.coordinates |= self.bins.coordinates
        provenance = manifest.provenance(math.fsum(header.seconds for header in held))
        self.attributes = {
            "format_version": manifest.format_version,
            "provenance": json.dumps(provenance),
        }

    def _own_dimensions(self, names: tuple[str, ...], generic: list[str]) -> dict[str, int]:
        """A parameter whose name the dataset uses for something else keeps its generic one."""
        taken = {*generic, *COORDINATES, *self.bins.coordinates, *(f.name for f in self.fields)}
        own = {generic[i] if name in taken else name: i for i, name in enumerate(names, 2)}
        return {"m": 1, **own, "N": len(generic) - 1}

    def _add_names(self, names: Mapping[str, tuple[str, ...]], count: int, alone: bool) -> None:
        """What each model calls its parameters. For one model alone, these are scalars."""
        texts = {"model": list(names)} if alone else {}
        for i, dimension in enumerate(parameter_dimensions(count)):
            texts[f"{dimension}_name"] = [own[i] if i < len(own) else "" for own in names.values()]
        for name, values in texts.items():
            about = {"long_name": COORDINATES.get(name, f"name of {name.removesuffix('_name')}")}
            array = np.array(values[0] if alone else values, object)
            self.coordinates[name] = () if alone else "model", array, about


def _stored_bins(headers: list[Header], points: set[Point]) -> dict[str, int]:
    parts = [part for h in headers for part in h.parts.values() if SAMPLES in part.layout]
    return {
        "k": max([2, *(header.bins("k") for header in headers)]),
        "s": int(bin_of(max((point.N for point in points), default=1))) + 1,
        PAIR: max([1, *(header.bins(PAIR) for header in headers)]),
        REALIZATION: max((Ranges(part.ranges).stop for part in parts), default=0),
    }
