"""The native vector environment behind `gym.make_vec`."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from ..base import Array, check
from ..compiled import WAITING_ERRORS, Function, callback, raise_waiting_error
from ..rendering import Viewer
from ..simulation import BLOCK_READY, MATCH_DUE, RECORDING_OVER
from ..tracking import core_of
from .attributes import CopyAttributes
from .batch import NO_TIME_LIMIT, Batch, first_bad_action, new_batch
from .copies import INFOS, EnvironmentCopy
from .problem import Problem
from .seeds import CopyGenerators, checked_seeds
from .single import ActiveTrackingEnv, make_problem, simulation_of
from .spec import HasSpec
from .tasks import DEFAULT_EPISODE_STEPS
from .threads import WorkerPool

_MAX_THREADS = 1024
_MAX_EPISODE_STEPS = 2**62  # It has to fit in a kernel's 64-bit integer.


def _with_keywords_of(source: type) -> Callable[[Function], Function]:
    """Spell out a function's `**arguments` as those of `source`, for `help` and for editors."""

    def spell_out(function: Function) -> Function:
        *named_parameters, _var_keyword = inspect.signature(function).parameters.items()
        parameters = dict(named_parameters) | dict(inspect.signature(source).parameters)
        vars(function)["__signature__"] = inspect.Signature(list(parameters.values()))
        return function

    return spell_out


def _checked_time_limit(max_episode_steps: int | None) -> int:
    if max_episode_steps in (None, -1):
        return NO_TIME_LIMIT
    return check.whole("max_episode_steps", max_episode_steps, 1, _MAX_EPISODE_STEPS)


