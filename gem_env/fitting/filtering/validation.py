"""Blocked cross-validation: each row is filtered with sensor models that never saw its block.

docs/methods.md, "Sensor forms and weights", has the error and its gradient.
"""

import numpy as np

from ...base import Floats, RowIndices
from ...compiled import Indices, Matrix, Packed, Vector, kernel
from ...estimators import condition, predict
from ...model import (
    GaussianSensor,
    Parameters,
    SensingModel,
    answer_evidence,
    encode_numbers,
    log_densities,
    pack_parameters,
)
from ...numerics import dot, scale
from ...recordings import Recording, has_previous_row
from .forms import fit_forms
from .losses import fit_loss

_N_BLOCKS = 5
_MAX_CACHED_VALUES = 2**24  # Log-densities are cached if those of all the sensors fit in this.
_MIN_LOG_DENSITY = -1e6  # Below the best state's. It keeps sums and gradients finite.


class BlockedCrossValidation:
    """Gives the sensors' held-out log-densities, and scores sums of them by the exact filter.

    Args:
        recording: T rows with states, some of which may be unlabelled.
        transition: (q, q) the chain's matrix.
        initial: (q,) the belief at the start of a segment.
    """

    def __init__(self, recording: Recording, transition: Floats, initial: Floats) -> None:
        q = len(initial)
        self._recording = recording
        self._states = np.asarray(recording.states)
        self._q = q
        self._cache: dict[int, Floats] = {}
        placeholder = GaussianSensor(np.zeros(q), np.ones(q))  # A model must have a sensor.
        self._chain = pack_parameters(SensingModel(transition, [placeholder], initial))
        self._padded_q = len(self._chain.mask)

        n_rows = len(recording)
        is_labelled = self._states >= 0
        labelled_weight = n_rows / max(int(is_labelled.sum()), 1)
        self._pass = FilterPass(
            states=self._states,
            row_weights=np.where(is_labelled, labelled_weight, 0.0),
            has_previous=has_previous_row(recording),
            log_density=(n_rows, self._padded_q),
            errors=(n_rows,),
            beliefs=(n_rows, self._padded_q),
            predictions=(n_rows, self._padded_q),
            belief_gradient=(self._padded_q,),
            prediction_gradient=(self._padded_q,),
        )

    def log_densities(self, k: int) -> Floats:
        """Return (forms, T, q): the held-out log-density of sensor k's readings in each form."""
        if k in self._cache:
            return self._cache[k]
        by_form = self._held_out_log_densities(k)
        if by_form.size * len(self._recording.sensors) <= _MAX_CACHED_VALUES:
            self._cache[k] = by_form
        return by_form

    def mean_error(self, log_density: Floats) -> float:
        """Filter with a total log-density (T, q). Return the mean squared error where labelled."""
        self._pass.log_density[:, : self._q] = log_density
        _filter_and_score(self._pass, self._chain)
        return float(self._pass.errors.mean())

    def actual_and_expected_error(self, log_density: Floats) -> tuple[float, float]:
        """Return `mean_error`, and the mean of 1 − |belief|², which is what the filter expects."""
        error = self.mean_error(log_density)
        return error, 1 - float((self._pass.beliefs**2).sum(axis=1).mean())

    def error_and_gradient(self, log_density: Floats) -> tuple[float, Floats]:
        """Return `mean_error`, and its gradient (T, q) with respect to the log-density."""
        error = self.mean_error(log_density)
        _backpropagate(self._pass, self._chain)
        return error, self._pass.log_density[:, : self._q] / len(log_density)

    def _held_out_log_densities(self, k: int) -> Floats:
        silent = np.isnan(self._recording.readings[k][:, 0])
        # The blocks share out the rows since it first answered, since it may have come late.
        first = int(silent.argmin())
        if first < len(silent) / _N_BLOCKS / 2 or first > len(silent) - _N_BLOCKS:
            first = 0
        blocks = np.array_split(np.arange(first, len(silent)), _N_BLOCKS)
        blocks[0] = np.r_[np.arange(first), blocks[0]]
        by_form = np.concatenate([self._block_log_densities(k, rows) for rows in blocks], axis=1)
        # Whether the sensor answered is evidence too, except in an outage.
        loss, in_outage = fit_loss(silent, self._states, self._q)
        if_silent, if_answered = answer_evidence(loss)
        presence = np.where(silent[:, None], if_silent, if_answered)
        presence[in_outage] = 0.0
        by_form += presence
        # Only the differences between states count.
        relative = by_form - by_form.max(axis=2, keepdims=True)
        return np.asarray(np.maximum(relative, _MIN_LOG_DENSITY))

    def _block_log_densities(self, k: int, test_rows: RowIndices) -> Floats:
        """Fit sensor k's forms to the other rows. Return their log-densities (forms, rows, q)."""
        q = self._q
        values = self._recording.readings[k]
        labels = self._recording.labels[k]
        train_values = np.delete(values, test_rows, axis=0)
        train_states = np.delete(self._states, test_rows)
        forms = list(fit_forms(train_values, train_states, q, labels))
        # The forms are packed as the sensors of one model, and each gets its copy of the readings.
        packed = pack_parameters(SensingModel(np.eye(q), forms, np.full(q, 1 / q)))
        test_values = values[test_rows]
        readings = np.hstack(
            [test_values if labels else encode_numbers(form, test_values) for form in forms]
        )
        by_form = np.zeros((len(forms), len(test_rows), self._padded_q))
        for form in range(len(forms)):
            log_densities(by_form[form], packed, form, readings)
        return by_form[:, :, :q]


