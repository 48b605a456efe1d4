"""The commands that work on finished stores."""

from pathlib import Path

import click

from ensemble.cli.options import PATH, bins_option, store_argument


@click.command()
@click.argument("sources", metavar="STORE...", type=PATH, nargs=-1)
@click.option(
    "-o", "--output", "store", type=PATH, metavar="STORE", required=True, help="New, or added to."
)
@click.option("--shards", is_flag=True, hidden=True)
def merge(sources: tuple[Path, ...], store: Path, shards: bool) -> None:
    """Pool stores of one seed, counting each realization once."""
    from ensemble.cli.tables import print_summary
    from ensemble.runner import merge as merging
    from ensemble.runner.slurm.job_arrays import finish_array
    from ensemble.runner.slurm.jobs import check_not_submitted

    if shards:
        finish_array(store)
    elif sources:
        check_not_submitted(store)
        merging.merge(sources, store)
    else:
        raise click.UsageError("Name the stores to pool.")
    print_summary(store)


@click.command()
@store_argument
@click.option("-o", "--output", "folder", type=PATH, metavar="DIR", help="By default NAME-plots.")
def plot(store: Path, folder: Path | None) -> None:
    """Draw the figures for whatever the store holds."""
    from ensemble.plots.gallery import plot_store

    for line in plot_store(store, folder):
        click.echo(line)


@click.command()
@store_argument
@click.option(
    "-o", "--output", type=PATH, metavar="FILE", required=True, help="Ends in .csv, .nc or .zip."
)
@click.option(
    "--along",
    type=click.Choice(["k", "s", "point"], case_sensitive=False),
    default="k",
    show_default=True,
    help="The rows of a CSV.",
)
@bins_option
def export(store: Path, output: Path, along: str, bins_per_decade: float | None) -> None:
    """Write tidy CSV, NetCDF, or one zipped Zarr file to copy home."""
    from ensemble.output import export as formats

    formats.export(store, output, along, bins_per_decade)
    click.echo(f"Wrote {output}.")


COMMANDS = [merge, plot, export]
