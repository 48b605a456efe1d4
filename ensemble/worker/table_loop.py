"""The loop over realizations in compiled code, for a table and the basic variables alone."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
from numba.extending import overload
from numpy import uint64
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.compiling.jit import inline, kernel, large_operation, pointed_at
from ensemble.compiling.numba_internals import NO_REFERENCE_COUNTS
from ensemble.containers.targets import Growth, first_fault, reset
from ensemble.growth.growers import TableGrower
from ensemble.models.parameters import Value
from ensemble.network.vertices import Vertices, measuring_kernel, weighing_kernel
from ensemble.observables.axes import POINT
from ensemble.observables.profile import Profile, undirected_profile
from ensemble.observables.profile_names import profile_names
from ensemble.observables.sums import GROUPS, Sums, Table
from ensemble.observables.tally import add_network, tables_of
from ensemble.observables.variables import BASIC, VARIABLES, columns
from ensemble.point import Ranges
from ensemble.randomness.stream import Stream, check_interrupt, initial_states, set_state
from ensemble.settings.priors import Values
from ensemble.store.parts import PROFILE, Part, PartName, Rows

_OVERFLOWED = -1
_OF_POINT = sum(variable.axis == POINT for variable in VARIABLES.values())
_Step = Callable[..., Any]
_Arguments = tuple[Value, ...]
_Loop = Callable[..., tuple[int, int]]
_loops: dict[object, _Loop] = {}  # Setting one up takes longer than many small networks do.


@large_operation
def _accumulate(
    grow: _Step,
    check: _Step | None,
    measure: _Step,
    weigh: _Step | None,
    add: _Step,
    sum_up: _Step | None,
    net: Growth,
    arguments: _Arguments,
    drawn: Floats | None,
    rng: Stream,
    states: NDArray[uint64],
    vertices: Vertices,
    sizes: NDArray[np.int64],
    tables: tuple[Table, Table, Table],
    values: Floats,
    profiles: Profile,
    cursor: NDArray[np.int64],
) -> tuple[int, int]:
    """Each of `sizes` has its own tables, and N is the last. `cursor[0]` is the realization."""
    for i in range(len(states)):
        check_interrupt(rng)
        reset(net, check is not None)
        set_state(rng, states, i)
        grow(*((net,) + _with_draws(arguments, drawn, i, 0) + (rng,)))  # noqa: RUF005 (for numba)
        if check is not None:
            fault, vertex = check(net)
            if fault:
                return fault, vertex
        for j in range(len(sizes)):
            n = sizes[j]  # The past of a table is its first rows.
            packed, M, short, weighted = vertices
            born = Vertices(packed[:n], M[:n], short[:n], weighted[:n])
            measure(net.targets[:n], born)
            if weigh is not None:
                weigh(net.targets, net.weights, born)
            own = tables[0][j], tables[1][j], tables[2][j]
            if not add(born, own, cursor[0] % GROUPS, values[i]):
                return _OVERFLOWED, 0
        if sum_up is not None:
            sum_up(vertices, profiles[i])
        cursor[0] += 1
    return 0, 0


def _with_draws(arguments: _Arguments, drawn: Floats | None, row: int, column: int) -> _Arguments:
    """The arguments, with each number taken from a row of `drawn` and kept in its type."""
    raise NotImplementedError("only compiled code calls this")


@overload(_with_draws, jit_options=NO_REFERENCE_COUNTS, strict=False)
def _(arguments: numba.types.BaseTuple, drawn: object, row: object, column: object) -> _Step:
    if drawn == numba.types.none or not len(arguments):
        return lambda arguments, drawn, row, column: arguments
    kind = arguments[0]
    if isinstance(kind, numba.types.Number):
        return lambda arguments, drawn, row, column: (
            (kind(drawn[row, column]),) + _with_draws(arguments[1:], drawn, row, column + 1)  # noqa: RUF005
        )
    return lambda arguments, drawn, row, column: (
        arguments[:1] + _with_draws(arguments[1:], drawn, row, column + 1)
    )


@pointed_at
def _write_profile(vertices: Vertices, row: Profile) -> None:
    for i, value in enumerate(undirected_profile(vertices)):
        row[i] = value


@kernel
def states_under(keys: NDArray[uint64], first: int) -> NDArray[uint64]:
    """`initial_states`, where each realization has a key of its own.

    This is Philox4x64 again, since numpy takes longer to change a key than a network to grow.
    """
    states = np.empty((len(keys), 4), uint64)
    for i in range(len(keys)):
        a = uint64(first + i + 1)
        b = uint64(0)
        c = uint64(0)
        d = uint64(0)
        key_0, key_1 = keys[i, 0], keys[i, 1]
        for _round in range(10):
            high_a, low_a = _wide_product(uint64(0xD2E7470EE14C6C93), a)
            high_c, low_c = _wide_product(uint64(0xCA5A826395121157), c)
            a = high_c ^ b ^ key_0
            b = low_c
            c = high_a ^ d ^ key_1
            d = low_a
            key_0 += uint64(0x9E3779B97F4A7C15)
            key_1 += uint64(0xBB67AE8584CAA73B)
        states[i, 0] = a
        states[i, 1] = b
        states[i, 2] = c
        states[i, 3] = d
    return states


@inline
def _wide_product(x: uint64, y: uint64) -> tuple[uint64, uint64]:
    half = uint64(32)
    mask = uint64(2**32 - 1)
    middle = (x >> half) * (y & mask) + (((x & mask) * (y & mask)) >> half)
    carry = ((x & mask) * (y >> half) + (middle & mask)) >> half
    return (x >> half) * (y >> half) + (middle >> half) + carry, x * y


class TableLoop:
    """Sums the basic variables at the end of growth and on snapshots, and may keep their rows.

    It calls its steps by pointer, so that each is compiled only once.
    """

    def __init__(
        self,
        grower: TableGrower,
        cursor: NDArray[np.int64],
        snapshots: Sequence[int],
        has_priors: bool,
        keeps_rows: bool,
    ) -> None:
        model = grower.model
        self._grower = grower
        self._cursor = cursor
        self._snapshots = [*snapshots, None]
        self._keeps_rows = keeps_rows
        self.rows: dict[str, list[Rows]] = {BASIC: [], PROFILE: []}
        N = grower.point.N
        self._sizes = np.array([*snapshots, N], np.int64)
        one = Sums.zeros(columns(VARIABLES.values(), model.weighted), N)
        stacks = {a: np.zeros((len(self._sizes), *t.shape), uint64) for a, t in one.tables.items()}
        self._stacked = Sums(one.columns, stacks)
        self._vertices = Vertices.empty(N, model.weighted)
        steps = model.compiled, model.weighted, measuring_kernel(grower.point.m)
        if (key := (*steps, has_priors, keeps_rows)) not in _loops:
            _loops[key] = self._compile(has_priors)
        self._loop = _loops[key]

    def parts(self, done: Ranges) -> dict[str, Part]:
        parts = {}
        for j, size in enumerate(self._snapshots):
            tables = {axis: stack[j] for axis, stack in self._stacked.tables.items()}
            sums = Sums(self._stacked.columns, tables).trimmed()
            parts[str(PartName(BASIC, snapshot=size))] = Part(done, sums)
        return parts

    def run(self, count: int, drawn: Sequence[Values] | None) -> None:
        """Add so many realizations, which have these values if the point has priors."""
        grower = self._grower
        first = int(self._cursor[0])
        grower.check_repeatable(first)
        arguments = self._arguments(count, drawn)
        failure = None
        try:
            fault, vertex = self._loop(*arguments)
        except Exception as error:
            failure = error
        finally:
            added = int(self._cursor[0]) - first
            if self._keeps_rows:
                values, profiles = arguments[-3:-1]
                self.rows[BASIC].append(values[:added])
                self.rows[PROFILE].append(profiles[:added])
        if drawn and added < count:  # For the message.
            grower.set_values(grower.point.with_values(drawn[added]))
        if failure:
            raise grower.explained(failure, first + added)
        if fault == _OVERFLOWED:
            raise OverflowError
        if fault:
            raise grower.broken_rule(fault, vertex)

    def _arguments(self, count: int, drawn: Sequence[Values] | None) -> tuple[Any, ...]:
        grower = self._grower
        first = int(self._cursor[0])
        if drawn is None:
            states = initial_states(grower.key, first, count)
        else:
            keys = np.frombuffer(grower.point.digests(grower.seed, drawn), "<u8")
            states = states_under(keys.reshape(-1, 2), first)
        width = len(profile_names(grower.model.weighted)) if self._keeps_rows else 0
        return (
            grower.table,
            grower.arguments,
            None if drawn is None else np.array(drawn),
            grower.rng,
            states,
            self._vertices,
            self._sizes,
            tables_of(self._stacked),
            np.empty((count, _OF_POINT)),
            np.empty((count, width), np.float32),
            self._cursor,
        )

    def _compile(self, has_priors: bool) -> _Loop:
        model = self._grower.model
        point = self._grower.point
        example = self._arguments(1, [point.parameters] if has_priors else None)
        net = numba.typeof(self._grower.table)
        vertices = numba.typeof(self._vertices)
        tables = numba.typeof(tuple(stack[0] for stack in tables_of(self._stacked)))
        targets = numba.int32[:, ::1]
        weigh = weighing_kernel(point.m) if model.weighted else None
        sum_up = _write_profile if self._keeps_rows else None
        steps = [
            (model.compiled, model.signature),
            (None if model.built_in else first_fault, numba.types.UniTuple(numba.int64, 2)(net)),
            (measuring_kernel(point.m), numba.void(targets, vertices)),
            (weigh, numba.void(targets, numba.float64[:, ::1], vertices)),
            (add_network, numba.boolean(vertices, tables, numba.int64, numba.float64[::1])),
            (sum_up, numba.void(vertices, numba.float32[::1])),
        ]
        pointers = []
        for step, signature in steps:
            if step:
                step.compile(signature)
            pointers.append(numba.types.FunctionType(signature) if step else numba.types.none)
        loop = _accumulate.compile((*pointers, *map(numba.typeof, example)))
        return functools.partial(loop, *(step for step, _ in steps))
