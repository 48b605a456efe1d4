"""The commands that a study begins with: a sweep to edit, and the list of models."""

import inspect
import shlex
from importlib import resources
from pathlib import Path
from typing import Any

import click

from ensemble.cli.options import PATH, file_options, vertices_option
from ensemble.errors import InputError
from ensemble.readers.request import Request


@click.command()
@click.argument("folder", metavar="[DIR]", type=PATH, default=".")
@click.option(
    "--like", metavar="NETWORK", help="Write a sweep of candidates for this network's file."
)
@click.option("--priors", is_flag=True, help="With --like: give them priors, for `ensemble infer`.")
@file_options
@vertices_option
def init(folder: Path, like: str | None, priors: bool, **options: Any) -> None:
    """Write a commented sweep file and site profile."""
    if priors and like is None:
        raise InputError("--priors needs --like NETWORK, whose size the sweep is to have")
    paths = [folder / "sweep.toml", folder / "site.toml"]
    texts = [(resources.files("ensemble.cli") / path.name).read_bytes() for path in paths]
    if like is not None:
        texts[0] = _sweep_like(like, priors, Request(**options, command_line=True)).encode()
    try:
        for path in paths:
            if path.exists():
                raise InputError(f"{path} exists already; move it, or name another folder")
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in zip(paths, texts, strict=True):
            path.write_bytes(text)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}); name another") from None
    click.echo(f"Wrote {paths[0]} and {paths[1]}. Next: ensemble run {shlex.quote(str(paths[0]))}")


def _sweep_like(path: str, priors: bool, request: Request) -> str:
    from ensemble.inference.candidates import candidate_sweep
    from ensemble.inference.reading import read_for_models

    # `compare` ignores weights and direction.
    request.weight = None if priors else False
    directed = None if priors else False
    network, report = read_for_models(path, request, directed, weighted=False, all_directed=False)
    for notice in report.notices:
        click.echo(f"Note: {notice}", err=True)
    return candidate_sweep(network, priors)


@click.command()
@click.argument("name", required=False)
def models(name: str | None) -> None:
    """List the built-in models, or describe the one called NAME."""
    from ensemble.cli.tables import print_table
    from ensemble.models.catalog import built_in_models, find_model
    from ensemble.settings.model_values import takes_start

    if name is not None:
        model = find_model(name)
        start = (
            "It takes any starting graph."
            if takes_start(model)
            else "It takes no other starting graph."
        )
        click.echo(f"{model.name}\n\n{inspect.getdoc(model.function)}\n")
        click.echo(f"Kind: {model.kind}. {start}")
        return
    rows = [
        (
            name,
            ", ".join(["m", *model.parameters] if model.uses_m else model.parameters),
            model.rule,
        )
        for name, model in sorted(built_in_models().items())
    ]
    print_table(["model", "keys", "rule"], rows, left=3)
    click.echo("\nFor a model's rule in full, its ranges and its source: ensemble models NAME")


COMMANDS = [init, models]
