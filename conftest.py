"""What all tests and doctests share."""

import gc
import os
from pathlib import Path

import pytest

# The tests run side by side, and BLAS's idle threads would spin on the cores that they need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# These are run as programs by the tests beside them.
collect_ignore = ["tests/released/program.py", "tests/released/second_program.py"]

# What `--quick` runs: the tests of each part that need no cluster and compile few rules.
QUICK = """
ensemble tests/cli tests/measurement tests/readers tests/settings tests/test_architecture.py
tests/test_public_surface.py tests/dataset/test_estimates.py tests/dataset/test_opening.py
tests/growth/test_growing.py tests/inference/test_attachment.py tests/models/test_invariants.py
tests/network/test_network.py tests/observables/test_bins.py tests/observables/test_sums.py
tests/output/test_export.py tests/plots/test_any_variable.py tests/plugins/test_fingerprint.py
tests/randomness/test_stream.py tests/released/test_stores.py tests/theory/test_prediction.py
""".split()  # noqa: SIM905


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--quick", action="store_true", help="run only the quick tier")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    if config.getoption("--quick"):
        items[:] = [item for item in items if item.nodeid.startswith(tuple(QUICK))]
    # The cluster's tests mostly wait for walltimes, so they should start first.
    items.sort(key=lambda item: item.path.parent.name != "slurm")
    # Numba makes many objects, and each full collection would go through all that is imported.
    gc.freeze()
    gc.set_threshold(50_000)
