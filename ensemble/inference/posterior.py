"""From a network and the draws of priors to its parameters, and to the model that made it."""

import functools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

import numpy as np
import xarray as xr

from ensemble.dataset.draws import Draws, read_draws
from ensemble.dataset.grid import named_model
from ensemble.errors import InputError, within
from ensemble.inference.candidates import DRAWS, nearest_m
from ensemble.inference.findings import Finding, chooser_among, coverage
from ensemble.inference.learning import one_thread
from ensemble.inference.nearest import LEVELS
from ensemble.inference.reading import FileOptions, read_for_models, request_for
from ensemble.inference.summaries import Candidate, Observed
from ensemble.measurement.measuring import measured
from ensemble.models.catalog import built_in_models
from ensemble.models.interface import Model
from ensemble.network.network import Network
from ensemble.observables.axes import POINT
from ensemble.observables.declaration import Observable
from ensemble.observables.own import OwnObservable
from ensemble.plugins.loading import load_plugin
from ensemble.plugins.shipping import Payload
from ensemble.readers.request import Column, Request
from ensemble.readers.text import read_text
from ensemble.settings.observe import choose_observables
from ensemble.settings.schema import listed
from ensemble.settings.values import is_several
from ensemble.store.manifest import CodeEntry, Manifest

_INIT = "ensemble init --like NETWORK --priors writes one"


def infer(
    network: object,
    store: str | os.PathLike[str],
    model: object = None,
    *,
    observe: object = (),
    weight: Column | bool | None = None,
    repeats: str | None = None,
    directed: bool | None = None,
    **options: Unpack[FileOptions],
) -> xr.Dataset:
    """The posterior of a model's parameters, or the probability of each model, given a network.

    It learns from the draws in a store, and grows nothing. The same call gives the same numbers. It
    warns if no model fits, if a posterior presses on its prior's edge, and if draws are too few.

    Parameters
    ----------
    network
        Anything that `measure` takes. A list of networks adds the dimension `network`.
    store : path
        Of a sweep with priors at the network's N, such as the one that
        ``ensemble init --like NETWORK --priors`` writes.
    model : str or Model, optional
        The model whose parameters are wanted. Without it, the store's models are compared. Pass
        a model of your own as the object, so that its `valid` is kept to exactly.
    observe : list, optional
        Your own observables of the point that the sweep measured, as further summaries. Built-in
        groups take part without being named.
    weight, repeats : optional
        As for `measure`. A network with weights is held against weighted models, and one without
        against the others.
    directed : bool, optional
        Likewise for its direction. By default it is directed if it says so; a bare list of edges is
        if all the models are.
    **options
        `columns`, `header`, `names`, `decimal` and `vertices`, as for `measure`.

    Returns
    -------
    xarray.Dataset
        With `model`: each parameter along `draw`; `coverage` along `parameter` and `level`, which
        is how often the 68% and 95% intervals held the truth for held-out draws; and `p_value`.
        Without: `probability`, for equal priors, and `p_value` along `model`. A `p_value` is small
        if no values of the model's parameters make such a network.

    Raises
    ------
    InputError
        If the store has no priors, or none that suit the network's size, direction and weights.

    Examples
    --------
    >>> import ensemble
    >>> block = {"model": "holme_kim", "m": 2, "p": {"uniform": [0, 1]}}
    >>> sweep = {"seed": 1, "realizations": 1000, "N": 300, "models": [block]}
    >>> _ = ensemble.run(sweep, "draws.zarr", progress=False)
    >>> net = ensemble.grow("holme_kim", N=300, m=2, p=0.4, seed=2)
    >>> post = ensemble.infer(net, "draws.zarr", model="holme_kim")
    >>> low, high = post.p.quantile([0.025, 0.975]).values
    >>> bool(0.2 < low < 0.4 < high < 0.6)
    True
    """
    request = request_for("infer", options, weight=weight, repeats=repeats)
    findings, name = inferred(network, store, model, observe, directed, request)
    with one_thread():
        if name:
            dataset, along = _posteriors(findings, name)
        else:
            dataset = _probabilities(findings)
            along = "network"
        request.notices += _doubts(findings, name)
    request.warn()
    return dataset if is_several(network) else dataset.squeeze(along, drop=True)


