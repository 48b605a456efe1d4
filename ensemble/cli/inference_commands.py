"""The commands that lead from a network to its rule: `attachment`, `compare` and `infer`."""

import math
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ensemble.cli.network_commands import output_option, request_with_weights, weight_options
from ensemble.cli.network_files import check_output, echo_reading
from ensemble.cli.options import PATH, file_options, store_argument, time_options, vertices_option
from ensemble.errors import InputError
from ensemble.readers.request import Column, Request

if TYPE_CHECKING:
    from ensemble.inference.findings import Finding

_MOST_RANKED = 15
_QUANTILES = (0.025, 0.16, 0.5, 0.84, 0.975)


@click.command()
@click.argument("network")
@time_options
@click.option("--row-order", is_flag=True, help="The edges are listed in the order of their birth.")
@click.option(
    "--degree",
    type=click.Choice(["total", "in"], case_sensitive=False),
    help="What the kernel depends on. By default the total degree.",
)
@click.option(
    "--edges",
    type=click.Choice(["newcomers", "all"], case_sensitive=False),
    help="With all, edges between old vertices are choices too.",
)
@click.option("--since", metavar="TIME", help="Earlier edges add to degrees, but are no choices.")
@output_option("Write the kernel to this .csv or .nc file.")
@file_options
def attachment(
    network: str,
    time: Column | tuple[Column, ...] | None,
    row_order: bool,
    degree: str | None,
    edges: str | None,
    since: str | None,
    output: Path | None,
    **options: Any,
) -> None:
    """Estimate how a network's newcomers chose their targets.

    NETWORK is a file whose edges have times, as numbers or dates. This prints the best kernels
    k + a and k**alpha, and the kernel by degree with no form assumed, with their errors.
    """
    from ensemble.inference.attachment.kernel_of_network import fitted
    from ensemble.output.export import write_netcdf
    from ensemble.store.files import replacing, writing_to

    if row_order and time is not None:
        raise InputError("--time and --row-order contradict each other; pass one")
    check_output(output, network)
    request = Request(weight=False, **options, command_line=True)
    fit = fitted(network, False if row_order else time, request, degree, edges, since)
    echo_reading(request, fit.read_as)
    dataset = fit.to_dataset()
    table = dataset.to_dataframe().reset_index()
    click.echo(f"{fit}\n\n{table.to_string(index=False, float_format='{:.4g}'.format)}")
    if output is not None:
        if output.suffix.lower() == ".nc":
            write_netcdf(dataset, output)
        else:
            with writing_to(output), replacing(output) as temporary:
                table.to_csv(temporary, index=False)
        click.echo(f"Wrote {output}.")


def _picture(output: Path | None, store: Path, ending: str) -> Path:
    output = output or Path(store.resolve().name.partition(".zarr")[0] + ending)
    if output.suffix.lower() not in (".png", ".pdf", ".svg") or not output.parent.is_dir():
        raise InputError(f"{output}: must be a .png, .pdf or .svg file in a folder that exists")
    return output


@click.command()
@click.argument("network")
@store_argument
@output_option("The picture, as .png, .pdf or .svg. By default STORE-comparison.png.")
@file_options
@vertices_option
def compare(network: str, store: Path, output: Path | None, **options: Any) -> None:
    """Rank a store's points by how well they describe a network.

    STORE needs the network's N and samples; `ensemble init --like NETWORK` writes such a sweep.
    """
    from ensemble.cli.tables import print_table
    from ensemble.inference.comparison import compared
    from ensemble.plots.bands import draw_comparison

    output = _picture(output, store, "-comparison.png")
    request = Request(weight=False, **options, command_line=True)
    found = compared(network, store, request)
    echo_reading(request, request.read_as)
    label = found.store.manifest.label
    ranked = found.standings[:_MOST_RANKED]
    rows = [
        (
            label(one.point),
            f"{one.score:.1f}",
            f"{one.distance:.3g}",
            one.p_text.removeprefix("= "),
            one.remark if math.isfinite(one.score) else "ruled out",
        )
        for one in ranked
    ]
    headings = ["point", "score", "distance", "p-value", "farthest variable"]
    print_table(headings, rows, len(found.standings))
    _echo_reasons({label(one.point): one.remark for one in ranked if math.isinf(one.score)})
    click.echo(f"\nBeside single realizations of {label(ranked[0].point)}:")
    print_table(
        ["variable", "network", "their mean", "their scatter"],
        [
            (name, f"{float(found.network[name]):.4g}", f"{mean:.4g}", f"{scatter:.2g}")
            for name, (mean, scatter) in ranked[0].moments.items()
        ],
    )
    click.echo(f"\n{found.verdict}")
    draw_comparison(found, output)
    click.echo(f"Wrote {output}.")


