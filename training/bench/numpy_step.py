"""The default step as plain NumPy would do it. It exists only to be timed against."""

from typing import Any

import numpy as np

from gem_env import GaussianSensor, SensingModel
from gem_env.base import Floats
from gem_env.learners import BURN_IN, STEP_EXPONENT

_SENSOR_COST = 0.04  # The default environment's λ.


class NumpyStep:
    """Gaussian sensors of one dimension, the Kalman-like estimator, and the matrix learned.

    In the `einsum` subscripts, k and l are sensors, i is a state, and c and d are components of a
    reading. `on` holds the indices of the active sensors, and `readings` has a row for each.
    """

    def __init__(self, truth: SensingModel) -> None:
        q = truth.n_states
        sensors = [sensor for sensor in truth.sensors if isinstance(sensor, GaussianSensor)]
        self.identity = np.eye(q)

        # The world.
        self.rng = np.random.default_rng(0)
        self.state = 0
        self.cumulative_transition = np.cumsum(truth.transition, axis=1)[:, :-1]
        self.means = np.array([sensor.means for sensor in sensors])
        self.covariances = np.array([sensor.covariances for sensor in sensors])
        self.cholesky_factors = np.linalg.cholesky(self.covariances)
        self.precisions = np.linalg.inv(self.covariances)
        self.log_determinants = np.linalg.slogdet(self.covariances)[1]

        # The tracker.
        self.transition = np.full((q, q), 1 / q)
        self.belief = self.transition[0]  # The exact filter's, which online EM needs.
        self.estimate = self.transition[0]  # The Kalman-like estimator's.
        self.rho = np.zeros((q, q, q))  # Online EM's statistic ρ.
        self.transitions_seen = -1  # The first step has none before it.

    def step(self, action: Any) -> float:
        """Move the chain, read the sensors, track, and return the reward."""
        on = np.flatnonzero(action)
        self.state = int(np.searchsorted(self.cumulative_transition[self.state], self.rng.random()))
        white_noise = self.rng.normal(size=(len(on), self.means.shape[2], 1))
        noise = (self.cholesky_factors[on, self.state] @ white_noise)[..., 0]
        readings = self.means[on, self.state] + noise
        error = self.track(on, readings) - self.identity[self.state]
        return -float(error @ error + _SENSOR_COST * len(on))

    def track(self, on: Any, readings: Floats) -> Floats:
        """Estimate, then learn, and return the estimate."""
        self.estimate = self._kalman_estimate(on, readings)
        self._learn(on, readings)
        return self.estimate

    def _kalman_estimate(self, on: Any, readings: Floats) -> Floats:
        """Follow the paper's State Estimation algorithm."""
        prediction = self.estimate @ self.transition
        covariance = np.diag(prediction) - np.outer(prediction, prediction)
        means = self.means[on].mT.reshape(-1, len(prediction))
        noise_blocks = np.einsum("i,kicd->kcd", prediction, self.covariances[on])
        noise = np.einsum("kcd,kl->kcld", noise_blocks, np.eye(len(on))).reshape(len(means), -1)
        innovation = readings.ravel() - means @ prediction
        weights = np.linalg.solve(means @ covariance @ means.T + noise, innovation)
        unprojected = prediction + covariance @ means.T @ weights

        # The Euclidean projection on the simplex.
        descending = np.sort(unprojected)[::-1]
        thresholds = (np.cumsum(descending) - 1) / np.arange(1, len(unprojected) + 1)
        return np.asarray(np.maximum(unprojected - thresholds.max(), 0))

    def _learn(self, on: Any, readings: Floats) -> None:
        """Follow the paper's Online EM algorithm, for the transition matrix alone."""
        residuals = readings[:, None] - self.means[on]
        distances = np.einsum("kic,kicd,kid->i", residuals, self.precisions[on], residuals)
        log_density = -0.5 * (distances + self.log_determinants[on].sum(axis=0))
        prediction = self.belief @ self.transition
        backward = self.belief[:, None] * self.transition / prediction
        self.belief = prediction * np.exp(log_density - log_density.max())
        self.belief /= self.belief.sum()

        self.transitions_seen += 1
        if self.transitions_seen > 0:
            gamma = self.transitions_seen**-STEP_EXPONENT
            self.rho = (1 - gamma) * self.rho @ backward
            self.rho += gamma * backward[:, :, None] * self.identity
        if self.transitions_seen >= BURN_IN:
            counts = self.rho @ self.belief / gamma + 1 / len(prediction)
            self.transition = counts / counts.sum(axis=1, keepdims=True)
