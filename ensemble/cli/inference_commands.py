"""The commands that lead from a network to its rule: `attachment` and `compare`."""

from pathlib import Path
from typing import Any

import click

from ensemble.cli.network_files import check_output, column_type, echo_reading, file_options
from ensemble.cli.options import PATH, store_argument
from ensemble.errors import InputError
from ensemble.readers.request import Request

_MOST_RANKED = 15
_LEAST_P_VALUE = 0.01


@click.command()
@click.argument("network")
@click.option(
    "--time",
    type=column_type,
    metavar="COLUMN",
    help="The column of the edges' times, by name or by number from 1.",
)
@click.option("--row-order", is_flag=True, help="The edges are listed in the order of their birth.")
@click.option(
    "--day-first/--month-first", default=None, help="Whether 03/04/2020 is in April or in March."
)
@click.option(
    "-o", "--output", type=PATH, metavar="FILE", help="Write the kernel to this .csv or .nc file."
)
@file_options
def attachment(
    network: str, time: int | str | None, row_order: bool, output: Path | None, **options: Any
) -> None:
    """Estimate how a network's newcomers chose their targets.

    NETWORK is a file whose edges have times, as numbers or dates. This prints the best kernels
    k + a and k**alpha, and the kernel by degree with no form assumed, with their errors.
    """
    from ensemble.inference.attachment.kernel_of_network import fitted
    from ensemble.store.files import replacing, writing_to

    if row_order and time is not None:
        raise InputError("--time and --row-order contradict each other; pass one")
    check_output(output, network)
    request = Request(weight=False, **options, command_line=True)
    fit = fitted(network, False if row_order else time, request)
    echo_reading(request, fit.read_as)
    dataset = fit.to_dataset()
    table = dataset.to_dataframe().reset_index()
    click.echo(f"{fit}\n\n{table.to_string(index=False, float_format='{:.4g}'.format)}")
    if output is not None:
        with writing_to(output), replacing(output) as temporary:
            if output.suffix.lower() == ".nc":
                dataset.to_netcdf(temporary, engine="h5netcdf")
            else:
                table.to_csv(temporary, index=False)
        click.echo(f"Wrote {output}.")


@click.command()
@click.argument("network")
@store_argument
@click.option(
    "-o",
    "--output",
    type=PATH,
    metavar="FILE",
    help="The picture, as .png, .pdf or .svg. By default STORE's name with -comparison.png.",
)
@file_options
def compare(network: str, store: Path, output: Path | None, **options: Any) -> None:
    """Rank a store's points by how well they describe a network.

    STORE needs the network's N and samples; `ensemble init --like NETWORK` writes such a sweep.
    """
    from ensemble.cli.tables import print_table
    from ensemble.inference.comparison import compared
    from ensemble.plots.bands import draw_comparison

    output = output or Path(store.resolve().name.partition(".zarr")[0] + "-comparison.png")
    if output.suffix.lower() not in (".png", ".pdf", ".svg") or not output.parent.is_dir():
        raise InputError(f"{output}: must be a .png, .pdf or .svg file in a folder that exists")
    request = Request(weight=False, **options, command_line=True)
    found = compared(network, store, request)
    echo_reading(request, found.network.read_as)
    rows = [
        (
            found.store.manifest.label(score.point),
            f"{score.distance:.3g}",
            f"{score.p_value:.2g}" if score.p_value else f"< {1 / score.samples:.1g}",
            f"{score.worst} {score.deviations:+.3g} σ",
        )
        for score in found.scores[:_MOST_RANKED]
    ]
    print_table(["point", "distance", "p-value", "farthest variable"], rows, len(found.scores))
    first = found.scores[0]
    click.echo(f"\nBeside single realizations of {found.store.manifest.label(first.point)}:")
    print_table(
        ["variable", "network", "their mean", "their scatter"],
        [
            (name, f"{float(found.network[name]):.4g}", f"{mean:.4g}", f"{scatter:.2g}")
            for name, (mean, scatter) in first.moments.items()
        ],
    )
    fitting = sum(score.p_value >= _LEAST_P_VALUE for score in found.scores)
    if fitting:
        click.echo(f"\nThe network could be a realization of {fitting} of these (p ≥ 0.01).")
    else:
        click.echo("\nNothing fits: the network lies outside 99% of every point's realizations.")
    best = [score.point for score in found.scores[:3]]
    draw_comparison(found.network, found.store, best, output)
    click.echo(f"Wrote {output}.")


COMMANDS = [attachment, compare]
