"""`gem-env track`: a tracker and its agent, spoken to by another program."""

from .lines import serve

__all__ = ["serve"]
