"""Site profiles and the scripts made of them. These need no cluster."""

import math
import socket
import subprocess
from pathlib import Path
from types import SimpleNamespace

import dask
import psutil
import pytest

import ensemble
from ensemble.backends.slurm.commands import Job, Refusal
from ensemble.settings.site import load_site, walltime_seconds
from tests.support import ROOT, cli, contents, refused, small, write


@pytest.mark.parametrize(
    ("spelling", "minutes"),
    [
        (90, 90),
        ("10:01", 11),
        ("1:30:00", 90),
        ("2-3", 51 * 60),
        ("2-03:04", 51 * 60 + 4),
        ("2-00:00:00", 2880),
        ("0", math.inf),
        ("unlimited", math.inf),
    ],
)
def test_slurm_s_spellings_of_a_time(spelling, minutes):
    assert walltime_seconds(load_site({"cores": 1, "walltime": spelling}).walltime) == 60 * minutes


@pytest.mark.parametrize(
    ("spelling", "megabytes"),
    [("2GB", 2048), ("2g", 2048), ("1.5 GiB", 1536), (4000, 4000), ("1T", 2**20), ("none", None)],
)
def test_slurm_s_spellings_of_memory(spelling, megabytes):
    assert load_site({"cores": 1, "memory": spelling}).memory == megabytes


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"partiton": "x"}, "did you mean 'partition'?"),
        ({"cores": None}, "cores is missing"),
        ({"walltime": "2 days"}, "no time that SLURM knows"),
        ({"memory": "lots"}, "is no amount"),
        ({"memory_per_cpu": "1G"}, "exclude each other"),
        ({"account": "a\nrm -rf ~"}, "one line of text"),
        ({"directives": ["constraint=x"]}, "is no option"),
        ({"directives": ["--time=5"]}, "use the key walltime"),
        ({"driver_directives": ["-J mine"]}, "driver_directives: -J cannot be set here"),
        ({"nodes": 0}, "nodes must be at least 1"),
        ({"nodes": 2, "directives": ["-N 3"]}, "the key nodes sets"),
        ({"python": "singularity exec 'image"}, "no closing quotation"),
        ({"python": "python\nrm -rf ~"}, "python must be one command"),
        ({"python": 3.11}, "python must be one command"),
    ],
)
def test_a_bad_profile_is_refused(site, changes, words):
    message = refused("submit", write("s.toml", small()), "--site", site(**changes), "--dry-run")
    assert "site.toml: " in message
    assert words in message


def test_a_realization_that_no_job_can_finish_is_refused(site):
    sweep = write("s.toml", small(N=2e8, models=[{"model": "ba", "m": 20}]))
    assert "needs 19.8 GB of memory" in refused("submit", sweep, "--site", site(), "--dry-run")
    profile = site(memory="100GB", walltime="1")
    assert "too long for walltime = 1" in refused("submit", sweep, "--site", profile, "--dry-run")


@pytest.mark.parametrize("profile", sorted((ROOT / "jobs/sites").iterdir()), ids=lambda p: p.name)
@pytest.mark.parametrize("options", [[], ["--array", 5]])
def test_a_dry_run_prints_valid_scripts_and_writes_nothing(profile, options):
    sweep, before = write("s.toml", small()), contents(".")
    output = cli("submit", sweep, "--site", profile, "--dry-run", "-o", "it's.zarr", *options)
    assert contents(".") == before
    assert output.count("#!/usr/bin/env bash") == 2
    assert ("#SBATCH --mem" in output) == (profile.name != "whole-nodes.toml")
    assert ("--shard" in output) == bool(options)
    subprocess.run(["bash", "-n"], input=output, text=True, check=True)


