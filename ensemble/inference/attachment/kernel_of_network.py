"""From a network whose edges have times to the estimate of its attachment kernel."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import sparse

from ensemble.errors import InputError, brief
from ensemble.inference.attachment import assumptions
from ensemble.inference.attachment.fitted_kernel import AttachmentFit
from ensemble.inference.attachment.likelihood import Integers
from ensemble.inference.attachment.maximum_likelihood import (
    FALSE_ALARM,
    best_form,
    best_power,
    best_shift,
    free_kernel,
)
from ensemble.inference.attachment.replay import (
    Counting,
    Replay,
    birth_times,
    replay,
    times_of_rows,
)
from ensemble.network.network import Network
from ensemble.point import rule_and_start
from ensemble.readers.any_network import check_options_for, listed_edges
from ensemble.readers.edges import Edges, simplified
from ensemble.readers.objects import is_graph_of
from ensemble.readers.request import Column, Request
from ensemble.settings.values import integer

OUT_OF_TURN = 0.01  # Of the vertices of a grown network, so many may get their first edge late.


def attachment(
    network: object,
    *,
    time: Column | Sequence[Column] | bool | None = None,
    degree: Literal["total", "in"] | None = None,
    edges: Literal["newcomers", "all"] | None = None,
    since: object = None,
    columns: tuple[Column, Column] | None = None,
    header: bool | None = None,
    names: bool = False,
    decimal: str | None = None,
    time_format: str | Sequence[str] | None = None,
    day_first: bool | None = None,
) -> AttachmentFit:
    """Estimate how a network's vertices chose among those that existed.

    A vertex is born with its first edge. Edges with one time see the network as it was before that
    time, and a vertex's targets are distinct. A warning says if the degree alone does not explain
    the choices, if the records seem to start late, or if the times are too coarse.

    Parameters
    ----------
    network : path, Network, graph, array, list or DataFrame
        Anything that `measure` takes.
    time : int, str, list or False, optional
        The column or attribute that holds the edges' times, by name or by number from 1, or several
        that make one time. They may be numbers or dates. False takes the order of the rows; for a
        networkx graph or a sparse matrix, which have none, the order of the vertices. By default a
        grown network has its own order, and any other the one column that is named like a time.
    degree : {"total", "in"}, optional
        What the kernel depends on. With "in", each edge is a choice of its target by its source.
        The default is "total", with a notice if the network says that it is directed.
    edges : {"newcomers", "all"}, optional
        Whether edges between two old vertices are choices too. The default is "newcomers", with a
        notice if that leaves out most edges.
    since : number, date or str, optional
        Edges before this time count in the degrees, but are no choices. Where the times are only
        an order, it is the number of vertices that the network had.
    columns, header, names, decimal : optional
        As in `measure`.
    time_format : str, optional
        How the times are written, as for `time.strptime`, or "number".
    day_first : bool, optional
        Whether 03/04/2020 is in April. These two are needed only where an error asks for them.

    Returns
    -------
    AttachmentFit
        With `kernel` and `kernel_err` along k, `alpha` and `alpha_err` for k**alpha, `a` and
        `a_err` for k + a, their `log_likelihood`, and a `p_value`. It is a kernel that `predict`
        takes.

    Raises
    ------
    InputError
        If the network or its times are faulty, or no vertex chose between different degrees.

    Examples
    --------
    >>> import ensemble
    >>> fit = ensemble.attachment(ensemble.grow("lpa", N=20_000, m=2, a=1, seed=1))
    >>> abs(fit.a - 1) < 4 * fit.a_err < 0.4
    True
    >>> theory = ensemble.predict(fit, N=20_000, m=2)
    """
    request = Request(
        False, None, columns, header, names, decimal, time_format=time_format, day_first=day_first
    )
    fit = fitted(network, time, request, degree, edges, since)
    request.warn()
    return fit


def fitted(
    network: object,
    time: Column | Sequence[Column] | bool | None,
    request: Request,
    degree: str | None = None,
    edges: str | None = None,
    since: object = None,
) -> AttachmentFit:
    """`attachment`, with the notices left in `request`."""
    if degree not in (None, "total", "in"):
        raise InputError(f"degree must be 'total' or 'in', not {brief(degree)}")
    if edges not in (None, "newcomers", "all"):
        raise InputError(f"edges must be 'newcomers' or 'all', not {brief(edges)}")
    request.time = not isinstance(network, Network) if time is None else time
    request.directed = degree == "in"
    request.birth_order = edges == "all"  # It shows whether the ends of each edge are sorted.
    request.check()
    listed = _grown(network, request) if isinstance(network, Network) else _read(network, request)
    if request.directed and not listed.directed:
        raise request.error(
            f"its edges have no direction; leave out {request.option('degree', 'in')}"
        )
    simple = simplified(listed, request)
    if simple.times is None or not len(simple.ends):
        raise request.error("it has no edges")
    ends: Integers = simple.ends
    times = simple.times
    old_ends = int(edges == "all")
    if edges == "all" and not request.directed:
        ends, times = _as_first_listed(listed)
        old_ends = 1 if listed.directed and not _are_sorted(ends) else 2
    counting = Counting(request.directed, old_ends, _first_time(since, ends, times, request))

    found = replay(ends, times, counting)
    if len(found.choices.degrees) < 2:
        hint = f", or {request.option('edges', 'all')}" if found.counts["between_old"] else ""
        raise request.error(
            "no newcomer had a choice between vertices of different degrees. That needs edges "
            f"which join a vertex, at its first time, to one that has an earlier edge{hint}"
        )
    fit = _fit(found, counting, simple)
    _check(fit, found, ends, times, counting, request)
    if degree is None and request.declared_direction:
        request.notice(
            "it is directed, but k is the total degree. For a kernel of the in-degree, as in "
            f"Price's model, pass {request.option('degree', 'in')}"
        )
    if edges is None and 2 * fit.counts["between_old"] > len(ends):
        request.notice(
            f"the fit rests on {fit.counts['used'] / len(ends):.0%} of the edges, those of "
            f"newcomers. {request.option('edges', 'all')} also uses those between old vertices"
        )
    if isinstance(network, Network) and rule_and_start(network.model)[1] and since is None:
        request.notice(
            "the edges of its starting graph count as if they had been chosen too; give its "
            "number of vertices as since="
        )
    return fit


def _fit(found: Replay, counting: Counting, edges: Edges) -> AttachmentFit:
    choices = found.choices
    power, offset = best_power(choices, counting.in_degree)
    linear = best_shift(choices)
    free, free_likelihood = free_kernel(choices, power.value, offset)
    likelihood = {
        "free": free_likelihood,
        "power": power.log_likelihood,
        "linear": linear.log_likelihood,
        "uniform": choices.log_likelihood(np.ones(len(choices.degrees)))[0],
    }
    return AttachmentFit(
        kernel=free.kernel,
        kernel_err=free.kernel_err,
        choices=free.choices,
        alpha=power.value,
        alpha_err=power.error,
        a=linear.value,
        a_err=linear.error,
        log_likelihood=likelihood,
        best=best_form(likelihood, free.sizes["k"]),
        counts={"vertices": edges.N, "edges": len(edges.ends), **found.counts},
        read_as=edges.read_as,
        p_value=assumptions.p_value_of_age(found.youth),
        degree="in" if counting.in_degree else "total",
        offset=offset,
        _largest_degree=float(choices.degrees[-1]),
    )


def _check(
    fit: AttachmentFit,
    found: Replay,
    ends: Integers,
    times: Integers,
    counting: Counting,
    request: Request,
) -> None:
    """Leave a notice for each assumption that fails."""
    if fit.alpha_err == math.inf:
        request.notice("the choices are too few or too one-sided to fix alpha")
    if fit.p_value < FALSE_ALARM:
        request.notice(
            "degree alone does not explain the choices: among vertices of one degree, the "
            f"{'young' if found.youth.sum() > 0 else 'old'} are preferred. The kernel absorbs "
            "that, so its exponent is biased and its errors are too small"
        )
    if assumptions.p_value_of_start(ends, times, found, counting.since) < FALSE_ALARM:
        request.notice(
            "the records seem to start after the network did, since unknown vertices link to each "
            "other more at first than later. Old vertices then count as new and their degrees are "
            f"too low, which biases the kernel. {request.option('since', 'TIME')} leaves out the "
            "early choices; trust only what stays the same as you move it"
        )
    at_first = np.sum(times == times.min()) if counting.since <= times.min() else 0
    if assumptions.is_too_coarse(found, fit.counts["between_new"] - int(at_first), fit.alpha_err):
        request.notice(
            f"the times are too coarse: on average {found.staleness:.0%} of the edges so far share "
            "a choice's time, and are not seen by it. That can bias the kernel by more than its "
            "errors say; use finer times if there are any"
        )


def _grown(network: Network, request: Request) -> Edges:
    check_options_for(network, request)
    ends = network.arcs[0]
    if (ends[:, 0] > ends[:, 1]).all() and (np.diff(ends[:, 0]) >= 0).all():
        return Edges(network.N, ends, times=ends[:, 0])
    # Vertices are numbered by birth, so in a true history few get their first edge out of turn.
    first_rows = np.unique(ends.ravel(), return_index=True)[1] // 2
    if (np.diff(first_rows) < 0).sum() > OUT_OF_TURN * network.N:
        raise request.error("its edges are not in order of birth, as when a model removes some")
    return Edges(network.N, ends, times=times_of_rows(network.N, ends))


def _read(network: object, request: Request) -> Edges:
    edges = listed_edges(network, request)
    if request.time is not False:
        return edges
    has_no_rows = is_graph_of(network, "networkx") or sparse.issparse(network)
    times = edges.ends.max(axis=1) if has_no_rows else times_of_rows(edges.N, edges.ends)
    return replace(edges, times=times)


def _as_first_listed(edges: Edges) -> tuple[Integers, Integers]:
    """Each pair of vertices once, with the direction and the time of its earliest edge."""
    assert edges.times is not None
    rows = np.argsort(edges.times, kind="stable")
    lower, higher = np.sort(edges.ends[rows]).astype(np.int64).T
    first = np.unique(lower * edges.N + higher, return_index=True)[1]
    rows = rows[first[lower[first] != higher[first]]]
    return edges.ends[rows], edges.times[rows]


def _are_sorted(ends: Integers) -> bool:
    """Whether the order of an edge's ends is that of their labels, and so tells nothing."""
    return len(np.unique(ends[:, 0] < ends[:, 1])) == 1


def _first_time(since: object, ends: Integers, times: Integers, request: Request) -> int:
    if since is None:
        return 0
    if request.timeline is not None:
        first = request.timeline.rank(since, "since")
    else:
        size = integer(int(str(since)) if str(since).isdecimal() else since, "since")
        births = np.sort(birth_times(ends, times))
        first = int(births[size]) if size < len(births) else int(times.max()) + 1
    if first > times.max():
        span = "" if request.timeline is None else f"; the times run {request.timeline}"
        raise request.error(f"no edge comes at or after {request.option('since', since)}{span}")
    return first
