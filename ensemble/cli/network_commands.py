"""The commands for a single network: `measure` and `grow`."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ensemble.cli.network_files import check_output, echo_reading
from ensemble.cli.options import (
    PATH,
    Command,
    bins_option,
    column,
    file_options,
    time_options,
    vertices_option,
)
from ensemble.errors import InputError, brief, counted
from ensemble.readers.request import REPEATS, Column, Request

if TYPE_CHECKING:
    import xarray as xr

    from ensemble.models.interface import Model

_FIRST = ("k_max", "k2", "mean_clustering", "transitivity", "assortativity")  # In the summary.
_NULL_MODELS = {"randomized": "z_score", "randomized_directed": "z_score_directed"}


def output_option(text: str, required: bool = False) -> Callable[[Command], Command]:
    return click.option("-o", "--output", type=PATH, metavar="FILE", required=required, help=text)


def weight_options(command: Command) -> Command:
    """`request_with_weights` takes these."""
    weight = "The column of weights, by name or by number from 1."
    repeats = "The weight of a pair that is listed more than once."
    command = click.option("--repeats", type=click.Choice(REPEATS), help=repeats)(command)
    command = click.option("--unweighted", is_flag=True, help="Ignore any weights.")(command)
    return click.option("--weight", type=column, metavar="COLUMN", help=weight)(command)


def request_with_weights(weight: Column | None, unweighted: bool, **options: Any) -> Request:
    if unweighted and weight is not None:
        raise InputError("--weight and --unweighted contradict each other; pass one")
    return Request(False if unweighted else weight, **options, command_line=True)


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
@output_option("Write the spectra to this .csv or .nc file.")
@bins_option
@weight_options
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

    if options["time"] is None:
        options["time"] = False
    request = request_with_weights(**options)
    sizes = [size for sizes in snapshots for size in sizes.replace(",", " ").split()]
    check_output(output, network)
    if options["vertices"] is not None:
        check_output(output, str(options["vertices"]))
    # The z-scores need the samples. A file gets them only if they were asked for.
    unasked = [SAMPLES] if realizations > 1 and not choose_observables(observe, {})[1] else []
    groups = [*observe, *unasked]
    dataset = measured(network, request, bins_per_decade, groups, realizations, seed, sizes)
    echo_reading(request, dataset.read_as)
    _echo_summary(dataset)
    if output is not None:
        write_single(dataset.drop_dims("realization") if unasked else dataset, output)
        click.echo(f"Wrote {output}.")


def _named_values(words: tuple[str, ...]) -> dict[str, str]:
    values: dict[str, str] = {}
    for word in words:
        name, _, value = (part.strip() for part in word.partition("="))
        if not (name and value):
            raise InputError(f"{brief(word)} must be NAME=VALUE without blanks, such as N=1000")
        if name in values or name == "model":
            raise InputError(f"{name} is given twice; leave one out")
        values[name] = value
    if "N" not in values:
        raise InputError("N is missing; add it, as in N=1000")
    return values


def _model_named(text: str) -> "str | Model":
    """A built-in model's name, or the model that FILE.py or FILE.py:NAME stands for."""
    from ensemble.models.interface import Model
    from ensemble.plugins.loading import load_plugin
    from ensemble.readers.text import read_text

    found = re.fullmatch(r"(.+\.py)(?::(\w+))?", text, re.IGNORECASE)
    if not found:
        return text
    path = Path(found[1]).expanduser()
    items = load_plugin(read_text(path), str(path.resolve()))
    models = [item for item in items if isinstance(item, Model)]
    if not models:
        raise InputError(f"{path} has no function that is marked @ensemble.model")
    chosen = [model for model in models if found[2] in (None, model.name)]
    if len(chosen) != 1:
        names = ", ".join(model.name for model in models)
        raise InputError(f"give {path}:NAME with the name of one of its models: {names}")
    return chosen[0]


@click.command()
@click.argument("model")
@click.argument("values", nargs=-1, metavar="NAME=VALUE...")
@output_option("Write the network to this .graphml, .gml, .mtx or .csv file.", required=True)
def grow(model: str, values: tuple[str, ...], output: Path) -> None:
    """Grow one network, and write it to a file.

    MODEL is a built-in model's name, or FILE.py or FILE.py:NAME for one of your own. The values
    are N, m and the model's parameters, and if you wish seed, realization and start:

        ensemble grow lpa N=1000 m=2 a=-1 seed=1 -o net.graphml
    """
    from ensemble.growth import growing
    from ensemble.network.saving import checked_format

    arguments: dict[str, Any] = _named_values(values)
    checked_format(output)
    start = Path(arguments.get("start", ""))
    if start.is_file() and output.exists() and output.samefile(start):
        raise InputError(f"{output}: this would overwrite the starting graph; choose another name")
    network = growing.grow(_model_named(model), **arguments)
    network.save(output)
    vertices = "1 vertex" if network.N == 1 else f"{network.N:,} vertices"
    edges = counted(network.edge_count, "edge")
    click.echo(f"Wrote {output}: {vertices} and {edges}, from seed={network.seed}")


COMMANDS = [measure, grow]
