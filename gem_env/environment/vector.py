"""The native vector environment behind `gym.make_vec`."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ..base import Array, check
from ..compiled import Function, callback
from ..rendering import Viewer
from ..tracking import core_of
from .batch import Batch, first_bad_action
from .problem import Problem
from .simulation import INFOS, SCALAR_INFOS, Simulation
from .single import ActiveTrackingEnv, make_problem, simulation_of
from .spec import HasSpec
from .step import BLOCK_READY, MATCH_DUE, RECORDING_OVER
from .threads import Crew


def _with_keywords_of(source: type) -> Callable[[Function], Function]:
    """Spell out a function's `**arguments` in its signature, for `help` and for editors."""

    def spell_out(function: Function) -> Function:
        *own, _ = inspect.signature(function).parameters.items()
        merged = dict(own) | dict(inspect.signature(source).parameters)
        vars(function)["__signature__"] = inspect.Signature(list(merged.values()))
        return function

    return spell_out


class ActiveTrackingVectorEnv(HasSpec, VectorEnv[Array, Any, Array]):
    """Copies of `ActiveTrackingEnv`, stepped in one compiled call.

    Copy i under seed s gives exactly what the single environment gives under seed s + i.

    Args:
        num_envs: The number of copies.
        max_episode_steps: Where episodes are truncated; -1 or None for never.
        autoreset_mode: Any `AutoresetMode`. The default, next-step, follows each episode with a
            filler step of reward 0, which is the best reward there is: keep it out of averages.
        num_threads: Threads that share the copies, up to one for each core. The results do not
            depend on it.

    The other arguments are those of `ActiveTrackingEnv`.
    """

    _crew: Crew | None

    @_with_keywords_of(ActiveTrackingEnv)
    def __init__(
        self,
        num_envs: int = 1,
        *,
        max_episode_steps: int | None = 2000,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        num_threads: int = 1,
        render_mode: str | None = None,
        **arguments: Any,
    ) -> None:
        n = self.num_envs = check.whole("num_envs", num_envs, 1, check.MAX_COPIES)
        self._threads = min(check.whole("num_threads", num_threads, 1, 1024), n)
        unlimited = max_episode_steps in (None, -1)
        limit = -1 if unlimited else check.whole("max_episode_steps", max_episode_steps, 1, 2**62)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**ActiveTrackingEnv.metadata, "autoreset_mode": self.autoreset_mode}
        self._viewers = (
            [Viewer(render_mode) for _ in range(n)] if render_mode else [Viewer(None)] * n
        )
        self.render_mode = render_mode
        problem = make_problem(**arguments)
        check.memory(f"{n} copies", n * problem.copy_bytes, check.MAX_VECTOR_BYTES, "use fewer")
        self.single_observation_space, self.single_action_space = problem.spaces()
        self.observation_space = batch_space(self.single_observation_space, n)
        self.action_space = batch_space(self.single_action_space, n)
        # A picture shows which sensors were read, which is otherwise scratch.
        shared_fields = core_of(problem.first.tracker).share_fields(
            scratch=self._threads == 1 and not render_mode
        )
        self._copies = [Simulation(problem, shared_fields) for _ in range(n)]
        self._rngs: dict[int, tuple[np.random.Generator, int]] = {}  # Each with its seed.
        self._started = False
        self._pending = False  # Whether `resting` marks copies whose episode has ended.
        self._batch = Batch(
            time_limit=limit,
            addresses=(n, 3),
            actions=(n, problem.n_sensors),
            observation=(n, problem.observation_size),
            estimate=(n, problem.n_states),
            **dict.fromkeys(("resting", "outcome", "reward", *SCALAR_INFOS), (n,)),
        )
        self._connect()

    @property
    def sensor_cost(self) -> Array:
        """Each copy's λ. Set it to one number, or to one for each copy."""
        return check.frozen(np.array([copy.episode.sensor_cost for copy in self._copies]))

    @sensor_cost.setter
    def sensor_cost(self, value: float | Iterable[float]) -> None:
        given = list(value) if isinstance(value, Iterable) else [value] * self.num_envs
        costs = [check.real("sensor_cost", cost, 0, 1) for cost in given]
        if len(costs) != self.num_envs:
            raise ValueError(f"sensor_cost needs one value or {self.num_envs}, not {len(costs)}")
        for copy, cost in zip(self._copies, costs, strict=True):
            copy.episode.sensor_cost = cost

    @property  # type: ignore[misc]
    def np_random(self) -> tuple[np.random.Generator, ...]:  # type: ignore[override]
        """Each copy's generator."""
        return tuple(self._rng(n)[0] for n in range(self.num_envs))

    @property
    def np_random_seed(self) -> tuple[int, ...]:  # type: ignore[override]
        """Each copy's seed."""
        return tuple(self._rng(n)[1] for n in range(self.num_envs))

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Return each copy's value of an attribute that the single environment has."""
        if name in ("tracker", "true_model", "sensor_cost"):
            return tuple(getattr(copy, name) for copy in self._copies)
        if name in ("np_random", "np_random_seed"):
            return tuple(getattr(self, name))
        if name in ("action_space", "observation_space", "metadata", "render_mode", "spec"):
            return (getattr(self, "single_" * name.endswith("space") + name),) * self.num_envs
        raise AttributeError(f"the copies have no attribute {name!r}")

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call each copy's `render`, `get_wrapper_attr` or `set_wrapper_attr`, or `get_attr`."""
        if name == "set_wrapper_attr":
            self.set_attr(*args)
            return (True,) * self.num_envs
        if name == "get_wrapper_attr":
            return self.get_attr(*args, **kwargs)
        return self.render() if name == "render" else self.get_attr(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set `sensor_cost`, the one attribute of the copies that can change."""
        if name != "sensor_cost":
            raise AttributeError(f"only sensor_cost can be set, not {name!r}")
        self.sensor_cost = values

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        """Start new episodes: in all copies, or in those of `options["reset_mask"]`."""
        seeds = self._seeds(seed)
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise ValueError(f"reset_mask must be a boolean array of shape ({self.num_envs},)")
        if not (self._started or mask.all()):
            raise gym.error.ResetNeeded("the first reset() must include every copy")
        for n in np.flatnonzero(mask).tolist():
            self._reset_copy(n, seeds[n])
        self._started, self._pending = True, bool(self._views["resting"].any())
        if self.render_mode == "human":
            self.render()
        return self._views["observation"].copy(), self._partial_info(mask)

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Step every copy. If any action is refused, nothing changes."""
        views, n = self._views, self.num_envs
        if not self._started or (self._pending and self.autoreset_mode == AutoresetMode.DISABLED):
            raise gym.error.ResetNeeded("call reset() before step(), and after an episode ends")
        views["actions"][...] = check.actions(actions, views["actions"].shape)
        if (bad := first_bad_action(self._batch)) >= 0:
            raise check.not_binary(views["actions"][bad], f"the action of copy {bad}")
        if self._crew is None or not self._crew.present:
            first = self._copies[0]
            step = callback(first.problem.step, *first.blocks())
            self._crew = Crew(step, self._batch, self._threads)
        outcomes = self._crew.step()
        if outcomes & (BLOCK_READY | MATCH_DUE):
            for i in np.flatnonzero(views["outcome"]).tolist():
                self._copies[i].handle_outcome(views["outcome"].item(i))
                views["observation"][i] = self._copies[i].episode.observation
        rewards, truncated = views["reward"].copy(), views["outcome"] >= RECORDING_OVER
        if self._pending or outcomes >= RECORDING_OVER:
            info = self._turn_over(rewards, truncated)
        else:
            info = self._info(self._everyone)
        if self.render_mode == "human":
            self.render()
        return views["observation"].copy(), rewards, np.zeros(n, bool), truncated, info

    def render(self) -> tuple[Any, ...]:
        """Return a frame for each copy."""
        return tuple(map(Viewer.render, self._viewers, [copy.scene for copy in self._copies]))

    def close_extras(self, **kwargs: Any) -> None:
        """Stop the threads, and close any windows."""
        for viewer in getattr(self, "_viewers", ()):
            viewer.close()
        if crew := getattr(self, "_crew", None):
            crew.close()

    def _turn_over(self, rewards: Array, ended: Array) -> dict[str, Any]:
        """Start the episodes that the autoreset mode calls for, and return the step's info."""
        views = self._views
        if self.autoreset_mode == AutoresetMode.SAME_STEP:
            restarted, final = ended, np.full(self.num_envs, None)
            for n in np.flatnonzero(ended).tolist():
                final[n] = views["observation"][n].copy()
            info = {
                "final_obs": final,
                "_final_obs": ended.copy(),
                "final_info": self._partial_info(ended),
                "_final_info": ended.copy(),
            }
        else:
            restarted = views["resting"] != 0
            rewards[restarted], info = 0.0, {}
            views["resting"][:], self._pending = ended, bool(ended.any())
        for n in np.flatnonzero(restarted).tolist():
            self._reset_copy(n, None)
        return self._info(self._everyone) | info

    def _info(self, mask: Array) -> dict[str, Any]:
        info = {}
        for key, mask_key, view in self._info_views:
            info[key], info[mask_key] = view.copy(), mask.copy()
        return info

    def _partial_info(self, mask: Array) -> dict[str, Any]:
        if not mask.any():
            return {}
        info = self._info(mask)
        for key in INFOS:
            info[key][~mask] = 0
        return info

    def _seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not isinstance(seed, Iterable):
            seed = range(check.whole("seed", seed), int(seed) + self.num_envs)
        seeds = [None if each is None else check.whole("seed", each) for each in seed]
        if len(seeds) != self.num_envs:
            raise ValueError(f"give one seed or {self.num_envs}, not {len(seeds)}")
        return seeds

    def _rng(self, n: int, seed: int | None = None) -> tuple[np.random.Generator, int]:
        if seed is not None or n not in self._rngs:
            self._rngs[n] = seeding.np_random(seed)
        return self._rngs[n]

    def _take_spec(self, given: Any) -> None:
        super()._take_spec(given)
        if given and given.max_episode_steps is None and "max_episode_steps" not in given.kwargs:
            self._batch.time_limit = -1  # `make_vec` says so only by passing no limit.

    def _reset_copy(self, n: int, seed: int | None) -> None:
        rng = self._rng(n, seed)[0]
        self._views["observation"][n] = self._copies[n].reset(rng, seeded=seed is not None)
        for key, value in self._copies[n].first_info().items():
            self._views[key][n] = value
        self._views["resting"][n] = 0
        self._views["addresses"][n] = [block.address for block in self._copies[n].blocks()]

    def _connect(self) -> None:
        """Look up once what every step needs. Addresses and threads do not survive a copy."""
        self._views = {name: getattr(self._batch, name) for name in Batch.fields}
        self._info_views = [(key, f"_{key}", self._views[key]) for key in INFOS]
        self._everyone = np.ones(self.num_envs, bool)
        self._views["addresses"][:] = [[b.address for b in copy.blocks()] for copy in self._copies]
        self._crew = None

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_views", "_info_views", "_crew")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._connect()


def problem_of(env: Any) -> Problem | None:
    """Return what an environment of any form was made from. A tracker alone does not say."""
    base = getattr(env, "unwrapped", None)
    base = getattr(base, "envs", base)  # Another vector form holds ours, or a list of copies.
    base = base[0].unwrapped if isinstance(base, list) else base
    if isinstance(base, ActiveTrackingVectorEnv):
        return base._copies[0].problem  # noqa: SLF001
    return simulation_of(base).problem if isinstance(base, ActiveTrackingEnv) else None
