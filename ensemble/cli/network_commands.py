"""The command for a network of one's own: `measure`."""

import math
from pathlib import Path
from typing import Any

import click

from ensemble.cli.network_files import check_output, column_type, echo_reading, file_options
from ensemble.cli.options import PATH, bins_option
from ensemble.errors import InputError
from ensemble.readers.request import REPEATS, Request

_FIRST = ("k_max", "k2", "mean_clustering", "transitivity", "assortativity")  # In the summary.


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
    type=column_type,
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
    check_output(output, network)
    request = Request(**options, command_line=True)
    # The z-scores need the samples. A file gets them only if they were asked for.
    unasked = [SAMPLES] if realizations > 1 and not choose_observables(observe, {})[1] else []
    dataset = measured(network, request, bins_per_decade, [*observe, *unasked], realizations, seed)
    echo_reading(request, dataset.read_as)
    summary = _summary(dataset)
    width = max(16, *map(len, summary))
    for name, value in summary.items():
        click.echo(f"{name:<{width}} {value}")
    if output is not None:
        write_single(dataset.drop_dims("realization") if unasked else dataset, output)
        click.echo(f"Wrote {output}.")


COMMANDS = [measure]
