"""What all tests and doctests share."""

from pathlib import Path

import pytest

collect_ignore = ["tests/released/program.py"]  # It is run as a program, by a test.


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    # The cluster's tests mostly wait for walltimes, so they should start first.
    items.sort(key=lambda item: item.path.parent.name != "slurm")
