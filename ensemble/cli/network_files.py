"""What the commands that read a network's file share."""

from collections.abc import Callable
from pathlib import Path

import click

from ensemble.errors import InputError
from ensemble.readers.request import Request


def column_type(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def file_options(command: Callable[..., None]) -> Callable[..., None]:
    """The options that say how to read a table of edges."""
    options = [
        click.option(
            "--columns",
            type=column_type,
            nargs=2,
            metavar="A B",
            help="The columns of an edge's ends.",
        ),
        click.option(
            "--header/--no-header", default=None, help="Whether the first row names the columns."
        ),
        click.option(
            "--names", is_flag=True, help="Take labels as text: 007 is not 7, NA is a vertex."
        ),
        click.option("--decimal", type=click.Choice([".", ","]), help="The file's decimal mark."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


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
