"""The observables of one network, by the definitions and bins of a sweep."""

import math
import os
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ensemble.networks.realization import Network
from ensemble.observables.any_graph import vertices_of
from ensemble.observables.sums import FRACTION_BITS, LARGEST_SUM
from ensemble.observables.tally import sums_of
from ensemble.observables.vertices import Vertices
from ensemble.readers.edges import Edges
from ensemble.readers.network import check_no_file_options, read_network
from ensemble.readers.objects import refuse_columns
from ensemble.readers.request import Request
from ensemble.settings.values import checked_bins
from ensemble.statistics.dataset import single_dataset


def measure(
    network: Any,
    *,
    weight: int | str | bool | None = None,
    repeats: str | None = None,
    columns: tuple[int | str, int | str] | None = None,
    header: bool | None = None,
    names: bool = False,
    decimal: str | None = None,
    bins_per_decade: float | None = None,
) -> xr.Dataset:
    """Measure one network, by the same definitions and in the same bins as a sweep.

    The network is taken as undirected and simple. Loops and repeated or reversed edges are
    dropped, and counted in a warning. An option is needed only where an error asks for it.

    Parameters
    ----------
    network : path, Network, networkx graph, scipy sparse matrix, array, list or DataFrame
        A file, array, list or DataFrame has one edge per row. A file may be compressed.
    weight : int, str or bool, optional
        The column of weights, by name or by number from 1, or a networkx edge attribute. False
        ignores weights, and True takes the one column that is left. By default the weights are
        what is marked as such: a column or attribute called "weight", the third column of a
        positively weighted KONECT file, or a matrix's entries unless all are 1.
    repeats : {"sum", "mean", "max", "first"}, optional
        The weight of a pair that is listed more than once. By default equal weights count once,
        and unequal ones are refused.
    columns : pair of int or str, optional
        The columns that hold the two ends of an edge.
    header : bool, optional
        Whether a file's first row, below any comments and title, names the columns.
    names : bool, optional
        Take a file's labels as plain text: 007 is not 7, and NA is a vertex like any other.
    decimal : {".", ","}, optional
        The decimal mark of a file's weights.
    bins_per_decade : float, optional
        Coarser, logarithmic bins, as in `ensemble.open`.

    Returns
    -------
    xarray.Dataset
        The spectra along `k` and the network's overall values; for a grown network also the
        variables along `s`. The attributes are `N`, `edges`, `loops_dropped`, `repeats_dropped`
        and, for a file, `source` and `read_as`.

    Raises
    ------
    InputError
        If the network is faulty or can be read in two ways. The message gives the line and hint.

    Examples
    --------
    A triangle with a tail:

    >>> import ensemble
    >>> one = ensemble.measure([("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")])
    >>> one.knn.sel(k=[1, 2]).values.tolist()
    [3.0, 2.5]
    >>> float(one.transitivity)
    0.6
    """
    request = Request(weight, repeats, columns, header, names, decimal)
    dataset = measured(network, request, bins_per_decade)
    for notice in request.notices:
        warnings.warn(notice, stacklevel=2)
    return dataset


def measured(network: Any, request: Request, bins_per_decade: float | None) -> xr.Dataset:
    """`measure`, with the notices left in `request`."""
    bins_per_decade = checked_bins(bins_per_decade)
    if isinstance(network, Network):
        check_no_file_options(request)
        return _of_grown(network, request, bins_per_decade)
    graph = read_network(network, request)
    dataset = _of_graph(graph, request, bins_per_decade)
    if isinstance(network, str | os.PathLike):
        # A file's name may hold bytes that no encoding of the output can.
        source = request.source.encode(errors="replace").decode()
        dataset = dataset.assign_attrs(source=source, read_as=graph.read_as)
    return dataset


def _of_grown(network: Network, request: Request, bins_per_decade: float | None) -> xr.Dataset:
    refuse_columns(request, named_weight=True)
    if request.weight and network.weights is None:
        raise request.error("its model has no weights; leave `weight` out")
    is_edge, weights = network.targets >= 0, None
    if network.weights is not None and request.weight is not False:
        weights = np.zeros(is_edge.shape)
        weights[is_edge] = network.weights
    sums = sums_of(Vertices.grown(network.targets, weights))
    return single_dataset(sums, bins_per_decade, birth_order=True).assign_attrs(
        N=network.N, edges=int(is_edge.sum()), loops_dropped=0, repeats_dropped=0
    )


def _of_graph(graph: Edges, request: Request, bins_per_decade: float | None) -> xr.Dataset:
    if graph.N == 0:
        raise request.error("it has no vertices")
    shift = _weight_shift(graph, request)
    if graph.weights is not None:
        graph = replace(graph, weights=np.ldexp(graph.weights, shift))
    dataset = single_dataset(
        sums_of(vertices_of(graph.N, graph.ends, graph.weights)), bins_per_decade
    )
    dataset["strength"] = dataset.strength.copy(data=np.ldexp(dataset.strength.values, -shift))
    return dataset.assign_attrs(
        N=graph.N,
        edges=len(graph.ends),
        loops_dropped=graph.loops_dropped,
        repeats_dropped=graph.repeats_dropped,
    )


def _weight_shift(graph: Edges, request: Request) -> int:
    """The power of two that fits the weights, in whatever unit, to the fixed-point sums.

    Such a factor rounds nothing, and cancels in every observable but the strength.
    """
    if graph.weights is None or not len(graph.weights):
        return 0
    smallest, largest = float(graph.weights.min()), float(graph.weights.max())
    if not 1e-150 <= smallest <= largest <= 1e150:
        raise request.error("weights must lie between 1e-150 and 1e150; scale them")
    # The largest sum is that of Q, and is below 2 E N times the largest weight.
    shift = math.floor(math.log2(LARGEST_SUM / (2 * len(graph.ends) * graph.N * largest))) - 1
    step = math.ldexp(1, -FRACTION_BITS - shift)
    if step > 1e-6 * smallest:
        request.notice(f"the weights span so many decades that strength is only good to {step:.0e}")
    return shift
