import json

import numpy as np
import pytest
from helpers import ESTIMATORS, LEARNERS, draw, public_data, random_model

from gem_env import CategoricalSensor, GaussianSensor, SensingModel, Tracker

CHAIN = [[0.8, 0.2], [0.3, 0.7]]
TABLE = np.array([[0.6, 0.39, 0.01], [0.1, 0.2, 0.7]])


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_umbrella_values_are_reproduced(estimator):
    known = json.loads(public_data("known/umbrella.json").read_text())
    sensor = CategoricalSensor(known["emission_state_by_symbol"])
    model = SensingModel(known["transition_row_stochastic"], [sensor], known["initial"])
    tracker = Tracker(model, estimator=estimator)
    beliefs = [tracker.update({0: symbol}) for symbol in known["observations"]]
    np.testing.assert_allclose(beliefs, known["filtered"], atol=5e-5)
    assert tracker.log_likelihood == pytest.approx(known["loglik"], abs=5e-5)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("weight", [0, 0.3, 1])
def test_one_reading_follows_bayes_rule_to_the_power_of_its_weight(estimator, weight):
    sensor = CategoricalSensor(TABLE, edges=[-1, 2.5], weight=weight)
    tracker = Tracker(SensingModel(CHAIN, [sensor]), estimator=estimator)
    for reading, symbol in (-7, 0), (-1, 1), (2.4, 1), (2.5, 2), (1e9, 2):
        joint = tracker.prediction * TABLE[:, symbol] ** weight
        np.testing.assert_allclose(tracker.update({0: reading}), joint / joint.sum(), atol=1e-9)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_normal_sensor_of_half_weight_read_twice_is_one_reading(estimator):
    half, whole = (GaussianSensor([0, 1], [1, 2], weight=weight) for weight in (0.5, 1))
    tracker, plain = (Tracker(SensingModel(CHAIN, s), (), estimator) for s in ([half] * 2, [whole]))
    np.testing.assert_allclose(tracker.update({0: 0.8, 1: 0.8}), plain.update({0: 0.8}))


def test_labels_stand_for_their_symbols():
    model = SensingModel(CHAIN, [CategoricalSensor(TABLE, "door", labels=["shut", "ajar", "open"])])
    assert (
        Tracker(model).update({"door": " OPEN"}).tolist() == Tracker(model).update({0: 2}).tolist()
    )
    for reading in "gone", 3, -1, 0.5:
        with pytest.raises(ValueError, match="sensor 'door'"):
            Tracker(model).update({"door": reading})


def test_where_labels_are_numbers_a_number_is_a_label():
    model = SensingModel(CHAIN, [CategoricalSensor(TABLE, labels=["1", "2", "off"])])
    np.testing.assert_array_equal(Tracker(model).update({0: 2}), Tracker(model).update({0: "2"}))
    with pytest.raises(ValueError, match="0 is not among the labels"):
        Tracker(model).update({0: 0})


@pytest.mark.parametrize("learner", LEARNERS)
def test_probabilities_are_learned(learner):
    anchor = GaussianSensor([0, 3], [1, 1])
    truth = SensingModel(CHAIN, [anchor, CategoricalSensor(TABLE)])
    guess = SensingModel(CHAIN, [anchor, random_model(0, 2, [], [3]).sensors[0]])
    tracker = Tracker(guess, ["means"], learner=learner)
    for readings in draw(truth, 8000, share=0.8)[1]:
        tracker.update(readings)
    np.testing.assert_allclose(tracker.model.sensors[1].probabilities, TABLE, atol=0.06)
