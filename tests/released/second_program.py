"""A user's program, written against commit d0a0a84. Never change it.

It uses what that release added, and writes what it got to results.json. Arrays that must keep
their bits are given as digests.
"""

import hashlib
import json
import subprocess
import sys
import tomllib
import warnings
from pathlib import Path

import matplotlib
import networkx as nx
import numpy as np

import ensemble

matplotlib.use("agg")
warnings.simplefilter("ignore")
exact, close = {}, {}
KEPT = Path(__file__).parent / "format_2_own_code"


def digest(*arrays):
    floats = (np.where(np.isnan(array), np.nan, array) for array in arrays)
    return hashlib.sha256(b"".join(array.tobytes() for array in floats)).hexdigest()[:16]


def describe(ds, names):
    return {name: f"{ds[name].dims} {ds[name].shape} {digest(ds[name])}" for name in names}


def command(*arguments):
    done = subprocess.run(
        [sys.executable, "-m", "ensemble", *arguments], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


MEANS = """
pk k_mean knn clustering knn_w clustering_w strength k_s R_s M_s strength_s Q_s mean_clustering k2
k_max transitivity assortativity mean_degree pkk coreness core_max giant components mean_component
mean_distance rich_club rich_club_randomized knn_randomized clustering_randomized
transitivity_randomized pk_in pk_out knn_in_in knn_in_out knn_out_in knn_out_out root_degree
squared_root triangles survivors vertices realizations cores_realizations
""".split()  # noqa: SIM905
ERRORS = ["pk_err", "knn_err", "k_max_err", "pkk_err", "triangles_err", "rich_club_err"]

# Every kind of model, starting graphs, every group, and samples.
sweep = tomllib.loads((KEPT / "sweep.toml").read_text())
sweep["plugins"] = [str(KEPT / "plugin.py")]
assert ensemble.plan(sweep).realizations == 99
ds = ensemble.run(sweep, "own.zarr", progress=False)
exact["run"] = describe(ds, MEANS + ERRORS)
exact["coordinates"] = {name: str(ds[name].values.tolist()[:7]) for name in sorted(ds.coords)}
one = ensemble.open("own.zarr", model="reinforced+ring:6", bins_per_decade=4)
exact["one model"] = describe(one, ["knn", "knn_err", "coreness", "squared_root", "survivors"])
exact["samples"] = describe(ensemble.samples("own.zarr"), ["k_max", "giant", "triangles"])
exact["samples of one"] = describe(ensemble.samples("own.zarr", model="citing"), ["k2"])
close["jackknife"] = list(
    ensemble.jackknife("own.zarr", lambda ds: (ds.k2 / ds.k_max).item(), model="bbv+star:5")
)
fit = ensemble.fit_exponent("own.zarr", "k_max", model="citing", p=0.5)
close["fit"] = [fit.exponent, fit.amplitude, *fit.span]
found = ensemble.status("own.zarr")
exact["status"] = [found.state, found.done, found.total]
for along in ("k1", "w", "realization"):
    rows = ensemble.export("own.zarr", f"{along}.csv", along=along).read_text().splitlines()
    exact[f"rows along {along}"] = len(rows)
exact["merge"] = describe(ensemble.merge("own.zarr", "copy.zarr"), ["knn", "survivors"])

# Single networks.
karate = nx.karate_club_graph()
for name, options in {
    "aging": {"m": 2, "alpha": 0.5, "start": karate},
    "deletion": {"m": 3, "r": 0.4, "a": 2},
    "local_events": {"m": 2, "p": 0.3, "q": 0.3},
    "web": {"alpha": 0.4, "beta": 0.5, "delta_in": 0.2, "delta_out": 0.1},
    "bbv": {"m": 2, "delta": 2, "start": karate},
}.items():
    net = ensemble.grow(name, N=200, seed=8, realization=3, **options)
    weights = np.ones(1) if net.weights is None else net.weights
    exact[name] = [net.model, net.N, net.directed, dict(net.parameters)]
    exact[f"arrays of {name}"] = digest(net.edges, net.degree, net.targets, weights)
    measured = ensemble.measure(net, observe=["cores", "distances", "directed"])
    exact[f"measures of {name}"] = describe(measured, ["knn", "coreness", "mean_distance", "pk_in"])
exact["igraph"] = net.to_igraph().ecount()
null = ensemble.measure(karate, observe=["randomized", "samples"], realizations=40, seed=3)
exact["null model"] = describe(null, ["knn_w", "strength", "transitivity_randomized_samples"])
several = ensemble.measure([nx.star_graph(5), nx.path_graph(9), nx.cycle_graph(4)])
exact["several"] = describe(several, ["pk", "knn", "knn_err"])

# From data to a model.
grown = ensemble.grow("nonlinear", N=600, m=2, alpha=0.8, seed=4)
lines = [f"v{u},v{v},{u}" for u, v in grown.edges.tolist()]
Path("history.csv").write_text("\n".join(["source,target,time", *lines]))
kernel = ensemble.attachment("history.csv", time="time")
close["attachment"] = [kernel.alpha, kernel.alpha_err, kernel.a]
close["attachment of a grown network"] = [ensemble.attachment(grown).alpha]
blocks = [{"model": "nonlinear", "m": 2, "alpha": [0.8, 1.4]}]
candidates = {"seed": 3, "realizations": 60, "N": 600, "observe": "samples", "models": blocks}
ensemble.run(candidates, "candidates.zarr", progress=False)
scores = ensemble.compare("history.csv", "candidates.zarr")
exact["compare"] = list(scores.distance.dims)
close["distances"] = scores.distance.values.ravel().tolist()
exact["fits"] = (scores.p_value.values.ravel() > 0.05).tolist()
close["theory"] = ensemble.predict(
    "lpa", N=1000, m=2, a=1, k=[4, 20], method="master", start="ring:10"
).knn.values.tolist()
command("attachment", "history.csv", "--time", "time")
command("init", "like", "--like", "history.csv")

Path("results.json").write_text(json.dumps({"exact": exact, "close": close}, indent=1) + "\n")
