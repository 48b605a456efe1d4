import re
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

import ensemble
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


def test_a_run_closes_with_the_variables_that_were_observed():
    """With N = m + 1 the network is complete, and has no small component."""
    sweep = small(N=5, models=[{"model": "ba", "m": 4}])
    assert "mean_degree" not in cli("run", write("s.toml", sweep))
    output = cli("run", write("s.toml", {**sweep, "observe": ["components", "cores", "distances"]}))
    shown = {}
    for table in output.split("\n\n")[1:3]:
        headings, _, row = table.splitlines()
        shown |= dict(zip(headings.split()[1:], row.partition("N = 5")[2].split(), strict=True))
    assert shown == {"giant": "1", "components": "1", "core_max": "4", "mean_distance": "1"}


def test_a_run_closes_with_the_mean_degree_where_it_scatters():
    output = cli("run", write("s.toml", small(models=[{"model": "deletion", "m": 3, "r": 0.5}])))
    value = re.search(r"mean_degree\n.*\n.* ([\d.]+)\(\d+\)", output)[1]
    assert float(value) == pytest.approx(ensemble.open("s.zarr").mean_degree.item(), abs=1e-3)


def test_an_unknown_option_is_answered_with_a_key_or_a_visible_option():
    assert "key of the sweep file" in cli("run", "s.toml", "--observe", "cores", code=2)
    assert "--base" not in cli("run", "s.toml", "--bas", code=2)
    assert "--workers" in cli("run", "s.toml", "--worker", code=2)


def test_measure_places_a_network_among_its_single_randomized_copies():
    """A hexagon's degrees allow 60 hexagons and 10 pairs of triangles, so z = -1/sqrt(6).

    The share of triangles in 4,000 copies moves z by 0.009, and the tolerance is five times that.
    """
    Path("ring.txt").write_text("a b\nb c\nc d\nd e\ne f\nf a\n")
    options = "--observe randomized --realizations 4000 --seed 1 -o null.nc"
    z_score = re.search(r"transitivity_z_score +(.*)", cli("measure", "ring.txt", *options.split()))
    assert float(z_score[1]) == pytest.approx(-(6**-0.5), abs=0.045)
    assert "realization" not in xr.load_dataset("null.nc").dims
