"""A Stable-Baselines3 policy as an agent. This is the only folder here that needs torch."""

from .agent import PolicyAgent

__all__ = ["PolicyAgent"]
