"""Blocked cross-validation: each row is filtered with sensor models that never saw its block."""

import numpy as np

from ...base import Floats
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
from .answers import fit_loss
from .forms import fit_forms

INNER_FOLDS = 5
_MOST_KEPT = 2**24  # Numbers of evidence that are not worked out twice.


class Validation:
    """Scores evidence (T, q), a sum of log-densities, by the exact filter's squared error."""

    def __init__(self, rows: Recording, transition: Floats, initial: Floats) -> None:
        q, states = len(initial), np.asarray(rows.states)
        self._rows, self._states, self._q = rows, states, q
        self._kept: dict[int, Floats] = {}
        blank = GaussianSensor(np.zeros(q), np.ones(q))
        self._chain = pack_parameters(SensingModel(transition, [blank], initial))
        self._table = len(rows), len(self._chain.mask)
        self._work = Trial(
            states=states,
            weights=(states >= 0) * (len(states) / max(int(np.sum(states >= 0)), 1)),
            has_previous=has_previous_row(rows),
            errors=self._table[:1],
            **dict.fromkeys(("evidence", "beliefs", "ahead"), self._table),
            **dict.fromkeys(("slope", "carried"), self._table[1:]),
        )

    def evidence(self, k: int) -> Floats:
        """Return (forms, T, q): the held-out log-density of sensor k's readings in each form."""
        found = self._kept[k] if k in self._kept else self._evidence(k)
        if found.size * len(self._rows.sensors) <= _MOST_KEPT:
            self._kept[k] = found
        return found

    def _evidence(self, k: int) -> Floats:
        values, labels, folds = self._rows.readings[k], self._rows.labels[k], []
        for held in np.array_split(np.arange(len(values)), INNER_FOLDS):
            rest = np.delete(values, held, axis=0), np.delete(self._states, held)
            sensors = list(fit_forms(*rest, self._q, labels))
            model = SensingModel(np.eye(self._q), sensors, np.full(self._q, 1 / self._q))
            readings = np.hstack(
                [values[held] if labels else encode_numbers(s, values[held]) for s in sensors]
            )
            packed = pack_parameters(model)
            found = np.zeros((len(sensors), len(held), self._table[1]))
            for form, out in enumerate(found):
                log_densities(out, packed, form, readings)
            folds.append(found[:, :, : self._q])
        evidence, silent = np.concatenate(folds, axis=1), np.isnan(values[:, 0])
        loss, outage = fit_loss(silent, self._states, self._q)
        evidence += answer_evidence(loss)[1 - silent] * ~outage[:, None]
        # Only differences between states count. The bound keeps sums and gradients finite.
        return np.asarray(np.maximum(evidence - evidence.max(axis=2, keepdims=True), -1e6))

    def errors(self, evidence: Floats) -> Floats:
        """Return each row's squared error (T,)."""
        self._work.evidence[:, : self._q] = evidence
        _score_rows(self._work, self._chain)
        return self._work.errors.copy()

    def score(self, evidence: Floats) -> tuple[float, float]:
        """Return the mean error, and the mean that the filter expected."""
        error = float(self.errors(evidence).mean())
        return error, 1 - float((self._work.beliefs**2).sum(axis=1).mean())

    def descent(self, evidence: Floats) -> tuple[float, Floats]:
        """Return the mean error and its gradient in the evidence."""
        error = float(self.errors(evidence).mean())
        _differentiate(self._work, self._chain)
        return error, self._work.evidence[:, : self._q] / len(evidence)


class Trial(Packed):
    """Space for T rows."""

    states: Indices  # (T,)
    weights: Vector  # (T,) 0 in a row with no label, with a mean of 1
    has_previous: Indices  # (T,) 0 where a stretch begins
    evidence: Matrix  # (T, Q) log-densities going in, and the error's gradient in them coming out
    errors: Vector  # (T,)
    beliefs: Matrix  # (T, Q)
    ahead: Matrix  # (T, Q)
    slope: Vector  # (Q,) scratch: the gradient in a belief
    carried: Vector  # (Q,) scratch: the gradient in the next prediction


@kernel
def _score_rows(work: Trial, model: Parameters) -> None:
    """Filter, and write each row's squared error."""
    for t in range(len(work.states)):
        belief = work.beliefs[t]
        if t and work.has_previous[t]:
            predict(work.ahead[t], model, work.beliefs[t - 1])
        else:
            scale(work.ahead[t], 1.0, model.initial)
        condition(belief, work.ahead[t], work.evidence[t], model.n_states)
        error = 1.0 + dot(belief, belief) - 2.0 * belief[max(work.states[t], 0)]
        work.errors[t] = work.weights[t] * error


@kernel
def _differentiate(work: Trial, model: Parameters) -> None:
    """After `_score_rows`, go back through the filter for the gradient of the summed error."""
    linked, slope = False, work.slope
    for t in range(len(work.states) - 1, -1, -1):
        belief = work.beliefs[t]
        for i in range(model.n_states):
            later = dot(model.transition[i], work.carried) if linked else 0.0
            slope[i] = 2.0 * work.weights[t] * (belief[i] - (i == work.states[t])) + later
        mean = dot(belief, slope)
        for i in range(model.n_states):
            work.evidence[t, i] = belief[i] * (slope[i] - mean)
            work.carried[i] = work.evidence[t, i] / (work.ahead[t, i] + 1e-300)
        linked = work.has_previous[t] != 0
