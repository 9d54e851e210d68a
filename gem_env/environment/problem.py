"""The environment's arguments, checked, and the hidden model and starting guess they imply."""

import copy
import warnings
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.random import Generator

from ..base import check, list_briefly
from ..hardware import checked_battery, checked_faults
from ..model import (
    HARDWARE,
    HISTORY_FEATURES,
    Scenario,
    SensingModel,
    as_model,
    costs,
    is_binned,
    pack_parameters,
    pack_sampler,
    sensor_names,
    sized_scenario,
    uninformed_sensor,
    with_hardware,
)
from ..tracking import (
    Tracker,
    attach_hardware,
    channel_counts,
    core_of,
    observation_size,
    tracker_bytes,
    tracker_settings,
)
from ..world import World, new_world, recorded_source
from .replay import FITTED_STEPS, Replay, prepare_replay, replay_loss
from .step import Step, replayed_step, simulated_step


class Setup(NamedTuple):
    """One hidden model, ready to run. Nothing in it changes."""

    instance: int | None
    truth: SensingModel
    world: World
    tracker: Tracker  # before its first step


class Problem:
    """What all copies of an environment share. `ActiveTrackingEnv` documents the arguments."""

    def __init__(self, given: SimpleNamespace) -> None:
        scenario, model, sizes = given.scenario, given.model, (given.n_sensors, given.n_states)
        self.faults, self._battery = checked_faults(given.faults), copy.copy(given.battery)
        self.hardware = copy.deepcopy({name: vars(given)[name] for name in HARDWARE})
        self.watches_by_default = self.faults is not None or given.recording is not None
        watches = self.watches_by_default if given.watch_health is None else given.watch_health
        fitted = FITTED_STEPS * (given.recording is not None)
        self.settings = tracker_settings(
            given.learn, given.estimator, given.learner, fitted, watches
        )
        self.sensor_cost = check.real("sensor_cost", given.sensor_cost, 0, 1)
        self.error = check.one_of("error", given.error, ("true", "posterior"))
        self.keep_learning = check.flag("keep_learning", given.keep_learning)
        instance = None if given.instance is None else check.whole("instance", given.instance)
        self.scenario: str | None = None
        self._family: Scenario | None = None
        self.replay: Replay | None = None
        self.random_start = check.flag("random_start", given.random_start)
        if given.recording is not None:
            _check_no_scenario(scenario)
            self.replay = prepare_replay(given.recording, given.state, given.train_rows, model)
            # A random start is for training, where the rows are meant to be seen.
            if model is not None and not self.random_start and (seen := self.replay.caution()):
                warnings.warn(seen, stacklevel=3)
            model = self.replay.model
        elif (given.state, given.train_rows, self.random_start) != (None, None, False):
            raise ValueError("state, train_rows and random_start need a recording")
        if model is None:
            self.scenario = "paper" if scenario is None else scenario
            family = sized_scenario(self.scenario, *sizes)
            channels = [family.dimension] * family.n_sensors
            self.copy_bytes = tracker_bytes(self.settings, family.n_states, channels)
            self.first = self._set_up(instance or 0, family.draw(instance or 0))
            self._family = family if instance is None else None
        else:
            truth = as_model(model)
            _check_no_scenario(scenario)
            _check_sizes(truth, *sizes)
            self.copy_bytes = tracker_bytes(self.settings, truth.n_states, channel_counts(truth))
            self.first = self._set_up(None, truth)
        if self._family and self.keep_learning:
            raise ValueError(
                "keep_learning needs a fixed instance: with instance=None each episode has a "
                "new hidden model"
            )
        self.n_sensors, self.n_states = self.first.truth.n_sensors, self.first.truth.n_states
        core = core_of(self.first.tracker)
        self.battery, self.observation_size = core.settings.battery, observation_size(core.state)
        if (
            self.battery
            and (dear := np.flatnonzero(costs(core.guess) > self.battery.capacity)).size
        ):
            names = list_briefly(sensor_names(core.guess)[k] for k in dear)
            warnings.warn(f"the battery is too small ever to switch on {names}", stacklevel=3)
        self.matches_states = "means" in self.settings.learn and self.replay is None

    @property
    def step(self) -> Step:
        """The compiled step, with its source of readings."""
        return simulated_step if self.replay is None else replayed_step

    def spaces(self) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        """Return new observation and action spaces."""
        observations = spaces.Box(0.0, 1.0, (self.observation_size,), np.float32)
        return observations, spaces.MultiBinary(self.n_sensors)

    def next_setup(self, rng: Generator) -> Setup:
        """Return the hidden model of a new episode."""
        if self._family is None:
            return self.first
        instance = int(rng.integers(2**32, 2**63))  # Clear of the instances that people name.
        return self._set_up(instance, self._family.draw(instance))

    def _set_up(self, instance: int | None, model: SensingModel) -> Setup:
        truth, settings = with_hardware(model, **self.hardware), self.settings
        battery = checked_battery(self._battery, costs(truth))
        parts: dict[str, Any] = {}
        if self.replay is not None:
            guess = truth
            rows = self.replay.recording[self.replay.train_rows :]
            loss = replay_loss(truth, self.hardware["loss"])
            parts["recording"] = recorded_source(rows, truth, loss)
            parts["labels"] = self.replay.states()
        else:
            _check_simulable(truth, settings.estimator)
            guess = blind_guess(truth, settings.learn)
            parts["simulator"] = pack_sampler(truth)
            if "means" in settings.learn:
                parts["truth"] = pack_parameters(truth)
        learn, estimator, learner, steps, watches, *_ = settings
        tracker = Tracker(guess, learn, estimator, learner, guess_steps=steps, watch_health=watches)
        attach_hardware(tracker, battery, self.faults)
        world = new_world(costs(truth), battery, self.faults, **parts)
        return Setup(instance, truth, world, tracker)


