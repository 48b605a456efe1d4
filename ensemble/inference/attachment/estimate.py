"""From a network whose edges have times to the estimate of its attachment kernel."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ensemble.inference.attachment.choices import Choices, times_of_rows
from ensemble.inference.attachment.fit import AttachmentFit
from ensemble.inference.attachment.maximum_likelihood import (
    best_form,
    best_power,
    best_shift,
    free_kernel,
)
from ensemble.network.network import Network
from ensemble.readers.edges import Edges, simplified
from ensemble.readers.graph_objects import refuse_columns
from ensemble.readers.objects import is_graph_of
from ensemble.readers.request import Request
from ensemble.readers.sources import check_no_file_options, listed_edges

OUT_OF_TURN = 0.01  # Of the vertices of a grown network, so many may get their first edge late.


def attachment(
    network: Any,
    *,
    time: int | str | bool | None = None,
    columns: tuple[int | str, int | str] | None = None,
    header: bool | None = None,
    names: bool = False,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> AttachmentFit:
    """Estimate how a network's newcomers chose among the vertices that existed.

    A vertex is born with its first edge. Edges with one time see the network as it was before that
    time, and a newcomer's targets are distinct. Edges between two old vertices, or two new ones,
    change degrees but are no choices. The network is taken as undirected and simple.

    Parameters
    ----------
    network : path, Network, graph, array, list or DataFrame
        Anything that `measure` takes.
    time : int, str or False, optional
        The column or attribute that holds the edges' times, by name or by number from 1. They may
        be numbers or dates. False takes the order of the rows; for a networkx graph or a sparse
        matrix, which have none, the order of the vertices. By default a grown network has its own
        order, and any other the one column that is named like a time.
    columns, header, names, decimal : optional
        As in `measure`.
    day_first : bool, optional
        Whether 03/04/2020 is in April. It is needed only where an error asks for it.

    Returns
    -------
    AttachmentFit
        With `kernel` and `kernel_err` along k, `alpha` and `alpha_err` for k**alpha, `a` and
        `a_err` for k + a, and their `log_likelihood`. It is a kernel that `predict` takes.

    Raises
    ------
    InputError
        If the network or its times are faulty, or no newcomer chose between different degrees.

    Examples
    --------
    >>> import ensemble
    >>> fit = ensemble.attachment(ensemble.grow("lpa", N=20_000, m=2, a=1, seed=1))
    >>> abs(fit.a - 1) < 4 * fit.a_err < 0.4
    True
    >>> theory = ensemble.predict(fit, N=20_000, m=2)
    """
    request = Request(False, None, columns, header, names, decimal, day_first=day_first)
    fit = fitted(network, time, request)
    for notice in request.notices:
        warnings.warn(notice, stacklevel=2)
    return fit


def fitted(network: Any, time: int | str | bool | None, request: Request) -> AttachmentFit:
    """`attachment`, with the notices left in `request`."""
    request.time = not isinstance(network, Network) if time is None else time
    request.birth_order = False
    request.check()
    edges = _grown(network, request) if isinstance(network, Network) else _read(network, request)
    if edges.times is None or not len(edges.ends):
        raise request.error("it has no edges")
    choices = Choices.of(edges.ends, edges.times)
    if len(choices.degrees) < 2:
        raise request.error(
            "no newcomer had a choice between vertices of different degrees. That needs edges "
            "which join a vertex, at its first time, to one that has an earlier edge"
        )
    power, linear = best_power(choices), best_shift(choices)
    if power.error == math.inf:
        request.notice("the choices are too few or too one-sided to fix alpha")
    free, free_likelihood = free_kernel(choices, power.value)
    likelihood = {
        "free": free_likelihood,
        "power": power.log_likelihood,
        "linear": linear.log_likelihood,
        "uniform": choices.log_likelihood(np.ones(len(choices.degrees)))[0],
    }
    counts = {
        "vertices": edges.N,
        "edges": len(edges.ends),
        "newcomers": len(choices.times),
        "choices": len(choices.chosen),
        "between_old": choices.between_old,
        "between_new": choices.between_new,
        "forced": choices.forced,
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
        counts=counts,
        read_as=edges.read_as,
        _largest_degree=float(choices.degrees[-1]),
    )


def _grown(network: Network, request: Request) -> Edges:
    check_no_file_options(request)
    refuse_columns(request, named_weight=True)
    ends: Any = network.edges
    if "+" in network.model:
        request.notice("the edges of its starting graph count as if they had been chosen too")
    if (ends[:, 0] > ends[:, 1]).all() and (np.diff(ends[:, 0]) >= 0).all():
        return Edges(network.N, ends, times=ends[:, 0])
    # Vertices are numbered by birth, so in a true history few get their first edge out of turn.
    first_rows = np.unique(ends.ravel(), return_index=True)[1] // 2
    if (np.diff(first_rows) < 0).sum() > OUT_OF_TURN * network.N:
        raise request.error("its edges are not in order of birth, as when a model removes some")
    return simplified(Edges(network.N, ends, times=times_of_rows(network.N, ends)), request)


def _read(network: Any, request: Request) -> Edges:
    edges = listed_edges(network, request)
    if request.time is False:
        has_no_rows = is_graph_of(network, "networkx") or sparse.issparse(network)
        times = edges.ends.max(axis=1) if has_no_rows else times_of_rows(edges.N, edges.ends)
        edges = replace(edges, times=times)
    return simplified(edges, request)
