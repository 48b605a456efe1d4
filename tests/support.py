"""Driving the product as a user does."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
from click.testing import CliRunner
from distributed import Client, LocalCluster

import ensemble
from ensemble.cli import ensemble as command_line
from ensemble.store.ledger import Ledger, is_store

ROOT = Path(__file__).parents[1]

MIXED = {
    "seed": 7,
    "realizations": 70,
    "N": [300, 3000],
    "models": [
        {"model": "lpa", "m": 4, "a": [-2, 1]},
        {"model": "dms", "m": 2},
        {"model": "bbv", "m": 2, "delta": 2},
    ],
}

# Makes a run as slow as a test needs, without using a core or changing a result.
PAUSE = """
import os
import time

import ensemble


@ensemble.observable
def root(net):
    if not os.path.exists("go"):
        time.sleep(float(os.environ.get("PAUSE", 0)))
    return net.degree**0.5
"""


def small(**changes):
    return {"seed": 7, "realizations": 40, "N": 200, "models": [{"model": "ba", "m": 2}], **changes}


def slow_sweep(realizations):
    """A sweep file whose realizations each take PAUSE seconds, until there is a file "go"."""
    Path("pause.py").write_text(PAUSE)
    return write("slow.toml", small(realizations=realizations, N=[200, 400], plugins=["pause.py"]))


def write(name, table):
    """Save a dict as TOML."""

    def spell(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {spell(item)}" for key, item in value.items()) + "}"
        if isinstance(value, list):
            return "[" + ", ".join(map(spell, value)) + "]"
        return repr(value) if isinstance(value, float) else json.dumps(value)

    Path(name).write_text("".join(f"{key} = {spell(value)}\n" for key, value in table.items()))
    return name


def run(sweep, store="reference.zarr", **options):
    return ensemble.run(sweep, store, progress=False, **options)


def cli(*arguments, code=0):
    """Run a command in this process. It must end with that exit code, and not by an exception."""
    result = CliRunner().invoke(command_line, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


def refused(*arguments):
    """The message of a command that must be refused in a line or two, having written nothing."""
    before = contents(".")
    message = cli(*arguments, code=2)
    assert len(message.splitlines()) <= 2, message
    assert contents(".") == before
    return message


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def status(store):
    return json.loads(cli("status", store, "--json"))


def saved(store):
    """How many realizations the ledger holds."""
    return (
        sum(len(h.done) for h in Ledger(store).headers().values()) if is_store(Path(store)) else 0
    )


@contextlib.contextmanager
def started(*arguments, python=("-m", "ensemble"), **variables):
    """A command in a process of its own, which does not outlive the block."""
    with subprocess.Popen(
        [sys.executable, *python, *map(str, arguments)],
        env={**os.environ, **{name: str(value) for name, value in variables.items()}},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        # A test runner in the background ignores Ctrl-C, and its children would too.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


@contextlib.contextmanager
def local_cluster(workers, threads):
    """The client of a user's own dask cluster, in this process."""
    loopback = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    shape = {"n_workers": workers, "threads_per_worker": threads, "memory_limit": 0}
    with (
        LocalCluster(processes=False, protocol="tcp", **shape, **loopback) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def finish(process, code=0):
    output, _ = process.communicate(timeout=300)
    assert process.returncode == code, output
    assert "Traceback" not in output, output
    return output


def wait_for(condition, timeout=240):
    """The condition's first true value. The timeout only keeps a broken test from hanging."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.25)
    return value


def listening_hosts(pid):
    """Where a process and its children listen. Any of the children may end meanwhile."""
    hosts = _hosts_of(parent := psutil.Process(pid))
    for child in parent.children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            hosts |= _hosts_of(child)
    return hosts


def _hosts_of(process):
    return {s.laddr.ip for s in process.net_connections() if s.status == psutil.CONN_LISTEN}


def children(pid, words):
    """The children of a process whose command holds these words. Others may end meanwhile."""
    found = []
    for child in psutil.Process(pid).children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            if words in " ".join(child.cmdline()):
                found.append(child)
    return found


def assert_same_bits(one, other):
    one, other = (x if hasattr(x, "data_vars") else ensemble.open(x) for x in (one, other))
    assert set(one.variables) == set(other.variables)
    assert one.realizations.values.any()
    for name in one.coords:
        np.testing.assert_array_equal(one[name].values, other[name].values, name)
        assert one[name].shape == other[name].shape, name
    for name in one.data_vars:
        assert one[name].values.tobytes() == other[name].values.tobytes(), name
