"""Growing and measuring realizations of one point, one after another, into one set of sums."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ensemble.errors import InputError, RunError
from ensemble.growth.growers import Grower, TableGrower, grower_for
from ensemble.growth.growing import naming
from ensemble.measurement.observer import Observer
from ensemble.observables.profile import profile_of
from ensemble.observables.sums import OVERFLOW
from ensemble.observables.tally import Totals, point_values
from ensemble.observables.variables import BASIC, SAMPLES, VARIABLES
from ensemble.plugins.shipping import Payload
from ensemble.point import Point, Ranges
from ensemble.randomness.stream import Interrupted
from ensemble.settings.priors import Values, draw
from ensemble.store.parts import DRAWN, PROFILE, ROWS, Part, PartName, Rows, rows_part
from ensemble.store.record import Record
from ensemble.worker.table_loop import TableLoop


@dataclass(frozen=True)
class Recipe:
    """All that a worker needs to grow realizations of one point, and to fill these parts."""

    point: Point
    seed: int
    model: Payload
    observables: tuple[Payload, ...] = ()
    parts: tuple[str, ...] = (BASIC,)


class Overflow(RunError):
    """A realization was added in part, so the sums are spoilt."""


class Accumulation:
    """The sums of the realizations from `first` up to `stop`, which `advance` moves on.

    Making one compiles what it needs. Of a user's code it runs only `valid`, for a prior.
    """

    def __init__(self, recipe: Recipe, first: int) -> None:
        self._recipe = recipe
        self._first = first
        self._cursor = np.array([first], np.int64)
        self._model = recipe.model.unpack()
        self._drawn: list[Values] = []
        point = recipe.point
        if point.priors:
            point = point.with_values(draw(self._model, point, recipe.seed, first, 1)[0])
        observables = [code.unpack() for code in recipe.observables]
        self._grower = grower = grower_for(recipe.model, point, recipe.seed, observables)
        with naming(grower, first):
            grower.prepare()
            self._loop = _loop_for(recipe, grower, self._cursor)

    @property
    def stop(self) -> int:
        return int(self._cursor[0])

    @property
    def progress(self) -> int:
        """The index of the realization at hand. Any thread may read it."""
        return self.stop

    def interrupt(self) -> None:
        """From any thread: make `advance` raise `randomness.stream.Interrupted`, now or when it is
        next called. That is a BaseException, and `record` still holds all before `stop`.

        It reaches compiled code through its rng or its graph, and Python code anywhere. A built-in
        table, and a built-in observable, first finish the realization at hand.
        """
        self._grower.interrupt()

    def record(self, seconds: float) -> Record:
        """What has been added, which took so many seconds. This ends the accumulation."""
        recipe = self._recipe
        grower = self._grower
        grower.release()
        done = Ranges([(self._first, self.stop)])
        parts = self._loop.parts(done)
        rows = dict(self._loop.rows)
        if recipe.point.priors and done:
            places = [prior.place for prior in recipe.point.priors]
            rows[DRAWN] = [np.array(self._drawn[: len(done)])[:, places]]
        for source, pieces in rows.items():
            if pieces:
                parts[rows_part(source)] = Part.of_rows(done, np.vstack(pieces))
        asked = {name: parts[name] for name in recipe.parts if name in parts}
        return Record(recipe.point, seconds, asked, grower.used_rng, frozenset(grower.notices))

    def advance(self, count: int) -> None:
        """Add the next realizations. After a RunError, exactly those before `stop` are in."""
        recipe = self._recipe
        try:
            drawn = None
            if recipe.point.priors:
                drawn = draw(self._model, recipe.point, recipe.seed, self.stop, count)
                self._drawn[self.stop - self._first :] = drawn
            self._loop.run(count, drawn)
        except (RunError, OverflowError) as error:
            with naming(self._grower, self.stop):
                raise Overflow(OVERFLOW) if isinstance(error, OverflowError) else error from None


def _loop_for(recipe: Recipe, grower: Grower, cursor: NDArray[np.int64]) -> "TableLoop | _AnyLoop":
    """The compiled loop where it can fill the recipe's parts. Both loops give the same bits."""
    model = grower.model
    parts = [PartName.parse(name) for name in recipe.parts]
    snapshots = sorted({part.snapshot for part in parts if part.snapshot})
    keeps_rows = any(part.kind == ROWS for part in parts)
    is_plain = not (model.start or recipe.observables)
    if isinstance(grower, TableGrower) and grower.is_compiled and is_plain:
        past_is_plain = not snapshots or (snapshots[0] > grower.point.m and not model.weighted)
        has_samples = any(part.kind == SAMPLES for part in parts)
        if past_is_plain and not has_samples and not (keeps_rows and model.directed):
            return TableLoop(grower, cursor, snapshots, bool(recipe.point.priors), keeps_rows)
    return _AnyLoop(recipe, parts, grower, cursor)


