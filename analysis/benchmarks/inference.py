"""Check `ensemble.infer` on fresh networks: 20,000 draws of each prior, at N = 2,000."""

import itertools
import random
import tempfile
import warnings
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import xarray as xr
from scipy import special
from timing import is_quick, one_core, sweep, timed

import ensemble

PRIORS = {
    "lpa": {"m": 1, "a": {"uniform": [-0.8, 6]}},
    "nonlinear": {"m": 1, "alpha": {"uniform": [0, 1.2]}},
    "local_events": {"m": 2, "p": {"uniform": [0, 0.5]}, "q": {"uniform": [0, 0.45]}},
    "aging": {"m": 3, "alpha": {"uniform": [-1, 1.2]}, "a": {"uniform": [-2, 8]}},
    "web": {
        "alpha": {"uniform": [0.1, 0.7]},
        "beta": {"uniform": [0, 0.6]},
        "delta_in": {"log_uniform": [0.2, 5]},
        "delta_out": 1,
    },
}


def run(store: Path, seed: int, N: int, realizations: int) -> None:
    blocks = [{"model": model, **block} for model, block in PRIORS.items()]
    table = {"seed": seed, "N": N, "realizations": realizations, "models": blocks}
    ensemble.run(table, store, progress=False)


def networks_of(store: Path, model: str, N: int) -> tuple[list[ensemble.Network], xr.Dataset]:
    """The networks of a store with the seed 2, and their parameters along `network`."""
    fixed = {name: x for name, x in PRIORS[model].items() if not isinstance(x, dict)}
    drawn = ensemble.samples(store, model)[[name for name in PRIORS[model] if name not in fixed]]
    truth = drawn.reset_coords(drop=True).load()
    networks = [
        ensemble.grow(model, N=N, seed=2, realization=index, **fixed, **values)
        for index, values in truth.to_dataframe().to_dict("index").items()
    ]
    return networks, truth.rename(realization="network")


def exact_width(net: ensemble.Network) -> float:
    """The standard deviation of the posterior of `lpa` with m = 1, from its likelihood."""
    a = np.linspace(*PRIORS["lpa"]["a"]["uniform"], 400)[:, None]
    k, counts = np.unique(net.degree, return_counts=True)
    t = np.arange(2, net.N)
    log = (special.gammaln(k + a) - special.gammaln(1 + a)) @ counts
    weights = special.softmax(log - np.log(2 * (t - 1) + a * t).sum(axis=1))
    return float(np.sqrt(np.cov(a[:, 0], aweights=weights, ddof=0)))


