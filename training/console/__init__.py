"""Tables, messages and progress bars."""

from .tables import Row, Table
from .terminal import print_table, progress_bar

__all__ = ["Row", "Table", "print_table", "progress_bar"]
