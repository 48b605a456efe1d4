"""The commands that try a SLURM cluster, hand a run to it, watch it, and pool its shards."""

import json
from pathlib import Path

import click

from ensemble.cli.options import PATH, store_argument, store_option, sweep_argument


@click.command()
@click.option("--site", type=PATH, metavar="SITE", required=True, help="The site profile.")
@click.option(
    "--wait",
    type=click.FloatRange(0, 10**6, min_open=True),
    default=10,
    show_default=True,
    metavar="MINUTES",
    help="How long each job may wait in the queue.",
)
def check(site: Path, wait: float) -> None:
    """Try a site with a few tiny jobs, and say which ways to run work there.

    Run it on the login node, in the folder where your stores will be.
    """
    from ensemble.backends.slurm.site_check import check_site
    from ensemble.settings.site import load_site

    found = check_site(load_site(site), 60 * wait, lambda news: click.echo(news, err=True))
    click.echo(found)
    if not found.best_way:
        raise SystemExit(1)


@click.command()
@sweep_argument
@click.option("--site", type=PATH, metavar="SITE", required=True, help="The site profile.")
@store_option
@click.option(
    "--array",
    type=click.IntRange(1),
    metavar="N",
    help="Use a job array of N shards, which need only the shared file system.",
)
@click.option("--dry-run", is_flag=True, help="Print the job scripts; write and submit nothing.")
def submit(sweep: Path, site: Path, store: Path | None, array: int | None, dry_run: bool) -> None:
    """Hand the whole run to SLURM, and return."""
    from ensemble.commands.submit import submit

    click.echo(submit(sweep, store, site=site, array=array, dry_run=dry_run))


@click.command()
@store_argument
@click.option("--json", "as_json", is_flag=True, help="Print JSON, for programs.")
def status(store: Path, as_json: bool) -> None:
    """Show progress, the time left, and the jobs' state."""
    from ensemble.commands.status import status

    found = status(store)
    click.echo(json.dumps(found.to_dict(), indent=2) if as_json else found)


@click.command()
@store_argument
def cancel(store: Path) -> None:
    """End this store's run and its jobs. Finished work stays."""
    from ensemble.commands.cancel import cancel

    click.echo(cancel(store))


@click.command()
@click.argument("sources", metavar="STORE...", type=PATH, nargs=-1)
@click.option(
    "-o", "--output", "store", type=PATH, metavar="STORE", required=True, help="New, or added to."
)
@click.option("--shards", is_flag=True, hidden=True)
def merge(sources: tuple[Path, ...], store: Path, shards: bool) -> None:
    """Pool stores of one seed, counting each realization once."""
    from ensemble.cli.tables import print_summary
    from ensemble.commands.merge import merge_array, merge_stores

    if shards:
        merge_array(store)
    elif sources:
        merge_stores(list(sources), store)
    else:
        raise click.UsageError("Name the stores to pool.")
    print_summary(store)


COMMANDS = [check, submit, status, cancel, merge]
