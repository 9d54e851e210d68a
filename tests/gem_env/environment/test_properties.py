import numpy as np
from helpers import (
    ESTIMATORS,
    LEARN_SETTINGS,
    LEARNERS,
    assert_belief,
    draw,
    make_env,
    random_model,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import gem_agents
from gem_env import GaussianSensor, SensingModel, Tracker

quick = settings(max_examples=40, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 2**32)


def models(symbols):
    sizes = st.lists(st.integers(1, 3), min_size=1, max_size=4)
    return st.builds(random_model, seeds, st.sampled_from([1, 2, 3, 5, 17]), sizes, symbols)


MIXED = models(st.lists(st.integers(1, 4), max_size=2))
HOW = st.fixed_dictionaries(
    {
        "learn": st.sampled_from(LEARN_SETTINGS),
        "estimator": st.sampled_from(ESTIMATORS),
        "learner": st.sampled_from(LEARNERS),
    }
)


def beliefs(model, steps, how):
    tracker = Tracker(model, **how)
    return [tracker.update(readings) for readings in steps]


@quick
@given(MIXED, HOW, st.lists(st.tuples(st.integers(0, 63), st.integers(1, 120)), max_size=6), seeds)
def test_any_actions_keep_everything_valid(model, how, spans, seed):
    env = make_env(model=model, **how)
    env.reset(seed=seed)
    for bits, steps in spans:
        for _ in range(steps):
            observation, reward, _, _, info = env.step(bits >> np.arange(model.n_sensors) & 1)
            assert observation in env.observation_space
            assert -2.001 - 0.04 * info["active"] <= reward <= 0
        assert_belief(observation[:-1].reshape(2, -1))
    learned = env.unwrapped.tracker._core.state.model
    assert_belief(learned.transition)
    for sensor in env.unwrapped.tracker.model.sensors:
        if isinstance(sensor, GaussianSensor):
            assert np.linalg.eigvalsh(sensor.covariances).min() > 0


@quick
@given(MIXED, HOW, st.sampled_from(["gem", "planner", "round-robin"]), st.floats(0, 1))
def test_any_budget_gives_a_valid_run(model, how, name, share):
    env = make_env(model=model, **how)
    run = gem_agents.rollout(env, gem_agents.make(name, env, share * model.n_sensors), 300, seed=0)
    assert np.isfinite(run).all()


@quick
@given(MIXED, HOW, st.randoms())
def test_the_order_of_the_sensors_makes_no_difference(model, how, random):
    order = random.sample(range(model.n_sensors), model.n_sensors)
    shuffled = SensingModel(model.transition, [model.sensors[k] for k in order], model.initial)
    steps = draw(model, 200, share=0.7)[1]
    moved = [{order.index(k): value for k, value in readings.items()} for readings in steps]
    np.testing.assert_allclose(beliefs(shuffled, moved, how), beliefs(model, steps, how), atol=1e-6)


@quick
@given(models(st.just([])), HOW, st.integers(-12, 12), st.floats(-1000, 1000))
def test_the_units_of_a_reading_make_no_difference(model, how, power, shift):
    scale, first = -(10.0**power), model.sensors[0]
    converted = GaussianSensor(scale * (first.means + shift), scale**2 * first.covariances)
    other = SensingModel(model.transition, [converted, *model.sensors[1:]], model.initial)
    steps = draw(model, 200, share=0.7)[1]
    moved = [r | {0: scale * (r[0] + shift)} if 0 in r else r for r in steps]
    np.testing.assert_allclose(beliefs(other, moved, how), beliefs(model, steps, how), atol=1e-5)
