"""`infer`, on small networks. Each statistical assertion fails by chance about once in 10,000.

analysis/benchmarks/inference.py makes the same checks at full size.
"""

import random
import subprocess
import sys
import warnings
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import pytest
import xarray as xr
from scipy import special

import ensemble
from ensemble import InputError
from ensemble.inference import summaries
from ensemble.inference.nearest import Nearest
from ensemble.plugins.loading import load_plugin
from ensemble.settings.sweep import load_sweep
from tests.support import cli, refused, run, write

N = 200
BLOCKS = {
    "lpa": {"m": 1, "a": {"uniform": [-0.8, 6]}},
    "nonlinear": {"m": 1, "alpha": {"uniform": [0, 1.2]}},
    "aging": {"m": 3, "alpha": {"uniform": [-1, 1.2]}, "a": {"uniform": [-2, 8]}},
    "web": {
        "alpha": {"uniform": [0.1, 0.7]},
        "beta": {"uniform": [0, 0.6]},
        "delta_in": {"log_uniform": [0.2, 5]},
        "delta_out": 1,
    },
}


def sweep(blocks, realizations, seed=1, **keys):
    models = [{"model": model, **block} for model, block in blocks.items()]
    return {"seed": seed, "realizations": realizations, "N": N, "models": models, **keys}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("inference") / "draws.zarr"
    run(sweep({**BLOCKS, "web": {**BLOCKS["web"], "realizations": 4000}}, 2000), path)
    return path


