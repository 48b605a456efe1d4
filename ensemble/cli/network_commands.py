"""`ensemble measure`."""

from pathlib import Path
from typing import Any

import click

from ensemble.cli.options import PATH, bins_option
from ensemble.errors import InputError
from ensemble.readers.request import REPEATS, Request

_OVERALL = ("k_max", "k2", "mean_clustering", "transitivity", "assortativity")


def _column(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


@click.command()
@click.argument("edges")
@click.option(
    "-o",
    "--output",
    type=PATH,
    metavar="FILE",
    help="Write the spectra to this .csv or .nc file.",
)
@bins_option
@click.option(
    "--weight",
    type=_column,
    metavar="COLUMN",
    help="The column of weights, by name or by number from 1.",
)
@click.option("--unweighted", is_flag=True, help="Ignore all columns but the two ends.")
@click.option(
    "--repeats",
    type=click.Choice(REPEATS),
    help="The weight of a pair that is listed more than once.",
)
@click.option(
    "--columns", type=_column, nargs=2, metavar="A B", help="The columns of an edge's two ends."
)
@click.option("--header/--no-header", default=None, help="Whether the first row names the columns.")
@click.option("--names", is_flag=True, help="Take labels as text: 007 is not 7, NA is a vertex.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark of the weights.")
def measure(
    edges: str, output: Path | None, bins_per_decade: float | None, unweighted: bool, **options: Any
) -> None:
    """Measure a network of your own, given as an edge list.

    EDGES has one edge per line: a SNAP or KONECT download, or a CSV file. Its layout is detected;
    where it can be read in two ways, the message names the option that decides.
    """
    from ensemble.networks.measuring import measured
    from ensemble.output.export import single_kind, write_single

    if unweighted:
        if options["weight"] is not None:
            raise InputError("--weight and --unweighted contradict each other; pass one")
        options["weight"] = False
    if output is not None:
        single_kind(output)
        if output.exists() and Path(edges).exists() and output.samefile(edges):
            raise InputError(f"{output}: this would overwrite the edge list; choose another name")
    request = Request(**options, command_line=True)
    dataset = measured(edges, request, bins_per_decade)
    for notice in request.notices:
        click.echo(f"Note: {notice}", err=True)
    click.echo(f"Read {dataset.source} {dataset.read_as}.")
    click.echo(f"{'vertices':<16} {dataset.attrs['N']}\n{'edges':<16} {dataset.attrs['edges']}")
    for name in _OVERALL:
        click.echo(f"{name:<16} {float(dataset[name]):.8g}")
    if output is not None:
        write_single(dataset, output)
        click.echo(f"Wrote {output}.")


COMMANDS = [measure]