class ActiveTrackingVectorEnv(HasSpec, CopyAttributes):
    """Copies of `ActiveTrackingEnv`, stepped in one compiled call.

    Copy i under seed s gives exactly what the single environment gives under seed s + i. An info
    has the single environment's keys, each with a row for each copy. As usual in Gymnasium,
    `info["_key"]` is a mask of the rows of `info["key"]` that hold a value.

    Args:
        num_envs: The number of copies.
        max_episode_steps: Where episodes are truncated; -1 or None for never.
        autoreset_mode: Any `AutoresetMode`. The default, next-step, follows each episode with a
            filler step of reward 0, which is the best reward there is: keep it out of averages.
        num_threads: Threads that share the copies, up to one for each core. The results do not
            depend on it. With a part of your own there is only one.
        render_mode: rgb_array, ansi or human, for every copy.
        **arguments: Any other arguments of `ActiveTrackingEnv`.

    Raises:
        ValueError: If an argument is invalid, or the copies would need too much memory.

    Example:
        >>> import gymnasium as gym
        >>> import gem_env
        >>> envs = gym.make_vec("ActiveTracking-v0", num_envs=2, scenario="tiny")
        >>> observations, infos = envs.reset(seed=0)
        >>> actions = [[1, 0, 0, 0], [1, 1, 1, 0]]
        >>> observations, rewards, terminated, truncated, infos = envs.step(actions)
        >>> observations.shape, infos["active"].tolist()
        ((2, 7), [1, 3])
        >>> envs.close()
    """

    _pool: WorkerPool | None

    @_with_keywords_of(ActiveTrackingEnv)
    def __init__(
        self,
        num_envs: int = 1,
        *,
        max_episode_steps: int | None = DEFAULT_EPISODE_STEPS,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        num_threads: int = 1,
        render_mode: str | None = None,
        **arguments: Any,
    ) -> None:
        n_copies = check.whole("num_envs", num_envs, 1, check.MAX_COPIES)
        self.num_envs = n_copies
        self._n_threads = min(check.whole("num_threads", num_threads, 1, _MAX_THREADS), n_copies)
        time_limit = _checked_time_limit(max_episode_steps)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**ActiveTrackingEnv.metadata, "autoreset_mode": self.autoreset_mode}
        if render_mode:
            self._viewers = [Viewer(render_mode) for _ in range(n_copies)]
        else:
            self._viewers = [Viewer(None)] * n_copies  # It has no state, so one will do.
        self.render_mode = render_mode

        problem = make_problem(**arguments)
        if problem.calls_python:  # Python runs one thread at a time.
            self._n_threads = 1
        total_bytes = n_copies * problem.copy_bytes
        check.memory(f"{n_copies} copies", total_bytes, check.MAX_VECTOR_BYTES, "use fewer")
        self.single_observation_space, self.single_action_space = problem.spaces()
        self.observation_space = batch_space(self.single_observation_space, n_copies)
        self.action_space = batch_space(self.single_action_space, n_copies)

        # Copies that step in turn can share scratch space. But that includes the list of sensors
        # that were read, which a frame shows.
        shares_scratch = self._n_threads == 1 and not render_mode
        shared_fields = core_of(problem.first_setup.tracker).share_fields(scratch=shares_scratch)
        self._copies = [EnvironmentCopy(problem, shared_fields) for _ in range(n_copies)]
        self._generators = CopyGenerators()
        self._started = False
        self._any_awaiting_reset = False
        self._batch = new_batch(problem, n_copies, time_limit)
        self._bind_batch()

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        """Start new episodes, in all copies or in some.

        Args:
            seed: A number s, which gives copy i the seed s + i, or a seed or None for each copy.
            options: Its key "reset_mask", a bool array (num_envs,), chooses the copies to reset.

        Returns:
            The observations of all copies, and the infos of those that were reset.

        Raises:
            ValueError: If the seeds or the mask are invalid.
            gymnasium.error.ResetNeeded: If the first reset leaves out a copy.
        """
        seeds = checked_seeds(seed, self.num_envs)
        mask = np.asarray((options or {}).get("reset_mask", self._all_copies))
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise ValueError(f"reset_mask must be a boolean array of shape ({self.num_envs},)")
        if not (self._started or mask.all()):
            raise gym.error.ResetNeeded("the first reset() must include every copy")
        for index in np.flatnonzero(mask).tolist():
            self._reset_copy(index, seeds[index])
        self._started = True
        self._any_awaiting_reset = bool(self._views["awaiting_reset"].any())
        if self.render_mode == "human":
            self.render()
        return self._views["observation"].copy(), self._partial_info(mask)

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Step every copy, and start new episodes as `autoreset_mode` says.

        Args:
            actions: Zeros and ones (num_envs, N): which sensors are on in each copy.

        Returns:
            The observations, the rewards, `terminated`, `truncated` and the infos, each with a
            row for each copy. `terminated` is always False.

        Raises:
            gymnasium.error.ResetNeeded: Before the first reset, or after an episode has ended if
                autoreset is disabled.
            ValueError: If any action is not N zeros and ones. Nothing changes then.
        """  # noqa: DOC501 (`not_binary` returns a ValueError)
        # With few copies, every Python call or look-up here shows in the time of a step.
        views = self._views
        if not self._started or (
            self._any_awaiting_reset and self.autoreset_mode == AutoresetMode.DISABLED
        ):
            raise gym.error.ResetNeeded("call reset() before step(), and after an episode ends")
        views["actions"][...] = check.actions(actions, views["actions"].shape)
        bad_copy = first_bad_action(self._batch)
        if bad_copy >= 0:
            raise check.not_binary(views["actions"][bad_copy], f"the action of copy {bad_copy}")

        if self._pool is None or not self._pool.is_usable:
            first_copy = self._copies[0]
            step = callback(first_copy.setup.step, *first_copy.blocks())
            self._pool = WorkerPool(step, self._batch, self._n_threads)
        outcomes = self._pool.step()
        if WAITING_ERRORS:
            self._raise_any_error()
        if outcomes & (BLOCK_READY | MATCH_DUE):
            for index in np.flatnonzero(views["outcome"]).tolist():
                self._copies[index].handle_outcome(views["outcome"].item(index))
                views["observation"][index] = self._copies[index].episode.observation

        rewards = views["reward"].copy()
        terminated = np.zeros(self.num_envs, bool)
        truncated = views["outcome"] >= RECORDING_OVER
        if self._any_awaiting_reset or outcomes >= RECORDING_OVER:
            info = self._autoreset(rewards, truncated)
        else:
            info = self._info(self._all_copies)
        if self.render_mode == "human":
            self.render()
        return views["observation"].copy(), rewards, terminated, truncated, info

    def render(self) -> tuple[Any, ...]:
        """Show every copy.

        Returns:
            For each copy, what `ActiveTrackingEnv.render` returns: pixels, text or None.
        """
        pairs = zip(self._viewers, self._copies, strict=True)
        return tuple(viewer.render(copy.scene) for viewer, copy in pairs)

    def close_extras(self, **kwargs: Any) -> None:
        """Stop the threads, and close any windows. Gymnasium's `close` calls this.

        Args:
            **kwargs: Not used. Gymnasium's interface requires them.
        """
        # Either attribute is missing if the constructor raised an error.
        for viewer in getattr(self, "_viewers", ()):
            viewer.close()
        pool = getattr(self, "_pool", None)
        if pool is not None:
            pool.close()

    def _raise_any_error(self) -> None:
        """Raise what a user's part left waiting in a step, after which no episode can go on."""
        self._started = False
        raise_waiting_error()
        self._started = True  # The error was another thread's.

    def _autoreset(self, rewards: Array, ended: Array) -> dict[str, Any]:
        """Start the episodes that the autoreset mode calls for.

        Args:
            rewards: The step's rewards. Those of filler steps are set to 0 in place.
            ended: A mask of the copies whose episode ended in this step.

        Returns:
            The step's info.
        """
        if self.autoreset_mode == AutoresetMode.SAME_STEP:
            to_reset = ended
            final_entries = self._final_entries(ended)
        else:  # Reset those that ended a step ago. With autoreset disabled, there are none.
            to_reset = self._views["awaiting_reset"] != 0
            final_entries = {}
            rewards[to_reset] = 0.0
            self._views["awaiting_reset"][:] = ended
            self._any_awaiting_reset = bool(ended.any())
        for index in np.flatnonzero(to_reset).tolist():
            self._reset_copy(index, seed=None)
        return self._info(self._all_copies) | final_entries

    def _final_entries(self, ended: Array) -> dict[str, Any]:
        """Return the last observation and info of episodes that are reset in the same step."""
        final_observations = np.full(self.num_envs, None)
        for index in np.flatnonzero(ended).tolist():
            final_observations[index] = self._views["observation"][index].copy()
        return {
            "final_obs": final_observations,
            "_final_obs": ended.copy(),
            "final_info": self._partial_info(ended),
            "_final_info": ended.copy(),
        }

    def _info(self, mask: Array) -> dict[str, Any]:
        """Return every copy's info, with `mask` beside each key."""
        info = {}
        for key, mask_key, view in self._info_views:
            info[key] = view.copy()
            info[mask_key] = mask.copy()
        return info

    def _partial_info(self, mask: Array) -> dict[str, Any]:
        """Return the info of the copies in `mask`, with zeros in the other rows."""
        if not mask.any():
            return {}
        info = self._info(mask)
        for key in INFOS:
            info[key][~mask] = 0
        return info

    def _set_spec(self, spec: Any) -> None:
        super()._set_spec(spec)
        # For a spec with no time limit `make_vec` passes none, which would leave our default.
        if spec and spec.max_episode_steps is None and "max_episode_steps" not in spec.kwargs:
            self._batch.time_limit = NO_TIME_LIMIT

    def _reset_copy(self, index: int, seed: int | None) -> None:
        """Start an episode in one copy, and write its first observation and info to the batch."""
        copy = self._copies[index]
        if seed is not None:
            self._generators.reseed(index, seed)
        rng = self._generators.generator(index)
        self._views["observation"][index] = copy.reset(rng, seeded=seed is not None)
        for key, value in copy.first_info().items():
            self._views[key][index] = value
        self._views["awaiting_reset"][index] = 0
        self._views["addresses"][index] = _addresses_of(copy)

    def _bind_batch(self) -> None:
        """Look up once what every step needs. Views, addresses and threads survive no pickling."""
        self._views = {name: getattr(self._batch, name) for name in Batch.fields}
        self._views["addresses"][:] = [_addresses_of(copy) for copy in self._copies]
        self._info_views = [(key, f"_{key}", self._views[key]) for key in INFOS]
        self._all_copies = np.ones(self.num_envs, bool)
        self._pool = None  # The first step starts it.

    def __getstate__(self) -> dict[str, Any]:
        rebuilt = ("_views", "_info_views", "_pool")
        return {name: value for name, value in vars(self).items() if name not in rebuilt}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._bind_batch()


def _addresses_of(copy: EnvironmentCopy) -> list[int]:
    """Return a copy's row of `Batch.addresses`."""
    return [block.address for block in copy.blocks()]


def problem_of(env: Any) -> Problem | None:
    """Return the problem behind a single or vector environment, or None for anything else."""
    base = getattr(env, "unwrapped", None)
    base = getattr(base, "envs", base)  # Another vector class holds ours, or a list of copies.
    if isinstance(base, list):
        base = base[0].unwrapped
    if isinstance(base, ActiveTrackingVectorEnv):
        return base._copies[0].problem  # noqa: SLF001
    if isinstance(base, ActiveTrackingEnv):
        return simulation_of(base).problem
    return None
