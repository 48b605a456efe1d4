"""What the commands that read a network's file share."""

from pathlib import Path

import click

from ensemble.errors import InputError
from ensemble.readers.request import Request


def check_output(output: Path | None, network: str) -> None:
    from ensemble.output.export import single_kind

    if output is not None:
        single_kind(output)
        if output.exists() and Path(network).exists() and output.samefile(network):
            raise InputError(f"{output}: this would overwrite the network; choose another name")


def echo_reading(request: Request, read_as: str) -> None:
    for notice in request.notices:
        click.echo(f"Note: {notice}", err=True)
    source = request.source.encode(errors="replace").decode()  # A name may hold any bytes.
    click.echo(f"Read {source} {read_as}.")
