"""The path by which `shared-ppo` files of format 1 name their policy's class."""

from .learning.shared_policy import SharedPolicy

__all__ = ["SharedPolicy"]
