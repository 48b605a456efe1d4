"""What the growers of all three kinds of model share, and what the two compiled kinds do."""

import contextlib
import functools
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ensemble.compiling.jit import IS_DISABLED
from ensemble.containers.attributes import NoAttribute
from ensemble.containers.graph.layout import Misuse
from ensemble.errors import RunError, brief, suggestion
from ensemble.growth.printing import Printing
from ensemble.growth.uncompiled import Uncompiled, plain_rule
from ensemble.models.interface import Model
from ensemble.network.network import Network
from ensemble.observables.declaration import Observable
from ensemble.plugins.diagnosis import noting_lines, where_it_raised, why_it_does_not_compile
from ensemble.plugins.fingerprint import Fingerprint
from ensemble.plugins.inspection import names_in
from ensemble.plugins.python_calls import PythonCalls, not_repeatable
from ensemble.plugins.shipping import Payload
from ensemble.point import Point
from ensemble.randomness.stream import Interrupted, Stream

Rule = Callable[..., None]  # A model's function, compiled.

_TRIAL_VERTICES = 500
_repeatable: set[object] = set()  # The compiled functions that this process has tried twice.


class RuleError(RunError):
    """A user's compiled rule has failed, and running it as plain Python would show how."""


class Grower:
    """Grows one realization after another, in the same memory.

    A RunError says what went wrong, but not at which point or realization. `notices` gathers what
    the user should know of the networks.
    """

    used_rng = True
    shows_traceback = False  # A rule's own error is then raised as it is, for a debugger.

    def __init__(
        self, code: Payload, point: Point, seed: int, observables: Collection[Observable] = ()
    ) -> None:
        self.code = code
        self.seed = seed
        self.model: Model = code.unpack()
        self.rng = Stream(self.model.interruptible)
        self.calls = PythonCalls()
        self.notices: set[str] = set()
        self.printing = Printing(not self.model.built_in and _prints(self.model.function))
        wants_python = IS_DISABLED or isinstance(code, Uncompiled) or self.model.kind == "python"
        self.is_compiled = self.model.built_in or not wants_python
        self._observables = observables
        self.set_values(point)

    def set_values(self, point: Point) -> None:
        """Go on with this point, which differs from the last in its parameters alone."""
        self.point = point
        self.key = point.digest(self.seed)
        self.arguments = self.model.arguments(point.m, point.parameters)

    @property
    def label(self) -> str:
        return self.point.label(self.model.parameters, self.model.types)

    def prepare(self) -> None:
        """Compile and allocate."""

    def release(self) -> None:
        """Say that no more realizations follow."""

    def interrupt(self) -> None:
        self.rng.interrupt()
        self.calls.interrupt()

    def grow(self, index: int, snapshots: Collection[int] = ()) -> Network:
        """The network, which is good until the next is grown.

        Its past at the sizes `snapshots` is kept on the way. Any other size may cost a new growth.
        """
        model, point = self.model, self.point
        self.printing.begin_realization()
        grown = self._grow(index, snapshots)
        if not 0 < grown.N <= point.N:
            raise RunError(
                f"the model '{model.name}' ended with {grown.N:,} vertices; it must have 1 to N"
            )
        return replace(
            grown,
            directed=model.directed,
            model=model.name,
            m=point.m,
            parameters=model.named(point.parameters),
            parameter_numbers=point.parameters,
            seed=self.seed,
            realization=index,
            key=self.key,
            index=index,
        )

    def _grow(self, index: int, snapshots: Collection[int]) -> Network:
        """The vertices, the edges and the history."""
        raise NotImplementedError

    def crash(self, error: Exception, line: int = 0) -> RunError:
        if isinstance(error, MemoryError):
            return RunError("out of memory; lower N or the number of workers")
        model = self.model
        place = "" if model.built_in else where_it_raised(model.function, error, line)
        what = f"raised {type(error).__name__}: {error}"
        if isinstance(error, Misuse):
            what = f"cannot go on: {error}"
        if isinstance(error, NoAttribute):
            what = _undeclared(error.args[0], model.attributes)
        return self.failure(f"{what}{place}")

    def failure(self, what: str) -> RunError:
        can_be_debugged = self.is_compiled and not self.model.built_in
        return (RuleError if can_be_debugged else RunError)(f"the model '{self.model.name}' {what}")


