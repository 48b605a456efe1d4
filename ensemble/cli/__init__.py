"""The command line. Commands import what they need when they run, so that --help is quick."""

import contextlib
import gc
import os
import signal
import sys
import warnings
from typing import Any

import click

from ensemble.cli import (
    cluster_commands,
    first_commands,
    inference_commands,
    network_commands,
    store_commands,
    sweep_commands,
)
from ensemble.errors import InputError, RunError
from ensemble.version import __version__

_SWEEP_KEYS = ("seed", "realizations", "N", "plugins", "observe", "model", "m", "start")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)  # In the order of use.

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (InputError, RunError) as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)
        except click.NoSuchOption as error:
            raise _with_better_hint(error) from None
        except KeyboardInterrupt:
            ctx.exit(130)


def _with_better_hint(error: click.NoSuchOption) -> click.UsageError:
    """Click suggests hidden options too, and knows nothing of the sweep file."""
    parameters = error.ctx.command.params if error.ctx else []
    key = error.option_name.lstrip("-")
    if key in _SWEEP_KEYS and any(parameter.name == "sweep" for parameter in parameters):
        return click.UsageError(f"{key} is a key of the sweep file; set it there.", error.ctx)
    hidden = {flag for one in parameters if getattr(one, "hidden", False) for flag in one.opts}
    visible = [flag for flag in error.possibilities or () if flag not in hidden]
    return click.NoSuchOption(error.option_name, possibilities=visible, ctx=error.ctx)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def ensemble() -> None:
    """Simulate ensembles of growing networks, here or on a SLURM cluster.

    To begin: ensemble init, then ensemble run sweep.toml.
    """


for _module in (
    first_commands,
    sweep_commands,
    cluster_commands,
    store_commands,
    network_commands,
    inference_commands,
):
    for _command in _module.COMMANDS:
        ensemble.add_command(_command)


def main() -> None:
    """The entry point: SLURM's SIGTERM, and a closed terminal, end a run as Ctrl-C does."""
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            signal.signal(getattr(signal, name), _interrupt_once)
    warnings.formatwarning = lambda message, *where, **more: f"Note: {message}\n"
    gc.set_threshold(100_000)  # Imports and compilation make millions of objects that stay.
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        ensemble(prog_name="ensemble")
    except SystemExit as ending:
        if ending.code not in (1, 130):
            raise
        # Kernels may still be running on other threads, and cannot be interrupted.
        with contextlib.suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
        os._exit(int(ending.code))


def _interrupt_once(number: int, frame: object) -> None:
    signal.signal(number, signal.SIG_IGN)  # A repeat must not cut the saving short.
    raise KeyboardInterrupt
