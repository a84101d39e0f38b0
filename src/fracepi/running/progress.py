"""Showing how much of the work is done."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = bool | Callable[[int, int], None] | None


@contextmanager
def progress_bar(progress: Progress, total: int) -> Iterator[Callable[[int], None]]:
    """A function that takes the number of rows that are done."""
    if callable(progress):
        yield lambda done: progress(done, total)
    elif progress or (progress is None and sys.stderr.isatty()):
        from rich.console import Console
        from rich.progress import Progress as Bar

        with Bar(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(f"{total:,} runs", total=total)
            yield lambda done: bar.update(task, completed=done)
    else:
        yield lambda done: None
