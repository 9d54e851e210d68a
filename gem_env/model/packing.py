"""Between a `SensingModel` and the kernels' `Parameters`, and tables over all their sensors."""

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
from .readings import is_binned
from .sensor_types import (
    add_log_density,
    log_overlap,
    misfit,
    refresh_sensor,
    sensor_from_layout,
    sensor_layout,
    type_index,
)


def offsets(sizes: Sequence[int] | NDArray[np.int64]) -> NDArray[np.int64]:
    """Return where each of some consecutive runs starts, and where the last ends."""
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def slot_offsets(model: SensingModel) -> NDArray[np.int64]:
    """Return where each sensor starts in a row of readings, and where the row ends."""
    return offsets([sensor.dimension for sensor in model.sensors])


def sensor_columns(model: SensingModel, values: Floats) -> list[Floats]:
    """Split rows of readings (T, slots) into a view (T, dimension) for each sensor."""
    return np.split(values, slot_offsets(model)[1:-1], axis=1)


def pack_parameters(model: SensingModel) -> Parameters:
    """Lay a model out for the tracker's kernels."""
    size, symbols, statistics, means, cells, floors = zip(
        *map(sensor_layout, model.sensors), strict=True
    )
    all_means, all_cells = pad(np.hstack(means).T), pad(np.hstack(cells).T)
    tables = len(all_means) * any(symbols), all_means.shape[1]
    packed = Parameters(
        n_states=model.n_states,
        n_sensors=model.n_sensors,
        mask=pad(np.ones(model.n_states)),
        initial=pad(model.initial),
        transition=pad(model.transition),
        kind=[type_index(sensor) for sensor in model.sensors],
        symbols=list(symbols),
        binned=[is_binned(sensor) for sensor in model.sensors],
        edges=all_means.shape[:1],
        size=list(size),
        weight=[sensor.weight for sensor in model.sensors],
        slot=slot_offsets(model),
        channel=offsets([each.shape[1] for each in means]),
        cell=offsets([each.shape[1] for each in cells]),
        statistic=model.n_states + offsets(statistics),
        means=all_means,
        covariances=all_cells,
        floors=np.concatenate(floors),
        whiteners=all_cells.shape,
        log_scales=(model.n_sensors, all_means.shape[1]),
        log_probabilities=tables,
        tempered=tables,
        factor=(triangle(max(size)),),
    )
    for k in np.flatnonzero(packed.binned):
        packed.edges[packed.channel[k] : packed.channel[k + 1] - 1] = model.sensors[k].edges
    refresh(packed)
    return packed


def unpack_parameters(packed: Parameters, like: SensingModel) -> SensingModel:
    """Return the model that these parameters describe, with the names and forms of `like`."""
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
    """Write the log-density of sensor k's reading in each row (T, slots) to `out` (T, Q)."""
    for t in range(len(values)):
        fill(out[t], 0.0)
        if not math.isnan(values[t, model.slot[k]]):
            add_log_density(model, k, values[t], out[t])


@kernel
def _tabulate(out: Matrix, model: Parameters, gaps: Vector) -> None:
    for i in range(model.n_states):
        for j in range(i):
            for k in range(model.n_sensors):
                tempered = model.weight[k] * log_overlap(model, k, i, j, gaps)
                out[triangle(i - 1) + j, k] = math.exp(min(max(tempered, -70.0), 0.0))


def bhattacharyya_coefficients(model: Parameters) -> Matrix:
    """Return the Bhattacharyya coefficients (pairs, N), tempered by the weights.

    The pairs of states are (1, 0), (2, 0), (2, 1), ...
    """
    table = np.empty((triangle(model.n_states - 1), model.n_sensors))
    _tabulate(table, model, np.empty(model.size.max()))
    return table


@kernel
def misfits(out: Vector, model: Parameters, k: int, values: Matrix) -> None:
    """Write the `misfit` of sensor k's reading in each row (T, slots), or 0 without one."""
    for t in range(len(values)):
        out[t] = 0.0 if math.isnan(values[t, model.slot[k]]) else misfit(model, k, values[t])
