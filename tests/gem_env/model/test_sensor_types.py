"""What every type of sensor must do. A new type adds a line to `EXAMPLES`."""

import json

import numpy as np
import pytest
from helpers import ESTIMATORS, LEARNERS, PARTS, random_model

from gem_env import GaussianSensor, Recording, SensingModel, Tracker
from gem_env.model import (
    bhattacharyya_coefficients,
    is_binned,
    log_densities,
    pack_parameters,
    simulate,
    unpack_parameters,
)
from gem_env.model import sensor_types as types
from gem_env.model.sensor import altered
from gem_env.tracking import core_of

CHAIN = [[0.7, 0.3], [0.4, 0.6]]
SYMBOLS = random_model(1, 2, [], [3]).sensors[0]
EXAMPLES = {
    "scalar": random_model(0, 2, [1]).sensors[0],
    "vector": random_model(0, 2, [2]).sensors[0],
    "symbols": SYMBOLS,
    "bins": altered(SYMBOLS, edges=[-1, 4]),
    "words": altered(SYMBOLS, labels=["low", "mid", "high"]),
}


@pytest.fixture(params=EXAMPLES)
def sensor(request):
    return EXAMPLES[request.param]


def drawn(sensor, steps=200_000):
    """Return states, raw readings, and each reading's log-density in both states."""
    model, logs = SensingModel(CHAIN, [sensor]), np.zeros((steps, 16))
    states, values = simulate(model, steps, 0)
    log_densities(logs, pack_parameters(model), 0, types.encode_numbers(sensor, values))
    return states, values, logs[:, :2]


def test_every_type_has_an_example():
    assert {type(sensor) for sensor in EXAMPLES.values()} == {t.CLASS for t in types.BUILT_IN_TYPES}


def test_the_stored_form_and_the_layout_lose_nothing(sensor):
    sensor = altered(sensor, name="x", weight=0.5)
    assert types.sensor_from_dict(json.loads(json.dumps(sensor.to_dict()))) == sensor
    model = SensingModel(CHAIN, [sensor])
    assert unpack_parameters(pack_parameters(model), model) == model


def test_bad_fields_and_readings_are_refused(sensor):
    for change in {"weight": 2}, {"name": 3}, {"colour": "red"}:
        with pytest.raises(ValueError, match=next(iter(change))):
            types.sensor_from_dict(sensor.to_dict() | change)
    for reading in np.inf, [0.0] * 5, "nonsense":
        with pytest.raises(ValueError, match="sensor 0"):
            Tracker(SensingModel(CHAIN, [sensor])).update({0: reading})
    assert types.parse_reading(sensor, [np.nan] * sensor.dimension) is None


def test_the_tracker_bins_raw_readings_as_fitting_does(sensor):
    readings = drawn(sensor, 50)[1]
    if is_binned(sensor):
        readings[:4, 0] = [*sensor.edges, *np.nextafter(sensor.edges, -np.inf)]
    np.testing.assert_array_equal([types.parse_reading(sensor, r) for r in readings], readings)
    tracker = Tracker(SensingModel(CHAIN, [sensor]))
    for reading, expected in zip(readings, types.encode_numbers(sensor, readings), strict=True):
        tracker.update({0: reading})
        np.testing.assert_array_equal(core_of(tracker).state.values, expected)


def test_the_density_is_that_of_the_draws(sensor):
    # Bayes' rule is calibrated only with the true density.
    states, _, logs = drawn(sensor)
    joint = np.exp(logs) * np.bincount(states) / len(states)
    chance = joint[:, 1] / joint.sum(axis=1)
    fifths = np.digitize(chance, np.quantile(chance, [0.2, 0.4, 0.6, 0.8]))
    for part in fifths == np.unique(fifths)[:, None]:
        assert states[part].mean() == pytest.approx(chance[part].mean(), abs=0.01)


def test_the_overlap_is_that_of_the_densities(sensor):
    states, _, logs = drawn(sensor)
    mixture = np.exp(logs) @ np.bincount(states) / len(states)
    expected = np.mean(np.exp(logs.mean(axis=1)) / mixture)
    table = bhattacharyya_coefficients(pack_parameters(SensingModel(CHAIN, [sensor])))
    assert table[0, 0] == pytest.approx(expected, abs=0.005)


def test_the_moments_give_the_best_linear_estimate(sensor):
    states, values, _ = drawn(sensor)
    symbols, seen = types.sensor_layout(sensor).symbols, types.encode_numbers(sensor, values)
    inputs = np.c_[np.ones(len(states)), seen == np.arange(1, symbols) if symbols else seen]
    best = np.clip(inputs[:20] @ np.linalg.lstsq(inputs, states)[0], 0, 1)
    for reading, expected in zip(values[:20], best, strict=True):
        tracker = Tracker(SensingModel(CHAIN, [sensor]), estimator="kalman")
        assert tracker.update({0: reading})[1] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("learner", LEARNERS)
def test_the_statistics_learn_it_from_a_blind_guess(sensor, learner):
    anchor = GaussianSensor([0, 9], [1, 1])
    guess = types.uninformed_sensor(sensor, PARTS, np.random.default_rng(0))
    tracker = Tracker(SensingModel(CHAIN, [anchor, guess]), PARTS, learner=learner, guess_steps=1)
    rows = Recording.simulate(SensingModel(CHAIN, [anchor, sensor]), 6000).readings
    for row in zip(*rows, strict=True):
        tracker.update(dict(enumerate(row)))
    found, truth = types.sensor_layout(tracker.model.sensors[1]), types.sensor_layout(sensor)
    np.testing.assert_allclose(found.means, truth.means, atol=0.1)
    np.testing.assert_allclose(found.covariances, truth.covariances, atol=0.05, rtol=0.2)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_pooled_sensor_says_nothing(sensor, estimator):
    values = drawn(sensor, 100)[1]
    pooled = types.pooled_sensor(sensor, types.encode_numbers(sensor, values), 2, PARTS)
    tracker = Tracker(SensingModel(CHAIN, [pooled]), estimator=estimator)
    expected = tracker.prediction
    np.testing.assert_allclose(tracker.update({0: values[0]}), expected)
