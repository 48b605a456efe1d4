"""The public names, arguments, commands, flags and keys."""

import ast
import inspect

import pytest

import ensemble
import ensemble.typing
from ensemble.cli import ensemble as command_line
from ensemble.settings import block, sweep
from ensemble.settings.site import Site
from ensemble.settings.until import Until
from tests.support import ROOT

# Programs rely on all that follows. Add to it; never take away or rename. Arguments before the *
# also keep their positions, and only those before a / cannot be given by name.
FUNCTIONS = {
    "run": "sweep store * workers processes client site progress",
    "open": "store bins_per_decade * model flat starts",
    "snapshots": "store bins_per_decade * model flat starts",
    "jackknife": "store statistic bins_per_decade * model flat snapshots",
    "grow": "model * N m seed realization start parameter compiled",
    "model": "function * parameter weighted requires valid scratch_bytes revision kind parameters "
    "defaults directed uses_m attributes",
    "observable": "function * along bins variables",
    "measure": "network * weight repeats columns header names decimal bins_per_decade "
    "observe realizations seed vertices time time_format day_first snapshots",
    "predict": "model * N m k s method boundary printed moments start pkk parameter",
    "fit_exponent": "store variable / * along k s N rescale bins_per_decade point snapshots",
    "fit_tail": "source / k_min * point",
    "plot": "dataset variable x y hue col * ax",
    "plot_spectrum": "dataset variable * theory label ax",
    "plot_collapse": "dataset variable * logarithmic y_power x_power theory ax",
    "plot_birth_times": "dataset variable * theory label ax",
    "samples": "store model",
    "attachment": "network * time columns header names decimal day_first "
    "degree edges since time_format",
    "compare": "network store * options",
    "infer": "network store model * observe weight repeats directed options",
    "plan": "sweep store * site",
    "submit": "sweep store * site array dry_run",
    "status": "store",
    "cancel": "store",
    "merge": "sources store",
    "export": "store output along bins_per_decade",
}
CLASSES = ["InputError", "RunError", "Network", "Sampler"]
NETWORK = (
    "model m parameter N seed realization parameters directed edges weights degree targets "
    "to_networkx to_igraph to_scipy attributes birth at save"
)
IN_A_RULE = {
    "Graph": "N m vertex_count edge_count add_vertex remove_vertex add_edge remove_edge has_edge "
    "degree in_degree out_degree neighbors predecessors successors random_vertex random_edge "
    "random_neighbor preferential weight set_weight strength "
    "attributes random_predecessor random_successor",
    "Table": "N m targets weights attributes",
    "Rng": "random integers uniform normal standard_normal exponential gamma beta poisson binomial "
    "geometric choice shuffle permutation",
}
FILE_FLAGS = "--columns --header --no-header --names --decimal"
COMMANDS = {
    "init": f"--like {FILE_FLAGS} --priors --vertices",
    "models": "",
    "plan": "-o --output --site",
    "run": "-o --output --workers --processes --scheduler --site --shard --dashboard",
    "submit": "--site -o --output --array --dry-run",
    "status": "--json",
    "cancel": "",
    "merge": "-o --output",
    "plot": "-o --output --format --variable --x --y --hue --col --where",
    "export": "-o --output --along --bins-per-decade",
    "measure": "-o --output --bins-per-decade --weight --unweighted --repeats "
    f"{FILE_FLAGS} --observe --realizations --seed "
    "--vertices --time --time-format --day-first --month-first --snapshots",
    "check": "--site --wait",
    "attachment": f"--time --row-order --day-first --month-first -o --output {FILE_FLAGS} "
    "--time-format --degree --edges --since",
    "compare": f"-o --output {FILE_FLAGS} --vertices",
    "infer": "--model -o --output --plugin --weight --unweighted --repeats --directed --undirected "
    f"{FILE_FLAGS} --vertices",
    "grow": "-o --output",
}
KEYS = {
    sweep._File: "seed realizations N plugins observe until models snapshots",
    block._Keys: "model m N realizations",
    block._Range: "from to count scale",
    Until: "variable relative_error k_max max_realizations",
    Site: "partition account qos cores memory memory_per_cpu walltime jobs interface "
    "scheduler_interface setup directives driver_partition driver_walltime driver_memory nodes "
    "python driver_qos driver_directives processes mail",
}


def test_the_public_names():
    assert sorted(ensemble.__all__) == sorted([*FUNCTIONS, *CLASSES])
    assert all(inspect.isclass(getattr(ensemble, name)) for name in CLASSES)


def test_what_a_network_offers():
    net = ensemble.grow("ba", N=10, m=2, seed=1)
    assert dir(net) == sorted(NETWORK.split())
    assert all(hasattr(net, name) for name in dir(net))


def test_what_a_rule_is_offered():
    found = {
        kind: {name for name in dir(getattr(ensemble.typing, kind)) if not name.startswith("_")}
        for kind in ensemble.typing.__all__
    }
    assert found == {kind: set(names.split()) for kind, names in IN_A_RULE.items()}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_public_arguments(name):
    arguments = inspect.signature(getattr(ensemble, name)).parameters.values()
    positional, _, by_name = FUNCTIONS[name].partition("*")
    unnamed = [a.name for a in arguments if a.kind == a.POSITIONAL_ONLY]
    either = [a.name for a in arguments if a.kind == a.POSITIONAL_OR_KEYWORD]
    assert unnamed + ["/"] * bool(unnamed) + either == positional.split()
    assert {a.name for a in arguments if a.kind > a.POSITIONAL_OR_KEYWORD} == {*by_name.split()}


def test_the_commands_and_their_flags():
    def flags(command):
        options = [p for p in command.params if p.param_type_name == "option" and not p.hidden]
        return {flag for option in options for flag in option.opts + option.secondary_opts}

    found = {name: flags(command) for name, command in command_line.commands.items()}
    assert found == {name: set(spelt.split()) for name, spelt in COMMANDS.items()}


@pytest.mark.parametrize("table", KEYS, ids=lambda table: table.__name__)
def test_the_keys(table):
    found = {field.alias or key for key, field in table.model_fields.items()}
    assert found == set(KEYS[table].split())


def test_a_type_checker_sees_the_real_signatures():
    stub = ast.parse((ROOT / "ensemble/__init__.pyi").read_text())
    assert {node.names[0].asname for node in stub.body} == {*ensemble.__all__, "__version__"}
    assert (ROOT / "ensemble/py.typed").exists()
