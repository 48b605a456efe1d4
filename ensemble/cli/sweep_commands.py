"""The commands that plan and run a sweep."""

import gc
from pathlib import Path
from typing import Any

import click

from ensemble.cli.options import PATH, store_option, sweep_argument


@click.command()
@sweep_argument
@store_option
@click.option("--site", type=PATH, metavar="SITE", help="Also estimate the time on this site.")
def plan(sweep: Path, store: Path | None, site: Path | None) -> None:
    """Say what is left to do, its core-hours, and the memory it needs."""
    from ensemble.commands.plan import plan

    click.echo(plan(sweep, store, site=site))


@click.command()
@sweep_argument
@store_option
@click.option(
    "--workers",
    type=click.IntRange(1),
    metavar="N",
    help="Threads or processes; one a core by default.",
)
@click.option("--processes", is_flag=True, help="A process for each core, whatever the work.")
@click.option("--scheduler", "client", metavar="ADDRESS", help="Use an existing dask cluster.")
@click.option("--site", type=PATH, metavar="SITE", help="Use SLURM jobs, by this site profile.")
@click.option("--shard", metavar="I/N", help="Run only share I of N, counted from 0.")
@click.option("--dashboard", is_flag=True, help="Serve dask's dashboard, on loopback.")
@click.option("--base", type=PATH, hidden=True)
@click.option("--children", type=click.IntRange(0), hidden=True)
@click.option("--as-job", is_flag=True, hidden=True)
def run(
    sweep: Path, store: Path | None, shard: str | None, processes: bool, **options: Any
) -> None:
    """Compute what the store lacks of the sweep.

    The same command resumes a run, adds realizations and widens the grid. In a batch script or
    under salloc it uses all nodes of the job.
    """
    from ensemble.cli.tables import print_summary
    from ensemble.commands.arguments import store_for
    from ensemble.commands.run import Options, execute
    from ensemble.driver.gil import EVERY_CORE
    from ensemble.driver.shards import Shard
    from ensemble.settings.sweep import load_sweep

    if not gc.get_freeze_count():
        gc.freeze()  # Or Python would take all that is imported apart at its exit.
    loaded = load_sweep(sweep)
    store = store_for(sweep, store)
    if processes:
        options["children"] = EVERY_CORE
    share = None if shard is None else Shard.parse(shard)
    try:
        finished = execute(loaded, store, Options(shard=share, **options))
    except KeyboardInterrupt as reason:
        stopped = f"Stopped: {reason}." if str(reason) else "Stopped."
        click.echo(
            f"{stopped} Finished work is saved in {store}; the same command resumes.", err=True
        )
        raise
    if not finished:
        click.echo("This job's walltime is near; the next driver job carries on.")
    elif not options["base"]:
        print_summary(store)


COMMANDS = [plan, run]
