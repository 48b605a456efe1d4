"""Showing a run's progress: a bar in a terminal or a notebook, plain lines in a log."""

import contextlib
import html
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import rich.progress
from rich.console import Console

from ensemble.errors import format_duration

_LINE_SECONDS = 60.0


@dataclass(frozen=True)
class Progress:
    done: int
    total: int
    fraction: float  # Of this run's time, which is not that of its realizations.
    seconds_left: float | None
    note: str | None

    def __str__(self) -> str:
        parts = [f"{self.done:,} of {self.total:,} realizations"]
        if self.seconds_left:
            parts.append(f"about {format_duration(self.seconds_left)} left")
        return ", ".join(parts) + (f"; {self.note}" if self.note else "")


Show = Callable[[Progress], None]


@contextlib.contextmanager
def showing_progress(enabled: bool) -> Iterator[Show]:
    console = Console(stderr=True)
    if not enabled:
        yield lambda progress: None
    elif console.is_jupyter:
        yield _in_notebook()
    elif console.is_terminal and not console.is_dumb_terminal:
        columns = (
            rich.progress.BarColumn(24),
            rich.progress.TaskProgressColumn(),
            rich.progress.TextColumn("{task.description}", markup=False),
        )
        with rich.progress.Progress(*columns, console=console, refresh_per_second=4) as bar:
            task = bar.add_task("starting", total=1)
            yield lambda progress: bar.update(
                task, completed=progress.fraction, description=str(progress)
            )
    else:
        yield _Lines()


def _in_notebook() -> Show:
    from IPython.display import display

    handle = display({"text/plain": "starting"}, raw=True, display_id=True)

    def show(progress: Progress) -> None:
        bar = f'<progress value="{progress.fraction:.3f}"></progress> {html.escape(str(progress))}'
        handle.update({"text/plain": str(progress), "text/html": bar}, raw=True)

    return show


class _Lines:
    """A line when there is news, and else ever less often, down to one a minute."""

    def __init__(self) -> None:
        self._due = 0.0
        self._interval = 2.0
        self._last: Progress | None = None

    def __call__(self, progress: Progress) -> None:
        last = self._last
        now = time.monotonic()
        has_ended = last and last.done < progress.done == progress.total
        has_news = last and last.note != progress.note
        if now >= self._due or has_ended or has_news:
            with contextlib.suppress(OSError):  # A full disk or a closed terminal.
                print(time.strftime("%H:%M:%S"), progress, file=sys.stderr, flush=True)
            self._last = progress
            self._due = now + self._interval
            self._interval = min(2 * self._interval, _LINE_SECONDS)
