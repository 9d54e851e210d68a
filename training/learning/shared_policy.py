"""A PPO policy that scores every sensor with the same weights."""

from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import nn

from gem_env.adapters import FEATURES

_WIDTH = 16


class _SensorScorer(nn.Module):
    """Reads λ and each sensor's features and gauges, so none has a weight of its own."""

    def __init__(self, gauges: list[list[int]]) -> None:
        super().__init__()
        self.latent_dim_pi, self.latent_dim_vf = len(gauges), 2 * _WIDTH
        self._gauges, inputs = torch.tensor(gauges), FEATURES + len(gauges[0])
        self.actor = nn.Sequential(nn.Linear(inputs, _WIDTH), nn.Tanh(), nn.Linear(_WIDTH, 1))
        self.critic = nn.Sequential(nn.Linear(2 * inputs, 2 * _WIDTH), nn.Tanh())

    def _inputs(self, observations: torch.Tensor) -> torch.Tensor:
        start = observations.shape[1] - self.latent_dim_pi * FEATURES
        features = observations[:, start:].unflatten(1, (-1, FEATURES))
        return torch.cat([4 * features - 1, observations[:, self._gauges]], dim=2)

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: torch.Tensor) -> Any:
        return self.actor(self._inputs(observations)).squeeze(2)

    def forward_critic(self, observations: torch.Tensor) -> Any:
        inputs = self._inputs(observations)
        return self.critic(torch.cat([inputs.mean(dim=1), inputs.amax(dim=1)], dim=1))


class SharedPolicy(ActorCriticPolicy):
    """For observations that end with `SensorFeatures`.

    `gauges` is from `gauge_places`. Without it, the features must follow λ.
    """

    def __init__(self, *args: Any, gauges: list[list[int]] | None = None, **kwargs: Any) -> None:
        self._gauges = gauges
        super().__init__(*args, **kwargs)

    def _build_mlp_extractor(self) -> None:
        (size,), (n,) = self.observation_space.shape or (), self.action_space.shape or ()
        scorer: Any = _SensorScorer(self._gauges or [[size - n * FEATURES - 1]] * n)
        self.mlp_extractor = scorer

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        self.action_net = nn.Identity()  # The scores are the logits.
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5)
