"""What all tests and doctests share."""

from pathlib import Path

import pytest

# These are run as programs by the tests beside them.
collect_ignore = ["tests/released/program.py", "tests/released/second_program.py"]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    # The cluster's tests mostly wait for walltimes, so they should start first.
    items.sort(key=lambda item: item.path.parent.name != "slurm")
