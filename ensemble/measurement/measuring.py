"""The observables of given networks, by the definitions and bins of a sweep."""

import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import xarray as xr

from ensemble.dataset.assembly import single_dataset
from ensemble.errors import InputError
from ensemble.growth.growing import new_seed
from ensemble.measurement.dated import DatedHistory
from ensemble.measurement.given import in_order_of_degree, read_given
from ensemble.measurement.observer import Observer
from ensemble.measurement.snapshots import (
    Snapshots,
    check_snapshot_names,
    snapshot_dataset,
    take_snapshots,
    with_dates,
)
from ensemble.measurement.weight_unit import WeightUnit
from ensemble.network.network import Network
from ensemble.observables.axes import BIRTH_TIME
from ensemble.observables.declaration import BASIC_VARIABLES, Observable, variables_of
from ensemble.observables.groups.assumptions import sampling_notices
from ensemble.observables.variables import (
    BASIC,
    Variable,
    check_names,
    sample_columns,
    samples_part,
)
from ensemble.plugins.python_calls import PythonCalls
from ensemble.plugins.shipping import Payload
from ensemble.readers.request import Request
from ensemble.settings.block import read_snapshots
from ensemble.settings.observe import choose_observables
from ensemble.settings.values import checked_bins, checked_seed, integer, is_several
from ensemble.store.parts import Part

if TYPE_CHECKING:
    import pandas as pd

_FINAL = 0  # It stands for the size of a network that is no snapshot.


