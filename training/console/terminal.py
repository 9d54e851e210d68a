"""Tables, messages and progress bars. Text from users' files is never markup."""

import multiprocessing
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import rich.table
from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.text import Text

from gem_env.base import printable, say

from .tables import Table

_REDIRECTED_WIDTH = 200  # Columns for output to a file or a pipe, so that rows are seldom folded.
_displays: list[Progress] = []  # The display on screen, if any. Nested bars are added to it.


def print_table(table: Table) -> None:
    """Print a table with its title and notes."""
    shown = rich.table.Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for column, name in enumerate(table.header):
        is_text = column == 0 or table.prose
        shown.add_column(
            Text(printable(name)), justify="left" if is_text else "right", overflow="fold"
        )
    for row in table.rows:
        shown.add_row(*(Text(printable(cell)) for cell in row))
    console = Console()
    if not console.is_terminal:
        console.width = _REDIRECTED_WIDTH
    say(table.title)
    console.print(shown)
    for note in table.notes:
        say(note)


@contextmanager
def progress_bar(label: str, total: int, logged: bool = True) -> Iterator[Callable[[int], None]]:
    """Show a progress bar on standard error. Worker processes and threads show nothing.

    Args:
        label: The text before the bar.
        total: The amount at which the bar is full.
        logged: Whether to show it even if standard error is not a terminal.

    Yields:
        A function that takes the amount done so far.
    """
    if _in_worker() or not (logged or Console(stderr=True).is_terminal):
        yield lambda done: None
        return
    with ExitStack() as stack:
        nested = bool(_displays)
        if not nested:
            _displays.append(stack.enter_context(_new_display()))
            stack.callback(_displays.pop)
        display = _displays[0]
        task = display.add_task(printable(label), total=total)
        if nested:
            stack.callback(display.remove_task, task)
        yield lambda done: display.update(task, completed=min(done, total))


def _in_worker() -> bool:
    in_child_process = multiprocessing.parent_process() is not None
    return in_child_process or threading.current_thread() != threading.main_thread()


def _new_display() -> Progress:
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
    )
