"""The public names, arguments, commands, flags and keys."""

import ast
import inspect

import pytest

import ensemble
from ensemble.cli import ensemble as command_line
from ensemble.settings.site import Site
from tests.support import ROOT

# Programs rely on all that follows. Add to it; never take away or rename.
FUNCTIONS = {
    "run": "sweep store * workers processes client site progress",
    "open": "store bins_per_decade * model",
    "jackknife": "store statistic bins_per_decade * model",
    "grow": "model * N m seed realization start parameter",
    "model": "function * parameter weighted requires valid scratch_bytes revision kind parameters "
    "defaults directed uses_m",
    "observable": "function * along",
    "measure": "network * weight repeats columns header names decimal bins_per_decade "
    "observe realizations seed",
    "predict": "model * N m k s method boundary printed moments start pkk parameter",
    "fit_exponent": "store variable * along k s N rescale bins_per_decade point",
    "plot_spectrum": "dataset variable * theory label ax",
    "plot_collapse": "dataset variable * logarithmic y_power x_power theory ax",
    "plot_birth_times": "dataset variable * theory label ax",
    "samples": "store model",
    "attachment": "network * time columns header names decimal day_first",
    "compare": "network store * options",
    "plan": "sweep store * site",
    "submit": "sweep store * site array dry_run",
    "status": "store",
    "cancel": "store",
    "merge": "sources store",
    "export": "store output along bins_per_decade",
}
CLASSES = ["InputError", "RunError", "Network", "Sampler"]
COMMANDS = {
    "init": "--like --columns --header --names --decimal",
    "models": "",
    "plan": "-o --output --site",
    "run": "-o --output --workers --processes --scheduler --site --shard --dashboard",
    "submit": "--site -o --output --array --dry-run",
    "status": "--json",
    "cancel": "",
    "merge": "-o --output",
    "plot": "-o --output --format",
    "export": "-o --output --along --bins-per-decade",
    "measure": "-o --output --bins-per-decade --weight --unweighted --repeats --columns --header "
    "--names --decimal --observe --realizations --seed",
    "check": "--site --wait",
    "attachment": "--time --row-order --day-first -o --output --columns --header --names --decimal",
    "compare": "-o --output --columns --header --names --decimal",
}
SITE_KEYS = (
    "partition account qos cores memory memory_per_cpu walltime jobs interface scheduler_interface "
    "setup directives driver_partition driver_walltime driver_memory nodes python "
    "driver_qos driver_directives"
)


def test_the_public_names():
    assert sorted(ensemble.__all__) == sorted([*FUNCTIONS, *CLASSES])
    assert all(inspect.isclass(getattr(ensemble, name)) for name in CLASSES)
    assert " ".join(Site.model_fields) == SITE_KEYS


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_public_arguments(name):
    arguments = inspect.signature(getattr(ensemble, name)).parameters.values()
    first = [a.name for a in arguments if a.kind <= a.POSITIONAL_OR_KEYWORD]
    rest = [a.name for a in arguments if a.name not in first]
    assert " ".join(first + ["*"] * bool(rest) + rest) == FUNCTIONS[name]
    assert ">>>" in getattr(ensemble, name).__doc__


def test_the_commands_and_their_flags():
    def flags(command):
        options = [p for p in command.params if p.param_type_name == "option" and not p.hidden]
        return " ".join(flag for option in options for flag in option.opts)

    assert {name: flags(command) for name, command in command_line.commands.items()} == COMMANDS


def test_a_type_checker_sees_the_real_signatures():
    stub = ast.parse((ROOT / "ensemble/__init__.pyi").read_text())
    assert {node.names[0].asname for node in stub.body} == {*ensemble.__all__, "__version__"}
    assert (ROOT / "ensemble/py.typed").exists()
