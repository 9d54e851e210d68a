"""Between a `SensingModel` and the arrays that the kernels work on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._checks import Floats
from ._kernels.lanes import pad, padded
from ._kernels.parameters import Parameters, refresh
from ._kernels.world import World
from ._model import SensingModel
from ._sensors import CategoricalSensor, GaussianSensor, Sensor, correlation_form, sensor_from_dict


def offsets(sizes: Sequence[int] | NDArray[np.int64]) -> NDArray[np.int64]:
    """Return where each of some consecutive runs starts, and where the last ends."""
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def symbol_count(sensor: Sensor) -> int:
    """Return a categorical sensor's number of symbols, and 0 for a Gaussian one."""
    return sensor.probabilities.shape[1] if isinstance(sensor, CategoricalSensor) else 0


def sensor_columns(model: SensingModel, values: Floats) -> list[Floats]:
    """Split rows of readings (T, slots) into a view (T, dimension) for each sensor."""
    return np.split(values, offsets([sensor.dimension for sensor in model.sensors])[1:-1], axis=1)


def pack_parameters(model: SensingModel) -> Parameters:
    """Lay a model out for the tracker's kernels."""
    sensors, width = model.sensors, padded(model.n_states)
    symbols = np.array([symbol_count(sensor) for sensor in sensors])
    dimensions = np.array([sensor.dimension for sensor in sensors])
    size = np.where(symbols, symbols - 1, dimensions)
    channels, cells = np.where(symbols, symbols, size), size * (size + 1) // 2
    packed = Parameters(
        n_states=model.n_states,
        n_sensors=model.n_sensors,
        mask=pad(np.ones(model.n_states)),
        initial=pad(model.initial),
        transition=pad(model.transition),
        symbols=symbols,
        size=size,
        weight=[sensor.weight for sensor in sensors],
        slot=offsets(dimensions),
        channel=offsets(channels),
        cell=offsets(cells),
        statistic=model.n_states + offsets(1 + channels + np.where(symbols, 0, cells)),
        means=(channels.sum(), width),
        covariances=(cells.sum(), width),
        floors=np.concatenate([_variance_floors(sensor) for sensor in sensors]),
        whiteners=(cells.sum(), width),
        log_scales=(len(sensors), width),
        log_probabilities=(channels.sum() * symbols.any(), width),
        tempered=(channels.sum() * symbols.any(), width),
        factor=(cells.max(),),
    )
    for sensor, (means, triangles) in zip(sensors, sensor_views(packed), strict=True):
        if isinstance(sensor, CategoricalSensor):
            means[:] = sensor.probabilities
        else:
            means[:] = sensor.means
            triangles[:] = sensor.covariances[:, np.tri(sensor.dimension, dtype=bool)]
    refresh(packed)
    return packed


def sensor_views(packed: Parameters) -> list[tuple[Floats, Floats]]:
    """Return views of each sensor's means (q, channels) and lower triangles (q, cells)."""
    means, triangles = packed.means.T[: packed.n_states], packed.covariances.T[: packed.n_states]
    return list(
        zip(
            np.split(means, packed.channel[1:-1], axis=1),
            np.split(triangles, packed.cell[1:-1], axis=1),
            strict=True,
        )
    )


def symmetric(triangles: Floats, size: int) -> Floats:
    """Expand lower triangles (q, cells) to matrices (q, size, size)."""
    rows, columns = np.tril_indices(size)
    matrices = np.empty((len(triangles), size, size))
    matrices[:, rows, columns] = matrices[:, columns, rows] = triangles
    return matrices


def _variance_floors(sensor: Sensor) -> Floats:
    """Return each channel's least variance, which scales with the channel's units."""
    if isinstance(sensor, CategoricalSensor):
        return np.full(symbol_count(sensor), 1e-12)
    variances = np.diagonal(sensor.covariances, axis1=1, axis2=2)
    magnitude = np.abs(sensor.means).max(axis=0)
    scale = np.where(variances > 0, variances, np.inf).min(axis=0)
    for fallback in (np.ptp(sensor.means, axis=0) ** 2, magnitude**2, 1.0):
        scale = np.where((scale > 0) & (scale < np.inf), scale, fallback)
    return np.maximum(np.maximum(1e-9 * scale, (1e-13 * magnitude) ** 2), 1e-100)


def unpack_parameters(packed: Parameters, like: SensingModel) -> SensingModel:
    """Return the model that these parameters describe, with the names and forms of `like`."""
    sensors: list[Sensor] = []
    for old, (means, triangles) in zip(like.sensors, sensor_views(packed), strict=True):
        if isinstance(old, CategoricalSensor):
            sensors.append(sensor_from_dict(old.to_dict() | {"probabilities": means}))
        else:
            covariances = symmetric(triangles, old.dimension)
            sensors.append(GaussianSensor(means, covariances, old.name, weight=old.weight))
    return SensingModel(packed.transition[:, : like.n_states], sensors, like.initial, like.states)


def pack_world(model: SensingModel, **recorded: Any) -> World:
    """Lay a model out for drawing paths and readings."""
    entries = [_sampling_table(sensor) for sensor in model.sensors]
    return World(
        slot=offsets([sensor.dimension for sensor in model.sensors]),
        entry=offsets([table.shape[1] for table in entries]),
        symbols=[symbol_count(sensor) for sensor in model.sensors],
        chain=_cumulative(np.vstack([model.transition, model.initial])),
        sensors=np.hstack(entries),
        **recorded,
    )


def _cumulative(rows: Floats) -> Floats:
    sums = np.cumsum(rows, axis=1)
    return sums / sums[:, -1:]


def _sampling_table(sensor: Sensor) -> Floats:
    if isinstance(sensor, CategoricalSensor):
        return _cumulative(sensor.probabilities)
    # The symmetric root exists for a singular covariance too, and has no arbitrary signs.
    deviations, correlations = correlation_form(sensor.covariances)
    values, vectors = np.linalg.eigh(correlations)
    roots = deviations * (vectors * np.sqrt(np.maximum(values, 0))[:, None, :]) @ vectors.mT
    return np.concatenate([sensor.means[:, :, None], roots], axis=2).reshape(sensor.n_states, -1)
