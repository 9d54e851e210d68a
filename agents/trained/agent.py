"""A Stable-Baselines3 policy as an agent. This is the only module here that needs torch."""

import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from gem_env import Tracker
from gem_env.adapters import (
    Coding,
    DiscreteCoding,
    Interface,
    MemoryFeatures,
    MultiDiscreteCoding,
    ScoreCoding,
    SensorFeatures,
)
from gem_env.base import MAX_COUNT, Entry, Floats
from gem_env.simulation import Log, Simulation, play

from ..core import OUT_OF_RANGE, Action, Agent, is_observation
from .actor import NOISE_ROWS, UNSET, Layers, decide, new_actor, update_bias

# Turns the bias, which is in logits, into DQN's action value for a unit of energy. Empirical.
_Q_VALUE_PER_LOGIT = 0.02


class PolicyNetwork(NamedTuple):
    """What it takes to run a policy without torch."""

    layers: Layers | None  # None if a kernel cannot run it
    sensor_cost: float | None  # the λ that it is shown, if not the environment's
    is_deterministic: bool


def layers_of(policy: Any) -> Layers | None:
    """Return a policy's network, if a kernel can run it. An extractor may offer its own."""
    extractor: Any = getattr(policy, "mlp_extractor", None)
    if hasattr(extractor, "layers"):
        layers: Layers | None = extractor.layers()
        return layers
    modules = [*getattr(extractor, "policy_net", ()), getattr(policy, "action_net", None)]
    types = [type(module) for module in modules]
    linear = torch.nn.Linear
    for activation in (torch.nn.Tanh, torch.nn.ReLU):
        if types == [linear, activation, linear, activation, linear]:
            return Layers(linear_weights(modules[::2]), relu=activation is torch.nn.ReLU)
    return None


def linear_weights(layers: Any) -> list[tuple[Floats, Floats]]:
    """Return the weights and biases of torch's linear layers, as float64 NumPy arrays."""
    return [(np.array(layer.weight.tolist()), np.array(layer.bias.tolist())) for layer in layers]


