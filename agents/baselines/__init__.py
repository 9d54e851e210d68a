"""Agents that do not look at the belief."""

from .best_fixed import BestFixed
from .blind import AllOff, AllOn, RoundRobin, Uniform
from .search import Search

__all__ = ["AllOff", "AllOn", "BestFixed", "RoundRobin", "Search", "Uniform"]
