"""Waiting on a store that SLURM works on."""

import contextlib
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import xarray as xr
from zarr.storage import LocalStore

import ensemble
from tests.support import assert_same_bits, run, saved, status, wait_for

KILLABLE = ["export PAUSE=1", "echo $$ >$SLURM_JOB_ID.pid"]


@contextlib.contextmanager
def running(sweep, site):
    """`run --site` on a thread, which costs less than a process. It must finish after the block."""
    with ThreadPoolExecutor(1) as thread:
        outcome = thread.submit(run, sweep, "slow.zarr", site=site)
        try:
            yield
            outcome.result(timeout=240)
        finally:
            if not outcome.done():
                ensemble.cancel("slow.zarr")


def kill(job):
    """End a job that has `KILLABLE` as its setup. Even `scancel --signal=KILL` warns it first."""
    os.kill(int(Path(f"{job}.pid").read_text()), signal.SIGKILL)


def ended(store="slow.zarr"):
    return wait_for(lambda: (s := status(store))["state"] not in ("queued", "running") and s)


def assert_clean(slurm):
    wait_for(lambda: not slurm.jobs(state="completing"))
    assert not slurm.jobs()
    # Unlike rglob, os.walk passes over a folder that an ending run has just removed.
    assert not [name for _, _, names in os.walk(".") for name in names if name.endswith(".pem")]


def assert_finished(slurm, sweep, store="slow.zarr"):
    report = ended(store)
    assert report["state"] == "complete", report
    assert_clean(slurm)
    # Given as text, a path with a # is a URL to newer versions of zarr.
    assert_same_bits(xr.open_zarr(LocalStore(store)), run(sweep))


def assert_workers_ended_quietly():
    logs = [log.read_text() for log in Path().glob("*.jobs/worker-*.log")]
    assert logs
    for text in logs:
        assert "Traceback" not in text, text


def assert_one_mail(slurm, words):
    wait_for(lambda: not slurm.jobs() and slurm.mails())
    (mail,) = slurm.mails()
    assert words in mail
    assert mail.endswith(" me@example.org")


def progresses(store="slow.zarr"):
    before = saved(store)
    return wait_for(lambda: saved(store) > before)
