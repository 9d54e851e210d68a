"""The time axis: a table's clock, the order of its rows, and a grid of equal steps.

Times are microseconds, in floats that hold them exactly, with NaN for none. A series is the values
of one sensor with their times. The thresholds of the guesses made here are empirical, and each says
what it guards against. docs/logs.md gives the rules as a user sees them. It needs pandas.
"""

from .arranging import arrange
from .stamps import checked_step

__all__ = ["arrange", "checked_step"]
