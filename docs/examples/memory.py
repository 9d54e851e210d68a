"""How much of the belief's worth can a policy recover from the readings alone?

Trains four policies with Stable-Baselines3 on the task `field`, and prints each one's cost.

    python docs/examples/memory.py [STEPS] [INSTANCES]
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import gymnasium as gym
import numpy as np
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecFrameStack

import gem_training

FIRST_INSTANCE = 10  # The settings were chosen on instance 0.
FRAMES = 4
SETTINGS = {
    "n_steps": 16,
    "batch_size": 512,
    "n_epochs": 3,
    "gamma": 0.7,
    "gae_lambda": 0.6,
    "ent_coef": 0.003,
    "learning_rate": lambda remaining: 4e-3 * (0.05 + 0.95 * remaining),
    "device": "cpu",
}
POLICIES = ("no memory", "stacked frames", "recurrent", "belief")


def make_envs(policy: str, instance: int, seed: int):
    """Return 64 copies of `field`, with the observation and the actions that a policy needs."""
    envs = gem_training.make_vec_env(
        64,
        seed,
        scenario="field",
        estimator="bayes",
        instance=instance,
        keep_learning=True,
        observation="belief" if policy == "belief" else "readings",
    )
    if policy == "recurrent":  # RecurrentPPO cannot take MultiBinary, but these actions are equal.
        envs.action_space = gym.spaces.MultiDiscrete([2] * 20)
    return VecFrameStack(envs, FRAMES) if policy == "stacked frames" else envs


def train_and_score(policy: str, instance: int, steps: int) -> float:
    """Return the mean cost of a step in the second episode, after training."""
    torch.set_num_threads(1)
    envs = make_envs(policy, instance, seed=0)
    if policy == "recurrent":
        network = {"lstm_hidden_size": 64, "enable_critic_lstm": False, "net_arch": [64]}
        model = RecurrentPPO("MlpLstmPolicy", envs, policy_kwargs=network, seed=0, **SETTINGS)
    else:
        model = PPO("MlpPolicy", envs, seed=0, **SETTINGS)
    model.learn(steps)

    envs = make_envs(policy, instance, seed=1000)
    observations, state, starts, rewards = envs.reset(), None, None, []
    for _ in range(4000):
        actions, state = model.predict(observations, state, episode_start=starts)
        observations, reward, starts, _ = envs.step(actions)
        rewards.append(reward)
    return -float(np.mean(rewards[2000:]))


if __name__ == "__main__":
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    count = int(sys.argv[2]) if len(sys.argv) > 2 else 3
    instances = range(FIRST_INSTANCE, FIRST_INSTANCE + count)
    with ProcessPoolExecutor() as pool:
        runs = {
            policy: [pool.submit(train_and_score, policy, n, steps) for n in instances]
            for policy in POLICIES
        }
        for policy, futures in runs.items():
            costs = [future.result() for future in futures]
            print(f"{policy}: {np.mean(costs):.3f}", np.round(costs, 3), flush=True)