def _echo_reasons(reasons: dict[str, str]) -> None:
    """Why some points or models are ruled out. Each reason is given once."""
    for reason in dict.fromkeys(reasons.values()):
        first, *others = [name for name in reasons if reasons[name] == reason]
        more = f" Likewise {len(others)} more." if others else ""
        click.echo(textwrap.fill(f"{first}: {reason}.{more}", 100, subsequent_indent="  "))


@click.command()
@click.argument("network")
@store_argument
@click.option("--model", metavar="NAME", help="Take this model alone. By default all are compared.")
@output_option("The picture, as .png, .pdf or .svg. By default STORE-posterior.png.")
@click.option(
    "--plugin",
    "plugins",
    type=PATH,
    multiple=True,
    metavar="FILE",
    help="A plugin of the sweep, for its observables of the point and its models' `valid`.",
)
@weight_options
@click.option("--directed/--undirected", default=None, help="Whether its edges have a direction.")
@file_options
@vertices_option
def infer(
    network: str,
    store: Path,
    model: str | None,
    output: Path | None,
    plugins: tuple[Path, ...],
    directed: bool | None,
    **options: Any,
) -> None:
    """Infer which model made a network, and with which parameters.

    STORE needs draws from priors at the network's N; `ensemble init --like NETWORK --priors` writes
    such a sweep. This prints each model's probability, and the intervals of the likeliest.
    """
    from ensemble.inference.findings import NO_FIT
    from ensemble.inference.learning import one_thread
    from ensemble.inference.posterior import inferred
    from ensemble.plots.intervals import draw_posterior

    output = _picture(output, store, "-posterior.png")
    request = request_with_weights(**options)
    (finding,), _ = inferred(network, store, model, (), directed, request, plugins)
    echo_reading(request, request.read_as)
    with one_thread():
        best = finding.ranked()[0]
        _print_models(finding)
        _print_intervals(finding, best)
    click.echo(f"\n{finding.verdict}")
    for subject, doubt in finding.doubts(best).items():
        if subject != NO_FIT:
            click.echo(textwrap.fill(f"Note: {doubt}.", 100), err=True)
    draw_posterior(finding, best, output)
    click.echo(f"Wrote {output}.")


def _print_models(finding: "Finding") -> None:
    from ensemble.cli.tables import print_table

    fits = {model: finding.best_fit(model) for model in finding.ranked()}
    columns = {"model": list(fits)}
    if not finding.nothing_fits:
        columns["probability"] = [_probability(finding.probability[model]) for model in fits]
    columns["p-value"] = [fit.p_text.removeprefix("= ") for fit in fits.values()]
    columns["farthest summary"] = [
        "ruled out" if fit.impossible else fit.remark for fit in fits.values()
    ]
    print_table(list(columns), list(zip(*columns.values(), strict=True)))
    _echo_reasons({model: fit.impossible for model, fit in fits.items() if fit.impossible})


def _probability(chance: float) -> str:
    """Some thousands of draws cannot vouch for more digits."""
    if 0 < chance < 0.01:
        return "< 0.01"
    return "> 0.99" if 0.99 < chance < 1 else f"{chance:.2f}"


def _print_intervals(finding: "Finding", model: str) -> None:
    import numpy as np

    from ensemble.cli.tables import print_table
    from ensemble.inference.findings import coverage

    held = coverage([finding], model)
    rows = []
    for name, values in finding.posterior(model).items():
        if name in held:
            x = [f"{x:.4g}" for x in np.quantile(values.astype(float), _QUANTILES)]
            shares = "{:.0%}, {:.0%}".format(*held[name])
            rows.append([name, x[2], f"{x[1]} to {x[3]}", f"{x[0]} to {x[4]}", shares])
        else:  # The model's points differ in it.
            choices, counts = np.unique(values, return_counts=True)
            likeliest = f"{choices[counts.argmax()]} ({counts.max() / len(values):.0%})"
            rows.append([name, likeliest, "", "", ""])
    if rows:
        click.echo(f"\nIf {model} made it:")
        print_table(["parameter", "median", "68%", "95%", "these held in checks"], rows)


COMMANDS = [attachment, compare, infer]
