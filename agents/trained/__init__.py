"""A Stable-Baselines3 policy as an agent. This is the only folder here that needs torch."""

from .actor import Layers
from .agent import PolicyAgent, linear_weights

__all__ = ["Layers", "PolicyAgent", "linear_weights"]