def measure(
    network: object,
    *,
    weight: int | str | bool | None = None,
    repeats: str | None = None,
    columns: tuple[int | str, int | str] | None = None,
    header: bool | None = None,
    names: bool = False,
    decimal: str | None = None,
    bins_per_decade: float | None = None,
    observe: object = (),
    realizations: int = 1,
    seed: int | None = None,
    vertices: "str | os.PathLike[str] | pd.DataFrame | None" = None,
    time: int | str | Sequence[int | str] | None = None,
    time_format: str | Sequence[str] | None = None,
    day_first: bool | None = None,
    snapshots: object = None,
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
    vertices : path or DataFrame, optional
        A table of the vertices, with their labels in its first column. The other columns become
        `net.attributes` in your observables, and a label without edges is an isolated vertex.
    time : int, str or list, optional
        The column or attribute of the edges' times, or several that make one time. It gives the
        network a past, for `snapshots` and for `net.at` in your observables.
    time_format : str or list of str, optional
        How the times are written, as for `strptime`; or "number".
    day_first : bool, optional
        Whether 03/04/2020 is in April.
    snapshots : list of int, or a range as in a sweep, optional
        Measure the network as it stood at these numbers of vertices, in place of the whole. What
        shares a time is never split, so a real network's snapshot may have fewer. A size that the
        network did not grow beyond gives NaN.

    Returns
    -------
    xarray.Dataset
        The spectra along `k` and the network's overall values; for a grown network also the
        variables along `s`. The attributes are `N`, `edges`, `loops_dropped`, `repeats_dropped`
        and, for a file, `source` and `read_as`. With `snapshots` every variable has a first
        dimension `snapshot`, and a real network the coordinates `snapshot_vertices` and
        `snapshot_time`.

    Raises
    ------
    InputError
        If the network is faulty or can be read in two ways, or if its past cannot be known. The
        message gives the line, and what to do.

    Examples
    --------
    A triangle with a tail:

    >>> import ensemble
    >>> one = ensemble.measure([("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")])
    >>> one.knn.sel(k=[1, 2]).values.tolist()
    [3.0, 2.5]
    >>> float(one.transitivity)
    0.6

    The same as it grew:

    >>> dated = [("a", "b", 2001), ("b", "c", 2002), ("c", "a", 2003), ("c", "d", 2004)]
    >>> ensemble.measure(dated, time=3, snapshots=[2, 3]).mean_degree.values.tolist()
    [1.0, 2.0]
    """
    request = Request(
        weight,
        repeats,
        columns,
        header,
        names,
        decimal,
        vertices=vertices,
        time=False if time is None else time,
        time_format=time_format,
        day_first=day_first,
    )
    dataset = measured(network, request, bins_per_decade, observe, realizations, seed, snapshots)
    request.warn()
    return dataset


def measured(
    network: object,
    request: Request,
    bins_per_decade: float | None,
    observe: object = (),
    realizations: int = 1,
    seed: int | None = None,
    snapshots: object = None,
) -> xr.Dataset:
    """`measure`, with the notices left in `request`."""
    bins_per_decade = checked_bins(bins_per_decade)
    repeats = integer(realizations, "realizations")
    sizes = () if snapshots is None else read_snapshots(snapshots)
    observables, with_samples = choose_observables(observe, {})
    is_random = any(observable.is_random for observable in observables.values())
    if repeats > 1 and not is_random:
        raise InputError("realizations repeats what is random, such as the group randomized")
    given = network if is_several(network) else [network]
    if len(given) > 1 and repeats > 1:
        raise InputError("several networks are the realizations; leave realizations out")
    is_once = len(given) == repeats == 1
    as_in_its_sweep = is_once and seed is None and isinstance(given[0], Network)
    seed = new_seed() if seed is None else checked_seed(seed)

    _ask_for_times(request, given, bool(sizes))
    read = [read_given(one, request, observables) for one in given]
    networks = [one for one, _ in read]
    facts = read[0][1] if len(given) == 1 else {}
    if is_random and not as_in_its_sweep:
        facts["seed"] = str(seed) if seed >= 2**63 else seed  # NetCDF holds no more.
    is_weighted = networks[0].is_weighted
    if any(one.is_weighted != is_weighted for one in networks):
        raise InputError("only some of the networks have weights; pass weight=False")
    are_grown = all(one.model for one in networks)
    variables = _variables(observables, are_grown, bool(sizes))

    by_size: Snapshots = {_FINAL: list(networks)}
    if sizes:
        by_size = take_snapshots(networks, sizes, request)
    all_taken = [one for taken in by_size.values() for one in taken if one]
    if is_once and all_taken:
        for notice in sampling_notices(observables, all_taken[-1]):
            request.notice(notice)
    unit = WeightUnit(all_taken, variables, request)
    parts = {}
    for size, taken in by_size.items():
        if not are_grown:
            taken = [one and in_order_of_degree(one) for one in taken]
        key = None if as_in_its_sweep else _key(seed, size)
        observer = _observer(observables, with_samples, is_weighted)
        parts[size] = _observed(observer, _realizations(taken, repeats, key), len(taken), unit)

    with unit.told_once():
        if sizes:
            dataset = snapshot_dataset(parts, variables, bins_per_decade).assign_attrs(facts)
        else:
            dataset = single_dataset(parts[_FINAL], variables, bins_per_decade, facts)
    history = networks[0].history
    if sizes and len(networks) == 1 and isinstance(history, DatedHistory):
        dataset = with_dates(dataset, history, by_size)
    unit.restore(dataset)
    return dataset


def _ask_for_times(request: Request, given: Sequence[object], has_snapshots: bool) -> None:
    """If times are needed and the user names none, they are those that the source marks so."""
    request.has_row_order = False
    are_needed = has_snapshots or request.time_format or request.day_first is not None
    have_history = [isinstance(one, Network) for one in given]
    if has_snapshots and any(have_history) and not all(have_history):
        raise InputError("snapshots takes grown networks or ones with times, but not both at once")
    if are_needed and request.time is False and not any(have_history):
        request.time = True


def _variables(
    observables: Mapping[str, Observable], are_grown: bool, has_snapshots: bool
) -> dict[str, Variable]:
    """The basic variables along the birth time are for grown networks alone."""
    variables = {
        name: variable
        for name, variable in variables_of(observables.values()).items()
        if are_grown or variable.axis != BIRTH_TIME or variable.part != BASIC
    }
    check_names(variables, 1)
    if has_snapshots:
        check_snapshot_names(variables)
    return variables


def _key(seed: int, size: int) -> bytes:
    text = str(seed) if size == _FINAL else f"{seed} at {size}"
    return hashlib.sha256(text.encode()).digest()[:16]


def _observer(
    observables: Mapping[str, Observable], with_samples: bool, is_weighted: bool
) -> Observer:
    parts = [BASIC, *observables]
    if with_samples:
        everything = [BASIC_VARIABLES, *observables.values()]
        parts += [samples_part(one.name) for one in everything if sample_columns(one.variables)]
    codes = [Payload.of(observable) for observable in observables.values()]
    observer = Observer(codes, parts, is_weighted, PythonCalls())
    observer.compile_own()
    return observer


def _realizations(
    networks: Sequence[Network | None], repeats: int, key: bytes | None
) -> Iterator[tuple[int, Network]]:
    """Each index with its network, which keeps its own random numbers if there is no key."""
    for place, network in enumerate(networks):
        if network is None:
            continue
        for index in range(place, place + repeats):
            yield index, network if key is None else network.with_numbers(key, index)


def _observed(
    observer: Observer, realizations: Iterator[tuple[int, Network]], count: int, unit: WeightUnit
) -> dict[str, Part]:
    """After the first `count` realizations, only what is random is measured again."""
    try:
        for index, network in realizations:
            found = observer.measure(network, index, only_random=index >= count)
            unit.scale(found)
            observer.add_found(found, index)
    except OverflowError as error:
        raise InputError(str(error)) from None
    return observer.parts()
