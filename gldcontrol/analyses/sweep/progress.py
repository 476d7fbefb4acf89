"""A sweep's progress bar."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn


@contextmanager
def counting(title: str, cases: int) -> Iterator[Callable[[bool], None]]:
    """Yields a function to call after each case, with whether it failed. It shows nothing unless on a terminal."""
    console = Console(stderr=True)
    if not console.file.isatty():
        yield lambda failed: None
        return
    columns = (title, BarColumn(), MofNCompleteColumn(), "cases", TimeElapsedColumn(), "{task.description}")
    with Progress(*columns, console=console, transient=True, refresh_per_second=2) as bar:
        task, failures = bar.add_task("", total=cases), 0

        def advance(failed: bool) -> None:
            nonlocal failures
            failures += failed
            bar.update(task, advance=1, description=f"{failures} failed" if failures else "")

        yield advance
