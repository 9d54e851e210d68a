"""Reading delimited text as people save it: its layout, its cells, and what each column is.

Much of this is guesswork. Its thresholds are empirical, and each says what it guards against.
It needs pandas.
"""

from .columns import MAX_LEVELS, Column
from .converting import from_frame
from .counters import is_counter
from .roles import as_list, sensor_fields, state_fields
from .table import Table

__all__ = [
    "MAX_LEVELS",
    "Column",
    "Table",
    "as_list",
    "from_frame",
    "is_counter",
    "sensor_fields",
    "state_fields",
]
