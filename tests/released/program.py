"""A user's program, written against version 0.1.0. Never change it.

It calls every public function and command in the working folder, and writes what they gave to
results.json. Arrays that must keep their bits are given as digests.
"""

import csv
import hashlib
import json
import subprocess
import sys
from pathlib import Path

import matplotlib
import numba
import numpy as np
import xarray as xr

import ensemble

matplotlib.use("agg")
exact, close = {}, {}

SPECTRA = ["pk", "knn", "clustering", "knn_w", "clustering_w", "strength", "k_mean"]
HISTORY = ["k_s", "R_s", "M_s", "strength_s", "Q_s"]
OVERALL = ["mean_clustering", "transitivity", "assortativity", "k2", "k_max"]


def digest(*arrays):
    # Every NaN is made the same one.
    floats = (np.where(np.isnan(array), np.nan, array) for array in arrays)
    return hashlib.sha256(b"".join(array.tobytes() for array in floats)).hexdigest()[:16]


def describe(ds, names):
    return {name: [list(ds[name].dims), list(ds[name].shape), digest(ds[name])] for name in names}


def command(*arguments, code=0):
    done = subprocess.run(
        [sys.executable, "-m", "ensemble", *arguments], capture_output=True, text=True
    )
    assert done.returncode == code, done.stderr
    return done.stdout


# Users' names that later versions use too: aging, start, coreness and mean_degree.
@numba.njit
def recent(t, reach, rng):
    return t - 1 - rng.integers(min(t, reach))


@ensemble.model(
    parameter="start",
    weighted=True,
    requires="start >= m",
    valid=lambda m, start: start >= m,
    scratch_bytes=lambda m: 8,
    revision=2,
)
def aging(net, start, rng):
    for t in range(net.m + 1, net.N):
        i = 0
        while i < net.m:
            v = recent(t, int(start), rng)
            if v not in net.targets[t, :i]:
                net.targets[t, i] = v
                net.weights[t, i] = 1 + rng.random() + (rng.exponential() > 1) + (rng.normal() > 0)
                i += 1


@ensemble.model
def chain(net, parameter, rng):
    for t in range(net.m + 1, net.N):
        for i in range(net.m):
            net.targets[t, i] = t - 1 - i + int(parameter)


@ensemble.observable
def coreness(net):
    """the oldest target"""
    return np.where(net.degree > 2, net.targets.min(axis=1), np.nan)


@ensemble.observable
def mean_degree(net):
    return net.degree * net.parameter + net.m + net.realization + net.seed + len(net.model)


blocks = [
    {"model": "lpa", "m": 2, "a": {"from": -1, "to": 1, "count": 2}, "N": [300, 1000, 3000]},
    {"model": aging, "m": 2, "start": 9},
    {"model": "chain", "m": 2, "realizations": 2},
]
plugins = [chain, coreness, mean_degree]
sweep = {"seed": 5, "realizations": 40, "N": 300, "plugins": plugins, "models": blocks}
ds = ensemble.run(sweep, "python.zarr", workers=2, processes=False, progress=False)
means = [*SPECTRA, *HISTORY, *OVERALL, "coreness", "mean_degree"]
names = [*means, *(f"{name}_err" for name in means), "vertices", "realizations"]
exact["run"] = describe(ds, names)
exact["coordinates"] = {name: ds[name].values.tolist()[:6] for name in sorted(ds.coords)}
exact["xarray"] = describe(xr.open_zarr("python.zarr"), ["knn", "coreness_err"])
exact["open"] = describe(ensemble.open("python.zarr", bins_per_decade=4), names)
provenance = json.loads(ds.attrs["provenance"])
exact["provenance"] = [provenance["seed"], provenance["models"]["aging"]["revision"]]
exact["parameter"] = provenance["models"]["aging"]["parameter"]


def ratio(ds):
    knn = ds.knn.sel(model="lpa", m=2, parameter=-1, N=1000)
    return (knn.sel(k=2) / knn.sel(k=4)).item()


close["jackknife"] = list(ensemble.jackknife("python.zarr", ratio, bins_per_decade=8))
fit = ensemble.fit_exponent("python.zarr", "knn", k=(2, 20), model="lpa", a=-1, N=3000)
close["fit"] = [fit.exponent, fit.error, fit.drift, fit.drift_error, fit.amplitude, *fit.span]
fit = ensemble.fit_exponent(
    "python.zarr", "k_s", along="N", s=(2, 9), rescale=lambda y, s, N: y / N,
    bins_per_decade=None, model="lpa", m=2, parameter=1,
)  # fmt: skip
close["fit along N"] = [fit.exponent, fit.error]

net = ensemble.grow("bbv", N=500, m=2, delta=1, seed=3, realization=4)
assert isinstance(net, ensemble.Network)
exact["grow"] = [net.model, net.N, net.m, net.parameter, net.seed, net.realization]
exact["arrays"] = digest(net.targets, net.edges, net.weights, net.degree)
exact["types"] = [str(a.dtype) for a in (net.targets, net.edges, net.weights, net.degree)]
exact["own model"] = digest(ensemble.grow(aging, N=50, m=2, start=4, seed=1).weights)
exact["own observable"] = digest(coreness(net))
exact["measure"] = describe(ensemble.measure(net), [*SPECTRA, *HISTORY, *OVERALL])
for name, graph in {"networkx": net.to_networkx(), "scipy": net.to_scipy()}.items():
    exact[name] = describe(ensemble.measure(graph, bins_per_decade=5), [*SPECTRA, *OVERALL])
