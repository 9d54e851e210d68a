"""Parts as a user would write them."""

import numpy as np

import gem_env


class Geiger(gem_env.Sensor):
    def __init__(self, rates, **fields):
        super().__init__(len(rates), **fields)
        self.rates = np.asarray(rates)

    def log_likelihood(self, reading):
        return reading * np.log(self.rates) - self.rates

    def sample(self, state, rng):
        return rng.poisson(self.rates[state])


class Normal(gem_env.Sensor):
    """A built-in Gaussian sensor, written again."""

    def __init__(self, like, **fields):
        super().__init__(like.n_states, **fields)
        self.means, self.roots = like.means, np.linalg.cholesky(like.covariances)
        self.whiteners = np.linalg.inv(self.roots)
        self.log_scales = -np.linalg.slogdet(self.roots)[1]

    def log_likelihood(self, reading):
        whitened = self.whiteners @ (reading - self.means)[..., None]
        return self.log_scales - (whitened**2).sum(axis=(1, 2)) / 2

    def sample(self, state, rng):
        return self.means[state] + self.roots[state] @ rng.normal(size=self.means.shape[1])


class Exact(gem_env.Estimator):
    def reset(self):
        self.belief = None

    def update(self, readings):
        model = self.model
        belief = model.initial if self.belief is None else self.belief @ model.transition
        for k, reading in readings.items():
            sensor = model.sensors[k]
            if reading is None:
                belief = belief * sensor.loss
            else:
                belief = belief * (1 - sensor.loss) * np.exp(sensor.log_likelihood(reading))
        self.belief = belief / belief.sum()
        return self.belief


class Particles(gem_env.Estimator):
    def __init__(self, count=50):
        self.count = count

    def reset(self):
        self.particles = self.rng.choice(self.model.n_states, self.count, p=self.model.initial)

    def update(self, readings):
        model = self.model
        cumulative = model.transition[self.particles].cumsum(axis=1)[:, :-1]
        moved = (cumulative < self.rng.random((self.count, 1))).sum(axis=1)
        log_weights = np.zeros(model.n_states)
        for k, reading in readings.items():
            if reading is not None:
                log_weights += model.sensors[k].log_likelihood(reading)
        weights = np.exp(log_weights[moved] - log_weights[moved].max())
        self.particles = self.rng.choice(moved, self.count, p=weights / weights.sum())
        return np.bincount(self.particles, minlength=model.n_states) / self.count

    def predict(self):
        return self.model.transition[self.particles].mean(axis=0)


def rooms(rng):
    transition = 0.8 * np.eye(3) + 0.2 * rng.dirichlet(np.ones(3), 3)
    counters = [Geiger(0.5 + 4 * np.eye(3)[k] * rng.uniform(0.5, 1)) for k in range(2)]
    return gem_env.SensingModel(transition, [*counters, gem_env.GaussianSensor([0, 0, 2], [1] * 3)])


def shifts(model, rng):
    while True:
        yield from [rng.integers(model.n_states)] * rng.integers(3, 8)


def distance(belief, true_state):
    return abs(belief @ np.arange(len(belief)) - true_state)


ALL_PARTS = {"scenario": rooms, "dynamics": shifts, "estimator": Particles, "objective": distance}
