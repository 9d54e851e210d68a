"""The error that the Kalman-like estimator can expect from a set of sensors: its own Tr Σ."""

from ..compiled import Matrix, Packed, Vector, inline, outline
from ..compiled.simd import SIMD_WIDTH, fma, load, splat, store
from ..estimators import Linearised, linearise
from ..model import Parameters
from ..numerics import add_scaled, dot, mix_rows, scale


class Variance(Packed):
    """Columns are the whitened channels of every sensor, padded."""

    trace: float
    worth: float  # 1 for this step, plus what a smaller trace saves later
    sensor: Linearised
    rows: Matrix  # (q, C) H, transposed
    gains: Matrix  # (q, C) Σ Hᵀ
    gain: Vector  # (q,) scratch
    channels: Vector  # (C,) scratch


@outline
def open_channels(work: Variance, model: Parameters, prediction: Vector) -> float:
    """Start with no sensor, and return the error."""
    for k in range(model.n_sensors):
        if model.weight[k] > 0:
            linearise(work.sensor, model, k, prediction)
            for c in range(model.size[k]):
                for i in range(model.n_states):
                    work.rows[i, model.channel[k] + c] = work.sensor.rows[c, i]
    for i in range(model.n_states):
        scale(work.gains[i], prediction[i], work.rows[i])
    work.trace = 1.0 - dot(prediction, prediction)
    return work.worth * work.trace


@inline
def try_each(errors: Vector, work: Variance, model: Parameters) -> None:
    """Write the error that adding each sensor would leave, taking its channels one by one."""
    for c in range(0, len(work.channels), SIMD_WIDTH):
        squares, spread = splat(0.0), splat(1.0)
        for i in range(model.n_states):
            gain = load(work.gains[i], c)
            squares, spread = fma(gain, gain, squares), fma(gain, load(work.rows[i], c), spread)
        store(work.channels, c, squares / spread)
    for k in range(model.n_sensors):
        trace = work.trace
        for c in range(model.size[k]):
            trace -= work.channels[model.channel[k] + c]
        errors[k] = work.worth * max(trace, 0.0)
    errors[model.n_sensors] = work.worth * max(work.trace, 0.0)


@outline
def add_sensor(work: Variance, model: Parameters, k: int, chance: float) -> None:
    """Count in sensor k, which answers with this chance."""
    gain, q = work.gain, model.n_states
    for c in range(model.channel[k], model.channel[k] + model.size[k]):
        squares = 0.0
        for i in range(q):
            gain[i] = work.gains[i, c]
            squares += gain[i] * gain[i]
        mix_rows(work.channels, gain, work.rows, q)
        precision = chance / (1.0 + max(work.channels[c], 0.0))
        work.trace -= precision * squares
        for i in range(q):
            add_scaled(work.gains[i], -precision * gain[i], work.channels)
