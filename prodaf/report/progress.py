"""The progress of solver runs: a live bar on a terminal, and a few plain lines elsewhere."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

import rich.progress
from rich.console import Console

from prodaf.execution import Progress
from prodaf.execution.tally import describe_estimates
from prodaf.report.escaping import one_line


@contextmanager
def progress_display(stream: TextIO) -> Iterator[Callable[[Progress], None]]:
    """Gives the function to pass as `on_progress`."""
    console = Console(file=stream)
    if not (stream.isatty() and console.is_interactive):
        yield PlainProgress(stream)
        return
    # Left alone, what a model prints would be passed through rich, and styled.
    with rich.progress.Progress(
        rich.progress.SpinnerColumn(),
        rich.progress.TimeElapsedColumn(),
        rich.progress.BarColumn(bar_width=16),
        rich.progress.TextColumn("{task.description}", markup=False),
        console=console,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as bar:
        # Never "finished": the clock must run on into the next batch.
        task = bar.add_task("analysing", total=1)

        def show(progress: Progress) -> None:
            share = min(progress.finished / max(progress.wanted, 1), 0.999)
            bar.update(task, completed=share, description=_describe(progress))

        yield show


class PlainProgress:
    """Lines for a log. The pause between them doubles from 5 seconds to 5 minutes."""

    def __init__(self, stream: TextIO, clock: Callable[[], float] = time.monotonic) -> None:
        self._stream = stream
        self._clock = clock
        self._due = clock()
        self._pause = 5.0

    def __call__(self, progress: Progress) -> None:
        now = self._clock()
        if now >= self._due:
            self._due, self._pause = now + self._pause, min(2 * self._pause, 300)
            # A log that can no longer be written is no reason to stop the solver.
            with suppress(OSError):
                print(_describe(progress), file=self._stream, flush=True)


def _describe(progress: Progress) -> str:
    runs = progress.solver_runs
    batch = f"batch {progress.finished}/{progress.wanted}; " if progress.wanted > 1 else ""
    return (
        f"{one_line(progress.model)}: {batch}"
        f"runs: {runs.new} new, {runs.reused} reused, {runs.failed} failed"
        + "".join(f"; {one_line(text)}" for text in describe_estimates(progress.estimates)[-2:])
    )
