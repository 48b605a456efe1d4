"""These fail when dask or dask-jobqueue changes something undocumented that the package uses."""

import os
import queue
from pathlib import Path

import pytest
from distributed import get_worker
from distributed.comm import inproc

from ensemble.backends.local import LOOPBACK, own_cluster
from ensemble.settings.jobqueue import job_script
from ensemble.worker import dask_internals
from tests.support import finish, started, wait_for

CHANGED = "dask has changed; mend ensemble/worker/dask_internals.py"


@pytest.fixture
def client():
    dask_internals.label_threads_as(LOOPBACK)
    options = {"protocol": "inproc", "memory_limit": 10**10, "dashboard_address": f"{LOOPBACK}:0"}
    worker = {"cls": dask_internals.ThreadWorker, "options": options}
    with own_cluster({"protocol": "inproc"}, [worker], dashboard=False) as client:
        yield client


def test_a_report_reaches_the_client_and_is_not_kept(client):
    async def report():
        send, worker = dask_internals.send_report, get_worker()
        return [await send(worker, "topic", [key], b"sums") for key in ("this task", "no task")]

    heard = queue.SimpleQueue()
    client.run_on_scheduler(dask_internals.accept_reports)
    client.subscribe_topic("topic", lambda event: heard.put(event[1]))
    assert client.submit(report, key="this task").result() == [True, False], CHANGED
    assert heard.get(timeout=240) == b"sums", CHANGED
    assert not client.get_events("topic"), CHANGED


def test_what_is_read_from_workers_and_the_scheduler(client):
    assert hasattr(inproc.Manager(), "_ip"), CHANGED
    assert client.cluster.loop.asyncio_loop.get_exception_handler(), CHANGED
    assert dask_internals.memory_limit(client.cluster.workers[0]) == 10**10, CHANGED
    assert dask_internals.busy_workers(client) == {"0": False}, CHANGED
    waiting = client.submit(wait_for, Path("go").resolve().exists)
    wait_for(lambda: dask_internals.busy_workers(client) == {"0": True})
    Path("go").touch()
    waiting.result()


def test_dask_jobqueue_writes_a_header_and_one_command():
    header, command = job_script(scheduler="", name="x", cores=3, processes=1, memory=10**9)
    assert "#SBATCH -n 1" in header.splitlines(), "mend ensemble/settings/jobqueue.py"
    assert "--nthreads 3" in command
    assert os.linesep not in command


def test_dask_jobqueue_leaves_ctrl_c_alone_also_from_a_thread():
    program = """
import concurrent.futures, importlib, signal
before = signal.getsignal(signal.SIGINT), signal.signal
with concurrent.futures.ThreadPoolExecutor() as threads:
    threads.submit(importlib.import_module, "ensemble.settings.jobqueue").result()
assert before == (signal.getsignal(signal.SIGINT), signal.signal)
"""
    with started(python=("-c", program)) as process:
        finish(process)
