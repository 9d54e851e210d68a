"""Which numbers make up a tracker's stored state. The rest is scratch, or follows from them."""

from typing import TYPE_CHECKING, Any

import numpy as np

from . import _checks as check
from ._block_learner import BlockLearner
from ._files import about, check_fields
from ._kernels.m_step import Prior
from ._kernels.parameters import Parameters, refresh
from ._kernels.tracking import BLOCK_STEPS
from ._model import SensingModel
from ._packing import unpack_parameters
from ._snapshot import MAX_COUNT, Entry, dump, fill
from ._tracker_state import TrackerSettings, statistic_rows, tracker_settings

if TYPE_CHECKING:
    from ._tracker import Tracker

_BELIEFS = ("belief", "belief_ahead", "estimate", "prediction")
_ONE = 1 + 1e-9


def describe_tracker(tracker: "Tracker") -> dict[str, Any]:
    """Return a tracker's arguments and state as plain data."""
    state = dump(_entries(tracker))
    return {"model": tracker._guess.to_dict(), **tracker._settings._asdict(), "state": state}


def stored_arguments(fields: Any) -> tuple[SensingModel, TrackerSettings]:
    """Return the arguments with which a stored tracker was made."""
    check_fields(fields, ["model", *TrackerSettings._fields, "state"])
    with about("model"):
        model = SensingModel.from_dict(fields["model"])
    return model, tracker_settings(*(fields[name] for name in TrackerSettings._fields))


def recall_tracker(tracker: "Tracker", fields: Any) -> None:
    """Give a tracker a stored state. After an error it must be thrown away."""
    model, settings = stored_arguments(fields)
    if model != tracker._guess:
        raise ValueError("it was saved with another model")
    check.same("it holds another tracker", settings._asdict(), tracker._settings._asdict())
    state, stored = tracker._state, fields["state"]
    steps = stored.get("steps") if isinstance(stored, dict) else None
    state.steps = check.whole("steps", steps, 0, MAX_COUNT)
    started = settings.uses("block") and state.steps >= BLOCK_STEPS
    tracker._block = BlockLearner(state, settings) if started else None
    fill(_entries(tracker), stored)
    _check_state(tracker)


def _check_state(tracker: "Tracker") -> None:
    """Check what bounds on single numbers cannot, and derive what is not stored."""
    state, model, q = tracker._state, tracker._guess, tracker.n_states
    for name in _BELIEFS:
        check.distributions(name, getattr(state, name))
    for packed in [state.model, *([tracker._block.em.model] if tracker._block else [])]:
        unpack_parameters(packed, model)
        check.distributions("initial", packed.initial)
        refresh(packed)
    for slot, symbols in zip(state.model.slot, state.model.symbols, strict=False):
        seen = state.history[:, slot]
        if symbols and not np.isin(seen[~np.isnan(seen)], range(symbols)).all():
            raise ValueError("history holds a symbol that its sensor does not have")
    rows = statistic_rows(state.model, tracker._settings.learns_sensors)
    # Only a normal sensor's moments may be negative.
    counts = np.repeat([1, *state.model.symbols], np.diff(state.model.statistic, prepend=0)) > 0
    counts[state.model.statistic[:-1]] = True
    tables = [tracker._block.recent, tracker._block.averaged] if tracker._block else []
    tables += [given[: rows * q].reshape(rows, q) for given in state.online.rho]
    if any((table[counts[:rows]] < 0).any() for table in tables):
        raise ValueError("the learner's statistics hold a negative count")


def _entries(tracker: "Tracker") -> dict[str, Entry]:
    state, settings, q = tracker._state, tracker._settings, tracker.n_states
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
        entries["history"] = Entry(state, "history", -most, most, filled, gaps=True)
        entries["history_moved"] = Entry(state, "history_moved", 0, 1, filled)
    if block := tracker._block:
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
