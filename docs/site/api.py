"""Fill the page api.md from the public docstrings and the commands' help."""

import click
from mkdocs.structure.pages import Page

import ensemble
from ensemble.cli import ensemble as command_line

# These classes have other members too, which are the package's own.
MEMBERS = {
    "Network": ["at", "save", "to_networkx", "to_igraph", "to_scipy"],
    "Sampler": ["set", "draw"],
}
RULE_TYPES = ["Graph", "Table", "Attributes"]


def entry(name: str) -> str:
    options = "      merge_init_into_class: false\n"
    if name in MEMBERS:
        options += f"      members: {MEMBERS[name]}\n"
    return f"::: ensemble.{name}\n    options:\n{options}"


def help_of(name: str, command: click.Command) -> str:
    context = click.Context(command, info_name=f"ensemble {name}", terminal_width=84)
    return f"### ensemble {name}\n\n```text\n{command.get_help(context)}\n```\n"


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    if page.file.src_uri != "api.md":
        return markdown
    parts = [markdown, "## Functions\n"]
    parts += [entry(name) for name in ensemble.__all__ if name.islower()]
    parts += ["## Classes\n"]
    parts += [entry(name) for name in ensemble.__all__ if not name.islower()]
    parts += ["## What a rule gets\n"]
    parts += [entry(f"typing.{name}") for name in RULE_TYPES]
    parts += ["## Commands\n"]
    parts += [help_of(name, command) for name, command in command_line.commands.items()]
    return "\n".join(parts)
