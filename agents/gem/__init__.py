"""The paper's agent: Gibbs sampling over subsets."""

from .agent import Gem

__all__ = ["Gem"]
