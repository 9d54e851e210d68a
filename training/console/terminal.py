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

_displays: list[Progress] = []  # The one on screen, to which nested bars are added.


def print_table(table: Table) -> None:
    """Print a table with its title and notes."""
    shown = rich.table.Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for n, name in enumerate(table.header):
        prose = n == 0 or table.prose
        shown.add_column(
            Text(printable(name)), justify="left" if prose else "right", overflow="fold"
        )
    for row in table.rows:
        shown.add_row(*(Text(printable(cell)) for cell in row))
    console = Console()
    if not console.is_terminal:
        console.width = 200
    say(table.title)
    console.print(shown)
    for note in table.notes:
        say(note)


@contextmanager
def progress_bar(label: str, total: int, logged: bool = True) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the amount done so far. Workers show nothing.

    A bar that is not `logged` is shown only on a terminal.
    """
    worker = (
        multiprocessing.parent_process() or threading.current_thread() != threading.main_thread()
    )
    if worker or not (logged or Console(stderr=True).is_terminal):
        yield lambda done: None
        return
    with ExitStack() as stack:
        nested = bool(_displays)
        if not nested:
            name = TextColumn("{task.description}", markup=False)
            columns = name, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
            _displays.append(stack.enter_context(Progress(*columns, console=Console(stderr=True))))
            stack.callback(_displays.pop)
        display = _displays[0]
        task = display.add_task(printable(label), total=total)
        if nested:
            stack.callback(display.remove_task, task)
        yield lambda done: display.update(task, completed=min(done, total))
