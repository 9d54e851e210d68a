"""Converting a `SensingModel` to the kernels' `Parameters` and back, and tabulating from those."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..base import Floats
from ..compiled import Matrix, Vector, kernel
from ..compiled.simd import pad
from ..numerics import fill, triangle
from .model import SensingModel, altered_model
from .parameters import Parameters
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


def offsets(sizes: Sequence[int] | NDArray[np.int64]) -> NDArray[np.int64]:
    """Return where consecutive pieces of these sizes start, and then where the last one ends."""
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def slot_offsets(model: SensingModel) -> NDArray[np.int64]:
    """Return where each sensor starts in a row of readings, and where the row ends."""
    return offsets([sensor.dimension for sensor in model.sensors])


def sensor_columns(model: SensingModel, values: Floats) -> list[Floats]:
    """Split rows of readings (T, slots) into a view (T, dimension) for each sensor."""
    return np.split(values, slot_offsets(model)[1:-1], axis=1)


def pack_parameters(model: SensingModel) -> Parameters:
    """Lay a model out for the tracker's kernels."""
    layouts = [sensor_layout(sensor) for sensor in model.sensors]
    sizes = [layout.size for layout in layouts]
    symbols = [layout.symbols for layout in layouts]
    means = pad(np.hstack([layout.means for layout in layouts]).T)
    covariances = pad(np.hstack([layout.covariances for layout in layouts]).T)
    n_channels, padded_states = means.shape
    symbol_table_shape = (n_channels if any(symbols) else 0, padded_states)
    # A field that is given a tuple is an array of zeros with that shape.
    packed = Parameters(
        n_states=model.n_states,
        n_sensors=model.n_sensors,
        mask=pad(np.ones(model.n_states)),
        initial=pad(model.initial),
        transition=pad(model.transition),
        kind=[type_index(sensor) for sensor in model.sensors],
        symbols=symbols,
        binned=[layout.edges is not None for layout in layouts],
        raw_symbols=[symbol_count(sensor) for sensor in model.sensors],
        edges=(n_channels,),
        size=sizes,
        weight=[sensor.weight for sensor in model.sensors],
        slot=slot_offsets(model),
        channel=offsets([layout.means.shape[1] for layout in layouts]),
        cell=offsets([layout.covariances.shape[1] for layout in layouts]),
        # The first q rows of statistics are the chain's.
        statistic=model.n_states + offsets([layout.statistics for layout in layouts]),
        means=means,
        covariances=covariances,
        floors=np.concatenate([layout.floors for layout in layouts]),
        whiteners=covariances.shape,
        log_scales=(model.n_sensors, padded_states),
        log_probabilities=symbol_table_shape,
        tempered=symbol_table_shape,
        factor=(triangle(max(sizes)),),
    )
    for k in np.flatnonzero(packed.binned):
        packed.edges[packed.channel[k] : packed.channel[k + 1] - 1] = layouts[k].edges
    refresh(packed)
    return packed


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