@pytest.fixture(autouse=True, scope="module")
def learnt():
    """Most of a call goes into learning from the draws, so calls on the same draws share that."""
    found = {}

    def nearest(parameters, rows, valid):
        key = parameters.tobytes(), rows.tobytes(), valid is None
        if key not in found:
            found[key] = Nearest(parameters, rows, valid)
        return found[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(summaries, "Nearest", nearest)
        yield found


def fresh(model, count):
    """Networks of another seed, with their values from the prior."""
    rng = np.random.default_rng(list(model.encode()))
    truths = []
    while len(truths) < count:
        values = dict(BLOCKS[model])
        for name, prior in values.items():
            if isinstance(prior, dict):
                ((law, bounds),) = prior.items()
                is_plain = law == "uniform"
                values[name] = (
                    rng.uniform(*bounds) if is_plain else np.exp(rng.uniform(*np.log(bounds)))
                )
        if values.get("beta", 0) + values.get("alpha", 0) <= 1 or model != "web":
            truths.append(values)
    networks = [ensemble.grow(model, N=N, seed=2, realization=i, **x) for i, x in enumerate(truths)]
    return networks, truths


def inferred(*arguments, **options):
    """The dataset, and the text of all warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        dataset = ensemble.infer(*arguments, **options)
    return dataset, "\n".join(str(warning.message) for warning in caught)


def exact_width(degree):
    """The standard deviation of the posterior of `lpa` with m = 1, from its likelihood."""
    a = np.linspace(-0.8, 6, 300)[:, None]
    t = np.arange(2, len(degree))
    log = (special.gammaln(degree + a) - special.gammaln(1 + a)).sum(axis=1)
    weights = special.softmax(log - np.log(2 * (t - 1) + a * t).sum(axis=1))
    return np.sqrt(np.cov(a[:, 0], aweights=weights, ddof=0))


@pytest.mark.parametrize("model", ["lpa", "aging", "web"])
def test_intervals_hold_the_truth_as_often_as_they_say(store, model):
    """Of 200 networks, 136 ± 6.6 and 190 ± 3.1; and p ≤ 0.05 for 10 ± 3.4."""
    networks, truths = fresh(model, 200)
    post, said = inferred(networks, store, model=model)
    assert "too few" not in said
    for name in post.parameter.values:
        assert post[name].dims == ("network", "draw")
        truth = xr.DataArray([values[name] for values in truths], dims="network")
        off_centre = abs(2 * (post[name] < truth).mean("draw") - 1)
        assert 109 <= (off_centre < 0.68).sum() <= 162 and (off_centre < 0.95).sum() >= 176
        assert np.abs(post.coverage.sel(parameter=name) - [0.68, 0.95]).max() < 0.07
        assert post[name].std("draw").mean() < 0.8 * truth.std()
    assert (post.p_value <= 0.05).sum() <= 25 and 68 <= (post.p_value <= 0.5).sum() <= 132
    if model == "lpa":
        exact = np.mean([exact_width(net.degree) for net in networks])
        assert 0.9 < post.a.std("draw").mean() / exact < 1.15
    if model == "web":  # No draw is one that `valid` rejects.
        assert (post.alpha + post.beta).max() <= 1


def test_probabilities_mean_what_they_say(store):
    """Two rules that are often hard to tell apart, and one that their mean degree rules out."""
    networks = fresh("lpa", 100)[0] + fresh("nonlinear", 100)[0]
    which, said = inferred(networks, store)
    assert "left out web: the network is undirected" in said
    assert which.model.values.tolist() == ["lpa", "nonlinear", "aging"]
    assert np.allclose(which.probability.sum("model"), 1)
    assert (which.probability.sel(model="aging") == 0).all()
    chance = which.probability.sel(model="lpa").values
    is_lpa = np.arange(200) < 100
    for within in (chance < 0.45, abs(chance - 0.5) <= 0.05, chance > 0.55):
        scatter = np.sqrt(np.sum(chance[within] * (1 - chance[within])))
        assert abs(is_lpa[within].sum() - chance[within].sum()) <= 4 * scatter
    assert chance[is_lpa].mean() > chance[~is_lpa].mean() + 0.05


def test_a_rule_that_is_not_in_the_store_is_noticed(store):
    networks = [ensemble.grow("holme_kim", N=N, m=3, p=0.5, seed=seed) for seed in range(10)]
    which, said = inferred(networks, store)
    assert which.p_value.max() < 0.01
    assert "network 0 (and 9 more of the 10): no model fits" in said and "For aging" in said


def test_it_says_when_the_mean_degree_alone_rules_a_model_out(store):
    post, said = inferred(ensemble.grow("ba", N=N, m=2, seed=1), store, model="lpa")
    assert post.p_value == 1 / 1001
    assert "the mean degree alone rules it out: it makes 1.99, and the network has 3.97" in said


def test_it_recovers_the_parameters_of_other_libraries(store):
    """For 20 networks each, the truth lies outside the 95% interval for 1 ± 1."""
    igraph.set_random_number_generator(random.Random(1))
    try:
        powers = [igraph.Graph.Barabasi(N, 1, power=0.6, zero_appeal=0) for _ in range(20)]
    finally:
        igraph.set_random_number_generator(random)
    # By default networkx starts from a star, whose head start shows in so small a network.
    linear = [nx.barabasi_albert_graph(N, 3, seed, nx.complete_graph(4)) for seed in range(20)]
    for graphs, model, truth in [(powers, "nonlinear", 0.6), (linear, "aging", 0)]:
        post = inferred(graphs, store, model=model)[0]
        low, high = post.alpha.quantile([0.025, 0.975], "draw")
        assert ((low < truth) & (truth < high)).sum() >= 14
        assert post.p_value.median() > 0.1


def test_a_posterior_that_presses_on_an_edge_gets_a_warning_and_another_none(store):
    networks = [ensemble.grow("nonlinear", N=N, m=1, alpha=x, seed=1) for x in (0.7, 1.4)]
    said = inferred(networks, store, model="nonlinear")[1]
    assert "network 1: the posterior of alpha presses on the upper edge of its prior" in said
    assert "network 0" not in said


def test_the_same_network_gives_the_same_numbers_however_it_comes(store, learnt):
    net = ensemble.grow("lpa", N=N, m=1, a=1, seed=1)
    rows = np.random.default_rng(1).permutation(N)[net.edges[::-1]]
    np.savetxt("net.txt", np.column_stack([rows, rows.sum(axis=1) + 0.5]), "%d %d %g")
    alone = inferred(net, store, model="lpa")[0]
    assert alone.a.dims == ("draw",) and alone.p_value.dims == ()
    earlier = dict(learnt)
    learnt.clear()  # Learning anew must give the same numbers.
    again = inferred(["net.txt", net], store, "LPA")[0]
    learnt.update(earlier)
    xr.testing.assert_identical(again.sel(network=0, drop=True), alone)


def test_several_points_of_a_model_and_a_model_without_priors():
    blocks = {"lpa": {"m": [1, 2], "a": {"normal": [2, 1]}}, "dms": {"m": 2}}
    run(sweep(blocks, 200))
    net = ensemble.grow("lpa", N=N, m=2, a=2, seed=1)
    post, said = inferred(net, "reference.zarr", model="lpa")
    assert (post.m == 2).all() and post.parameter.values.tolist() == ["a"]
    assert "200 draws of lpa, m = 2, a ~ normal(2, 1), N = 200 are too few" in said
    triangles = ensemble.grow("dms", N=N, m=2, seed=1)
    which = inferred([net, triangles], "reference.zarr")[0]
    assert which.probability.idxmax("model").values.tolist() == ["lpa", "dms"]
    assert inferred(triangles, "reference.zarr", model="dms")[0].p_value > 0.01
    np.savetxt("own.txt", triangles.edges, "%d")
    assert "a realization of dms" in cli("infer", "own.txt", "reference.zarr")


PLUGIN = """
import networkx as nx
import numpy as np

import ensemble


@ensemble.model(kind="python", parameters={"k": int, "draw": float}, uses_m=False, attributes=["x"])
def marked(N, k, draw, rng):
    graph = nx.path_graph(N)
    graph.add_edges_from((0, v) for v in range(2, 2 + rng.poisson(k) % (N - 2)))
    nx.set_node_attributes(graph, dict(enumerate(rng.normal(draw, 1, N).tolist())), "x")
    return graph


@ensemble.observable(along="point")
def mark(net):
    return np.mean(net.attributes["x"])
"""


def test_a_user_s_model_and_observable():
    """Only the observable sees `draw`, to 1/√25. The user's names win over ours."""
    Path("own.py").write_text(PLUGIN)
    block = {"k": {"uniform": [1, 9]}, "draw": {"uniform": [-3, 3]}}
    run(write("own.toml", sweep({"marked": block}, 1000, N=25, plugins=["own.py"])))
    marked, mark = load_plugin(PLUGIN, "own.py")
    net = ensemble.grow(marked, N=25, k=4, draw=1, seed=5)
    blind = inferred(net, "reference.zarr", model=marked)[0]
    post = inferred(net, "reference.zarr", model=marked, observe=[mark])[0]
    assert post.draw.dims == ("_draw",) and post.k.dtype.kind == "i"
    assert blind.draw.std() > 1.4 and 0.14 < post.draw.std() < 0.3
    assert abs(post.draw.mean() - net.attributes["x"].mean()) < 0.15
    nx.write_graphml(net.to_networkx(), "net.graphml")
    printed = cli("infer", "net.graphml", "reference.zarr", "--plugin", "own.py")
    assert f"{np.median(post.draw):.4g}" in printed
    edited = load_plugin(PLUGIN.replace("np.mean", "np.median"), "own.py")[1]
    for observe, message in [
        (edited, "other code for the observable 'mark'"),
        ("mark", "pass the observable 'mark', not its name"),
        ("cores", "no observable 'cores'"),
    ]:
        with pytest.raises(InputError, match=message):
            ensemble.infer(net, "reference.zarr", observe=[observe])


def test_weights_and_built_in_groups_take_part():
    run(sweep({"bbv": {"m": 2, "delta": {"uniform": [0, 3]}}}, 1000, N=60, observe=["distances"]))
    net = ensemble.grow("bbv", N=60, m=2, delta=1, seed=3)
    post = inferred(net, "reference.zarr", model="bbv")[0]
    assert abs(post.delta.mean() - 1) < 4 * post.delta.std() < 0.6
    with pytest.raises(InputError, match="has no weights; to change that, pass weight='COLUMN'"):
        ensemble.infer(net, "reference.zarr", weight=False)


def test_a_posterior_follows_the_width_that_the_data_have_there():
    """x is θ with a noise that grows with θ, from 0.01 to 0.06."""
    rng = np.random.default_rng(1)
    theta = rng.uniform(size=(4000, 1))
    nearest = Nearest(theta, rng.normal(theta, 0.01 + 0.05 * theta))
    widths = [nearest.place(np.array([x])).posterior.std() for x in (0.2, 0.7)]
    assert widths == pytest.approx([0.02, 0.045], rel=0.25)


def test_limits_that_tie_three_parameters_are_kept():
    """The sum is seen almost exactly, and lies at its limit."""
    rng = np.random.default_rng(1)
    theta = rng.dirichlet(np.ones(4), 600)[:, :3]
    nearest = Nearest(theta, rng.normal(theta.sum(axis=1, keepdims=True), 0.01))
    sums = nearest.place(np.array([0.99])).posterior.sum(axis=1)
    assert 0.9 < np.median(sums) < sums.max() <= 1


HOLED = """
import ensemble


@ensemble.model(
    kind="python",
    parameters=("x", "y", "z"),
    uses_m=False,
    valid=lambda m, x, y, z: x**2 + y**2 + z**2 > 0.7,
)
def holed(N, x, y, z, rng):
    return [(v, rng.integers(v)) for v in range(1, N)]
"""


def test_the_model_s_own_valid_is_kept_whatever_its_shape():
    """The prior is a cube without a ball, so no outline of the draws shows its limit."""
    Path("holed.py").write_text(HOLED)
    block = {name: {"uniform": [-1, 1]} for name in "xyz"}
    run(write("holed.toml", sweep({"holed": block}, 100, N=12, plugins=["holed.py"])))
    (holed,) = load_plugin(HOLED, "holed.py")
    (edited,) = load_plugin(HOLED.replace("> 0.7", "> 2"), "holed.py")
    net = ensemble.grow(holed, N=12, x=1, y=0, z=0, seed=1)
    exact, by_name, other = (
        inferred(net, "reference.zarr", x)[0] for x in (holed, "holed", edited)
    )
    assert (exact.x**2 + exact.y**2 + exact.z**2).min() > 0.7
    assert (by_name.x**2 + by_name.y**2 + by_name.z**2).min() < 0.7
    xr.testing.assert_identical(other, by_name)
    np.savetxt("own.txt", net.edges, "%d")
    printed = cli("infer", "own.txt", "reference.zarr", "--plugin", "holed.py", "-o", "own.svg")
    for post, is_printed in [(exact, True), (by_name, False)]:
        intervals = [
            "{:.4g} to {:.4g}".format(*post[x].quantile([0.16, 0.84]).values) for x in "xyz"
        ]
        assert all(interval in printed for interval in intervals) == is_printed


def weighted_path():
    return nx.Graph((v, v + 1, {"weight": 1 + v}) for v in range(N - 1))


@pytest.mark.parametrize(
    ("network", "options", "message"),
    [
        (nx.path_graph(30), {}, "N = 200, and the network has 30.*N = 30, m = 1.*--priors"),
        (nx.path_graph(N), {"model": "web"}, "the network is undirected. Or run.*--priors"),
        (nx.path_graph(N, nx.DiGraph), {"model": "lpa"}, "is directed.*pass directed=False"),
        (weighted_path(), {"model": "lpa"}, "has weights.*pass weight=False"),
        (nx.path_graph(N), {"model": "agin"}, "no model 'agin'; did you mean 'aging'"),
        (nx.path_graph(N), {"colums": (1, 2)}, "did you mean 'columns'"),
        (nx.path_graph(N), {"directed": "no"}, "directed must be"),
        (nx.path_graph(N), {"observe": "joint"}, "only observables of the point"),
        (nx.empty_graph(N), {}, "no edges"),
    ],
)
def test_bad_input_is_refused_in_one_line(store, network, options, message):
    with pytest.raises(InputError, match=message) as caught:
        ensemble.infer(network, store, **options)
    assert "\n" not in str(caught.value)


def test_the_advice_on_direction_and_weights_leads_to_the_plain_result(store):
    arrows = nx.DiGraph((v, v + 1, {"weight": 1 + v}) for v in range(N - 1))
    found = inferred([arrows, nx.path_graph(N)], store, "lpa", directed=False, weight=False)[0]
    assert (found.a[0] == found.a[1]).all()


def test_a_store_without_priors_or_with_hardly_any_draws_is_refused():
    nx.write_edgelist(nx.path_graph(N), "path.txt", data=False)
    run(sweep({"ba": {"m": 1}}, 5))
    assert "no draws from a prior" in refused("infer", "path.txt", "reference.zarr")
    run(sweep({"lpa": BLOCKS["lpa"]}, 5), "few.zarr")
    assert "only 5 draws" in refused("infer", "path.txt", "few.zarr")
    assert "give it to infer" in refused("compare", "path.txt", "few.zarr")
    assert "--like" in refused("init", "--priors")


def test_the_command_prints_intervals_and_draws_them(store):
    net = ensemble.grow("aging", N=N, m=3, alpha=0.5, a=2, seed=1)
    np.savetxt("own.txt", net.edges, "%d")
    output = cli("infer", "own.txt", store, "-o", "own.svg")
    low, high = inferred(net, store, model="aging")[0].alpha.quantile([0.025, 0.975]).values
    assert f"{low:.4g} to {high:.4g}" in output
    assert "The network could be a realization of aging" in output
    assert "lpa: the mean degree alone rules it out" in output
    assert "<svg" in Path("own.svg").read_text()
    assert "model probability p-value" in " ".join(output.split())


def test_the_command_says_once_that_no_model_fits_and_gives_no_probabilities():
    run(sweep({"lpa": {"m": 2, "a": {"uniform": [-1, 4]}}}, 100, N=30))
    nx.write_edgelist(nx.path_graph(30), "path.txt", data=False)
    output = cli("infer", "path.txt", "reference.zarr", "-o", "path.svg")
    assert output.lower().count("no model fits") == output.count("mean degree alone") == 1
    assert "probabilit" not in output


@pytest.mark.parametrize(
    "graph",
    [
        nx.path_graph(50),
        nx.gnm_random_graph(200, 60, seed=1),
        nx.complete_graph(30),
        nx.karate_club_graph(),
        nx.gnm_random_graph(50, 200, seed=1, directed=True),
    ],
    ids=["tree", "sparse", "dense", "weighted", "directed"],
)
def test_init_writes_priors_that_load_for_any_network(graph):
    nx.write_graphml(graph, "net.graphml")
    cli("init", "--like", "net.graphml", "--priors")
    loaded = load_sweep("sweep.toml")
    assert all(point.priors and len(graph) == point.N for point in loaded.counts)
    assert ("web" in loaded.models) == graph.is_directed()
    assert ("bbv" in loaded.models) == nx.is_weighted(graph)


def test_scikit_learn_is_imported_only_by_the_call():
    program = "import sys, ensemble; ensemble.infer; sys.exit('sklearn' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)
