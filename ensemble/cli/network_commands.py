"""The command for a network of one's own: `measure`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ensemble.cli.network_files import check_output, echo_reading
from ensemble.cli.options import (
    PATH,
    bins_option,
    column,
    file_options,
    time_options,
    vertices_option,
)
from ensemble.errors import InputError
from ensemble.readers.request import REPEATS, Request

if TYPE_CHECKING:
    import xarray as xr

_FIRST = ("k_max", "k2", "mean_clustering", "transitivity", "assortativity")  # In the summary.
_NULL_MODELS = {"randomized": "z_score", "randomized_directed": "z_score_directed"}


def _summary(dataset: "xr.Dataset") -> dict[str, str]:
    """Each variable of the point with its error, and how far it is from the null models."""
    summary = {}
    scalars = [str(name) for name in dataset if not dataset[name].dims and f"{name}_err" in dataset]
    for name in dict.fromkeys([*_FIRST, *scalars]):
        error = float(dataset[f"{name}_err"])
        digits = ".0f" if name in ("edges", "triangles") else ".8g"
        summary[name] = format(float(dataset[name]), digits)
        if not math.isnan(error):
            summary[name] += f" ± {error:.2g}"
    for null_model, label in _NULL_MODELS.items():
        for name in scalars:
            null = dataset.get(f"{name}_{null_model}_samples")
            if null is not None and null.max() > null.min():
                z_score = (dataset[name] - null.mean()) / null.std(ddof=1)
                summary[f"{name}_{label}"] = f"{float(z_score):+.2f}"
    return summary


def _echo_summary(dataset: "xr.Dataset") -> None:
    """Print one column for the network, or one for each of its snapshots."""
    if "snapshot" in dataset.dims:
        columns = []
        for size in dataset.snapshot.values:
            past = dataset.sel(snapshot=size)
            heading = {
                "snapshot": str(size),
                "time": past.snapshot_time.item(),
                "vertices": str(past.snapshot_vertices.item()),
            }
            columns.append(heading | _summary(past))
    else:
        counts = {"vertices": str(dataset.attrs["N"]), "edges": str(dataset.attrs["edges"])}
        columns = [counts | _summary(dataset)]
    if "seed" in dataset.attrs:
        columns[0]["seed"] = str(dataset.attrs["seed"])
    names = dict.fromkeys(name for one in reversed(columns) for name in one)
    name_width = max(16, *map(len, names))
    widths = [max(map(len, one.values())) for one in columns]
    for name in names:
        cells = [one.get(name, "").ljust(width) for one, width in zip(columns, widths, strict=True)]
        click.echo(f"{name:<{name_width}} {'  '.join(cells)}".rstrip())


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
    type=column,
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
@vertices_option
@time_options
@click.option(
    "--snapshots",
    multiple=True,
    metavar="SIZE",
    help="Measure the network as it stood at this number of vertices. Repeat it, or use commas.",
)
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
    snapshots: tuple[str, ...],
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
    if options["time"] is None:
        options["time"] = False
    sizes = [size for sizes in snapshots for size in sizes.replace(",", " ").split()]
    check_output(output, network)
    if options["vertices"] is not None:
        check_output(output, str(options["vertices"]))
    request = Request(**options, command_line=True)
    # The z-scores need the samples. A file gets them only if they were asked for.
    unasked = [SAMPLES] if realizations > 1 and not choose_observables(observe, {})[1] else []
    groups = [*observe, *unasked]
    dataset = measured(network, request, bins_per_decade, groups, realizations, seed, sizes)
    echo_reading(request, dataset.read_as)
    _echo_summary(dataset)
    if output is not None:
        write_single(dataset.drop_dims("realization") if unasked else dataset, output)
        click.echo(f"Wrote {output}.")


COMMANDS = [measure]
