import contextlib
import fcntl
import os
import shutil
import socket
from pathlib import Path

import pytest

from tests.slurm.private_cluster import PrivateCluster, missing_programs
from tests.support import listening_hosts, run, slow_sweep, small, write


@pytest.fixture(scope="session")
def _cluster():
    reason = None
    if missing := missing_programs():
        reason = f"the tests on real SLURM need {', '.join(missing)}"
    elif not socket.gethostbyname(socket.gethostname()).startswith("127."):
        reason = "SLURM listens on the host name's address, which here is not loopback"
    if reason:
        (pytest.fail if os.environ.get("ENSEMBLE_REQUIRE_SLURM") else pytest.skip)(reason)
    cluster = PrivateCluster()
    try:
        cluster.start()
        for daemon in cluster.daemons.values():
            assert all(host.startswith("127.") for host in listening_hosts(daemon.pid))
        yield cluster
    finally:
        cluster.stop()


@pytest.fixture(scope="session")
def _kernels(tmp_path_factory):
    """Fill the cache first, one test process at a time. Else every early job compiles the same."""
    shared = tmp_path_factory.getbasetemp().parent / "ensemble-kernels.lock"
    with shared.open("w") as lock, contextlib.chdir(tmp_path_factory.mktemp("kernels")):
        fcntl.flock(lock, fcntl.LOCK_EX)
        run(small(realizations=2), "plain.zarr")
        run(slow_sweep(2))


@pytest.fixture
def slurm(_cluster, _kernels, monkeypatch):
    """The private cluster, as the only one that the product can see."""
    for name in [name for name in os.environ if name.startswith(("SLURM_", "SBATCH_"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("SLURM_CONF", str(_cluster.configuration))
    # Trials have tests of their own, and would start a further process for each sweep here.
    monkeypatch.setattr("ensemble.backends.slurm.preflight.costs_of", lambda work, points: {})
    yield _cluster
    _cluster.clear()


@pytest.fixture
def site():
    """Writes a profile whose workers take `pause` seconds over a realization of the slow sweep."""

    def profile(pause=0, **changes):
        usual = {"partition": "debug", "cores": 2, "memory": "1GB", "walltime": "10", "jobs": 2}
        usual["processes"] = 1  # Each further one would cost every test a second.
        keys = {**usual, "interface": "lo", "setup": [f"export PAUSE={pause}"], **changes}
        return write("site.toml", {key: value for key, value in keys.items() if value is not None})

    return profile


@pytest.fixture
def wrap(slurm, monkeypatch):
    """Puts a site's own script before one of SLURM's commands. In it, $REAL is the real one."""
    folder = Path("wrappers").resolve()
    folder.mkdir()
    search = os.environ["PATH"]
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{search}")

    def put(command, body):
        real = shutil.which(command, path=search)
        (folder / command).write_text(f"#!/bin/bash\nREAL={real}\n{body}\n")
        (folder / command).chmod(0o755)

    return put