Path("calls.csv").write_text("a;b;w\n01;2;1,5\n2;3;2\n3;01;1\n3;1;4\n2;01;3\n")
one = ensemble.measure(
    "calls.csv", weight="w", repeats="sum", columns=("a", "b"), header=True, names=True, decimal=","
)
exact["file"] = describe(one, [*SPECTRA, *OVERALL])
exact["attributes"] = [one.attrs[key] for key in ("N", "edges", "loops_dropped", "repeats_dropped")]

for name, theory in {
    "closed form": ensemble.predict("bbv", N=1e5, m=2, delta=2, k=[4, 40], s=[1, 10]),
    "rate": ensemble.predict("ba", N=1e4, m=2, k=[4, 40], method="rate", boundary=False),
    "master": ensemble.predict("lpa", N=1e3, m=1, a=-0.5, k=[4, 40], method="master"),
    "printed": ensemble.predict("dms", N=1e4, m=4, k=[4, 40], printed=True),
    "kernel": ensemble.predict(lambda k: k**0.5, N=1e4, m=2, k=[4, 10]),
    "uncorrelated": ensemble.predict("uncorrelated", N=1e4, moments=(4, 40), k=[4, 40]),
}.items():
    close[name] = theory.knn.values.tolist()

lpa = ds.sel(model="lpa", m=2, parameter=-1)
axes = [
    ensemble.plot_spectrum(lpa, "knn", theory=["asymptotic", "slope"], label="mine", ax=None),
    ensemble.plot_birth_times(lpa, "k_s", theory="rate"),
    ensemble.plot_collapse(lpa, "knn", logarithmic=True, theory=False),
    ensemble.plot_collapse(lpa, "pk", y_power=-1.5, x_power=0.5),
]
close["plots"] = [float(ax.containers[0].lines[0].get_ydata()[0]) for ax in axes]


@ensemble.model
def broken(net, parameter, rng):
    net.targets[net.N - 1, 0] = net.N - 1


for error, call in {
    ensemble.InputError: lambda: ensemble.grow("lpa", N=10, m=2, a=-2),
    ensemble.RunError: lambda: ensemble.grow(broken, N=3, m=1),
}.items():
    try:
        call()
    except error:
        exact[error.__name__] = error.__mro__[1].__name__

Path("small.toml").write_text(
    'seed = 6\nrealizations = 40\nN = 200\n[[models]]\nmodel = "dms"\nm = 2\n'
)
Path("until.toml").write_text(
    Path("small.toml").read_text()
    + '[until]\nvariable = "knn"\nrelative_error = 0.01\nk_max = 4\nmax_realizations = 900\n'
)
Path("mine.toml").write_text(
    'partition = "p"\naccount = "a"\nqos = "q"\ncores = 2\nmemory = "2GB"\nwalltime = "30"\n'
    'jobs = 2\ninterface = "lo"\nscheduler_interface = "lo"\nsetup = ["true"]\n'
    'directives = ["--nice=1"]\ndriver_partition = "d"\ndriver_walltime = "60"\n'
    'driver_memory = "1GB"\n'
)
command("init", "new")
assert "holme_kim" in command("models")
command("plan", "small.toml", "--output", "planned.zarr", "--site", "new/site.toml")
assert "#SBATCH" in command("submit", "small.toml", "--site", "mine.toml", "--dry-run")
command("run", "small.toml", "--shard", "0/2", "-o", "here.zarr", "--workers", "1")
command("run", "small.toml", "--shard", "1/2", "-o", "there.zarr")
exact["shard"] = describe(ensemble.open("here.zarr"), ["realizations", "k2"])
command("merge", "here.zarr", "there.zarr", "-o", "until.zarr")
command("run", "until.toml")
status = json.loads(command("status", "until.zarr", "--json"))
exact["status"] = {key: status[key] for key in ("state", "done", "total", "seed", "error", "jobs")}
exact["points"] = [status["points"][0][key] for key in ("model", "m", "parameter", "N", "done")]
command("cancel", "until.zarr")
command("plot", "until.zarr", "-o", "figures")
assert Path("figures/dms-m2-spectra.png").exists()
command("export", "until.zarr", "-o", "rows.csv", "--along", "s", "--bins-per-decade", "2")
with Path("rows.csv").open() as file:
    row = next(csv.DictReader(file))
exact["csv"] = [row[key] for key in ("model", "m", "parameter", "N", "s", "k_s", "k_s_err")]
command("export", "until.zarr", "-o", "until.zip")
exact["zip"] = describe(ensemble.open("until.zip"), ["knn", "knn_err", "realizations"])
options = ["--unweighted", "--columns", "1", "2", "--header", "--names"]
command("measure", "calls.csv", *options, "-o", "calls.nc")
exact["netcdf"] = describe(xr.load_dataset("calls.nc"), ["knn", "transitivity"])
command("run", "absent.toml", code=2)

Path("results.json").write_text(json.dumps({"exact": exact, "close": close}, indent=1) + "\n")
