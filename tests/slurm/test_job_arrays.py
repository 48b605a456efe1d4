"""`ensemble submit --array`."""

import json
from pathlib import Path

from tests.slurm.watching import assert_finished, assert_one_mail, ended
from tests.support import cli, refused, run, saved, slow_sweep, small, status, write


def test_shards_cover_what_the_store_lacks_and_a_second_array_fills_the_holes(slurm, site):
    run(slow_sweep(30), "slow.zarr")
    sweep = slow_sweep(90)
    cli("submit", sweep, "--site", site(setup=['test "$SLURM_ARRAY_TASK_ID" != 1']), "--array", 2)
    report = ended()
    assert report["state"] == "failed"
    assert "submit again to fill the holes" in report["error"]
    assert "SLURM_ARRAY_TASK_ID" in report["error"]
    assert 60 < report["done"] == saved("slow.zarr") < 180
    computed = sum(shard_totals())
    assert computed == report["done"] - 60

    cli("submit", sweep, "--site", site(mail="me@example.org"), "--array", 2)
    assert_finished(slurm, sweep)
    assert_one_mail(slurm, "ensemble-merge")
    assert 0 < status("slow.zarr")["efficiency"] < 0.5
    assert "The largest loss is" in cli("status", "slow.zarr")
    assert sum(shard_totals()) == 120
    assert not Path("slow.zarr/ledger/shards").exists()
    assert len(json.loads(run(sweep, "slow.zarr").provenance)["sweeps"]) == 2


def shard_totals():
    """How many realizations each shard computed, by its log."""
    last_lines = [log.read_text().splitlines()[-1] for log in Path().glob("*.jobs/shard-*.log")]
    return [int(line.split()[1]) for line in last_lines if "realizations" in line]


def test_an_array_beyond_the_cluster_s_limit_is_refused(slurm, site):
    assert "lower --array" in refused(
        "submit", write("s.toml", small()), "--site", site(), "--array", 21
    )
