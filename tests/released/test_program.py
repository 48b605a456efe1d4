"""A program that was written against the first release still gives what it gave then."""

import json
from pathlib import Path

import pytest

from tests.support import finish, started

KEPT = Path(__file__).parent


def test_the_released_program_gives_the_released_results():
    with started(python=[KEPT / "program.py"]) as process:
        finish(process)
    now, then = (json.loads((folder / "results.json").read_text()) for folder in (Path(), KEPT))
    assert now["exact"] == then["exact"]
    assert now["close"] == {name: pytest.approx(x, rel=1e-6) for name, x in then["close"].items()}
