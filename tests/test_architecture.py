"""The public surface, and the direction of imports."""

import ast
import inspect
import json
import subprocess
import sys

import pytest

import ensemble
from ensemble.cli import ensemble as command_line
from ensemble.slurm.site import Site
from tests.support import ROOT, run, small

# A part may import only those before it.
ORDER = [
    "version", "arrays", "errors", "units", "text", "point", "ranges", "schema", "machine",
    "kernels", "models", "observables", "sizes", "plugins", "network", "store", "sweep",
    "theory", "empirical", "plots", "runner", "slurm", "planning", "status", "running",
    "cli", "__main__",
]  # fmt: skip
MODULES = sorted(set((ROOT / "ensemble").rglob("*.py")) - {ROOT / "ensemble/__init__.py"})


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def part_of(path):
    return path.relative_to(ROOT / "ensemble").parts[0].removesuffix(".py")


def test_imports_run_one_way():
    backwards = [
        (path.name, ".".join(name))
        for path in MODULES
        for name in imports(path)
        if name[0] == "ensemble" and ORDER.index(name[1]) > ORDER.index(part_of(path))
    ]
    assert not backwards


def test_kernels_know_arrays_only():
    for path in MODULES:
        if part_of(path) in ("kernels", "models", "observables"):
            used = {name[0] for name in imports(path)}
            assert not used & {"dask", "distributed", "xarray", "zarr"}, path
            assert "pathlib" not in used or path.name == "jit.py", path


def test_opening_a_store_loads_no_compiler():
    run(small())
    program = (
        "import sys, ensemble; ensemble.open('reference.zarr'); sys.exit('numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_nothing_but_the_cluster_needs_linux():
    """With what macOS and Windows lack taken away, a run on threads still works."""
    program = f"""
import os, signal, sys
import ensemble.cli, ensemble.running
from pathlib import Path

for name in ("sched_getaffinity", "fork", "killpg"):
    if hasattr(os, name):
        delattr(os, name)
os.process_cpu_count = os.cpu_count  # As Python 3.13 defines it where there is no affinity.
del signal.SIGHUP
Path("s.json").write_text({json.dumps(small())!r})
sys.argv[1:] = ["run", "s.json"]
ensemble.cli.main()
"""
    subprocess.run([sys.executable, "-c", program], check=True)
    for path in MODULES:
        assert not {name[0] for name in imports(path)} & {"fcntl", "resource", "pwd", "grp"}, path


# Programs rely on all that follows. Add to it; never take away or rename.
FUNCTIONS = {
    "run": "sweep store * workers processes client site progress",
    "open": "store bins_per_decade",
    "jackknife": "store statistic bins_per_decade",
    "grow": "model * N m seed realization parameter",
    "model": "function * parameter weighted requires valid scratch_bytes revision",
    "observable": "function",
    "measure": "network * weight repeats columns header names decimal bins_per_decade",
    "predict": "model * N m k s method boundary printed moments parameter",
    "fit_exponent": "store variable * along k s N rescale bins_per_decade point",
    "plot_spectrum": "dataset variable * theory label ax",
    "plot_collapse": "dataset variable * logarithmic y_power x_power theory ax",
    "plot_birth_times": "dataset variable * theory label ax",
}
CLASSES = ["InputError", "RunError", "Network"]
COMMANDS = {
    "init": "",
    "models": "",
    "plan": "-o --output --site",
    "run": "-o --output --workers --processes --scheduler --site --shard --dashboard",
    "submit": "--site -o --output --array --dry-run",
    "status": "--json",
    "cancel": "",
    "merge": "-o --output",
    "plot": "-o --output",
    "export": "-o --output --along --bins-per-decade",
    "measure": "-o --output --bins-per-decade --weight --unweighted --repeats --columns --header "
    "--names --decimal",
}
SITE_KEYS = (
    "partition account qos cores memory memory_per_cpu walltime jobs interface scheduler_interface "
    "setup directives driver_partition driver_walltime driver_memory"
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


def test_importing_the_package_leaves_ctrl_c_alone():
    program = """
import signal, sys, ensemble
before = signal.getsignal(signal.SIGINT)
ensemble.run
sys.exit(signal.getsignal(signal.SIGINT) is not before)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
