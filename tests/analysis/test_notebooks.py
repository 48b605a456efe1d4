"""The notebooks, and `ensemble.run`, in a real Jupyter kernel."""

import re
from pathlib import Path

import nbformat
import pytest
from jupyter_client import KernelManager
from jupyter_client.kernelspec import KernelSpecManager

import ensemble
from tests.support import ROOT, assert_same_bits, run, slow_sweep

PATIENCE = 300  # It only keeps a broken test from hanging.
SMALL = {
    "explore": ("SIZES, REALIZATIONS = [200, 600], 8", 3),
    "finite_size_scaling": ("SIZES, REALIZATIONS, K_RANGE = [500, 1000, 2000], 16, (5, 20)", 3),
    "real_network": ("DRAWS = 40", 3),
    "structural_or_not": ("SIZES, REALIZATIONS = [100, 300], 16", 2),
}


class Kernel:
    def __init__(self, manager, client):
        self.manager, self.client = manager, client

    def execute(self, code, watch=lambda content: None):
        """The reply, and the content of each output."""
        outputs = []

        def receive(message):
            outputs.append(message["content"] | {"type": message["msg_type"]})
            watch(outputs[-1])

        reply = self.client.execute_interactive(code, output_hook=receive, timeout=PATIENCE)
        return reply["content"], outputs

    def succeed(self, code):
        reply, outputs = self.execute(code)
        assert reply["status"] == "ok", "\n".join([code, *reply.get("traceback", [])])
        assert not [output["text"] for output in outputs if output.get("name") == "stderr"]
        return outputs


@pytest.fixture(scope="module")
def shared_kernel():
    # With no folders to search, the kernel is this Python, whatever else is installed.
    manager = KernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    manager.start_kernel()
    client = manager.client()
    try:
        client.start_channels()
        client.wait_for_ready(timeout=PATIENCE)
        # A first import may announce that it builds the font cache.
        Kernel(manager, client).execute("%matplotlib inline")
        yield Kernel(manager, client)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


@pytest.fixture
def kernel(shared_kernel):
    """One kernel for all, since importing takes longer than a notebook; but with no names left."""
    shared_kernel.succeed(f"%reset -f\n__import__('os').chdir({str(Path.cwd())!r})")
    return shared_kernel


def test_every_notebook_is_tested():
    assert {path.stem for path in (ROOT / "analysis").glob("*.ipynb")} == {*SMALL, "studies"}


@pytest.mark.parametrize("name", SMALL)
def test_notebook_runs_and_draws(name, kernel):
    notebook = nbformat.read(ROOT / "analysis" / f"{name}.ipynb", as_version=4)
    nbformat.validate(notebook)
    (small, figures), outputs = SMALL[name], []
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells), "clear the outputs"
    assert cells[0].metadata.tags == ["parameters"]
    for source in [cells[0].source, small, *(cell.source for cell in cells[1:])]:
        outputs += kernel.succeed(source)
    assert sum("image/png" in output.get("data", {}) for output in outputs) == figures


def counts_shown(outputs):
    bars = [o["data"]["text/html"] for o in outputs if o["type"] == "update_display_data"]
    found = [re.match(r"<progress .*</progress> ([\d,]+) of", bar) for bar in bars]
    return [int(match[1].replace(",", "")) for match in found]


def test_run_shows_progress_and_an_interrupt_keeps_what_is_finished(kernel):
    sweep, interrupts = slow_sweep(600), []
    call = f"ensemble.run({sweep!r}, workers=2)"

    def interrupt_once_some_are_done(output):
        if any(counts_shown([output])) and not interrupts:
            interrupts.append(output)
            kernel.manager.interrupt_kernel()

    kernel.succeed("import os, ensemble\nos.environ['PAUSE'] = '0.1'")
    reply, outputs = kernel.execute(call, interrupt_once_some_are_done)
    assert reply.get("ename") == "KeyboardInterrupt"
    assert sum(output["type"] == "display_data" for output in outputs) == 1  # One bar, updated.
    kept = int(ensemble.open("slow.zarr").realizations.sum())
    assert 0 < counts_shown(outputs)[-1] <= kept < 1200

    # The same kernel goes on from there, and ends as if nothing had happened.
    shown = counts_shown(kernel.succeed(f"os.environ['PAUSE'] = '0'\n{call};"))
    assert (shown[0], shown[-1]) == (kept, 1200)
    assert_same_bits("slow.zarr", run(sweep))
