"""Sample the task `field` with RLlib, with no cluster. It needs `pip install "ray[rllib]"`.

python docs/examples/rllib_sampler.py
"""

import gymnasium as gym
import numpy as np
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner
from ray.tune.registry import register_env

from gem_env.wrappers import MultiDiscreteAction


def make_env(env_config: dict) -> gym.Env:
    """Return the task. RLlib passes its arguments as one dict, and has no `MultiBinary`."""
    return MultiDiscreteAction(gym.make("ActiveTracking-Field-v0", **env_config))


if __name__ == "__main__":
    register_env("field", make_env)
    config = PPOConfig().environment("field", env_config={"instance": 0})
    episodes = SingleAgentEnvRunner(config=config).sample(num_timesteps=500)
    rewards = np.concatenate([episode.get_rewards() for episode in episodes])
    print(f"{len(rewards)} steps of the untrained policy, at a mean cost of {-rewards.mean():.3f}")