def _undeclared(name: str, declared: tuple[str, ...]) -> str:
    hint = suggestion(name, declared)
    if not hint.endswith("?"):
        hint = f"mark the model attributes={(*declared, name)!r}"
    return f"uses the attribute {brief(name)}, which it has not declared; {hint}"


@functools.cache
def _prints(function: Rule) -> bool:
    """Whether it or a helper calls `print`. Nothing is held back from one that calls a debugger."""
    helpers = [function]
    with contextlib.suppress(Exception):  # An uncompiled rule may use what has no fingerprint.
        helpers = list(Fingerprint(function).functions)
    names = {name for helper in helpers for name in names_in(helper.__code__)}
    return "print" in names and not names & {"breakpoint", "set_trace"}


def arrays_of(network: Network) -> list[NDArray[np.generic]]:
    """Copies of all that a rule has made, to see whether it makes the same again."""
    ends, weights = network.arcs
    arrays = [np.array(network.N), ends.copy(), np.array([] if weights is None else weights)]
    return arrays + [values.copy() for values in network.attributes.values()]


def bits_of(network: Network) -> list[bytes]:
    return [array.tobytes() for array in arrays_of(network)]


class CompiledGrower(Grower):
    is_stand_in = False  # It grows again what another has grown, while that waits.

    def prepare(self) -> None:
        model = self.model
        self._rule = self._compile(model) if self.is_compiled else plain_rule(model.function)

    def _compile(self, model: Model) -> Rule:
        try:
            rule: Rule = model.compiled.get_overload(model.signature)
        except Exception as error:
            why = why_it_does_not_compile(model.function, error)
            raise RunError(f"the model '{model.name}' does not compile: {why}") from None
        return rule

    @classmethod
    def stand_in(cls, code: Payload, point: Point, seed: int) -> Self:
        grower = cls(code, point, seed)
        grower.is_stand_in = True
        grower.printing.silence()
        return grower

    def _checked_run(self, index: int) -> Network:
        try:
            grown = self._run(self._rule, index)
        except RunError:
            raise
        except Exception as error:
            if self.shows_traceback:
                raise
            raise self.explained(error, index) from None
        self.check_repeatable(index)
        return grown

    def _run(self, rule: Rule, index: int) -> Network:
        raise NotImplementedError

    def _call(self, rule: Rule, network: object, index: int) -> None:
        with self.printing.run():
            rule(network, *self.arguments, self.rng.begin(self.key, index))

    def explained(self, error: Exception, index: int) -> RunError:
        """Compiled code leaves no traceback, so a copy that notes its lines is run to the fault."""
        if self.rng.interrupted:
            raise Interrupted from None
        if self.is_compiled and not (self.model.built_in or isinstance(error, MemoryError)):
            self.printing.silence()
            with contextlib.suppress(Exception):
                copy = replace(self.model, function=noting_lines(self.model.function))
                self._run(self._compile(copy), index)
        return self.crash(error, self.rng.noted_line)

    def check_repeatable(self, index: int) -> None:
        """Once in a process, try a user's model twice on a small network. That catches what a look
        at its code cannot, such as an array that is read before it is filled.
        """
        function = self.model.function
        if self.model.built_in or self.shows_traceback or function in _repeatable:
            return
        N = min(self.point.N, self.model.start_size(self.point.m) + _TRIAL_VERTICES)
        trial = self.stand_in(self.code, self.point._replace(N=N), self.seed)
        trial.rng = self.rng
        trial.prepare()
        try:
            one, two = (bits_of(trial._run(self._rule, index)) for _ in range(2))
        except Exception:
            return  # If the real realization fails too, the message is about that one.
        finally:
            trial.release()
        if one != two:
            raise not_repeatable(self.model.name)
        _repeatable.add(function)
