"""The commands that a study begins with: a sweep to edit, and the list of models."""

import shlex
from importlib import resources
from pathlib import Path

import click

from ensemble.cli.options import PATH
from ensemble.errors import InputError


@click.command()
@click.argument("folder", metavar="[DIR]", type=PATH, default=".")
def init(folder: Path) -> None:
    """Write a commented sweep file and site profile."""
    paths = [folder / "sweep.toml", folder / "site.toml"]
    try:
        for path in paths:
            if path.exists():
                raise InputError(f"{path} exists already; move it, or name another folder")
        folder.mkdir(parents=True, exist_ok=True)
        for path in paths:
            path.write_bytes((resources.files("ensemble.cli") / path.name).read_bytes())
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}); name another") from None
    click.echo(f"Wrote {paths[0]} and {paths[1]}. Next: ensemble run {shlex.quote(str(paths[0]))}")


@click.command()
def models() -> None:
    """List the models, their rules and their parameters' ranges."""
    from ensemble.cli.tables import print_table
    from ensemble.models.catalog import built_in_models

    models = sorted(built_in_models().items())
    rows = [(name, m.parameter or "none", m.requires or "", m.rule) for name, m in models]
    print_table(["model", "parameter", "needs", "rule of a new vertex"], rows, left=4)
    print(
        "\nGrowth starts from the complete graph on m + 1 vertices; each new vertex makes m links."
    )


COMMANDS = [init, models]
