"""The policy of the PPO family on the tasks: a sum of up to three logits for each sensor."""

from typing import Any

import numpy as np
import torch
from torch import nn

from gem_agents.trained import Layers, linear_weights
from gem_env.base import check

from .shared_policy import SharedPolicy

# All of these constants are empirical.
_CRITIC_WIDTH = 64
_POOLED_WIDTH = 16  # The size of the critic's summary of all sensors' features.
_POOLED_SCALE = 3

# An entry x of the observation lies in [0, 1], and goes into the networks as scale · x − shift.
_ROOT_SCALE, _ROOT_SHIFT = 3, 0.4  # for the square roots of the states' probabilities
_STATUS_SCALE, _STATUS_SHIFT = 2, 1  # for λ and the state of the hardware
_FEATURE_SCALE, _FEATURE_SHIFT = 3, 1  # for the sensors' features

# Output layers start small, so that at first `first_logit` and `trust` decide the actions.
_ACTOR_OUTPUT_GAIN = 0.01
_CRITIC_OUTPUT_GAIN = 0.1


def _mlp(inputs: int, width: int, outputs: int = 0) -> nn.Sequential:
    """Return two hidden ReLU layers, and then a linear layer if there are `outputs`."""
    modules = [nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU()]
    if outputs:
        modules.append(nn.Linear(width, outputs))
    return nn.Sequential(*modules)


class _Scorer(nn.Module):
    """The networks of `TaskPolicy`, which explains the arguments.

    For q states, an observation is laid out as follows:

        [0, q)          the prediction of the coming state
        [q, 2q)         the estimate of the last state, which is not used
        [2q, plain)     the status: λ, the state of any hardware, and any readings
        [plain, ...)    each sensor's features in turn, if the algorithm takes them

    The modules' names are keys in users' stored weights.

    Attributes:
        whole: The actor from the prediction and the status to every sensor's logit, or None.
        each: The actor from one sensor's features to its logit, or None.
        critic: The critic's hidden layers over the prediction and the status.
        pooled: The critic's layer over one sensor's features, averaged over sensors, or None.
    """

    def __init__(
        self,
        observation_size: int,
        n_sensors: int,
        n_states: int,
        plain: int,
        width: int = 0,
        sensor_width: int = 0,
        trust: float = 0.0,
        first_logit: float = 0.0,
    ) -> None:
        super().__init__()
        self._n_states = n_states
        self._features_start = plain
        self._n_features = (observation_size - plain) // n_sensors
        self._trust = check.real("trust", trust, 0, 30)
        self._first_logit = check.real("first_logit", first_logit, -30, 30)
        if self._n_features:
            check.whole("width", width, 0, 4096)
            check.whole("sensor_width", sensor_width, 1, 1024)
        else:
            check.whole("width", width, 1, 4096)
            check.whole("sensor_width", sensor_width, 0, 0)

        # Stable-Baselines3 reads the sizes of the two outputs from these attributes.
        self.latent_dim_pi = n_sensors
        self.latent_dim_vf = _CRITIC_WIDTH + (_POOLED_WIDTH if sensor_width else 0)

        n_global_inputs = plain - n_states
        self.critic = _mlp(n_global_inputs, _CRITIC_WIDTH)
        self.whole = _mlp(n_global_inputs, width, outputs=n_sensors) if width else None
        self.each = _mlp(self._n_features, sensor_width, outputs=1) if sensor_width else None
        self.pooled = nn.Linear(self._n_features, _POOLED_WIDTH) if sensor_width else None

    def _inputs(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the global inputs (batch, plain − q) and the features (batch, N, features)."""
        # Square roots bring out the unlikely states, which are what a sensor is for.
        roots = observations[:, : self._n_states].sqrt()
        status = observations[:, 2 * self._n_states : self._features_start]
        global_inputs = torch.cat(
            [_ROOT_SCALE * roots - _ROOT_SHIFT, _STATUS_SCALE * status - _STATUS_SHIFT], dim=1
        )
        features = (_FEATURE_SCALE * observations[:, self._features_start :]).sub_(_FEATURE_SHIFT)
        return global_inputs, features.view(len(observations), self.latent_dim_pi, self._n_features)

    def _logits(self, global_inputs: torch.Tensor, features: torch.Tensor) -> Any:
        logits: Any = self._first_logit
        if self.whole:
            logits = logits + self.whole(global_inputs)
        if self.each:
            logits = logits + self.each(features).squeeze(2)
        if self._trust:
            # The last feature is the planner's choice. Its sign is +1 for on, and −1 for off.
            logits = logits + self._trust * features[..., -1].sign()
        return logits

    def _critic_latent(self, global_inputs: torch.Tensor, features: torch.Tensor) -> Any:
        latent = self.critic(global_inputs)
        if self.pooled is None:
            return latent
        summary = _POOLED_SCALE * self.pooled(features).relu().mean(dim=1)
        return torch.cat([latent, summary], dim=1)

    def layers(self) -> Layers | None:
        """Return the actor in the form that a kernel runs, or None if it is not one network."""
        if self.whole is None or self.each is not None:
            return None
        first, second, third = linear_weights(self.whole[::2])

        # The kernel reads the raw observation, so the scaling goes into the first layer:
        # W (scale · x − shift) + b = (scale · W) x + (b − shift · W 1).
        weights, biases = first
        on_roots = weights[:, : self._n_states]
        on_estimate = 0 * on_roots
        on_status = weights[:, self._n_states :]
        first = (
            np.hstack([_ROOT_SCALE * on_roots, on_estimate, _STATUS_SCALE * on_status]),
            biases - _ROOT_SHIFT * on_roots.sum(axis=1) - _STATUS_SHIFT * on_status.sum(axis=1),
        )

        weights, biases = third
        third = (weights, biases + self._first_logit)
        return Layers([first, second, third], relu=True, n_sqrt_inputs=self._n_states)

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        inputs = self._inputs(observations)
        return self._logits(*inputs), self._critic_latent(*inputs)

    def forward_actor(self, observations: torch.Tensor) -> Any:
        return self._logits(*self._inputs(observations))

    def forward_critic(self, observations: torch.Tensor) -> Any:
        return self._critic_latent(*self._inputs(observations))


class TaskPolicy(SharedPolicy):
    """An actor-critic policy that can read the state of the hardware and the planner's choice.

    Users' policy.zip files name this class by its import path, and store the keys of `network`:

        n_states        the number of states, or 0 if the observation has no beliefs
        plain           the size of the environment's own observation, before any features
        width           of a network from that observation to every logit, or 0 for none
        sensor_width    of a network from one sensor's features to its logit, or 0 for none
        trust           added to a logit if the planner would wake the sensor, else subtracted
        first_logit     added to every logit, so it sets how many sensors are on at first

    Args:
        *args: As for `ActorCriticPolicy`.
        network: The sizes and settings above.
        **kwargs: As for `ActorCriticPolicy`.
    """

    def __init__(self, *args: Any, network: dict[str, Any], **kwargs: Any) -> None:
        self._network = network
        super().__init__(*args, **kwargs)

    def _new_scorer(self, observation_size: int, n_sensors: int) -> Any:
        return _Scorer(observation_size, n_sensors, **self._network)

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        scorer: Any = self.mlp_extractor
        for actor in (scorer.whole, scorer.each):
            if actor is not None:
                actor[-1].weight.data *= _ACTOR_OUTPUT_GAIN
        self.value_net.weight.data *= _CRITIC_OUTPUT_GAIN
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5, fused=True)
