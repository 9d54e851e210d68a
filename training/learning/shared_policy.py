"""The small policy of `shared-ppo` for ideal sensors: all are scored with the same weights."""

from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import nn

from gem_env.adapters import SENSOR_FEATURES

_WIDTH = 16


class _SensorScorer(nn.Module):
    """Reads λ and each sensor's features, so none has a weight of its own."""

    def __init__(self, n_sensors: int) -> None:
        super().__init__()
        self.latent_dim_pi, self.latent_dim_vf, inputs = n_sensors, 2 * _WIDTH, SENSOR_FEATURES + 1
        self.actor = nn.Sequential(nn.Linear(inputs, _WIDTH), nn.Tanh(), nn.Linear(_WIDTH, 1))
        self.critic = nn.Sequential(nn.Linear(2 * inputs, 2 * _WIDTH), nn.Tanh())

    def _inputs(self, observations: torch.Tensor) -> torch.Tensor:
        start = observations.shape[1] - self.latent_dim_pi * SENSOR_FEATURES
        features = observations[:, start:].unflatten(1, (-1, SENSOR_FEATURES))
        price = observations[:, None, start - 1 : start].expand(-1, self.latent_dim_pi, -1)
        return torch.cat([4 * features - 1, price], dim=2)

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: torch.Tensor) -> Any:
        return self.actor(self._inputs(observations)).squeeze(2)

    def forward_critic(self, observations: torch.Tensor) -> Any:
        inputs = self._inputs(observations)
        return self.critic(torch.cat([inputs.mean(dim=1), inputs.amax(dim=1)], dim=1))


class SharedPolicy(ActorCriticPolicy):
    """For observations that end with λ and `SensorFeatures`."""

    def _scorer(self, size: int, n_sensors: int) -> Any:
        return _SensorScorer(n_sensors)

    def _build_mlp_extractor(self) -> None:
        (size,), (n,) = self.observation_space.shape or (), self.action_space.shape or ()
        self.mlp_extractor = self._scorer(size, n)

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        self.action_net = nn.Identity()  # The scores are the logits.
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5)
