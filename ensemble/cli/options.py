"""Arguments that several commands share."""

import os
from collections.abc import Callable
from pathlib import Path

import click

Command = Callable[..., None]


class _UserPath(click.Path):
    def convert(self, value: str | os.PathLike[str], param: object, ctx: object) -> Path:
        return Path(value).expanduser()  # The shell leaves the ~ in --output=~/x.zarr alone.


PATH = _UserPath()

sweep_argument = click.argument("sweep", type=PATH)
store_argument = click.argument("store", type=PATH)
store_option = click.option(
    "-o",
    "--output",
    "store",
    type=PATH,
    metavar="STORE",
    help="The store. By default the sweep's name with .zarr, in the working folder.",
)
bins_option = click.option(
    "--bins-per-decade", type=float, metavar="NUMBER", help="Pool into coarser, logarithmic bins."
)
vertices_option = click.option(
    "--vertices",
    type=PATH,
    metavar="FILE",
    help="A table of the vertices and their attributes, with the labels in its first column.",
)


def column(text: str) -> int | str:
    """A column by its number or by its name."""
    return int(text) if text.isdecimal() else text


def _time_columns(context: object, option: object, given: tuple[str, ...]) -> object:
    columns = tuple(column(word.strip()) for words in given for word in words.split(","))
    return columns[0] if len(columns) == 1 else columns or None


def _together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def add(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return add


file_options = _together(
    click.option(
        "--columns", type=column, nargs=2, metavar="A B", help="The columns of an edge's ends."
    ),
    click.option(
        "--header/--no-header", default=None, help="Whether the first row names the columns."
    ),
    click.option(
        "--names", is_flag=True, help="Take labels as text: 007 is not 7, NA is a vertex."
    ),
    click.option("--decimal", type=click.Choice([".", ","]), help="The file's decimal mark."),
)
time_options = _together(
    click.option(
        "--time",
        multiple=True,
        callback=_time_columns,
        metavar="COLUMN",
        help="The column of the edges' times, by name or by number from 1. "
        "Repeat it, or use commas, if several columns make one time.",
    ),
    click.option(
        "--time-format",
        multiple=True,
        callback=lambda context, option, given: given or None,
        metavar="FORMAT",
        help="How the times are written, as for strptime: %d/%m/%Y. Or the word number.",
    ),
    click.option(
        "--day-first/--month-first",
        default=None,
        help="Whether 03/04/2020 is in April or in March.",
    ),
)
