"""A Stable-Baselines3 policy as an agent. This is the only module here that needs torch."""

import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from gem_env import Tracker
from gem_env.adapters import Choice, Coding, Interface, Pairs, Scores, SensorFeatures
from gem_env.base import MAX_COUNT, Entry, Floats
from gem_env.environment import Simulation

from ..core import OUT_OF_RANGE, Action, Agent, is_observation, run_compiled
from .actor import NOISE_ROWS, Layers, decide, new_actor, steer


def layers_of(policy: Any) -> Layers | None:
    """Return a policy's network, if a kernel can run it. An extractor may offer its own."""
    extractor: Any = getattr(policy, "mlp_extractor", None)
    if hasattr(extractor, "layers"):
        own: Layers | None = extractor.layers()
        return own
    modules = [*getattr(extractor, "policy_net", ()), getattr(policy, "action_net", None)]
    for unit in torch.nn.Tanh, torch.nn.ReLU:
        if list(map(type, modules)) == [torch.nn.Linear, unit] * 2 + [torch.nn.Linear]:
            return Layers(plain_weights(modules[::2]), unit is torch.nn.ReLU)
    return None


def plain_weights(layers: Any) -> list[tuple[Floats, Floats]]:
    """Return copies of linear layers' weights and biases."""
    return [(np.array(x.weight.tolist()), np.array(x.bias.tolist())) for x in layers]


class PolicyAgent(Agent):
    """Runs a trained network, and draws its actions from this agent's own generator.

    Under a budget, a bias on the network's outputs follows the shortfall of energy.
    Training brings the sampled policy near the budget. The bias closes the gap, which can be
    wide when each bit is rounded instead.

    Args:
        policy: The `policy` of a PPO, A2C, TRPO, RecurrentPPO, DQN or SAC model.
        coding: The action space that it was trained on.
        features: The sensors' features that it was trained with, if any.
        adviser: Makes the agent whose choices it was shown, from a tracker and a budget.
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
        self._policy, self._coding = policy, coding
        self._sensor_cost, self._deterministic = sensor_cost, deterministic
        self._features, self._new_adviser, self._reads_model = features, adviser, bool(features)
        policy.set_training_mode(False)
        super().__init__(env, budget, seed)

    def reset(self, seed: int | None = None) -> None:
        """Forget everything. With a seed, what follows can be repeated."""
        super().reset(seed)
        self._adviser = self._new_adviser and self._new_adviser(self.tracker, self.budget)
        if self._adviser:
            self._adviser.reset(int(self.rng.integers(2**63)))
        advisers = [self._adviser.act] if self._adviser else []
        self._interface = Interface([self.tracker], self._coding, self._features, advisers)
        plain = type(self._coding) is Coding and not self._features
        layers = layers_of(self._policy) if plain else None
        self._actor = new_actor(self._costs, self._sensor_cost, layers)
        lstm = getattr(self._policy, "lstm_actor", None)
        shape = (2, 0, 0) if lstm is None else (2, lstm.num_layers, lstm.hidden_size)
        self._hidden = np.zeros(shape, np.float32)

    def act(self, observation: NDArray[Any]) -> Action:
        """Return which sensors to switch on for the coming step: zeros and ones (N,)."""
        seen = self._checked(observation).astype(np.float32)
        if not is_observation(seen):
            raise ValueError(OUT_OF_RANGE)
        self._get_ready(1)
        if self._compiled:
            action = np.zeros(self.n_sensors)
            decide(self._actor.address, self._core.state, seen, action)
            return action.astype(np.int8)
        if self._sensor_cost is not None:
            seen[2 * self.n_states] = self._sensor_cost
        with torch.inference_mode():
            choice = self._choose(torch.from_numpy(self._interface.observe(seen[None])))
        action = self._interface.decode(np.asarray([choice]))[0].astype(float)
        steer(self._actor, self._core.state, action)
        return action.astype(np.int8)

    @property
    def _compiled(self) -> bool:
        return len(self._actor.first) > 0

    def _runs_compiled(self) -> bool:
        return self._compiled and getattr(self.act, "__func__", None) is PolicyAgent.act

    def run(self, simulation: Simulation, log: Floats) -> None:
        """Decide and step in the compiled loop, once for each row of the log."""
        for start in range(0, len(log), NOISE_ROWS):
            self._get_ready(len(rows := log[start : start + NOISE_ROWS]))
            while len(rows):
                rows = rows[run_compiled(decide, self._actor, simulation, rows) :]

    def _get_ready(self, steps: int) -> None:
        actor = self._actor
        actor.budget, actor.row = -1 if self.budget is None else self.budget, 0
        if self._compiled and not self._deterministic:
            actor.noise[:steps] = self.rng.logistic(size=(steps, self.n_sensors))
        if not self._caught_up:
            self._caught_up = True
            self._interface.subsets[:] = self._hidden[:] = 0

    def _arguments(self) -> dict[str, Any]:
        weights = b"".join(each.numpy().tobytes() for each in self._policy.state_dict().values())
        return {"deterministic": self._deterministic, "weights": zlib.crc32(weights)}

    def _entries(self) -> dict[str, Entry]:
        entries = super()._entries() | {
            "steps": Entry(self._actor, "steps", 0, MAX_COUNT),
            "bias": Entry(self._actor, "bias"),
            "hidden": Entry(self, "_hidden", -1e30, 1e30),
            "subset": Entry(self._interface, "subsets", 0, 1),
        }
        if features := self._interface.features:
            entries["features"] = Entry(features, "removed", 0, 1)
            entries["features.period"] = Entry(features, "periods", 0, MAX_COUNT)
        return entries | {f"adviser.{name}": x for name, x in self._advisers_entries().items()}

    def _follow_model(self) -> None:
        if self._adviser:
            self._adviser._follow_model()  # noqa: SLF001

    def _advisers_entries(self) -> dict[str, Entry]:
        return self._adviser._entries() if self._adviser else {}  # noqa: SLF001

    def _fill(self, state: Any) -> None:
        super()._fill(state)
        if self._adviser:
            own = {name: state[f"adviser.{name}"] for name in self._advisers_entries()}
            self._adviser._fill(own)  # noqa: SLF001
        if features := self._interface.features:
            features.restarts[:] = self._restarts

    def _choose(self, seen: torch.Tensor) -> Any:
        """Return an action of the coding. The bias is in logits, and scaled for other outputs."""
        policy, coding, bias = self._policy, self._coding, self._actor.bias
        if isinstance(coding, Choice):
            counts = (coding.table ^ self._interface.subsets * coding.shows_subset) @ self._costs
            return np.argmax(policy.q_net.q_net(seen).numpy()[0] + 0.02 * bias * counts)
        if isinstance(coding, Scores):
            mean, log_deviation, _ = policy.actor.get_action_dist_params(seen)
            noise = 0 if self._deterministic else self.rng.normal(size=self.n_sensors)
            return np.tanh(mean.numpy()[0] + np.exp(log_deviation.numpy()[0]) * noise + bias)
        if isinstance(coding, Pairs):
            seen, hidden = policy.lstm_actor(seen, tuple(torch.from_numpy(self._hidden)))
            self._hidden = torch.stack(hidden).numpy()
        logits = policy.action_net(policy.mlp_extractor.forward_actor(seen)).numpy()[0]
        if isinstance(coding, Pairs):
            logits = logits[1::2] - logits[::2]
        noise = 0 if self._deterministic else self.rng.logistic(size=self.n_sensors)
        return logits + bias > noise
