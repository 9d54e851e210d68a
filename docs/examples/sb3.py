"""Stable-Baselines3's PPO with every setting at its default, as it is on the leaderboard.

gem-env suite --agents sb3:default_ppo --set sb3:default_ppo.steps=100000 --jobs 2
"""

from stable_baselines3 import PPO

import gem_training


@gem_training.algorithm
def default_ppo(make_env, steps, seed):
    """Train on one environment, with no wrappers and no tuning."""
    return PPO("MlpPolicy", make_env(), seed=seed).learn(steps)
