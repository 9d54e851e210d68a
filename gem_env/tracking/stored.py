"""Which numbers make up a tracker's stored state. The rest is scratch, or follows from them."""

from typing import Any

import numpy as np

from ..base import MAX_COUNT, Entry, check, check_fields, dump_entries, error_context, fill_entries
from ..estimators import COVERAGE
from ..hardware import checked_battery, checked_faults
from ..health import Health
from ..learners import BLOCK_STEPS, statistic_rows
from ..model import Parameters, Prior, SensingModel, costs, refresh, unpack_parameters
from .clock import LATEST
from .core import TrackerCore
from .settings import TrackerSettings, hardware_arguments, tracker_settings
from .state import new_state

# Each belief's stored key, and its attribute.
_BELIEFS = {
    "belief": "belief",
    "belief_ahead": "predicted_belief",
    "estimate": "estimate",
    "prediction": "prediction",
}
_ONE = 1 + 1e-9


def tracker_to_dict(tracker: TrackerCore) -> dict[str, Any]:
    """Return a tracker's arguments and state as plain data."""
    state = dump_entries(_entries(tracker, tracker.settings.watch_health))
    settings = tracker.settings._asdict() | hardware_arguments(tracker.settings)
    return {"model": tracker.guess.to_dict(), **settings, "state": state}


def stored_arguments(fields: Any) -> tuple[SensingModel, TrackerSettings]:
    """Return the arguments with which a stored tracker was made."""
    first, later = TrackerSettings._fields[:4], TrackerSettings._fields[4:]
    check_fields(fields, ["model", *first, "state"], later)  # Format 1 has the first alone.
    with error_context("model"):
        model = SensingModel.from_dict(fields["model"])
    settings = tracker_settings(**{k: fields[k] for k in (*first, "watch_health") if k in fields})
    battery = checked_battery(fields.get("battery"), costs(model))
    return model, settings._replace(battery=battery, faults=checked_faults(fields.get("faults")))


def restore_tracker(tracker: TrackerCore, fields: Any) -> None:
    """Give a tracker a stored state. After an error it must be thrown away."""
    model, settings = stored_arguments(fields)
    if model != tracker.guess:
        raise ValueError("it was saved with another model")
    watched = settings.watch_health
    if "watch_health" not in fields:  # Format 1 has no health, so any that is watched starts anew.
        settings = settings._replace(watch_health=tracker.settings.watch_health)
        tracker.state.health.memory[:] = new_state(model, tracker.settings).health.memory
    check.same("it holds another tracker", settings._asdict(), tracker.settings._asdict())
    state, stored = tracker.state, fields["state"]
    steps = stored.get("steps") if isinstance(stored, dict) else None
    state.steps = check.whole("steps", steps, 0, MAX_COUNT)
    started = settings.uses("block") and state.steps >= BLOCK_STEPS
    tracker.block = tracker.new_block_learner() if started else None
    fill_entries(_entries(tracker, watched), stored)
    _check_state(tracker)


def _check_state(tracker: TrackerCore) -> None:
    """Check what bounds on single numbers cannot, and derive what is not stored."""
    state, model, q = tracker.state, tracker.guess, tracker.guess.n_states
    for key, name in _BELIEFS.items():
        check.distributions(key, getattr(state, name))
    for packed in [state.model, *([tracker.block.em.model] if tracker.block else [])]:
        unpack_parameters(packed, model)
        check.distributions("initial", packed.initial)
        refresh(packed)
    for slot, symbols in zip(state.model.slot, state.model.symbols, strict=False):
        seen = state.history.values[:, slot]
        if symbols and not np.isin(seen[~np.isnan(seen)], range(symbols)).all():
            raise ValueError("history holds a symbol that its sensor does not have")
    if (state.learned.history[:, COVERAGE:] < 0).any():
        raise ValueError("summaries holds a negative count")
    if (state.hardware.warmth > state.hardware.warmup).any():
        raise ValueError("warmth is beyond a sensor's warm-up")
    rows = statistic_rows(state.model, tracker.settings.learns_sensors)
    # Only a normal sensor's moments may be negative.
    counts = np.repeat([1, *state.model.symbols], np.diff(state.model.statistic, prepend=0)) > 0
    counts[state.model.statistic[:-1]] = True
    tables = [tracker.block.recent, tracker.block.averaged] if tracker.block else []
    tables += [given[: rows * q].reshape(rows, q) for given in state.online.rho]
    if any((table[counts[:rows]] < 0).any() for table in tables):
        raise ValueError("the learner's statistics hold a negative count")