class _AnyLoop:
    """The loop over realizations in Python, for any model and any observables."""

    def __init__(
        self, recipe: Recipe, parts: list[PartName], grower: Grower, cursor: NDArray[np.int64]
    ) -> None:
        model = grower.model
        self._grower = grower
        self._cursor = cursor
        self.rows: dict[str, list[Rows]] = {
            part.source: [] for part in parts if part.kind == ROWS and part.source != DRAWN
        }
        declared = {code.name: code.unpack().variables for code in recipe.observables}
        self._variables = {
            source: [variable for variable in variables if model.weighted or not variable.weighted]
            for source, variables in {BASIC: VARIABLES.values(), **declared}.items()
        }
        self._snapshots = sorted({part.snapshot for part in parts if part.snapshot})
        self._observers: dict[int | None, Observer] = {}
        for size in [None, *self._snapshots]:
            summed = [p for p in parts if p.snapshot == size and p.kind != ROWS]
            names = [str(part._replace(snapshot=None)) for part in summed]
            also = () if size else self.rows
            observer = Observer(recipe.observables, names, model.weighted, grower.calls, also)
            in_table = isinstance(grower, TableGrower) and not model.start
            observer.compile(recipe.point.m if in_table else None)
            self._observers[size] = observer

    def parts(self, done: Ranges) -> dict[str, Part]:
        """A realization that never had the size of a snapshot is done there too."""
        return {
            str(PartName.parse(name)._replace(snapshot=size)): Part(done, part.sums)
            for size, observer in self._observers.items()
            for name, part in observer.parts().items()
        }

    def run(self, count: int, drawn: Sequence[Values] | None) -> None:
        grower = self._grower
        for i in range(count):
            if grower.rng.interrupted:
                raise Interrupted
            if drawn:
                grower.set_values(grower.point.with_values(drawn[i]))
            self._add(int(self._cursor[0]))
            self._cursor[0] += 1

    def _add(self, index: int) -> None:
        """All is measured before anything is added, so a failure leaves the sums as they were."""
        network = self._grower.grow(index, snapshots=self._snapshots)
        found: dict[int | None, dict[str, Totals]] = {
            None: self._observers[None].measure(network, index)
        }
        rows: dict[str, Rows] = {}
        for source in self.rows:
            if source == PROFILE:
                arcs = network.arcs[0] if self._grower.model.directed else None
                rows[source] = profile_of(network.vertices, arcs)
            else:
                rows[source] = np.array(point_values(self._variables[source], found[None][source]))
        for size in self._snapshots:
            try:
                if (past := network.past(size)) is not None:
                    found[size] = self._observers[size].measure(past, index)
            except (InputError, RunError) as error:
                raise RunError(f"on the snapshot of {size:,} vertices, {error}") from None
        for snapshot, totals in found.items():
            self._observers[snapshot].add_found(totals, index)
        for source, row in rows.items():
            self.rows[source].append(row)
