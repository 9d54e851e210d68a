"""Blocked cross-validation: each row is filtered with sensor models that never saw its block."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from .._kernels.calibration import Trial, differentiate, score_rows
from .._kernels.parameters import log_densities
from .._model import SensingModel
from .._packing import pack_parameters
from .._recording import Recording
from .._sensors import CategoricalSensor, GaussianSensor
from .forms import States, fit_forms

FOLDS = 5


class HeldOut(NamedTuple):
    """A value for each row."""

    states: States
    errors: Floats
    found: NDArray[np.bool_]  # whether the true state was the likeliest


class Validation:
    """Scores evidence (T, q), a sum of log-densities, by the exact filter's squared error."""

    def __init__(
        self, rows: Recording, states: States, transition: Floats, initial: Floats
    ) -> None:
        q = len(initial)
        self._rows, self._states, self._q = rows, states, q
        self._chain = pack_parameters(
            SensingModel(transition, [GaussianSensor(np.zeros(q), np.ones(q))], initial)
        )
        self._table = len(rows), len(self._chain.mask)
        self._work = Trial(
            states=states,
            moved=rows._moved,
            errors=self._table[:1],
            **dict.fromkeys(("evidence", "beliefs", "ahead"), self._table),
            **dict.fromkeys(("slope", "carried"), self._table[1:]),
        )

    def evidence(self, k: int) -> Floats:
        """Return (forms, T, q): the held-out log-density of sensor k's readings in each form."""
        values, labels, folds = self._rows.readings[k], self._rows.labels[k], []
        for held in np.array_split(np.arange(len(values)), FOLDS):
            rest = np.delete(values, held, axis=0), np.delete(self._states, held)
            sensors = list(fit_forms(*rest, self._q, labels))
            model = SensingModel(np.eye(self._q), sensors, np.full(self._q, 1 / self._q))
            readings = np.hstack(
                [
                    sensor._symbols(values[held])
                    if isinstance(sensor, CategoricalSensor) and labels is None
                    else values[held]
                    for sensor in sensors
                ]
            )
            packed = pack_parameters(model)
            found = np.zeros((len(sensors), len(held), self._table[1]))
            for form, out in enumerate(found):
                log_densities(out, packed, form, readings)
            folds.append(found[:, :, : self._q])
        evidence = np.concatenate(folds, axis=1)
        # Only differences between states count. The bound keeps sums and gradients finite.
        return np.asarray(np.maximum(evidence - evidence.max(axis=2, keepdims=True), -1e6))

    def errors(self, evidence: Floats) -> Floats:
        """Return each row's squared error (T,)."""
        self._work.evidence[:, : self._q] = evidence
        score_rows(self._work, self._chain)
        return self._work.errors.copy()

    def score(self, evidence: Floats) -> HeldOut:
        """Return how the filter did in each row."""
        errors = self.errors(evidence)
        return HeldOut(self._states, errors, self._work.beliefs.argmax(axis=1) == self._states)

    def descent(self, evidence: Floats) -> tuple[float, Floats]:
        """Return the mean error and its gradient in the evidence."""
        error = float(self.errors(evidence).mean())
        differentiate(self._work, self._chain)
        return error, self._work.evidence[:, : self._q] / len(evidence)
