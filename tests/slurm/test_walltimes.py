"""Runs that outlast their jobs. SLURM's shortest walltime is a minute."""

from pathlib import Path

import pytest

from ensemble.store.state import Usage
from tests.slurm.watching import assert_finished, assert_one_mail, running
from tests.support import cli, slow_sweep, status, wait_for

# Realizations are slow only in the first jobs, so the run ends soon after these do.
FIRST_JOBS_ARE_SLOW = ["if [ -e hurry ]; then export PAUSE=0; else export PAUSE=1; fi"]


def logs_of_started_workers():
    return [log for log in Path().glob("*/*.log") if "Start worker" in log.read_text()]


def test_workers_retire_before_their_walltime_and_are_replaced(slurm, site):
    sweep = slow_sweep(100)
    with running(sweep, site(walltime="1", jobs=1, setup=FIRST_JOBS_ARE_SLOW)):
        (first,) = wait_for(logs_of_started_workers)
        Path("hurry").touch()
    assert "lifetime" in first.read_text().lower()
    assert "TIME LIMIT" not in first.read_text()
    assert_finished(slurm, sweep)


def test_the_driver_carries_on_in_a_new_job_and_waiting_workers_keep_their_place(slurm, site):
    sweep = slow_sweep(200)
    profile = site(driver_walltime="1", cores=4, setup=FIRST_JOBS_ARE_SLOW, mail="me@example.org")
    # Beside the driver, the cluster has room for one of these two workers.
    cli("submit", sweep, "--site", profile)
    (started,) = wait_for(logs_of_started_workers)
    (waiting,) = slurm.jobs("worker", "pending")
    Path("hurry").touch()
    assert_finished(slurm, sweep)
    first, *later = sorted(
        Path("slow.jobs").glob("driver-*.log"), key=lambda log: log.stat().st_mtime
    )
    assert "the next driver job carries on" in first.read_text()
    assert "complete" in later[-1].read_text()
    assert "Registered to" in Path(f"slow.jobs/worker-{waiting}.log").read_text()
    assert_one_mail(slurm, f"Job_id={later[-1].stem.partition('-')[2]} ")
    usage = Usage.read(Path("slow.zarr"))
    # The last driver has carried these on. A job of the run's last seconds may go uncounted.
    for log in (first, started):
        assert usage.charged[log.stem.partition("-")[2]] > 0
    assert waiting in usage.charged
    assert usage.useful == pytest.approx(3600 * status("slow.zarr")["core_hours"] / 4)
