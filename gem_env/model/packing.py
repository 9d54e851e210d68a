"""Converting a `SensingModel` to the kernels' `Parameters` and back, and tabulating from those."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base import Floats
from ..compiled import Matrix, Vector, kernel, reporting_errors
from ..compiled.simd import pad
from ..numerics import fill, triangle
from .model import SensingModel, altered_model
from .parameters import Parameters, lay_out, offsets
from .sensor_types import (
    add_log_density,
    log_overlap,
    misfit,
    refresh_sensor,
    sensor_from_layout,
    sensor_layout,
    symbol_count,
    type_index,
)

# A Bhattacharyya coefficient is at least e⁻⁷⁰, about 4e-31, and so never zero. It is empirical.
_MIN_LOG_OVERLAP = -70.0
# With a greater share of nonzero entries, the dense product is the faster. Empirical.
_MAX_SPARSE_SHARE = 0.08


def slot_offsets(model: SensingModel) -> NDArray[np.int64]:
    """Return where each sensor starts in a row of readings, and where the row ends."""
    return offsets([sensor.dimension for sensor in model.sensors])


def sensor_columns(model: SensingModel, values: Floats) -> list[Floats]:
    """Split rows of readings (T, slots) into a view (T, dimension) for each sensor."""
    return np.split(values, slot_offsets(model)[1:-1], axis=1)


def pack_parameters(model: SensingModel, is_fixed: bool = False) -> Parameters:
    """Lay a model out for the tracker's kernels. `is_fixed` promises that none of it is learned."""
    packed = lay_out(
        layouts=[sensor_layout(sensor) for sensor in model.sensors],
        slot=slot_offsets(model),
        initial=pad(model.initial),
        transition=pad(model.transition),
        kind=[type_index(sensor) for sensor in model.sensors],
        raw_symbols=[symbol_count(sensor) for sensor in model.sensors],
        weight=[sensor.weight for sensor in model.sensors],
        **(_sparse_chain(model.transition) if is_fixed else {}),
    )
    refresh(packed)
    return packed


def _sparse_chain(transition: Floats) -> dict[str, Any]:
    """Return the fields that list a matrix's nonzero entries, if those are few."""
    if np.count_nonzero(transition) > _MAX_SPARSE_SHARE * transition.size:
        return {}
    targets, sources = np.nonzero(transition.T)
    return {
        "first_move": offsets(np.bincount(targets, minlength=len(transition))),
        "move_source": sources,
        "move_probability": transition[sources, targets],
    }


def unpack_parameters(packed: Parameters, like: SensingModel) -> SensingModel:
    """Return the model that these parameters describe, taking all else from `like`."""
    q = like.n_states
    means = np.split(packed.means.T[:q], packed.channel[1:-1], axis=1)
    cells = np.split(packed.covariances.T[:q], packed.cell[1:-1], axis=1)
    sensors = map(sensor_from_layout, like.sensors, means, cells)
    return altered_model(like, transition=packed.transition[:, :q], sensors=sensors)


@kernel
def refresh(model: Parameters) -> None:
    """Recompute what is derived from the parameters of every sensor."""
    for k in range(model.n_sensors):
        refresh_sensor(model, k)


@reporting_errors
@kernel
def log_densities(out: Matrix, model: Parameters, k: int, values: Matrix) -> None:
    """Compute sensor k's log-density, times its weight, for many readings.

    Args:
        out: (T, Q), which is overwritten. A row without a reading becomes zeros.
        model: The parameters.
        k: The sensor.
        values: (T, slots) rows of readings, already binned.
    """
    for t in range(len(values)):
        fill(out[t], 0.0)
        if not math.isnan(values[t, model.slot[k]]):
            add_log_density(model, k, values[t], out[t])


@reporting_errors
@kernel
def _fill_coefficients(out: Matrix, model: Parameters, scratch: Vector) -> None:
    """Write the table that `bhattacharyya_coefficients` returns."""
    for i in range(model.n_states):
        for j in range(i):
            pair = triangle(i - 1) + j
            for k in range(model.n_sensors):
                tempered = model.weight[k] * log_overlap(model, k, i, j, scratch)
                out[pair, k] = math.exp(min(max(tempered, _MIN_LOG_OVERLAP), 0.0))


def bhattacharyya_coefficients(model: Parameters) -> Matrix:
    """Measure how alike each pair of states looks to each sensor.

    Returns:
        (pairs, N) the coefficients ∫ √(gᵢ gⱼ), each raised to its sensor's weight. At 1 the sensor
        cannot tell the two states apart. The pairs (i, j) are (1, 0), (2, 0), (2, 1), ...
    """
    table = np.empty((triangle(model.n_states - 1), model.n_sensors))
    _fill_coefficients(table, model, np.empty(model.size.max()))
    return table


@kernel
def misfits(out: Vector, model: Parameters, k: int, values: Matrix) -> None:
    """Write to `out` (T,) the `misfit` of sensor k in each row (T, slots), or 0 if it is silent."""
    for t in range(len(values)):
        if math.isnan(values[t, model.slot[k]]):
            out[t] = 0.0
        else:
            out[t] = misfit(model, k, values[t])
