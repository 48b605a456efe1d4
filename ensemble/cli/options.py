"""Arguments that several commands share."""

from pathlib import Path

import click

PATH = click.Path(path_type=Path)

sweep_argument = click.argument("sweep", type=PATH)
store_argument = click.argument("store", type=PATH)
store_option = click.option(
    "-o",
    "--output",
    "store",
    type=PATH,
    metavar="STORE",
    help="The store. By default the sweep's name with .zarr, in the working folder.",
)
bins_option = click.option(
    "--bins-per-decade", type=float, metavar="NUMBER", help="Pool into coarser, logarithmic bins."
)
