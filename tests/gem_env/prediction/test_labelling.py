from dataclasses import replace

import numpy as np
import pytest
from helpers import play_live, random_model, slow

import gem_agents
from gem_env import Recording, Tracker, predict
from gem_env.environment import FITTED_STEPS
from gem_env.fitting.readout import readout_without_trees
from gem_env.model import altered, altered_model


@pytest.mark.parametrize("warmup", [0, slow(1)])
def test_the_compiled_loop_gives_what_a_live_tracker_does_with_totals_and_gaps(warmup):
    model = random_model(0, q=3, dimensions=(1, 2, 1), symbols=(2, 2))
    kinds = ["total", "total", "samples", "changes", "events"]
    sensors = [
        altered(sensor, reports=kind, loss=0.1 * (kind != "events"))
        for sensor, kind in zip(model.sensors, kinds, strict=True)
    ]
    sensors[:2] = [altered(sensor, means=sensor.means + 9) for sensor in sensors[:2]]
    sensors[0] = altered(sensors[0], warmup=warmup)
    readout = readout_without_trees(2.5, np.zeros((5, 2), int), prior_weight=0.1)
    model = altered_model(model, sensors=sensors, readout=readout)
    log = replace(Recording.simulate(model, 400, seed=0), starts=(0, 150, 151))

    tracker = Tracker(model, estimator="learned", guess_steps=FITTED_STEPS)
    planner = gem_agents.make("planner", tracker, budget=2.5, seed=0)
    expected, actions = play_live(tracker, lambda: planner.act(tracker.observation()), log)
    assert 0 < actions[:, :2].mean() < 1
    np.testing.assert_array_equal(predict(model, log), expected)
