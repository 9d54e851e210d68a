"""A recurrent policy as an algorithm. Evaluation carries its state from step to step.

gem-env compare --task cycle --agents recurrent:lstm_ppo,planner --train-steps 500000
"""

import gymnasium as gym
from sb3_contrib import RecurrentPPO

import gem_training

COPIES = 32


@gem_training.algorithm
def lstm_ppo(make_env, steps, seed, hidden_size=64):
    """Train sb3-contrib's PPO with an LSTM, and return the model."""
    envs = make_env(COPIES, sb3=True)
    # RecurrentPPO cannot take MultiBinary. These actions are the same arrays of 0 and 1.
    envs.action_space = gym.spaces.MultiDiscrete([2] * envs.action_space.n)
    model = RecurrentPPO(
        "MlpLstmPolicy",
        envs,
        n_steps=64,
        batch_size=1024,
        n_epochs=4,
        gamma=0.95,
        learning_rate=4e-3,
        policy_kwargs={"lstm_hidden_size": hidden_size},
        seed=seed,
    )
    return model.learn(steps)
