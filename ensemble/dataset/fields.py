"""The data variables of a dataset, and the bins along which they lie at each point."""

import bisect
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ensemble.dataset.estimates import Estimates, count_name, start_name
from ensemble.observables.axes import DEGREE, POINT, REALIZATIONS, Axis, Coordinates, Numbers
from ensemble.observables.sums import Layout, covering
from ensemble.observables.variables import BASIC, COUNTS, SAMPLES, Variable, samples_part
from ensemble.point import Ranges
from ensemble.store.record import Header, Record

REALIZATION = REALIZATIONS.name


class Field(NamedTuple):
    """One data variable: a mean, an error, a count, or a variable's samples."""

    name: str
    axis: Axis
    long_name: str
    is_count: bool = False
    variable: Variable | None = None  # For a mean or for samples.

    @property
    def dimensions(self) -> tuple[str, ...]:
        return self.axis.dimensions

    @property
    def dtype(self) -> np.dtype[np.int64 | np.float64]:
        return np.dtype("<i8" if self.is_count else "<f8")

    @property
    def fill(self) -> float:
        """Its value at a point that was not run."""
        return 0 if self.is_count else np.nan

    @property
    def attributes(self) -> dict[str, str]:
        """Beyond the basic variables, they tell the plots all that they need."""
        attributes = {"long_name": self.long_name}
        variable = self.variable
        if variable and variable.part != BASIC:
            attributes |= {"symbol": variable.symbol, "kind": variable.kind}
            attributes["binned_by"] = "degree" if variable.by_degree else "other"
        return attributes


def fields_of(variables: Mapping[str, Variable]) -> list[Field]:
    fields = [Field(name, axis, text, is_count=True) for name, (axis, text) in COUNTS.items()]
    for name, variable in variables.items():
        fields.append(Field(name, variable.axis, variable.long_name, variable=variable))
        fields.append(Field(f"{name}_err", variable.axis, f"standard error of {name}"))
    for part in dict.fromkeys(variable.part for variable in variables.values()):
        if part != BASIC and count_name(part) not in variables:
            fields.append(Field(count_name(part), POINT, f"realizations of {part}", is_count=True))
    return fields


def sample_fields(variables: Mapping[str, Variable]) -> list[Field]:
    of_point = [variable for variable in variables.values() if variable.axis == POINT]
    return [Field(v.name, REALIZATIONS, v.long_name, variable=v) for v in of_point]


class Bins:
    """The fields of a dataset, and the coordinates that they have at each point."""

    def __init__(
        self, fields: list[Field], held: Mapping[str, range], N: int, per_decade: float | None
    ) -> None:
        """`held` has the stored bins of each axis that hold data, of networks up to size N."""
        self.fields = fields
        self.coordinates: Coordinates = {}
        self._shown: dict[str, range] = {}
        self._starts: dict[str, list[int]] = {}
        self._shapes: dict[str, tuple[int, ...]] = {POINT.name: ()}
        for name, axis in {f.axis.name: f.axis for f in fields if f.variable}.items():
            self._shown[name] = axis.shown(held.get(name, range(0)), N)
            starts = axis.starts(self._shown[name], per_decade)
            self.coordinates |= axis.coordinates(starts)
            self._starts[name] = starts.tolist()
            self._shapes[name] = (len(starts) - 1,) * len(axis.dimensions)

    @classmethod
    def of_headers(
        cls,
        variables: Mapping[str, Variable],
        headers: Iterable[Header],
        N: int,
        per_decade: float | None = None,
        samples: bool = False,
        is_shown: Callable[[str], bool] = lambda part: True,
    ) -> "Bins":
        """Lay out the parts that are shown of a store's points, whose largest size is N.

        With `samples`, the fields are the variables of the point by realization.
        """
        layouts = []
        count = 0
        for header in headers:
            for name, part in header.parts.items():
                if is_shown(name):
                    layouts.append(_with_first_bins(part.layout, header))
                    if SAMPLES in part.layout:
                        count = max(count, Ranges(part.ranges).stop)
        held = _held(variables, layouts) | {REALIZATION: range(count)}
        fields = (sample_fields if samples else fields_of)(_settled(variables, layouts))
        return cls(fields, held, N, per_decade)

    @classmethod
    def of_record(
        cls, variables: Mapping[str, Variable], record: Record, per_decade: float | None
    ) -> "Bins":
        """Lay out one point, whose sums are trimmed. Its samples are called NAME_samples."""
        layouts = [part.sums.layout() for part in record.parts.values()]
        fields = fields_of(_settled(variables, layouts))
        sampled = {n: v for n, v in variables.items() if samples_part(v.part) in record.parts}
        fields += [f._replace(name=f"{f.name}_{SAMPLES}") for f in sample_fields(sampled)]
        held = _held(variables, layouts) | {REALIZATION: range(record.done.stop)}
        return cls(fields, held, 1, per_decade)

    def holds(self, other: "Bins") -> bool:
        """Whether these bins have room for all that the others show."""
        shown = self._shown
        return all(
            covering(shown[axis], bins) == shown[axis] for axis, bins in other._shown.items()
        )

    def shape(self, field: Field) -> tuple[int, ...]:
        """The shape of a field at one point."""
        return self._shapes[field.axis.name]

    def row(self, field: Field, estimates: Estimates) -> Numbers | float:
        """A point's values in these bins, or its one value."""
        if field.name not in estimates:
            return field.fill
        values = estimates[field.name]
        if not (shape := self.shape(field)):
            return values[0]
        starts = self._starts[field.axis.name]
        start = int(estimates.get(start_name(field.name), [0])[0])
        if start < starts[0]:  # Bin 0 is not shown.
            values = values[(slice(1 if start == 0 else len(values), None),) * values.ndim]
        first = bisect.bisect_left(starts, start)
        count = max(min(len(values), shape[0] - first), 0)
        # Beyond the values seen, a density was measured too, and is 0.
        is_density = field.variable is not None and field.variable.kind == "density"
        row = np.full(shape, 0 if is_density else field.fill, field.dtype)
        row[(slice(first, first + count),) * row.ndim] = values[(slice(count),) * row.ndim]
        return row

    def array(self, field: Field, estimates: Estimates) -> Numbers:
        """The same as an array of the field's shape, also where the point lacks the field."""
        if field.name not in estimates:
            return np.full(self.shape(field), field.fill, field.dtype)
        return np.asarray(self.row(field, estimates), field.dtype)


def _with_first_bins(layout: Layout, header: Header) -> Layout:
    """Formats 1 and 2 say only whether a point has vertices of degree 0."""
    return {
        axis: {"first": int(not (axis == DEGREE.name and header.has_k_0)), **table}
        for axis, table in layout.items()
    }


def _held(variables: Mapping[str, Variable], layouts: Iterable[Layout]) -> dict[str, range]:
    """For each axis, the stored bins that hold data."""
    kinds = {(v.axis.name, v.over): v.kind for v in variables.values()}
    held: dict[str, range] = {}
    for layout in layouts:
        for axis, table in layout.items():
            if found := {kinds.get((axis, column)) for column in table["columns"]} - {None}:
                # A threshold has a value at 0, whether or not any vertex lies there.
                first = 1 if found == {"threshold"} else table["first"]
                held[axis] = covering(held.get(axis, range(0)), range(first, table["bins"]))
    return held


def _settled(variables: Mapping[str, Variable], layouts: Collection[Layout]) -> dict[str, Variable]:
    tables = (table for layout in layouts for table in layout.values())
    alone = {column for table in tables for column in table.get("alone", ())}
    return {name: variable.settled(alone) for name, variable in variables.items()}
