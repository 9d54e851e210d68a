"""Which numbers make up a tracker's stored state. The rest is scratch, or follows from them."""

from typing import Any

import numpy as np

from ..base import MAX_COUNT, Entry, about, check, check_fields, dump_entries, fill_entries
from ..learners import BLOCK_STEPS, statistic_rows
from ..model import Parameters, Prior, SensingModel, refresh, unpack_parameters
from .core import TrackerCore
from .settings import TrackerSettings, tracker_settings

_BELIEFS = ("belief", "belief_ahead", "estimate", "prediction")
_ONE = 1 + 1e-9


def describe_tracker(tracker: TrackerCore) -> dict[str, Any]:
    """Return a tracker's arguments and state as plain data."""
    state = dump_entries(_entries(tracker))
    return {"model": tracker.guess.to_dict(), **tracker.settings._asdict(), "state": state}


def stored_arguments(fields: Any) -> tuple[SensingModel, TrackerSettings]:
    """Return the arguments with which a stored tracker was made."""
    check_fields(fields, ["model", *TrackerSettings._fields, "state"])
    with about("model"):
        model = SensingModel.from_dict(fields["model"])
    return model, tracker_settings(*(fields[name] for name in TrackerSettings._fields))


def recall_tracker(tracker: TrackerCore, fields: Any) -> None:
    """Give a tracker a stored state. After an error it must be thrown away."""
    model, settings = stored_arguments(fields)
    if model != tracker.guess:
        raise ValueError("it was saved with another model")
    check.same("it holds another tracker", settings._asdict(), tracker.settings._asdict())
    state, stored = tracker.state, fields["state"]
    steps = stored.get("steps") if isinstance(stored, dict) else None
    state.steps = check.whole("steps", steps, 0, MAX_COUNT)
    started = settings.uses("block") and state.steps >= BLOCK_STEPS
    tracker.block = tracker.new_block_learner() if started else None
    fill_entries(_entries(tracker), stored)
    _check_state(tracker)


def _check_state(tracker: TrackerCore) -> None:
    """Check what bounds on single numbers cannot, and derive what is not stored."""
    state, model, q = tracker.state, tracker.guess, tracker.guess.n_states
    for name in _BELIEFS:
        check.distributions(name, getattr(state, name))
    for packed in [state.model, *([tracker.block.em.model] if tracker.block else [])]:
        unpack_parameters(packed, model)
        check.distributions("initial", packed.initial)
        refresh(packed)
    for slot, symbols in zip(state.model.slot, state.model.symbols, strict=False):
        seen = state.history.values[:, slot]
        if symbols and not np.isin(seen[~np.isnan(seen)], range(symbols)).all():
            raise ValueError("history holds a symbol that its sensor does not have")
    rows = statistic_rows(state.model, tracker.settings.learns_sensors)
    # Only a normal sensor's moments may be negative.
    counts = np.repeat([1, *state.model.symbols], np.diff(state.model.statistic, prepend=0)) > 0
    counts[state.model.statistic[:-1]] = True
    tables = [tracker.block.recent, tracker.block.averaged] if tracker.block else []
    tables += [given[: rows * q].reshape(rows, q) for given in state.online.rho]
    if any((table[counts[:rows]] < 0).any() for table in tables):
        raise ValueError("the learner's statistics hold a negative count")


def _entries(tracker: TrackerCore) -> dict[str, Entry]:
    state, settings, q = tracker.state, tracker.settings, tracker.guess.n_states
    states, filled = np.s_[..., :q], np.s_[: state.steps]
    entries = {
        "steps": Entry(state, "steps", 0, MAX_COUNT),
        "moved": Entry(state, "moved", 0, 1),
        "log_likelihood": Entry(state, "log_likelihood"),
        **{name: Entry(state, name, 0, _ONE, states) for name in _BELIEFS},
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
        entries["history_moved"] = Entry(state.history, "moved", 0, 1, filled)
    if block := tracker.block:
        entries |= _model_entries("block.", block.em.model, block.em.prior) | {
            "block.start": Entry(block.em, "start", 0, _ONE, states),
            "block.recent": Entry(block, "recent", part=states),
            "block.averaged": Entry(block, "averaged", part=states),
            "block.seen": Entry(block, "seen", 0),
        }
    return entries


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