def inferred(
    networks: object,
    store: str | os.PathLike[str],
    model: object,
    observe: object,
    directed: bool | None,
    request: Request,
    plugins: Sequence[Path] = (),
) -> tuple[list[Finding], str | None]:
    """A finding for each network, and the store's name for `model`. The report is in `request`."""
    code = [item for path in plugins for item in _usable_in(path)]
    observe = [*listed(observe), *(item for item in code if isinstance(item, Observable))]
    models = [item for item in (model, *code) if isinstance(item, Model)]
    points = read_draws(store)
    with within(str(store)):
        if not any(draws.priors for draws in points):
            raise InputError(
                "it has no draws from a prior. Run a sweep with one, such as "
                f"a = {{ uniform = [0, 5] }}; {_INIT}"
            )
        name = None
        if model is not None:
            name = named_model([draws.point for draws in points], getattr(model, "name", model))
            points = [draws for draws in points if draws.point.model == name]
        own = _own_observables(observe, points[0].manifest)
    candidate_for = functools.cache(lambda draws: Candidate(draws, own, _model_of(draws, models)))
    chooser_for = functools.cache(chooser_among)
    weighted = any(draws.entry.weighted for draws in points)
    all_directed = all(draws.entry.directed for draws in points)

    findings = []
    for given in networks if is_several(networks) else [networks]:
        network, report = read_for_models(
            given, request, directed, weighted=weighted, all_directed=all_directed
        )
        with within(str(store)):
            candidates = [candidate_for(draws) for draws in _suited(points, network, report)]
        groups = sorted(set().union(*(candidate.groups for candidate in candidates)))
        one = measured(network, Request(), None, [*groups, *own.values()], seed=0)
        values = {name: float(one[name]) for each in candidates for name in each.samples}
        findings.append(Finding(Observed(network, values), candidates, chooser_for))
        request.notices += [notice for notice in report.notices if notice not in request.notices]
        request.source = report.source
        request.read_as = report.read_as
    return findings, name


def _usable_in(plugin: Path) -> list[Model | OwnObservable]:
    """The models and the observables of the point that a plugin's file defines."""
    items = load_plugin(read_text(plugin), str(plugin.resolve()))
    usable = [item for item in items if isinstance(item, Model) or _is_of_the_point(item)]
    if not usable:
        raise InputError(f"{plugin}: it has neither a model nor an observable of the point")
    return usable


def _model_of(draws: Draws, own: list[Model]) -> Model | None:
    """The model whose `valid` decided the draws, if it is built in or among the user's `own`."""
    if not draws.entry.fingerprint:
        return built_in_models().get(draws.point.rule)
    for model in own:
        is_named = (model.rule_name, model.parameters) == (draws.point.rule, draws.entry.parameters)
        if is_named and Payload.of(model, True).valid_fingerprint == draws.entry.valid_fingerprint:
            return model
    return None


def _is_of_the_point(observable: Observable) -> bool:
    return any(variable.axis == POINT for variable in observable.variables)


def _own_observables(observe: list[object], manifest: Manifest) -> dict[str, Observable]:
    """Those of the user's, once it is certain that the store was made with the same code."""
    stored = manifest.observables
    for word in observe:
        if isinstance(word, str) and word in stored and stored[word].fingerprint:
            raise InputError(f"a store runs no code, so pass the observable '{word}', not its name")
    own: dict[str, Observable] = {}
    for name, observable in choose_observables(observe, {})[0].items():
        if not _is_of_the_point(observable):
            raise InputError(f"'{name}' is a curve; only observables of the point can take part")
        if name not in stored:
            raise InputError(f"it has no observable '{name}'; add it to the sweep, and run again")
        if isinstance(observable, OwnObservable):
            code = CodeEntry.model_validate(Payload.of(observable), from_attributes=True)
            if not code.agrees_with(stored[name]):
                raise InputError(f"it was made with other code for the observable '{name}'")
            own[name] = observable
    return own


