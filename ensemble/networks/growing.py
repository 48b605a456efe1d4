"""Growing one realization: the network that a seed, a point and an index stand for."""

import secrets
from typing import Any

from ensemble.errors import InputError, RunError, brief
from ensemble.kernels.stream import Stream, initial_states
from ensemble.kernels.targets import FAULTS, Growth, empty_growth, first_fault, start
from ensemble.models.interface import Model
from ensemble.networks.realization import Network
from ensemble.plugins.shipping import Payload
from ensemble.point import Point
from ensemble.resources import check_fits, check_size, memory_needed, usable_memory
from ensemble.settings.points import resolve_point
from ensemble.settings.values import checked_seed, integer


def new_seed() -> int:
    return secrets.randbits(63)  # The most that a TOML integer holds.


def failure(model: Model, point: Point, realization: int, what: str) -> RunError:
    return RunError(f"{point.label(model.parameters)}, realization {realization}: {what}")


def fault_text(model: Model, fault: int, vertex: int) -> str:
    return f"the model '{model.name}' broke a rule: vertex {vertex} {FAULTS[fault]}"


def crash_text(model: Model, error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; lower N or the number of workers"
    return f"the model '{model.name}' raised {type(error).__name__}: {error}"


def compiled(model: Model, point: Point, realization: int) -> Any:
    """The model's kernel, or an error that says why there is none."""
    try:
        return model.compiled
    except Exception as error:
        lines = [line for line in str(error).partition("During:")[0].splitlines() if line.strip()]
        words = "\n".join(line for line in lines if "nopython mode pipeline" not in line)[:1500]
        what = f"the model '{model.name}' does not compile:\n{words}"
        raise failure(model, point, realization, what) from None


def realize(
    model: Model, point: Point, seed: int, realization: int, growth: Growth | None = None
) -> Network:
    """Grow a realization, in the tables of `growth` if they are given."""
    function = compiled(model, point, realization)
    growth = growth or empty_growth(point.N, point.m, model.weighted)
    start(growth, not model.built_in)
    state = initial_states(point.digest(seed), realization, 1)[0]
    try:
        function(growth, point.parameter, Stream(state))
    except Exception as error:
        raise failure(model, point, realization, crash_text(model, error)) from None
    if not model.built_in and (fault := first_fault(growth))[0]:
        raise failure(model, point, realization, fault_text(model, *fault))
    return Network(point.model, point.m, point.parameter, point.N, seed, realization, growth)


def grow(
    model: str | Model,
    *,
    N: float,
    m: int,
    seed: int | None = None,
    realization: int = 0,
    **parameter: float,
) -> Network:
    """Grow one network: the very one that a sweep with this seed grows under this index.

    Parameters
    ----------
    model : str or model
        A built-in model's name, or a function marked with `model`.
    N, m : int
        The number of vertices, and the links that each new one makes.
    seed : int, optional
        By default one is drawn, and kept in the result.
    realization : int
        The index, from 0.
    **parameter
        The model's parameter, under its own name.

    Examples
    --------
    >>> import ensemble
    >>> net = ensemble.grow("lpa", N=1000, m=4, a=-2, seed=2004, realization=17)
    >>> net.edges.shape
    (3990, 2)
    """
    found, point = resolve_point(model, N, m, parameter)
    check_size(found, point, 1)
    check_fits(point.label(found.parameters), memory_needed(found, point, False), usable_memory())
    seed = new_seed() if seed is None else checked_seed(seed)
    if (index := integer(realization, "realization", least=0)) >= 2**53:
        raise InputError(f"realization must be below 2**53, not {brief(realization)}")
    return realize(Payload.of(found).unpack(), point, seed, index)