def test_what_a_profile_omits_comes_from_dask_jobqueue():
    configured = {
        "queue": "theirs",
        "account": "physics",
        "cores": 16,
        "memory": "32GB",
        "job-script-prologue": ["module load python"],
        "job-extra-directives": ["--qos=long", "-o other.log"],
        "log-directory": "elsewhere",
    }
    sweep, profile = write("s.toml", small()), write("site.toml", {"partition": "mine"})
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in configured.items()}):
        worker = cli("submit", sweep, "--site", profile, "--dry-run").partition("worker job")[2]
    for words in ("-p mine", "-A physics", "task=16", "--mem=30518M", "load python", "--qos=long"):
        assert words in worker
    assert "other.log" not in worker
    assert not Path("elsewhere").exists()


def test_a_profile_saved_on_windows():
    text = (ROOT / "jobs/sites/whole-nodes.toml").read_text().replace("cores", "Cores")
    Path("windows.toml").write_text(text, encoding="utf-16", newline="\r\n")
    assert load_site("windows.toml") == load_site(ROOT / "jobs/sites/whole-nodes.toml")


def test_unknown_states_are_active_and_only_lasting_reasons_mean_never():
    def job(state, reason="None"):
        return Job("1", "name", state, "1:00", reason)

    assert job("A_STATE_OF_THE_FUTURE").is_active
    assert not job("OUT_OF_MEMORY").is_active
    for reason in ("PartitionTimeLimit", "QOSMaxWallDurationPerJobLimit", "AssocMaxMemPerNode"):
        assert job("PENDING", reason).can_never_start
    for reason in ("Priority", "QOSMaxCpuPerUserLimit", "AssocMaxJobsLimit", "BadConstraints"):
        assert not job("PENDING", reason).can_never_start


def headers(array=None, **keys):
    """The #SBATCH options of each job."""
    site = {"cores": 128, **keys}
    scripts = ensemble.submit(small(), "s.zarr", site=site, array=array, dry_run=True).scripts
    for text in scripts.values():
        subprocess.run(["bash", "-n"], input=text, text=True, check=True)
    return {
        role: [line[8:] for line in text.splitlines() if line.startswith("#SBATCH ")]
        for role, text in scripts.items()
    }


@pytest.mark.parametrize(("array", "small_job"), [(None, "driver"), (4, "merge")])
def test_the_driver_has_a_qos_and_directives_of_its_own(array, small_job):
    shared = {"qos": "regular", "driver_qos": "shared", "directives": ["-C cpu --exclusive -q x"]}
    found = headers(array, **shared)
    assert {"--qos=shared", "-C cpu"} <= set(found.pop(small_job))
    assert all({"--qos=regular", *shared["directives"]} <= set(job) for job in found.values())
    own = headers(array, **shared, driver_directives=["-C login"])[small_job]
    assert [option for option in own if "-C" in option] == ["-C login"]


def test_every_job_states_its_nodes_once():
    def nodes(**keys):
        found = {**headers(**keys), **headers(array=2, **keys)}
        return {
            role: [o for o in job if o.startswith(("-N", "--nodes"))] for role, job in found.items()
        }

    ones = {"driver": ["-N 1"], "worker": ["-N 1"], "shard": ["-N 1"], "merge": ["-N 1"]}
    assert nodes() == ones
    assert nodes(nodes=4) == {**ones, "worker": ["-N 4"]}
    assert nodes(directives=["--nodes=1"])["worker"] == ["--nodes=1"]


def test_an_interface_without_an_ipv4_address(monkeypatch, site):
    only_v6 = [SimpleNamespace(family=socket.AF_INET6, address="::1")]
    present = {**psutil.net_if_addrs(), "ib0": only_v6}
    monkeypatch.setattr(psutil, "net_if_addrs", lambda: present)
    message = refused("run", write("s.toml", small()), "--site", site(interface="ib0"))
    assert "no IPv4 address on the interface 'ib0'; set scheduler_interface" in message


@pytest.mark.parametrize(
    ("limit", "may_pass"),
    [
        ("QOSMaxSubmitJobPerUserLimit; ", True),
        ("", True),
        ("QOSMaxWallDurationPerJobLimit; ", False),
    ],
)
def test_only_a_limit_on_the_number_of_jobs_is_waited_out(limit, may_pass):
    policy = "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
    assert Refusal(f"sbatch refused: {limit}{policy}").may_pass == may_pass
