"""The small policy of `shared-ppo` for ideal sensors: all are scored with the same weights."""

from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import nn

from gem_env.adapters import SENSOR_FEATURES

_WIDTH = 16  # Hidden units of the actor. The critic has twice as many. Empirical.


class _SensorScorer(nn.Module):
    """Gives each sensor a logit from its features and λ, with the same weights for all.

    The names `actor` and `critic` are keys in users' stored weights.
    """

    def __init__(self, n_sensors: int) -> None:
        super().__init__()
        # Stable-Baselines3 reads the sizes of the two outputs from these attributes.
        self.latent_dim_pi = n_sensors
        self.latent_dim_vf = 2 * _WIDTH
        inputs = SENSOR_FEATURES + 1
        self.actor = nn.Sequential(nn.Linear(inputs, _WIDTH), nn.Tanh(), nn.Linear(_WIDTH, 1))
        self.critic = nn.Sequential(nn.Linear(2 * inputs, 2 * _WIDTH), nn.Tanh())

    def _inputs(self, observations: torch.Tensor) -> torch.Tensor:
        """Return each sensor's rescaled features, followed by λ: (batch, N, features + 1)."""
        n_sensors = self.latent_dim_pi
        start = observations.shape[1] - n_sensors * SENSOR_FEATURES
        features = observations[:, start:].unflatten(1, (-1, SENSOR_FEATURES))
        sensor_cost = observations[:, None, start - 1 : start].expand(-1, n_sensors, -1)
        return torch.cat([4 * features - 1, sensor_cost], dim=2)  # The scaling is empirical.

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: torch.Tensor) -> Any:
        return self.actor(self._inputs(observations)).squeeze(2)

    def forward_critic(self, observations: torch.Tensor) -> Any:
        # Pooling over the sensors makes the value independent of their order.
        inputs = self._inputs(observations)
        return self.critic(torch.cat([inputs.mean(dim=1), inputs.amax(dim=1)], dim=1))


class SharedPolicy(ActorCriticPolicy):
    """An actor-critic policy for observations that end with λ and `SensorFeatures`.

    Users' policy.zip files name this class by its import path.
    """

    def _new_scorer(self, observation_size: int, n_sensors: int) -> Any:
        """Return the module that gives the sensors' logits and the critic's last hidden layer."""
        return _SensorScorer(n_sensors)

    def _build_mlp_extractor(self) -> None:
        (observation_size,) = self.observation_space.shape or ()
        (n_sensors,) = self.action_space.shape or ()
        self.mlp_extractor = self._new_scorer(observation_size, n_sensors)

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        self.action_net = nn.Identity()  # The scores are the logits.
        # A new optimiser, without the replaced layer. `eps` is Stable-Baselines3's default.
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5)
