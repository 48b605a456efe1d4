"""Growing one realization: the network that a seed, a point and an index stand for."""

import contextlib
import secrets
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import Future

from ensemble.compiling.jit import IS_DISABLED
from ensemble.errors import InputError, RunError, brief
from ensemble.growth.base import Grower, RuleError
from ensemble.growth.growers import grower_for
from ensemble.growth.uncompiled import Uncompiled
from ensemble.models.interface import Model
from ensemble.network.network import Network
from ensemble.plugins.shipping import Payload
from ensemble.resources.machine import check_fits, usable_memory
from ensemble.resources.needs import check_size, memory_needed
from ensemble.settings.model_values import resolve_point
from ensemble.settings.priors import drawn_point
from ensemble.settings.values import checked_seed, integer

_SURELY_FITS = 64 * 2**20  # Asking the system takes longer than growing a network of this size.


def new_seed() -> int:
    return secrets.randbits(63)  # The most that a TOML integer holds.


@contextlib.contextmanager
def naming(grower: Grower, index: int) -> Iterator[None]:
    """Say at which point and realization a failure came."""
    try:
        yield
    except RunError as error:
        message = f"{grower.label}, realization {index}: {error}"
        if isinstance(error, RuleError):
            call = _call_of(grower, index)
            raise RunError(f"{message}\nTo repeat it as plain Python: {call}") from None
        raise type(error)(message) from None


def _call_of(grower: Grower, index: int) -> str:
    model, point = grower.model, grower.point
    values = {"N": point.N, **({"m": point.m} if point.m else {}), **model.named(point.parameters)}
    arguments = [f"{name}={value!r}" for name, value in values.items()]
    if model.start:  # Only a shape can be had from its name.
        name = model.start.name
        arguments.append(f"start={name!r}" if ":" in name else f"start={{{name!r}: the_graph}}")
    arguments += [f"seed={grower.seed}", f"realization={index}", "compiled=False"]
    return f"ensemble.grow({model.rule_name}, {', '.join(arguments)})"


def grow(
    model: str | Model,
    *,
    N: float,
    m: int | None = None,
    seed: int | None = None,
    realization: int = 0,
    start: object = None,
    compiled: bool | None = None,
    **parameter: object,
) -> Network:
    """Grow one network: the very one that a sweep with this seed grows under this index.

    Parameters
    ----------
    model : str or model
        A built-in model's name, or a function marked with `model`.
    N : int
        The number of vertices.
    m : int
        The links that each new vertex makes. Some models have none.
    seed : int, optional
        By default one is drawn, and kept in the result.
    realization : int
        The index, from 0.
    start : str, path or network, optional
        The starting graph: "complete:10", "star:20", "ring:20", or anything that `measure` takes.
    compiled : bool, optional
        If False, a model of your own runs as plain Python with the same draws, so that `print`,
        a debugger and tracebacks work. That is the default under NUMBA_DISABLE_JIT=1.
    **parameter
        The model's parameters, under their own names. One may be a prior, as in a sweep.

    Returns
    -------
    Network

    Examples
    --------
    >>> import ensemble
    >>> net = ensemble.grow("lpa", N=1000, m=4, a=-2, seed=2004, realization=17)
    >>> net.edges.shape
    (3990, 2)
    >>> ensemble.grow("deletion", N=1000, m=3, r=0.5, start="ring:20").model
    'deletion+ring:20'
    """
    if isinstance(model, Model) and "compiled" in model.parameters and compiled is not None:
        parameter["compiled"] = compiled
        compiled = None
    if compiled not in (None, True, False):
        raise InputError(f"compiled must be True or False, not {brief(compiled)}")
    found, point = resolve_point(model, N, m, parameter, start, with_priors=True)
    seed = new_seed() if seed is None else checked_seed(seed)
    if (index := integer(realization, "realization", least=0)) >= 2**53:
        raise InputError(f"realization must be below 2**53, not {brief(realization)}")
    point = drawn_point(found, point, seed, index)
    check_size(found, point, 1)
    if (needed := memory_needed(found, point)) > _SURELY_FITS:
        check_fits(point.label(found.parameters, found.types), needed, usable_memory())
    is_debugged = not found.built_in and (IS_DISABLED or compiled not in (None, True))
    pack = Uncompiled.holding if is_debugged and found.kind != "python" else Payload.of
    grower = grower_for(pack(found), point, seed)
    grower.shows_traceback = is_debugged
    with naming(grower, index):
        grower.prepare()
        try:
            if grower.is_compiled and found.interruptible:
                network = _grow_on_a_thread(grower, index)
            else:
                network = grower.grow(index)
        finally:
            grower.release()
    for notice in grower.notices:
        warnings.warn(f"{grower.label}: {notice}", stacklevel=2)
    return network


def _grow_on_a_thread(grower: Grower, index: int) -> Network:
    """Python notices Ctrl-C only in its main thread, and not while that runs compiled code."""
    outcome: Future[Network] = Future()

    def work() -> None:
        try:
            outcome.set_result(grower.grow(index))
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    try:
        while thread.is_alive():
            thread.join(0.1)
    finally:
        grower.interrupt()
    return outcome.result()