def _suited(points: list[Draws], network: Network, request: Request) -> list[Draws]:
    """The points that make networks of this size, and with or without direction and weights."""
    sized = [draws for draws in points if draws.point.N == network.N]
    if not sized:
        sizes = ", ".join(map(str, sorted({draws.point.N for draws in points})[:8]))
        raise InputError(
            f"its draws have N = {sizes}, and the network has {network.N} vertices. Run a sweep "
            f"with N = {network.N}, m = {nearest_m(network)} and realizations = {DRAWS}; {_INIT}"
        )
    unsuited = {draws.point.model: why for draws in sized if (why := _why(draws, network, request))}
    suited = [draws for draws in sized if draws.point.model not in unsuited]
    for why in dict.fromkeys(unsuited.values()):
        models = ", ".join(model for model in unsuited if unsuited[model] == why)
        if not suited:
            raise InputError(
                f"the network does not suit {models}: {why}. Or run a sweep of models like it, "
                f"with N = {network.N}; {_INIT}"
            )
        request.notice(f"left out {models}: {why}")
    return suited


def _why(draws: Draws, network: Network, request: Request) -> str:
    """Why the network does not suit a point, with what to do about it; or else nothing."""
    differences = []
    options = []
    if network.directed != draws.entry.directed:
        differences.append("is directed" if network.directed else "is undirected")
        if network.directed or request.declared_direction is not False:
            options.append(request.option("directed", not network.directed))
    if network.is_weighted != draws.entry.weighted:
        differences.append("has weights" if network.is_weighted else "has no weights")
        options.append(request.option("weight", False if network.is_weighted else "COLUMN"))
    advice = f"; to change that, pass {' and '.join(options)}" if options else ""
    return f"the network {' and '.join(differences)}{advice}" if differences else ""


def _doubts(findings: list[Finding], model: str | None) -> list[str]:
    """Each kind of warning once, however many networks there are."""
    texts: dict[str, str] = {}
    numbers: dict[str, list[int]] = {}
    for number, finding in enumerate(findings):
        for kind, text in finding.doubts(model).items():
            texts.setdefault(kind, text)
            numbers.setdefault(kind, []).append(number)
    for kind, which in numbers.items() if len(findings) > 1 else ():
        others = f" (and {len(which) - 1} more of the {len(findings)})" if len(which) > 1 else ""
        texts[kind] = f"network {which[0]}{others}: {texts[kind]}"
    return list(texts.values())


def _posteriors(findings: list[Finding], model: str) -> tuple[xr.Dataset, str]:
    """The dataset, and the name of its dimension of networks."""
    posteriors = [finding.posterior(model) for finding in findings]
    names = list(posteriors[0])
    if any(list(one) != names for one in posteriors):
        raise InputError(f"{model} has other priors for some of these networks; take them apart")
    # Our names give way to those of the model's parameters.
    network, draw, parameter, level, held, p_value = (
        f"_{name}" if name in names else name
        for name in ("network", "draw", "parameter", "level", "coverage", "p_value")
    )
    dataset = xr.Dataset(coords={network: range(len(findings)), level: list(LEVELS)})
    for name in names:
        draws = [posterior[name] for posterior in posteriors]
        count = min(map(len, draws))  # Networks of other sizes may have more.
        dataset[name] = (network, draw), [x[np.arange(count) * len(x) // count] for x in draws]
    shares = coverage(findings, model)
    dataset[parameter] = list(shares)
    dataset[held] = (parameter, level), np.reshape(list(shares.values()), (-1, len(LEVELS)))
    dataset[p_value] = network, [finding.best_fit(model).p_value for finding in findings]
    return dataset.assign_attrs(model=model), network


def _probabilities(findings: list[Finding]) -> xr.Dataset:
    rows = [
        xr.Dataset(
            {
                "probability": ("model", list(finding.probability.values())),
                "p_value": ("model", [finding.best_fit(model).p_value for model in finding.fits]),
            },
            {"model": list(finding.fits), "network": number},
        )
        for number, finding in enumerate(findings)
    ]
    return xr.concat(rows, "network", join="outer")
