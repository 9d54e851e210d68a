"""The default step as plain NumPy would do it. It exists only to be timed against."""

from typing import Any

import numpy as np

from gem_env import GaussianSensor, SensingModel
from gem_env.base import Floats
from gem_env.learners import BURN_IN, STEP_EXPONENT


class NumpyStep:
    """Gaussian sensors of one dimension, the Kalman-like estimator, and the matrix learned."""

    def __init__(self, truth: SensingModel) -> None:
        q, sensors = truth.n_states, [s for s in truth.sensors if isinstance(s, GaussianSensor)]
        self.rng, self.state, self.moves = np.random.default_rng(0), 0, -1
        self.cumulative = np.cumsum(truth.transition, axis=1)[:, :-1]
        self.means = np.array([sensor.means for sensor in sensors])
        self.covariances = np.array([sensor.covariances for sensor in sensors])
        self.roots = np.linalg.cholesky(self.covariances)
        self.precisions = np.linalg.inv(self.covariances)
        self.log_determinants = np.linalg.slogdet(self.covariances)[1]
        self.transition = np.full((q, q), 1 / q)
        self.belief = self.estimate = self.transition[0]
        self.rho, self.identity = np.zeros((q, q, q)), np.eye(q)

    def step(self, action: Any) -> float:
        """Move, read, track and return the reward."""
        on = np.flatnonzero(action)
        self.state = int(np.searchsorted(self.cumulative[self.state], self.rng.random()))
        noise = self.rng.normal(size=(len(on), self.means.shape[2], 1))
        readings = self.means[on, self.state] + (self.roots[on, self.state] @ noise)[..., 0]
        error = self.track(on, readings) - self.identity[self.state]
        return -float(error @ error + 0.04 * len(on))

    def track(self, on: Any, readings: Floats) -> Floats:
        """Estimate, then learn."""
        self.estimate = self._estimate(on, readings)
        residuals = readings[:, None] - self.means[on]
        distances = np.einsum("kic,kicd,kid->i", residuals, self.precisions[on], residuals)
        log_density = -0.5 * (distances + self.log_determinants[on].sum(axis=0))
        ahead = self.belief @ self.transition
        backward = self.belief[:, None] * self.transition / ahead
        self.belief = ahead * np.exp(log_density - log_density.max())
        self.belief /= self.belief.sum()
        self.moves += 1
        if self.moves:
            gamma = self.moves**-STEP_EXPONENT
            self.rho = (1 - gamma) * self.rho @ backward
            self.rho += gamma * backward[:, :, None] * self.identity
        if self.moves >= BURN_IN:
            counts = self.rho @ self.belief / gamma + 1 / len(ahead)
            self.transition = counts / counts.sum(axis=1, keepdims=True)
        return self.estimate

    def _estimate(self, on: Any, readings: Floats) -> Floats:
        prediction = self.estimate @ self.transition
        covariance = np.diag(prediction) - np.outer(prediction, prediction)
        means = self.means[on].mT.reshape(-1, len(prediction))
        mixed = np.einsum("i,kicd->kcd", prediction, self.covariances[on])
        noise = np.einsum("kcd,kl->kcld", mixed, np.eye(len(on))).reshape(len(means), -1)
        innovation = readings.ravel() - means @ prediction
        weights = np.linalg.solve(means @ covariance @ means.T + noise, innovation)
        raw = prediction + covariance @ means.T @ weights
        thresholds = (np.cumsum(np.sort(raw)[::-1]) - 1) / np.arange(1, len(raw) + 1)
        return np.asarray(np.maximum(raw - thresholds.max(), 0))
