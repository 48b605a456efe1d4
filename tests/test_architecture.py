"""The layout of the package, and the direction of its imports."""

import ast
import importlib.metadata
import itertools
import json
import re
import subprocess
import sys
import tomllib

from ensemble.compiling import cache
from tests.support import ROOT, run, small

# A part may import only those before it.
ORDER = [
    "version", "arrays", "typing", "errors", "point", "compiling", "randomness", "containers",
    "network", "models", "observables", "resources", "readers", "plugins", "settings", "growth",
    "store", "dataset", "statistics", "output", "measurement", "inference", "theory", "plots",
    "worker", "driver", "backends", "commands", "cli", "__main__",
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


def test_every_package_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = {re.match(r"[\w-]+", line)[0] for line in project["dependencies"]}
    providers = importlib.metadata.packages_distributions()
    used = {name[0] for path in MODULES for name in imports(path)}
    optional = {"igraph", "networkx", "IPython"}  # These are there if the user's call needs them.
    for package in used - optional - sys.stdlib_module_names - {"ensemble"}:
        names = {name.lower().replace("_", "-") for name in providers[package]}
        assert names & declared, package


def test_few_modules_lie_loose_and_no_two_names_differ_by_an_ending():
    loose = [path for path in (ROOT / "ensemble").glob("*.py") if not path.name.startswith("_")]
    assert len(loose) <= 5
    names = {path.stem for path in MODULES}
    for one, other in itertools.permutations(names, 2):
        stem = re.escape(one.removesuffix("e"))
        assert not re.fullmatch(stem + "e?(s|.?ing)", other), (one, other)


def test_kernels_know_arrays_only():
    for path in MODULES:
        if part_of(path) in ORDER[: ORDER.index("resources")]:
            used = {name[0] for name in imports(path)}
            assert not used & {"dask", "distributed", "xarray", "zarr"}, path
            assert "pathlib" not in used or path.name in ("cache.py", "saving.py"), path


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
import ensemble.cli, ensemble.commands.run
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


def test_importing_the_package_leaves_ctrl_c_alone():
    program = """
import signal, sys, ensemble
before = signal.getsignal(signal.SIGINT)
ensemble.run
sys.exit(signal.getsignal(signal.SIGINT) is not before)
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_kernel_is_compiled_anew_when_any_kernel_that_it_may_call_changes():
    compiles = re.compile(r"ensemble\.compiling\.jit import .*(kernel|inline|operation)")
    with_kernels = [path for path in MODULES if compiles.search(path.read_text(encoding="utf-8"))]
    assert with_kernels
    for path in with_kernels:
        part = part_of(path)
        watched = {*cache._BASE, *cache._ALSO_CALLS.get(part, ()), part}
        for name in imports(path):
            module = ROOT.joinpath(*name[:-1]).with_suffix(".py")
            assert module not in with_kernels or part_of(module) in watched, (path, module)
