import warnings

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from helpers import make_env

from gem_env import SensingModel, make_scenario
from gem_env.wrappers import DiscreteAction, MultiDiscreteAction, ScoreAction, SensorFeatures


@pytest.mark.parametrize("scenario", ["tiny", "field"])
@pytest.mark.parametrize(
    "wrapper",
    [MultiDiscreteAction, DiscreteAction, ScoreAction, lambda e: SensorFeatures(DiscreteAction(e))],
)
def test_wrapped_environments_pass_the_checker_and_rebuild_from_their_spec(wrapper, scenario):
    env = wrapper(make_env(scenario=scenario, instance=None))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*different from the unwrapped")
        check_env(env, skip_render_check=True)
    assert env.spec.make().observation_space == env.observation_space


@pytest.mark.parametrize(
    ("wrapper", "options", "actions", "subset"),
    [
        (MultiDiscreteAction, {}, [[0, 1, 1, 0]], [0, 1, 1, 0]),
        (DiscreteAction, {}, [15, 13], [1, 0, 1, 1]),
        (DiscreteAction, {"toggle": True}, [0, 2, 4, 3, 0], [0, 0, 1, 1]),
        (ScoreAction, {}, [[0.3, -0.2, 0, 0.9]], [1, 0, 0, 1]),
        (ScoreAction, {"threshold": 0.5}, [[0.3, -0.2, 0, 0.9]], [0, 0, 0, 1]),
        (ScoreAction, {"top_k": 2}, [[0.3, 0.2, 0.5, 0.9]], [0, 0, 1, 1]),
    ],
)
def test_an_action_chooses_its_subset(wrapper, options, actions, subset):
    env = wrapper(make_env(scenario="tiny"), **options)
    env.reset(seed=0)
    observation = [env.step(action) for action in actions][-1][0]
    assert env.unwrapped._simulation.episode.action.tolist() == subset
    assert observation[7:].tolist() == (subset if options.get("toggle") else [])


@pytest.mark.parametrize(
    ("wrapper", "action", "cause"),
    [
        (DiscreteAction, 16, "from 0 to 15, not 16"),
        (DiscreteAction, -1, "not -1"),
        (DiscreteAction, 0.5, r"not 0\.5"),
        (DiscreteAction, [1, 0], "one number"),
        (ScoreAction, [0, np.nan, 0, 0], "nan for sensor 1"),
        (MultiDiscreteAction, [0, 2, 0, 0], "2 for sensor 1"),
    ],
)
def test_a_bad_action_is_named(wrapper, action, cause):
    env = wrapper(make_env(scenario="tiny"))
    env.reset(seed=0)
    with pytest.raises(ValueError, match=cause):
        env.step(action)
    assert env.unwrapped.tracker.steps == 0


def features(model, **arguments):
    observation = SensorFeatures(make_env(model=model, **arguments)).reset(seed=0)[0]
    return observation[2 * model.n_states + 1 :].reshape(model.n_sensors, 8)


def test_features_follow_their_sensor_and_their_definition():
    model = make_scenario("field")
    ours = features(model)
    np.testing.assert_allclose(
        features(SensingModel(model.transition, model.sensors[::-1])), ours[::-1], atol=1e-6
    )
    means = model.sensors[3].means
    removed = np.sqrt(np.sum(1 - np.exp(-((means - means.T) ** 2) / (8 * 0.15**2))) / 32)
    assert ours[3, 0] == pytest.approx(removed / (1 + removed), abs=1e-6)


def test_features_come_from_the_learned_model_not_the_true_one():
    learn = ("transition", "means", "covariances")
    first, second = (features(make_scenario("paper", i), learn=learn) for i in (0, 1))
    np.testing.assert_array_equal(first, second)
