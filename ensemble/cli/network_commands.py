"""The commands for a network of one's own: `measure`, `attachment` and `compare`."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ensemble.cli.options import PATH, bins_option, store_argument
from ensemble.errors import InputError
from ensemble.readers.request import REPEATS, Request

_FIRST = ("k_max", "k2", "mean_clustering", "transitivity", "assortativity")  # In the summary.
_MOST_RANKED = 15
_LEAST_P_VALUE = 0.01


def _column(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def file_options(command: Callable[..., None]) -> Callable[..., None]:
    """The options that say how to read a table of edges."""
    options = [
        click.option(
            "--columns", type=_column, nargs=2, metavar="A B", help="The columns of an edge's ends."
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


def _check_output(output: Path | None, network: str) -> None:
    from ensemble.output.export import single_kind

    if output is not None:
        single_kind(output)
        if output.exists() and Path(network).exists() and output.samefile(network):
            raise InputError(f"{output}: this would overwrite the network; choose another name")


def _echo_reading(request: Request, read_as: str) -> None:
    for notice in request.notices:
        click.echo(f"Note: {notice}", err=True)
    source = request.source.encode(errors="replace").decode()  # A name may hold any bytes.
    click.echo(f"Read {source} {read_as}.")


def _summary(dataset: Any) -> dict[str, str]:
    """The counts, and each variable of the point with its error, and how far the null model is."""
    summary = {"vertices": str(dataset.attrs["N"]), "edges": str(dataset.attrs["edges"])}
    scalars = [name for name in dataset if not dataset[name].dims and f"{name}_err" in dataset]
    for name in dict.fromkeys([*_FIRST, *scalars]):
        error = float(dataset[f"{name}_err"])
        summary[name] = f"{float(dataset[name]):.8g}"
        if not math.isnan(error):
            summary[name] += f" ± {error:.2g}"
    for name in scalars:
        null = dataset.get(f"{name}_randomized_samples")
        if null is not None and null.max() > null.min():
            z_score = (dataset[name] - null.mean()) / null.std(ddof=1)
            summary[f"{name}_z_score"] = f"{float(z_score):+.2f}"
    if "seed" in dataset.attrs:
        summary["seed"] = str(dataset.attrs["seed"])
    return summary


@click.command()
@click.argument("network")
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
@file_options
@click.option(
    "--observe",
    multiple=True,
    metavar="GROUP",
    help="Add a group of observables, such as cores or randomized. Repeat it, or use commas.",
)
@click.option(
    "--realizations",
    type=int,
    default=1,
    metavar="NUMBER",
    help="How often to repeat the observables that draw random numbers.",
)
@click.option(
    "--seed", type=int, help="For those observables. By default one is drawn and printed."
)
def measure(
    network: str,
    output: Path | None,
    bins_per_decade: float | None,
    unweighted: bool,
    observe: tuple[str, ...],
    realizations: int,
    seed: int | None,
    **options: Any,
) -> None:
    """Measure a network of your own.

    NETWORK is a file as it was downloaded or exported: an edge list, a workbook, Matrix Market,
    Pajek, GML, GraphML, GEXF or an adjacency list, packed or not. Its layout is detected; where it
    can be read in two ways, the message names the option that decides.
    """
    from ensemble.measurement.measuring import measured
    from ensemble.observables.variables import SAMPLES
    from ensemble.output.export import write_single
    from ensemble.settings.observe import choose_observables

    if unweighted:
        if options["weight"] is not None:
            raise InputError("--weight and --unweighted contradict each other; pass one")
        options["weight"] = False
    _check_output(output, network)
    request = Request(**options, command_line=True)
    # The z-scores need the samples. A file gets them only if they were asked for.
    unasked = [SAMPLES] if realizations > 1 and not choose_observables(observe, {})[1] else []
    dataset = measured(network, request, bins_per_decade, [*observe, *unasked], realizations, seed)
    _echo_reading(request, dataset.read_as)
    summary = _summary(dataset)
    width = max(16, *map(len, summary))
    for name, value in summary.items():
        click.echo(f"{name:<{width}} {value}")
    if output is not None:
        write_single(dataset.drop_dims("realization") if unasked else dataset, output)
        click.echo(f"Wrote {output}.")


@click.command()
@click.argument("network")
@click.option(
    "--time",
    type=_column,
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
    from ensemble.inference.attachment.estimate import fitted
    from ensemble.store.files import replacing, writing_to

    if row_order and time is not None:
        raise InputError("--time and --row-order contradict each other; pass one")
    _check_output(output, network)
    request = Request(weight=False, **options, command_line=True)
    fit = fitted(network, False if row_order else time, request)
    _echo_reading(request, fit.read_as)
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
    _echo_reading(request, found.network.read_as)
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


COMMANDS = [measure, attachment, compare]
