"""The commands that work on finished stores."""

import atexit
import gc
from pathlib import Path

import click

from ensemble.cli.options import PATH, bins_option, store_argument


@click.command()
@store_argument
@click.option("-o", "--output", "folder", type=PATH, metavar="DIR", help="By default NAME-plots.")
@click.option(
    "--format",
    "suffix",
    type=click.Choice(["png", "pdf", "svg"], case_sensitive=False),
    default="png",
    show_default=True,
    help="The kind of file.",
)
def plot(store: Path, folder: Path | None, suffix: str) -> None:
    """Draw the figures for whatever the store holds."""
    from ensemble.plots.gallery import plot_store

    atexit.register(gc.freeze)  # Or Python would spend a second taking the figures apart.
    for line in plot_store(store, folder, suffix):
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
    help="The rows of a CSV: k, s, point, k1, realization, or an observable's own axis.",
)
@bins_option
def export(store: Path, output: Path, along: str, bins_per_decade: float | None) -> None:
    """Write tidy CSV, NetCDF, or one zipped Zarr file to copy home."""
    from ensemble.output import export as formats

    formats.export(store, output, along, bins_per_decade)
    click.echo(f"Wrote {output}.")


COMMANDS = [plot, export]
