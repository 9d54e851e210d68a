"""The numbers of a tracker, as the templates take them.

Each function returns fields by name. An array among them is a table that a template may declare,
and that template's comments say what it holds.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gem_env import SensingModel
from gem_env.base import check
from gem_env.estimators import SLOTS_PER_DAY, SPANS
from gem_env.health import HIGHEST, LOWEST, MAX_REPEATS, MISFIT_LIMIT, REST_VALUE, new_health
from gem_env.model import (
    AGE_BINS,
    MEMORY_FEATURES,
    Parameters,
    Readout,
    Sensor,
    answer_evidence,
    losses,
    misfits,
    offsets,
    pack_parameters,
    reading_limits,
    reading_scale,
    sensor_names,
    slot_offsets,
)

from .c_text import HUGE, floats, integers, thresholds

Fields = dict[str, Any]

UINT16_MAX = 2**16 - 1
_LARGEST_READING = 1e15  # Thousands of their squares still fit in single precision.
_LARGEST_WHITENER = 1e20  # Likewise for its products with readings.
_LARGEST_COUNT = 2**32 - 1
_LEAST_COMPACT_LOG = -32.0  # With 16 bits, that leaves a resolution of 0.0005.
_MAX_ROUNDING = 0.01  # Of a sensor's deviation. Coarser readings get a warning.


def tracker_fields(model: SensingModel, is_compact: bool) -> Fields:
    """Return the fields of the filter and the health tests, in 16 bits where `is_compact`."""
    parameters = pack_parameters(model)
    warmups = [sensor.warmup for sensor in model.sensors]
    is_total = [sensor.reports == "total" for sensor in model.sensors]
    fields = {
        "n_states": model.n_states,
        "n_sensors": model.n_sensors,
        "n_values": int(parameters.slot[-1]),
        "largest_reading": _LARGEST_READING,
        "initial": floats(model.initial),
        "transition": floats(model.transition),
        "first_value": integers(parameters.slot),
        "weights": floats(parameters.weight),
        "has_warmup": any(warmups),
        "warmups": integers(warmups),
        "has_totals": any(is_total),
        "is_total": integers(is_total),
        **_normal_fields(model, parameters),
        **_symbol_fields(model, parameters, is_compact),
        **_silence_fields(model),
        **_health_fields(model),
    }
    fields["has_streaks"] = fields["any_labels"] or fields["any_informative_silence"]
    return fields


def check_precision(model: SensingModel) -> list[str]:
    """Refuse readings that a float cannot hold, and return a warning for those that it blurs."""
    messages = []
    for name, sensor in zip(sensor_names(model), model.sensors, strict=True):
        if np.abs(reading_limits(sensor)).max() > _LARGEST_READING:
            raise ValueError(
                f"sensor {check.show(name)} has readings beyond ±{_LARGEST_READING:g}, which "
                "single precision cannot square; fit the model to a larger unit"
            )
        magnitude, detail = reading_scale(sensor)
        is_blurred = (np.spacing(floats(magnitude)) > _MAX_ROUNDING * detail) & (detail > 0)
        if is_blurred.any() or 0 < detail.min() < 1 / _LARGEST_READING:
            messages.append(
                f"single precision blurs sensor {check.show(name)}, whose readings near "
                f"{magnitude.max():.3g} vary by {detail.min():.3g}; fit the model to readings "
                "with an offset taken off, or in another unit"
            )
    return messages


def largest_total(sensor: Sensor) -> float:
    """Return the count up to which a float still shows a total's rise well."""
    detail = reading_scale(sensor)[1].min() or 1.0
    return float(_MAX_ROUNDING * detail / np.finfo(np.float32).eps)


def _lower_bounds(values: ArrayLike) -> Any:
    """Round bounds so that `reading < bound` keeps its result: the mirror of `thresholds`."""
    return -thresholds(-np.asarray(values))


def _starts(sizes: Any) -> Any:
    """Return where consecutive pieces of these sizes start."""
    return integers(offsets(sizes)[:-1])


def _normal_fields(model: SensingModel, parameters: Parameters) -> Fields:
    q = model.n_states
    pieces = [np.zeros(0)] * model.n_sensors
    for k in np.flatnonzero(parameters.symbols == 0):
        means = parameters.means[parameters.channel[k] : parameters.channel[k + 1]]
        whiteners = parameters.whiteners[parameters.cell[k] : parameters.cell[k + 1]]
        whiteners = np.clip(whiteners, -_LARGEST_WHITENER, _LARGEST_WHITENER)
        pieces[k] = np.vstack([parameters.log_scales[k], means, whiteners]).T[:q].ravel()
    return {
        "any_normal": not parameters.symbols.all(),
        "largest_dimension": max(sensor.dimension for sensor in model.sensors),
        "first_parameter": _starts([len(piece) for piece in pieces]),
        "normal_parameters": floats(np.concatenate(pieces)),
    }