def intervals(store: Path, fresh: dict[str, tuple[list[ensemble.Network], xr.Dataset]]) -> None:
    print("| Model | Parameter | 68% hold | 95% hold | Posterior sd | p ≤ 0.05 | Seconds |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for model, (networks, truth) in fresh.items():
        seconds, post = timed(ensemble.infer, networks, store, model)
        for name in truth:
            off_centre = abs(2 * (post[name] < truth[name]).mean("draw") - 1)
            width = f"{post[name].std('draw').mean():.3g}"
            if model == "lpa":
                width += f" (exact: {np.mean(list(map(exact_width, networks))):.3g})"
            print(
                f"| {model} | {name} | {(off_centre < 0.68).mean():.2f} "
                f"| {(off_centre < 0.95).mean():.2f} | {width} "
                f"| {(post.p_value <= 0.05).mean():.3f} | {seconds:.0f} |"
            )


def choice(store: Path, of_lpa: list[ensemble.Network], others: list[ensemble.Network]) -> None:
    chances = ensemble.infer(of_lpa + others, store).probability.sel(model="lpa").values
    is_right = (chances > 0.5) == (np.arange(len(chances)) < len(of_lpa))
    claimed = np.maximum(chances, 1 - chances)
    print("\n| lpa or nonlinear: probability given | Networks | Their mean | Right |")
    print("| --- | --- | --- | --- |")
    for low, high in [(0.5, 0.7), (0.7, 0.9), (0.9, 1)]:
        if (within := (low < claimed) & (claimed <= high)).any():
            means = f"{claimed[within].mean():.2f} | {is_right[within].mean():.2f}"
            print(f"| {low} to {high} | {within.sum()} | {means} |")


def strangers(store: Path, N: int, count: int) -> None:
    igraph.set_random_number_generator(random.Random(1))
    seeds = range(count)
    cases = {
        "networkx, Barabási and Albert": (
            [nx.barabasi_albert_graph(N, 3, seed) for seed in seeds],
            "aging",
            {"alpha": 0, "a": 0},
        ),
        "igraph, k**0.6": (
            [igraph.Graph.Barabasi(N, 1, power=0.6, zero_appeal=0) for _ in seeds],
            "nonlinear",
            {"alpha": 0.6},
        ),
        "holme_kim, p = 0.05": (
            [ensemble.grow("holme_kim", N=N, m=3, p=0.05, seed=seed) for seed in seeds],
            "aging",
            {},
        ),
        "copying, p = 0.7": (
            [ensemble.grow("copying", N=N, m=3, p=0.7, seed=seed) for seed in seeds],
            "aging",
            {},
        ),
    }
    igraph.set_random_number_generator(random)
    print("\n| Networks of | Held against | Rejected at 0.01 | Mean estimate, and 95% hold |")
    print("| --- | --- | --- | --- |")
    for model in ("aging", "nonlinear"):  # One call for each, so that it learns once.
        chosen = {name: case for name, case in cases.items() if case[1] == model}
        together = ensemble.infer([g for case in chosen.values() for g in case[0]], store, model)
        for place, (name, (_, _, truth)) in enumerate(chosen.items()):
            post = together.isel(network=slice(place * count, (place + 1) * count))
            found = [
                f"{key} = {post[key].mean():.3f} for {value}, "
                f"{(abs(2 * (post[key] < value).mean('draw') - 1) < 0.95).mean():.2f}"
                for key, value in truth.items()
            ]
            print(
                f"| {name} | {model} | {(post.p_value <= 0.01).mean():.2f} | {'; '.join(found)} |"
            )


def with_networkx(N: int, p: float, q: float) -> None:
    """One draw, with summaries like ours."""
    graph = nx.extended_barabasi_albert_graph(N, 2, p, q, seed=1)
    nx.clustering(graph)
    nx.average_neighbor_degree(graph)
    nx.degree_assortativity_coefficient(graph)


def speed(folder: Path, N: int, draws: int) -> None:
    block = {"model": "local_events", **PRIORS["local_events"]}
    with one_core():
        ours, _ = timed(
            ensemble.run, sweep(block, N, draws), folder / "speed.zarr", workers=1, progress=False
        )
        # The middles of the prior's four quarters.
        values = itertools.product((0.125, 0.375), (0.1125, 0.3375))
        theirs = draws * np.mean([timed(with_networkx, N, p, q)[0] for p, q in values])
    print(
        f"\n{draws:,} draws of local_events take {ours:.1f} s on one core. From 4 draws, networkx "
        f"would take {theirs:,.0f} s, or {theirs / ours:,.0f} times as long."
    )


def main() -> None:
    N, draws, count = (50, 100, 8) if is_quick(__doc__) else (2000, 20_000, 400)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Some networks lie at an edge, and some do not fit.
        store = Path(folder) / "draws.zarr"
        others = Path(folder) / "fresh.zarr"
        run(store, 1, N, draws)
        run(others, 2, N, count)
        fresh = {model: networks_of(others, model, N) for model in PRIORS}
        intervals(store, fresh)
        choice(store, fresh["lpa"][0], fresh["nonlinear"][0])
        strangers(store, N, count // 4)
        speed(Path(folder), N, draws // 10)


if __name__ == "__main__":
    main()
