"""Arguments that several commands share."""

from pathlib import Path
from typing import Any

import click


class _UserPath(click.Path):
    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        return Path(value).expanduser()  # The shell leaves the ~ in --output=~/x.zarr alone.


PATH = _UserPath()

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
