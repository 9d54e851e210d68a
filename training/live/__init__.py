"""`gem-env track`: a tracker and its agent, spoken to by another program."""

from .checkpoint import keeping
from .lines import serve

__all__ = ["keeping", "serve"]