class PolicyAgent(Agent):
    """Runs a trained network, and draws its actions from this agent's own generator.

    Training brings the sampled policy near its budget. A bias on the network's outputs closes the
    remaining gap, which can be wide when each sensor's probability is rounded instead of sampled.
    See docs/methods.md, "Budgets in training".

    Args:
        env: The environment, or for live use the `Tracker`.
        budget: The mean energy of a step to keep to, if any.
        seed: Seeds the sampling of actions.
        policy: The `policy` of a PPO, A2C, TRPO, RecurrentPPO, DQN or SAC model.
        coding: The action space that it was trained on.
        features: The sensors' features that it was trained with, if any.
        adviser: For a guided policy, makes the agent whose choices are among its inputs, from a
            tracker and a budget. That agent runs at every step.
        sensor_cost: The λ to show it, if not the environment's: the one that met its budget.
        deterministic: Take the likeliest action instead of sampling. DQN always does.
    """

    _name = "policy"

    def __init__(
        self,
        env: Any,
        budget: float | None = None,
        seed: int | None = None,
        *,
        policy: Any,
        coding: Coding,
        features: type[SensorFeatures] | None = None,
        adviser: Callable[[Tracker, float | None], Agent] | None = None,
        sensor_cost: float | None = None,
        deterministic: bool = False,
    ) -> None:
        self._policy = policy
        self._coding = coding
        self._features = features
        self._new_adviser = adviser
        self._sensor_cost = sensor_cost
        self._deterministic = deterministic
        self._reads_model = bool(features)
        policy.set_training_mode(False)
        super().__init__(env, budget, seed)

    def reset(self, seed: int | None = None) -> None:
        """Forget everything. With a seed, what follows can be repeated."""
        super().reset(seed)
        self._adviser: Agent | None = None
        if self._new_adviser is not None:
            self._adviser = self._new_adviser(self.tracker, self.budget)
            self._adviser.reset(int(self.rng.integers(2**63)))
        advisers = [self._adviser.act] if self._adviser else []
        self._interface = Interface([self.tracker], self._coding, self._features, advisers)

        self._actor = new_actor(self._costs, self._sensor_cost, network_of(self).layers)

        # The hidden and cell states of a recurrent policy. They are empty for any other.
        lstm = getattr(self._policy, "lstm_actor", None)
        shape = (2, 0, 0) if lstm is None else (2, lstm.num_layers, lstm.hidden_size)
        self._lstm_state = np.zeros(shape, np.float32)

    def act(self, observation: NDArray[Any]) -> Action:
        """Return which sensors to switch on for the coming step: zeros and ones (N,)."""
        inputs = self._checked_observation(observation).astype(np.float32)
        if not is_observation(inputs):
            raise ValueError(OUT_OF_RANGE)
        self._prepare_steps(1)
        if self._has_kernel:
            action = np.zeros(self.n_sensors)
            decide(self._actor.address, self._core.state, inputs, action)
            return action.astype(np.int8)
        if self._sensor_cost is not None:
            inputs[self._core.state.price_index] = self._sensor_cost
        with torch.inference_mode():
            choice = self._torch_action(torch.from_numpy(self._interface.observe(inputs[None])))
        action = self._interface.decode(np.asarray([choice]))[0].astype(float)
        update_bias(self._actor, self._core.state, action)
        return action.astype(np.int8)

    @property
    def _has_kernel(self) -> bool:
        """Whether the network runs in a kernel rather than in torch."""
        return len(self._actor.weights_0) > 0

    def _runs_compiled(self) -> bool:
        """Whether `rollout` may use the compiled loop, which would bypass a replaced `act`."""
        return self._has_kernel and getattr(self.act, "__func__", None) is PolicyAgent.act

    def _run(self, simulation: Simulation, log: Log) -> None:
        """Decide and step in the compiled loop, once for each row of the log."""
        for start in range(0, len(log), NOISE_ROWS):
            rows = log[start : start + NOISE_ROWS]
            self._prepare_steps(len(rows))
            play(simulation, decide, self._actor, rows)

    def _prepare_steps(self, steps: int) -> None:
        """Draw the noise for the coming steps, and clear the memory if the tracker restarted."""
        actor = self._actor
        actor.budget = UNSET if self.budget is None else self.budget
        actor.noise_row = 0
        if self._has_kernel and not self._deterministic:
            actor.noise[:steps] = self.rng.logistic(size=(steps, self.n_sensors))
        if not self._has_seen_restart:
            self._has_seen_restart = True
            self._interface.subsets[:] = 0
            self._lstm_state[:] = 0

    def _stored_options(self) -> dict[str, Any]:
        weights = b"".join(
            tensor.numpy().tobytes() for tensor in self._policy.state_dict().values()
        )
        return {"deterministic": self._deterministic, "weights": zlib.crc32(weights)}

    def _state_entries(self) -> dict[str, Entry]:
        entries = super()._state_entries() | {
            "steps": Entry(self._actor, "steps", 0, MAX_COUNT),
            "bias": Entry(self._actor, "bias"),
            "hidden": Entry(self, "_lstm_state", -1e30, 1e30),
            "subset": Entry(self._interface, "subsets", 0, 1),
        }
        features = self._interface.features
        if features:
            entries["features"] = Entry(features, "reductions", 0, 1)
            entries["features.period"] = Entry(features, "periods", 0, MAX_COUNT)
        if isinstance(features, MemoryFeatures):
            entries |= features.summaries.entries()
        for name, entry in self._adviser_entries().items():
            entries[f"adviser.{name}"] = entry
        return entries

    def _sync_with_model(self) -> None:
        if self._adviser:
            self._adviser._sync_with_model()  # noqa: SLF001

    def _adviser_entries(self) -> dict[str, Entry]:
        return self._adviser._state_entries() if self._adviser else {}  # noqa: SLF001

    def _load_state(self, state: Any) -> None:
        super()._load_state(state)
        if self._adviser:
            adviser_state = {name: state[f"adviser.{name}"] for name in self._adviser_entries()}
            self._adviser._load_state(adviser_state)  # noqa: SLF001
        features = self._interface.features
        if features:
            features.restarts[:] = self._restarts_seen
        if isinstance(features, MemoryFeatures):
            features.summaries.restarts[:] = self._restarts_seen

    def _torch_action(self, inputs: torch.Tensor) -> Any:
        """Run the network in torch on a batch of one, and return an action of the coding."""
        if isinstance(self._coding, DiscreteCoding):
            return self._dqn_action(inputs, self._coding)
        if isinstance(self._coding, ScoreCoding):
            return self._sac_action(inputs)
        logits = (
            self._recurrent_logits(inputs)
            if isinstance(self._coding, MultiDiscreteCoding)
            else self._logits(inputs)
        )
        noise = 0 if self._deterministic else self.rng.logistic(size=self.n_sensors)
        return logits + self._actor.bias > noise

    def _dqn_action(self, inputs: torch.Tensor, coding: DiscreteCoding) -> Any:
        """Return the greedy action, with the bias as a bonus for each unit of energy."""
        subsets = coding.table
        if coding.shows_subset:  # An action toggles a sensor of the current subset.
            subsets = subsets ^ self._interface.subsets
        energies = subsets @ self._costs
        q_values = self._policy.q_net.q_net(inputs).numpy()[0]
        return np.argmax(q_values + _Q_VALUE_PER_LOGIT * self._actor.bias * energies)

    def _sac_action(self, inputs: torch.Tensor) -> Any:
        """Return each sensor's score from the squashed Gaussian, with the bias on its mean."""
        mean, log_std, _ = self._policy.actor.get_action_dist_params(inputs)
        noise = 0 if self._deterministic else self.rng.normal(size=self.n_sensors)
        return np.tanh(mean.numpy()[0] + np.exp(log_std.numpy()[0]) * noise + self._actor.bias)

    def _logits(self, inputs: torch.Tensor) -> Any:
        return self._policy.action_net(self._policy.mlp_extractor.forward_actor(inputs)).numpy()[0]

    def _recurrent_logits(self, inputs: torch.Tensor) -> Any:
        """Step the LSTM, and return each sensor's log-odds of on against off."""
        outputs, state = self._policy.lstm_actor(inputs, tuple(torch.from_numpy(self._lstm_state)))
        self._lstm_state = torch.stack(state).numpy()
        logits = self._logits(outputs)  # Off and on for the first sensor, and so on.
        return logits[1::2] - logits[::2]


def network_of(agent: PolicyAgent) -> PolicyNetwork:
    """Return an agent's network. A kernel takes only the environment's own spaces."""
    has_native_spaces = type(agent._coding) is Coding and not agent._features  # noqa: SLF001
    layers = layers_of(agent._policy) if has_native_spaces else None  # noqa: SLF001
    return PolicyNetwork(layers, agent._sensor_cost, agent._deterministic)  # noqa: SLF001