def _entries(tracker: TrackerCore, watched: bool) -> dict[str, Entry]:
    state, settings, q = tracker.state, tracker.settings, tracker.guess.n_states
    states, filled = np.s_[..., :q], np.s_[: state.steps]
    entries = {
        "steps": Entry(state, "steps", 0, MAX_COUNT),
        "moved": Entry(state, "has_previous", 0, 1),
        "log_likelihood": Entry(state, "log_likelihood"),
        **{key: Entry(state, name, 0, _ONE, states) for key, name in _BELIEFS.items()},
    }
    if settings.learn:
        entries |= _model_entries("", state.model, state.prior)
    if settings.uses("online"):
        statistics = np.s_[:q, : q * statistic_rows(state.model, settings.learns_sensors)]
        entries |= {
            "online.moves": Entry(state.online, "moves", 0, MAX_COUNT),
            "online.readings": Entry(state.online, "readings", 0, MAX_COUNT),
            "online.rho": Entry(state.online, "rho", part=statistics),
        }
    if settings.uses("block"):
        most = check.MAX_MAGNITUDE
        entries["history"] = Entry(state.history, "values", -most, most, filled, gaps=True)
        entries["history_moved"] = Entry(state.history, "has_previous", 0, 1, filled)
    if block := tracker.block:
        entries |= _model_entries("block.", block.em.model, block.em.prior) | {
            "block.start": Entry(block.em, "start", 0, _ONE, states),
            "block.recent": Entry(block, "recent", part=states),
            "block.averaged": Entry(block, "averaged", part=states),
            "block.seen": Entry(block, "seen", 0),
        }
    if tracker.guess.step:
        entries["time"] = Entry(tracker, "time", 0, 2 * LATEST, gaps=True)
    if state.learned.answers:
        entries["summaries"] = Entry(state.learned, "history", -1e60, 1e60)
    if len(state.hardware.warmth):
        entries["warmth"] = Entry(state.hardware, "warmth", 0, check.MAX_WARMUP)
    if settings.battery:
        entries["charge"] = Entry(state.hardware, "charge", 0, settings.battery.capacity)
        entries["day"] = Entry(state.hardware, "day", 0, 1)
    return entries | (_health_entries(state.health, q) if watched else {})


def _health_entries(health: Health, q: int) -> dict[str, Entry]:
    counts = dict.fromkeys(("run", "gap", "retry", "log"), (0, MAX_COUNT))
    bounds: dict[str, Any] = {
        "status": (0, 3),
        "since": (-1, MAX_COUNT),
        "working": (0, 1),
        **counts,
    }
    bounds |= {"misfit": (0,), "repeats": (1,), "changes": (1,), "last": ()}
    entries = {name: Entry(health, name, *ends) for name, ends in bounds.items()}
    if len((work := health.conflicts).streak):
        entries |= {
            name: Entry(work, name, 0, MAX_COUNT) for name in ("streak", "seen", "conflict")
        }
        entries["surprise"] = Entry(work, "surprise")
        entries["without"] = Entry(work, "without", 0, _ONE, np.s_[..., :q])
    return {f"health.{name}": entry for name, entry in entries.items()}


def _model_entries(prefix: str, model: Parameters, prior: Prior) -> dict[str, Entry]:
    states = np.s_[..., : model.n_states]
    entries = {
        "initial": Entry(model, "initial", 0, _ONE, states),
        "transition": Entry(model, "transition", 0, _ONE, states),
        "means": Entry(model, "means", part=states),
        "covariances": Entry(model, "covariances", part=states),
        "floors": Entry(model, "floors", 1e-100),
        "prior.moves": Entry(prior, "moves", 0, part=states),
        "prior.readings": Entry(prior, "readings", 0, part=states),
        "prior.means": Entry(prior, "means", part=states),
        "prior.covariances": Entry(prior, "covariances", part=states),
    }
    return {prefix + label: entry for label, entry in entries.items()}
