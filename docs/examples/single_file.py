"""PPO in one file of plain PyTorch, in the manner of CleanRL, on the native vector environment.

gem-env compare --task field --agents single_file:ppo,planner --train-steps 500000
"""

import torch
from torch import nn
from torch.distributions import Bernoulli

import gem_training

COPIES = 64
ROLLOUT_STEPS = 16
EPOCHS = 4
CLIP_RANGE = 0.2
GAE_LAMBDA = 0.6
WIDTH = 64


def network(inputs, outputs):
    """Return a perceptron with one hidden layer."""
    return nn.Sequential(nn.Linear(inputs, WIDTH), nn.Tanh(), nn.Linear(WIDTH, outputs))


@torch.no_grad()
def collect(envs, actor, observation):
    """Return a rollout's observations, with the one after it, its actions, rewards and ends."""
    observations, actions, rewards, ends = [observation], [], [], []
    for _ in range(ROLLOUT_STEPS):
        action = Bernoulli(logits=actor(observations[-1])).sample()
        next_observation, reward, _, truncated, _ = envs.step(action.numpy())
        observations.append(torch.tensor(next_observation))
        actions.append(action)
        rewards.append(torch.tensor(reward, dtype=torch.float32))
        ends.append(torch.tensor(truncated))
    return [torch.stack(series) for series in (observations, actions, rewards, ends)]


def estimate_advantages(rewards, values, ends, gamma):
    """Return generalised advantages. Episodes are only truncated, so every step bootstraps."""
    advantages = rewards + gamma * values[1:] - values[:-1]
    for t in reversed(range(ROLLOUT_STEPS - 1)):
        advantages[t] += gamma * GAE_LAMBDA * advantages[t + 1] * ~ends[t]
    return advantages


@gem_training.algorithm
def ppo(make_env, steps, seed, gamma=0.7, learning_rate=4e-3):
    """Train a policy, and return it as a function of the observation."""
    envs = make_env(COPIES)
    observation = torch.tensor(envs.reset(seed=seed)[0])
    actor = network(observation.shape[1], envs.single_action_space.n)
    critic = network(observation.shape[1], 1)
    optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters()], lr=learning_rate)
    last_ends = torch.zeros(1, COPIES, dtype=torch.bool)

    for _ in range(steps // (COPIES * ROLLOUT_STEPS)):
        observations, actions, rewards, ends = collect(envs, actor, observation)
        is_real = ~torch.cat([last_ends, ends[:-1]])  # The step after an end only resets.
        observation, last_ends = observations[-1], ends[-1:]
        inputs, actions = observations[:-1][is_real], actions[is_real]
        with torch.no_grad():
            values = critic(observations)[..., 0]
            old_log_probs = Bernoulli(logits=actor(inputs)).log_prob(actions).sum(-1)
        advantages = estimate_advantages(rewards, values, ends, gamma)[is_real]
        returns = advantages + values[:-1][is_real]
        advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)

        for _ in range(EPOCHS):
            log_probs = Bernoulli(logits=actor(inputs)).log_prob(actions).sum(-1)
            ratios = (log_probs - old_log_probs).exp()
            clipped = ratios.clamp(1 - CLIP_RANGE, 1 + CLIP_RANGE)
            policy_loss = -torch.min(ratios * advantages, clipped * advantages).mean()
            value_loss = (critic(inputs)[:, 0] - returns).square().mean()
            optimizer.zero_grad()
            (policy_loss + value_loss).backward()
            optimizer.step()

    @torch.no_grad()
    def policy(observation):
        return Bernoulli(logits=actor(torch.tensor(observation))).sample().numpy()

    return policy
