"""The `gem-env` command: flags in, one call down, errors as one line."""

from .app import main

__all__ = ["main"]
