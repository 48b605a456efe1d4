"""The commands that work on finished stores."""

import atexit
import gc
from pathlib import Path

import click

from ensemble.cli.options import PATH, bins_option, store_argument
from ensemble.errors import InputError, brief


def _conditions(context: object, option: object, given: tuple[str, ...]) -> dict[str, str]:
    found: dict[str, str] = {}
    for condition in (word for words in given for word in words.split(",")):
        name, _, value = map(str.strip, condition.partition("="))
        if not name or not value or name in found:
            raise InputError(f"--where takes each name once, as in m=4, not {brief(condition)}")
        found[name] = value
    return found


@click.command()
@store_argument
@click.option(
    "-o",
    "--output",
    "folder",
    type=PATH,
    metavar="DIR",
    help="By default NAME-plots. With --variable, it may be the figure's file.",
)
@click.option(
    "--format",
    "suffix",
    type=click.Choice(["png", "pdf", "svg"], case_sensitive=False),
    default="png",
    show_default=True,
    help="The kind of file.",
)
@click.option("--variable", metavar="NAME", help="Draw this variable alone.")
@click.option("--x", metavar="NAME", help="Its dimension along x: N, m, a parameter, k, snapshot.")
@click.option("--y", metavar="NAME", help="A second dimension, for a map.")
@click.option("--hue", metavar="NAME", help="A curve for each value of this dimension.")
@click.option("--col", metavar="NAME", help="A panel for each value of this dimension.")
@click.option(
    "--where",
    metavar="NAME=VALUE",
    multiple=True,
    callback=_conditions,
    help="Only the points with this model, m, N or parameter. It may be repeated.",
)
def plot(
    store: Path,
    folder: Path | None,
    suffix: str,
    variable: str | None,
    where: dict[str, str],
    **dimensions: str | None,
) -> None:
    """Draw a few figures of whatever the store holds, or one of any variable."""
    if variable is not None:
        from ensemble.plots.one_figure import plot_variable

        click.echo(plot_variable(store, folder, suffix, variable, dimensions, where))
        return
    if any(dimensions.values()):
        raise InputError("--x, --y, --hue and --col describe one figure; add --variable")
    from ensemble.plots.gallery import plot_store

    atexit.register(gc.freeze)  # Or Python would spend a second taking the figures apart.
    for line in plot_store(store, folder, suffix, where):
        click.echo(line)


@click.command()
@store_argument
@click.option(
    "-o", "--output", type=PATH, metavar="FILE", required=True, help="Ends in .csv, .nc or .zip."
)
@click.option(
    "--along",
    metavar="AXIS",
    default="k",
    show_default=True,
    help="The rows of a CSV: k, s, point, k1, realization, or an observable's own axis. "
    "For the snapshots: snapshot, or snapshot,k.",
)
@bins_option
def export(store: Path, output: Path, along: str, bins_per_decade: float | None) -> None:
    """Write tidy CSV, NetCDF, or one zipped Zarr file to copy home."""
    from ensemble.output import export as formats

    formats.export(store, output, along, bins_per_decade)
    click.echo(f"Wrote {output}.")


COMMANDS = [plot, export]
