import subprocess
import sys
from pathlib import Path

import pytest

from ensemble.settings.site import load_site
from ensemble.settings.sweep import load_sweep
from tests.support import cli, contents, refused, run, small, status, write


def test_help_imports_nothing_heavy():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "ensemble", "--help"],
        capture_output=True,
        text=True,
    )
    assert "submit" in result.stdout
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "numba", "dask", "xarray", "rich", "pydantic"}


def test_init_writes_files_that_load_and_never_overwrites():
    cli("init", "new")
    assert load_sweep("new/sweep.toml").counts
    assert load_site("new/site.toml").cores == 8
    assert "exists already" in refused("init", "new")


def test_the_options_that_init_s_files_suggest_are_valid():
    cli("init")
    sweep = Path("sweep.toml").read_text().partition("# [until]")
    Path("sweep.toml").write_text(sweep[0] + "[until]" + sweep[2].replace("# ", ""))
    assert load_sweep("sweep.toml").until.k_max == 50
    lines = [line.removeprefix("# ") for line in Path("site.toml").read_text().splitlines()]
    Path("site.toml").write_text("\n".join(x for x in lines if " = " in x and x[:8] != "memory ="))
    assert load_site("site.toml").driver_partition == "long"


def test_status_counts_the_latest_sweep():
    run(small(N=[200, 300]), "s.zarr")
    report = status("s.zarr")
    assert (report["state"], report["done"], report["total"]) == ("complete", 80, 80)
    assert [point["N"] for point in report["points"]] == [200, 300]
    assert "complete, 80 of 80" in cli("status", "s.zarr")
    assert "no such store" in refused("status", "typo.zarr")


def test_plan_counts_what_is_left_and_writes_nothing():
    run(small(realizations=30), "s.zarr")
    sweep = write("s.toml", small(realizations=100, N=[200, 1e8]))
    site = write("site.toml", {"cores": 4, "memory": "1GB", "jobs": 3})
    before, output = contents("."), cli("plan", sweep, "--site", site)
    assert contents(".") == before
    assert "170 realizations at 2 points" in output
    assert "core-hours" in output
    assert "on 3 jobs of 4 cores" in output
    assert "a worker needs 3.4 GB" in output
    assert "It would be refused" in output
    assert "Nothing is left" in cli("plan", write("s.toml", small(realizations=30)))


@pytest.mark.parametrize("command", ["status", "cancel", "plot"])
def test_a_sweep_file_is_no_store(command):
    assert "not a store" in refused(command, write("s.toml", small()))


def test_models_lists_the_rules_and_describes_each():
    listing = cli("models")
    assert all(word in listing for word in ("holme_kim", "m, alpha, a", "k + a"))
    assert "a > -m" in cli("models", "LPA")
    assert "did you mean 'web'" in refused("models", "wbe")
