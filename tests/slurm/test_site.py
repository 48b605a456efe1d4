"""Site profiles and the scripts made of them. These need no cluster."""

import asyncio
import datetime
import logging
import math
import os
import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import dask
import psutil
import pytest
from cryptography import x509
from distributed.comm import CommClosedError

import ensemble
from ensemble.backends.slurm import dask_worker, environment, scheduler
from ensemble.backends.slurm.commands import Job, Refusal
from ensemble.settings.site import load_site, walltime_seconds
from ensemble.store.state import Usage
from tests.support import ROOT, cli, contents, refused, run, small, status, write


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
        ({"processes": 3}, "processes share a node's 2 cores"),
        ({"processes": True}, "processes must be a number"),
        ({"mail": "-me@example.org"}, "is no address"),
        ({"mail": "me@example.org, you@example.org"}, "is no address"),
        ({"mail": "me", "directives": ["--mail-type=ALL"]}, "the key mail sets"),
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


@pytest.mark.parametrize(("array", "last"), [(None, "driver"), (4, "merge")])
def test_only_the_job_that_ends_the_run_sends_mail(array, last):
    found = headers(array, mail="o'neil@example.org")
    assert {'--mail-user="o\'neil@example.org"', "--mail-type=END,FAIL"} <= set(found.pop(last))
    assert not [option for job in found.values() for option in job if "mail" in option]


def test_a_shard_is_told_its_processes():
    site = {"cores": 8, "processes": 4}
    scripts = ensemble.submit(small(), "s.zarr", site=site, array=2, dry_run=True).scripts
    assert "--workers 8 --children 4" in scripts["shard"]


def test_the_driver_s_memory_follows_its_workers():
    assert "--mem=2048M" in headers(memory="200GB", jobs=10)["driver"]
    many = {"cores": 128, "memory": "200GB", "jobs": 40, "nodes": 50}
    needed = ensemble.plan(small(), site=many).driver_memory
    (asked,) = [int(option[6:-1]) for option in headers(**many)["driver"] if "--mem=" in option]
    assert 2**31 < needed <= asked * 2**20 < needed + 2**30
    with pytest.warns(UserWarning, match="more than driver_memory"):
        assert "--mem=1024M" in headers(**many, driver_memory="1GB")["driver"]


def test_the_limit_on_open_files_is_raised_or_the_run_is_refused():
    program = """
import resource
from ensemble.backends.slurm.scheduler import make_room_for

resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 4096))
make_room_for(1000)
files = [open("/dev/null") for _ in range(3000)]
print("room for 1,000")
make_room_for(2000)
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.stdout == "room for 1,000\n"
    assert "2,000 workers need 6,100 open files" in result.stderr


def test_the_certificate_is_valid_on_a_node_whose_clock_is_behind():
    scheduler._security(Path("keys"))
    certificate = x509.load_pem_x509_certificate(Path("keys/certificate.pem").read_bytes())
    a_day_ago = datetime.datetime.now(datetime.UTC) - datetime.timedelta(days=1)
    assert certificate.not_valid_before_utc < a_day_ago


@pytest.mark.parametrize("name", ["distributed.batched", "distributed.worker"])
def test_a_worker_logs_a_traceback_for_anything_but_a_hang_up(name, monkeypatch):
    logger, records = logging.getLogger(name), []
    monkeypatch.setattr(logger, "filters", [])
    monkeypatch.setattr(logger, "callHandlers", records.append)

    def work():
        for error in (CommClosedError(), asyncio.CancelledError(), MemoryError()):
            logger.critical("It failed.", exc_info=error)

    monkeypatch.setattr("distributed.cli.dask_worker.main", work)
    monkeypatch.setattr("gc.freeze", lambda: None)
    dask_worker.main()
    assert [bool(record.exc_info) for record in records] == [False, False, True]


def test_which_variables_reach_slurm_s_commands(monkeypatch):
    names = (
        "SLURM_JOB_ID SLURM_CONF SLURM_MEM_PER_CPU SLURM_HINT SLURM_OF_THE_FUTURE SRUN_CONTAINER "
        "SRUN_CPUS_PER_TASK SBATCH_CONSTRAINT SBATCH_RESERVATION SBATCH_MEM_BIND SBATCH_WAIT "
        "SQUEUE_STATES SCONTROL_ALL HOME"
    )
    monkeypatch.setattr(os, "environ", dict.fromkeys(names.split(), "1"))
    script = "#SBATCH -C epyc\n"
    assert set(environment.for_command(script, True)) == {
        "SLURM_CONF",
        "SBATCH_RESERVATION",
        "HOME",
    }
    assert set(environment.for_command("", True)) == {"SLURM_CONF", "HOME"}
    ours = {"SLURM_JOB_ID", "SLURM_WHOLE", "SLURM_OVERLAP"}
    assert set(environment.for_step("1")) == {"SLURM_CONF", "SRUN_CONTAINER", "HOME", *ours}
    del os.environ["SLURM_JOB_ID"]
    assert "SLURM_HINT" in environment.for_command(script, True), "it is the user's own"


@pytest.mark.parametrize(
    ("spent", "words"),
    [
        ({"useful": 900}, None),
        ({"useful": 300, "queueing": 600}, "queueing workers (60%)"),
        ({"useful": 300, "compiling": 400, "lost": 100}, "compiling (40%)"),
        ({"useful": 300, "lost": 500}, "lost work (50%)"),
        ({"useful": 300, "compiling": 100}, "idle cores (60%)"),
    ],
)
def test_a_low_efficiency_comes_with_its_largest_loss(spent, words):
    run(small(), "s.zarr")
    assert status("s.zarr")["efficiency"] is None
    Usage(charged={"1": 400, "2": 600}, **spent).write(Path("s.zarr"))
    assert status("s.zarr")["efficiency"] == spent["useful"] / 1000
    output = cli("status", "s.zarr")
    assert f"The largest loss is {words}" in output if words else "loss" not in output
    assert "ask for fewer" not in output, "a job may have only one core"
