"""The commands that hand a run to SLURM, watch it, and pool its shards."""

import dataclasses
import json
import shlex
from pathlib import Path

import click

from ensemble.cli.options import PATH, store_argument, store_option, sweep_argument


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
    from ensemble.runner.run import default_store
    from ensemble.runner.slurm import submit as submitting
    from ensemble.settings.site import load_site
    from ensemble.settings.sweep import load_sweep

    store = store or default_store(sweep)
    arguments = load_sweep(sweep), store, load_site(site), array
    if dry_run:
        for role, script in submitting.dry_run(*arguments).items():
            click.echo(f"# ---- the {role} job ----\n{script}")
        return
    submission, ids = submitting.submit(*arguments)
    if not ids:
        click.echo(f"{store} holds all of the sweep already; nothing was submitted.")
        return
    name = shlex.quote(str(store))
    click.echo("Submitted " + " and ".join(f"{role} job {i}" for role, i in ids.items()) + ".")
    click.echo(f"Logs:   {submission.logs}\nWatch:  ensemble status {name}")
    click.echo(f"Cancel: ensemble cancel {name}")


@click.command()
@store_argument
@click.option("--json", "as_json", is_flag=True, help="Print JSON, for programs.")
def status(store: Path, as_json: bool) -> None:
    """Show progress, the time left, and the jobs' state."""
    from ensemble.runner.status import read_status

    found = read_status(store)
    if as_json:
        click.echo(json.dumps(dataclasses.asdict(found), indent=2))
    else:
        from ensemble.cli.tables import print_status

        print_status(store, found)


@click.command()
@store_argument
def cancel(store: Path) -> None:
    """End this store's run and its jobs. Finished work stays."""
    from ensemble.runner import cancel as cancelling
    from ensemble.runner.slurm.jobs import Submission

    running, jobs = cancelling.cancel(store)
    if running or jobs:
        click.echo(f"Stopped the run on {store}; SLURM jobs ended: {jobs}. Finished work is saved.")
    else:
        click.echo(f"Nothing runs on {store}.")
    if submission := Submission.of(store):
        click.echo(f"Logs: {submission.logs}")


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


COMMANDS = [submit, status, cancel, merge]
