"""`gem-env reproduce`: the paper's experiment, and a verdict on each of its claims."""

from .report import reproduce
from .runs import Experiment

__all__ = ["Experiment", "reproduce"]