class FilterPass(Packed):
    """The arrays of a pass through T rows with the filter, and back. Q is q, padded for SIMD."""

    states: Indices  # (T,)
    row_weights: Vector  # (T,) 0 in a row with no label, and with a mean of 1
    has_previous: Indices  # (T,) 0 where a segment begins
    log_density: Matrix  # (T, Q) the input; `_backpropagate` overwrites it with its gradient
    errors: Vector  # (T,) weighted squared errors
    beliefs: Matrix  # (T, Q)
    predictions: Matrix  # (T, Q) the beliefs before each row's readings
    belief_gradient: Vector  # (Q,) scratch: the gradient with respect to one row's belief
    prediction_gradient: Vector  # (Q,) scratch: likewise for the next row's prediction


@kernel
def _filter_and_score(rows: FilterPass, model: Parameters) -> None:
    """Run the exact filter, and write each row's error |belief − one-hot state|², weighted."""
    for t in range(len(rows.states)):
        belief = rows.beliefs[t]
        if t > 0 and rows.has_previous[t]:
            predict(rows.predictions[t], model, rows.beliefs[t - 1])
        else:
            scale(rows.predictions[t], 1.0, model.initial)
        condition(belief, rows.predictions[t], rows.log_density[t], model.n_states)
        state = max(rows.states[t], 0)  # An unlabelled row has no weight, so any state will do.
        error = 1.0 + dot(belief, belief) - 2.0 * belief[state]
        rows.errors[t] = rows.row_weights[t] * error


@kernel
def _backpropagate(rows: FilterPass, model: Parameters) -> None:
    """Differentiate the sum of the errors in reverse mode, after `_filter_and_score`.

    With belief b, prediction p, log-density l, row weight w, one-hot state x and matrix A:

        ∂/∂b[t] = 2 w[t] (b[t] − x[t]) + A ∂/∂p[t + 1]
        ∂/∂l[t] = b[t] (∂/∂b[t] − b[t] · ∂/∂b[t])        since b = softmax(log p + l)
        ∂/∂p[t] = ∂/∂l[t] / p[t]
    """
    gradient = rows.belief_gradient
    has_next = False
    for t in range(len(rows.states) - 1, -1, -1):
        belief = rows.beliefs[t]
        for i in range(model.n_states):
            from_next = dot(model.transition[i], rows.prediction_gradient) if has_next else 0.0
            target = 1.0 if i == rows.states[t] else 0.0
            gradient[i] = 2.0 * rows.row_weights[t] * (belief[i] - target) + from_next
        mean_gradient = dot(belief, gradient)
        for i in range(model.n_states):
            rows.log_density[t, i] = belief[i] * (gradient[i] - mean_gradient)
            rows.prediction_gradient[i] = rows.log_density[t, i] / (rows.predictions[t, i] + 1e-300)
        has_next = rows.has_previous[t] != 0
