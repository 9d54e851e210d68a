"""The error that the Kalman-like estimator can expect from a set of sensors: its own Tr Σ.

Σ starts as diag(p) − p pᵀ, for the prediction p. A channel is one component of a sensor's reading,
whitened to unit noise. Reading a channel with measurement row h is the rank-one update

    Σ ← Σ − (Σ h)(Σ h)ᵀ / (1 + hᵀ Σ h).

Only Tr Σ and each channel's Σ h are kept, never Σ itself. See docs/methods.md, "Expected error".
"""

from ...compiled import Matrix, Packed, Vector, inline, outline
from ...compiled.simd import SIMD_WIDTH, fma, load, padded, splat, store
from ...estimators import Linearised, linearise, new_linearised
from ...model import Parameters
from ...numerics import add_scaled, dot, mix_rows, scale


class KalmanError(Packed):
    """The covariance after the sensors added so far. C counts all sensors' channels, padded."""

    trace: float  # Tr Σ
    trace_weight: float  # 1 for this step, plus what a smaller trace saves later
    measurement: Matrix  # (q, C) each channel's h, as a column
    cross_covariance: Matrix  # (q, C) each channel's Σ h
    linearised: Linearised  # scratch for one sensor
    per_state: Vector  # (q,) scratch
    per_channel: Vector  # (C,) scratch


def new_kalman_error(model: Parameters) -> KalmanError:
    """Return space for a model's channels, with the weight still to be set."""
    n_channels = padded(len(model.means))
    return KalmanError(
        measurement=(model.n_states, n_channels),
        cross_covariance=(model.n_states, n_channels),
        linearised=new_linearised(model),
        per_state=(model.n_states,),
        per_channel=(n_channels,),
    )


@outline
def start(kalman: KalmanError, model: Parameters, prediction: Vector) -> float:
    """Linearise every sensor about the prediction, and return the error with no sensor."""
    for k in range(model.n_sensors):
        if model.weight[k] > 0:
            linearise(kalman.linearised, model, k, prediction)
            for c in range(model.size[k]):
                for i in range(model.n_states):
                    kalman.measurement[i, model.channel[k] + c] = kalman.linearised.rows[c, i]
    # Each h is centred, so pᵀ h = 0 and Σ h = diag(p) h.
    for i in range(model.n_states):
        scale(kalman.cross_covariance[i], prediction[i], kalman.measurement[i])
    kalman.trace = 1.0 - dot(prediction, prediction)
    return kalman.trace_weight * kalman.trace


@inline
def score_sensors(errors: Vector, kalman: KalmanError, model: Parameters) -> None:
    """Write to `errors` the error that adding each sensor would leave, and then that with none.

    Each channel lowers the trace by |Σ h|² / (1 + hᵀ Σ h). A sensor is credited with the sum over
    its channels, as if each were read alone.
    """
    reductions = kalman.per_channel
    for c in range(0, len(reductions), SIMD_WIDTH):
        squared_norm = splat(0.0)
        innovation_variance = splat(1.0)
        for i in range(model.n_states):
            cross = load(kalman.cross_covariance[i], c)
            squared_norm = fma(cross, cross, squared_norm)
            innovation_variance = fma(cross, load(kalman.measurement[i], c), innovation_variance)
        store(reductions, c, squared_norm / innovation_variance)
    for k in range(model.n_sensors):
        trace = kalman.trace
        for c in range(model.size[k]):
            trace -= reductions[model.channel[k] + c]
        errors[k] = kalman.trace_weight * max(trace, 0.0)
    errors[model.n_sensors] = kalman.trace_weight * max(kalman.trace, 0.0)


@outline
def add_sensor(kalman: KalmanError, model: Parameters, k: int, answer_probability: float) -> None:
    """Apply the update for each of sensor k's channels, scaled by the chance of an answer."""
    cross = kalman.per_state  # Σ h for the channel that is read
    covariances = kalman.per_channel  # hᵀ Σ h′ between that channel and each other
    for c in range(model.channel[k], model.channel[k] + model.size[k]):
        squared_norm = 0.0
        for i in range(model.n_states):
            cross[i] = kalman.cross_covariance[i, c]
            squared_norm += cross[i] * cross[i]
        mix_rows(covariances, cross, kalman.measurement, model.n_states)
        precision = answer_probability / (1.0 + max(covariances[c], 0.0))
        kalman.trace -= precision * squared_norm
        for i in range(model.n_states):
            add_scaled(kalman.cross_covariance[i], -precision * cross[i], covariances)
