"""The observables of given networks, by the definitions and bins of a sweep."""

import hashlib
import math
import os
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ensemble.dataset.assembly import single_dataset
from ensemble.errors import InputError
from ensemble.growth.growing import new_seed
from ensemble.measurement.observer import Observer
from ensemble.network.any_graph import vertices_of
from ensemble.network.network import Network
from ensemble.network.vertices import Vertices
from ensemble.observables.axes import BIRTH_TIME
from ensemble.observables.declaration import BASIC_VARIABLES, variables_of
from ensemble.observables.sums import FRACTION_BITS, LARGEST_SUM
from ensemble.observables.variables import (
    BASIC,
    check_names,
    sample_columns,
    samples_part,
)
from ensemble.plugins.python_calls import PythonCalls
from ensemble.plugins.shipping import Payload
from ensemble.readers.objects import refuse_columns
from ensemble.readers.request import Request
from ensemble.readers.sources import check_no_file_options, read_network
from ensemble.settings.observe import choose_observables
from ensemble.settings.values import checked_bins, checked_seed, integer, is_several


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
    observe: Any = (),
    realizations: int = 1,
    seed: int | None = None,
) -> xr.Dataset:
    """Measure one network, by the same definitions and in the same bins as a sweep.

    The network is taken as undirected and simple. Loops and repeated or reversed edges are
    dropped, and counted in a warning. An option is needed only where an error asks for it.

    Parameters
    ----------
    network : path, Network, networkx or igraph graph, sparse matrix, array, list or DataFrame
        A file may be an edge list, a workbook, Matrix Market, Pajek, GML, GraphML, GEXF or an
        adjacency list, packed or not. An array, a list or a DataFrame has one edge per row. A list
        of several networks is pooled like the realizations of a sweep, with errors.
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
    observe : list, optional
        Built-in groups by name, as in a sweep, and observables of your own. With "samples", each
        variable of the point also comes by realization, as NAME_samples.
    realizations : int
        How often to repeat the observables that draw random numbers, such as "randomized".
    seed : int, optional
        For those observables. By default a grown network's own, or else one is drawn and kept in
        the attribute `seed`.

    Returns
    -------
    xarray.Dataset
        The spectra along `k` and the network's overall values; for a grown network also the
        variables along `s`. The attributes are `N`, `edges`, `loops_dropped`, `repeats_dropped`
        and, for a file, `source` and `read_as`.

    Raises
    ------
    InputError
        If the network is faulty or can be read in two ways. The message gives the line, and what
        to do.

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
    dataset = measured(network, request, bins_per_decade, observe, realizations, seed)
    for notice in request.notices:
        warnings.warn(notice, stacklevel=2)
    return dataset


def measured(
    network: Any,
    request: Request,
    bins_per_decade: float | None,
    observe: Any = (),
    realizations: int = 1,
    seed: int | None = None,
) -> xr.Dataset:
    """`measure`, with the notices left in `request`."""
    bins_per_decade, repeats = checked_bins(bins_per_decade), integer(realizations, "realizations")
    observables, samples = choose_observables(observe, {})
    is_random = any(observable.is_random for observable in observables.values())
    if repeats > 1 and not is_random:
        raise InputError("realizations repeats what is random, such as the group randomized")
    given = list(network) if is_several(network) else [network]
    if len(given) > 1 and repeats > 1:
        raise InputError("several networks are the realizations; leave realizations out")
    request.directed = bool({"directed", "randomized_directed"} & observables.keys())
    request.birth_order = bool(observables)
    read = [_read(one, request) for one in given]
    networks, attributes = [one for one, _ in read], read[0][1] if len(given) == 1 else {}

    as_in_its_sweep = len(given) == repeats == 1 and seed is None and isinstance(given[0], Network)
    seed = new_seed() if seed is None else checked_seed(seed)
    if is_random and not as_in_its_sweep:
        attributes["seed"] = str(seed) if seed >= 2**63 else seed  # NetCDF holds no more.
    key = hashlib.sha256(str(seed).encode()).digest()[:16]
    weighted = {one.is_weighted for one in networks}
    if len(weighted) > 1:
        raise InputError("only some of the networks have weights; pass weight=False")
    are_grown = all(isinstance(one, Network) for one in given)
    shift = 0 if are_grown or weighted == {False} else _weight_shift(networks, request)

    variables = variables_of(observables.values())
    if not are_grown:
        variables = {n: v for n, v in variables.items() if v.axis != BIRTH_TIME or v.part != BASIC}
    check_names(variables, 1)
    parts = [BASIC, *observables]
    if samples:
        everything = [BASIC_VARIABLES, *observables.values()]
        parts += [samples_part(one.name) for one in everything if sample_columns(one.variables)]
    codes = [Payload.of(observable) for observable in observables.values()]
    observer = Observer(codes, parts, weighted == {True}, PythonCalls())
    observer.compile_own()
    for i, original in enumerate(given):
        if shift or not isinstance(original, Network):
            networks[i] = networks[i].with_vertices(_vertices_by_degree(networks[i], shift))
    try:
        for index in range(max(len(networks), repeats)):
            one = networks[min(index, len(networks) - 1)]
            if not as_in_its_sweep:
                one = one.with_numbers(key, index)
            observer.add(one, index, only_random=index >= len(networks))
    except OverflowError as error:
        raise InputError(str(error)) from None

    dataset = single_dataset(observer.parts(), variables, bins_per_decade, attributes)
    if shift:
        for name in ("strength", "strength_err"):
            dataset[name].values = np.ldexp(dataset[name].values, -shift)
    return dataset


def _read(given: Any, request: Request) -> tuple[Network, dict[str, Any]]:
    """The network as observables see it, and the attributes of its dataset."""
    if isinstance(given, Network):
        check_no_file_options(request)
        refuse_columns(request, named_weight=True)
        if request.weight and not given.is_weighted:
            raise request.error("its model has no weights; leave `weight` out")
        network = given.without_weights() if request.weight is False else given
        counts = {"edges": network.edge_count, "loops_dropped": 0, "repeats_dropped": 0}
        return network, {"N": given.N, **counts}
    graph = read_network(given, request)
    if graph.N == 0:
        raise request.error("it has no vertices")
    if request.directed and not graph.directed:
        raise request.error("its edges have no direction; leave out the group directed")
    attributes: dict[str, Any] = {
        "N": graph.N,
        "edges": len(graph.ends),
        "loops_dropped": graph.loops_dropped,
        "repeats_dropped": graph.repeats_dropped,
    }
    if isinstance(given, str | os.PathLike):
        # A file's name may hold bytes that no encoding of the output can.
        source = request.source.encode(errors="replace").decode()
        attributes |= {"source": source, "read_as": graph.read_as}
    return Network(graph.N, (graph.ends, graph.weights), directed=graph.directed), attributes


def _vertices_by_degree(network: Network, shift: int) -> Vertices:
    """In order of degree, which puts the hubs together in the cache. The weights are shifted."""
    ends, weights = network.underlying
    rank = np.empty(network.N, np.int32)
    rank[np.argsort(network.degree, kind="stable")] = np.arange(network.N, dtype=np.int32)
    return vertices_of(network.N, rank[ends], None if weights is None else np.ldexp(weights, shift))


def _weight_shift(networks: Sequence[Network], request: Request) -> int:
    """The power of two that fits the weights, in whatever unit, to the fixed-point sums.

    Such a factor rounds nothing, and cancels in every observable but the strength.
    """
    weights = [w for one in networks if (w := one.underlying[1]) is not None and len(w)]
    if not weights:
        return 0
    smallest, largest = min(float(w.min()) for w in weights), max(float(w.max()) for w in weights)
    if not 1e-150 <= smallest <= largest <= 1e150:
        raise request.error("weights must lie between 1e-150 and 1e150; scale them")
    # The largest sum is that of Q, and is below 2 E N times the largest weight.
    ends_times_N = sum(2 * one.edge_count * one.N for one in networks)
    shift = math.floor(math.log2(LARGEST_SUM / (ends_times_N * largest))) - 1
    step = math.ldexp(1, -FRACTION_BITS - shift)
    if step > 1e-6 * smallest:
        request.notice(f"the weights span so many decades that strength is only good to {step:.0e}")
    return shift
