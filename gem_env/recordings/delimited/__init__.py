"""Reading delimited text as people save it: its layout, its cells, and what each column is.

It needs pandas.
"""

from .roles import listed, sensors_of, states_of
from .table import Table

__all__ = ["Table", "listed", "sensors_of", "states_of"]
