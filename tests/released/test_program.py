"""The programs that were written against each release still give what they gave then."""

import json
from pathlib import Path

import pytest

from tests.support import finish, started

KEPT = Path(__file__).parent


@pytest.mark.parametrize("release", ["", "second_"], ids=["5cce4c0", "d0a0a84"])
def test_a_released_program_gives_the_released_results(release):
    with started(python=[KEPT / f"{release}program.py"]) as process:
        finish(process)
    now = json.loads(Path("results.json").read_text())
    then = json.loads((KEPT / f"{release}results.json").read_text())
    # Where this is constant, its error was rounding and is now 0. `test_stores.py` holds the rest.
    for results in (now, then):
        results["exact"]["run"].pop("rich_club_err", None)
    assert now["exact"] == then["exact"]
    assert now["close"] == {name: pytest.approx(x, rel=1e-6) for name, x in then["close"].items()}
