"""The bar that shows how many runs are done."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec


@contextmanager
def progress_bar(wanted: bool | None, total: int) -> Iterator[Callable[[int, int], None]]:
    """Gives a function of the runs done and their total. Unless told, it draws only in a terminal or a notebook."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    # Without its widgets, a notebook would get a warning from Rich at every step, and no bar.
    console = Console(file=sys.stderr, force_jupyter=None if find_spec("ipywidgets") else False)
    if wanted is None:
        wanted = console.is_terminal or console.is_jupyter
    if not wanted:
        yield lambda done, total: None
        return
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, auto_refresh=False, redirect_stdout=False) as bar:
        task = bar.add_task("Simulating", total=total)
        yield lambda done, total: bar.update(task, completed=done, total=total, refresh=True)
