"""Other forms of the action and the observation, for the wrappers and for trained policies."""

from .codings import CODINGS, Choice, Coding, Pairs, Scores
from .features import FEATURES
from .interface import Interface

__all__ = ["CODINGS", "FEATURES", "Choice", "Coding", "Interface", "Pairs", "Scores"]