def _symbol_fields(model: SensingModel, parameters: Parameters, is_compact: bool) -> Fields:
    q = model.n_states
    has_labels = (parameters.symbols > 0) & (parameters.binned == 0)
    log_probabilities = []
    symbol_misfits: list[float] = []
    lower_edges: list[float] = []
    for k in np.flatnonzero(parameters.symbols).tolist():
        channels = slice(parameters.channel[k], parameters.channel[k + 1])
        if parameters.weight[k]:
            log_probabilities.append(
                parameters.weight[k] * parameters.log_probabilities[channels, :q]
            )
        every_symbol = np.zeros((parameters.symbols[k], parameters.slot[-1]))
        every_symbol[:, parameters.slot[k]] = range(len(every_symbol))
        own_misfits = np.empty(len(every_symbol))
        misfits(own_misfits, parameters, k, every_symbol)
        symbol_misfits += own_misfits.tolist()
        lower_edges += [-HUGE, *parameters.edges[channels][:-1]]

    table = np.vstack(log_probabilities or [np.zeros(q)])  # C has no empty arrays.
    unit = _LEAST_COMPACT_LOG / UINT16_MAX if is_compact else 1.0
    compact_table = np.round(np.maximum(table, _LEAST_COMPACT_LOG) / unit).astype(np.int64)
    return {
        "any_symbols": bool(parameters.symbols.any()),
        "any_bins": bool(parameters.binned.any()),
        "any_labels": bool(has_labels.any()),
        "has_labels": integers(has_labels),
        "first_symbol": integers(offsets(parameters.symbols)),
        "first_symbol_row": _starts(parameters.symbols * (parameters.weight > 0)),
        "symbol_misfits": floats(symbol_misfits),
        "lower_edges": _lower_bounds(lower_edges),
        "log_unit": unit,
        "symbol_log_probabilities": integers(compact_table) if is_compact else floats(table),
    }


def _silence_fields(model: SensingModel) -> Fields:
    loss = losses(model)
    is_informative = np.ptp(loss, axis=1) > 0
    weights = np.array([sensor.weight for sensor in model.sensors])
    evidence = weights[:, None, None] * answer_evidence(loss).swapaxes(0, 1)
    return {
        "any_informative_silence": bool(is_informative.any()),
        "has_informative_silence": integers(is_informative),
        "answer_row": _starts(is_informative),
        "answer_evidence": floats(evidence[is_informative]),
    }


def _health_fields(model: SensingModel) -> Fields:
    health = new_health(model, trusts_model=True)
    habits = health.habits
    lows = np.nan_to_num(habits[:, LOWEST], nan=-HUGE)
    highs = np.nan_to_num(habits[:, HIGHEST], nan=HUGE)
    return {
        "silence_evidence": floats(health.silence_evidence),
        "misfit_limits": floats(habits[:, MISFIT_LIMIT]),
        "usual_repeats": integers(np.minimum(habits[:, MAX_REPEATS], _LARGEST_COUNT)),
        "rest_values": floats(np.nan_to_num(habits[:, REST_VALUE], nan=HUGE)),
        "prior_changes": integers(health.changes),
        "plausible_ranges": np.column_stack([_lower_bounds(lows), thresholds(highs)]),
    }


def readout_fields(model: SensingModel, readout: Readout | None) -> Fields:
    """Return the fields of the learned estimator, or those that say that there is none."""
    if readout is None:
        return {"has_readout": False, "n_summaries": 0, "n_smoothers": 0, "zone": None}
    dimensions = np.diff(slot_offsets(model))
    sensor_of_slot = np.repeat(range(model.n_sensors), dimensions)
    periods, _phases = readout.rota.T
    summarised = np.flatnonzero(periods[sensor_of_slot])
    forest = readout.forest
    has_trees = forest.weights.sum() > 0
    fields = {
        "has_readout": True,
        "filter_share": readout.filter,
        "prior_share": readout.prior,
        "n_summaries": len(summarised),
        "has_memory": readout.memory,
        "span_discounts": floats(1 - 1 / np.array(SPANS)),
        "summarised_values": integers(summarised),
        "summarised_sensors": integers(sensor_of_slot[summarised]),
        "summary_limits": floats(readout.limits[sensor_of_slot[summarised]]),
        "n_trees": 0,
        "n_smoothers": 0,
        "zone": readout.zone,
    }
    if has_trees:
        slots, features = np.divmod(forest.features, readout.n_features)
        probabilities = forest.leaves / forest.leaves.sum(axis=1, keepdims=True)
        fields |= {
            "tree_share": forest.weights.sum(),
            "n_trees": len(forest.roots),
            "n_splits": len(forest.features),
            "tree_weights": floats(forest.weights / forest.weights.sum()),
            "roots": integers(forest.roots),
            "split_features": integers(
                np.searchsorted(summarised, slots) * MEMORY_FEATURES + features
            ),
            "split_thresholds": thresholds(forest.thresholds),
            "split_children": integers(forest.children),
            "leaf_total": UINT16_MAX,
            "leaves": np.round(UINT16_MAX * probabilities).astype(np.uint16),
        }
    if has_trees and readout.smoothing is not None and readout.hazards is not None:
        leaving = 1 - np.diag(model.transition)
        fields |= {
            "n_smoothers": len(readout.smoothing),
            "n_age_bins": AGE_BINS,
            "smoothing": floats(readout.smoothing),
            "leaving": floats(leaving),
            "hazards": floats(
                np.minimum(readout.hazards, 1 / np.maximum(leaving, 1 / HUGE)[:, None])
            ),
        }
    if readout.clock is not None:
        fields |= {"slots_per_day": SLOTS_PER_DAY, "clock_factors": floats(readout.clock)}
    return fields