def _check_simulable(model: SensingModel, estimator: str) -> None:
    """Refuse trees that need numbers of which the model knows only the bins."""
    if estimator != "learned" or model.readout is None:
        return
    owners = np.repeat(range(model.n_sensors), [sensor.dimension for sensor in model.sensors])
    used = np.unique(owners[model.readout.forest.features // HISTORY_FEATURES])
    if binned := [sensor_names(model)[k] for k in used if is_binned(model.sensors[k])]:
        raise ValueError(
            f'estimator "learned" needs a recording with this model: its trees read the numbers of '
            f"{list_briefly(binned)}, and a simulation knows only their bins; give a recording, or use "
            'estimator "bayes"'
        )


def _check_no_scenario(scenario: str | None) -> None:
    if scenario not in (None, "paper"):
        raise ValueError(f"give a scenario ({check.show(scenario)}) or your own data, not both")


def _check_sizes(model: SensingModel, n_sensors: int | None, n_states: int | None) -> None:
    for name, asked in ("n_sensors", n_sensors), ("n_states", n_states):
        if asked is not None and asked != getattr(model, name):
            raise ValueError(f"{name} is {check.show(asked)}, but there are {getattr(model, name)}")


def blind_guess(truth: SensingModel, learn: tuple[str, ...]) -> SensingModel:
    """Replace the parts to be learned by values that owe nothing to the true ones."""
    if not learn:
        return truth
    q = truth.n_states
    # The spawn key keeps this stream apart from that of any instance.
    rng = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(1,)))
    sensors = [
        s if learn == ("transition",) else uninformed_sensor(s, learn, rng) for s in truth.sensors
    ]
    if "transition" in learn:
        return SensingModel(np.full((q, q), 1 / q), sensors, np.full(q, 1 / q), truth.states)
    return SensingModel(truth.transition, sensors, truth.initial, truth.states)
