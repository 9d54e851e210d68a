"""A user's estimator, objective, dynamics and scenario, alone and all together."""

import copy
import functools
import pickle
import traceback

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from helpers import make_env, play, random_model, slow
from own_parts import ALL_PARTS, Exact, Geiger, Particles, distance, rooms, shifts

import gem_agents
import gem_env
from gem_agents.registry import AGENTS
from gem_env import Estimator, Recording, SensingModel, Tracker, make_scenario

HARDWARE = {
    "cost": [1, 2, 0.5],
    "warmup": [0, 1, 0],
    "loss": 0.1,
    "battery": {"capacity": 6, "harvest": 0.8},
    "faults": {"rate": 0.01, "duration": 10},
}
COSTS = np.array([[0, 1, 1], [1, 0, 1], [20, 20, 0]])


@pytest.mark.parametrize(
    "arguments",
    [
        {"scenario": "tiny"},
        {"scenario": rooms, "learn": (), "warmup": 1, "loss": [0.2, [0.1, 0.5, 0.9], 0]},
        {"model": random_model(0, symbols=(3,)), "learn": ()},
    ],
)
def test_a_users_exact_filter_gives_the_built_in_ones_rewards(arguments):
    runs = []
    for estimator in "bayes", Exact:
        env = make_env(estimator=estimator, **arguments)
        env.reset(seed=0)
        runs.append(play(env, 300))
    np.testing.assert_allclose(*runs, atol=1e-6)


def test_an_estimator_is_reset_at_each_gap_of_a_recording():
    model = make_scenario("tiny")
    rows = Recording.simulate(model, 60)
    rows = Recording(**vars(rows) | {"starts": (0, 20, 45)})
    runs = []
    for estimator in "bayes", Exact:
        env = make_env(model=model, recording=rows, learn=(), estimator=estimator)
        runs.append(gem_agents.rollout(env, gem_agents.make("uniform", env), 60, seed=0).reward)
    np.testing.assert_allclose(*runs, atol=1e-9)


def test_an_estimator_knows_the_learned_model_and_nothing_of_the_seed():
    seen = []

    class Spy(Exact):
        def update(self, readings):
            seen.append((self.model, self.hardware, self.rng.integers(2**63)))
            return super().update(readings)

    env = make_env(scenario="tiny", estimator=Spy, cost=2)
    env.reset(seed=0)
    play(env, 80)
    np.testing.assert_array_equal(seen[0][0].transition, np.full((3, 3), 1 / 3))
    assert seen[-1][0] not in (seen[0][0], env.unwrapped.true_model)
    assert seen[0][1]["cost"] == [2] * 4
    world_seed = np.random.default_rng(0).integers(2**63)
    assert seen[0][2] not in (world_seed, np.random.default_rng(world_seed).integers(2**63))


@pytest.mark.parametrize("estimator", [Particles(7), functools.partial(Particles, count=7)])
def test_an_estimator_takes_arguments_and_gives_the_prediction(estimator):
    tracker = Tracker(make_scenario("tiny"), estimator=estimator)
    belief = tracker.update({0: 1.0})
    np.testing.assert_allclose(7 * belief, np.round(7 * belief), atol=1e-9)
    np.testing.assert_allclose(tracker.prediction, belief @ tracker.model.transition)
    assert tracker.estimator.startswith("own_parts:Particles")


def reference_error(objective, belief, state):
    if isinstance(objective, np.ndarray):
        return objective[state, np.argmin(belief @ objective)]
    if objective == "mse":
        return ((belief - np.eye(3)[state]) ** 2).sum()
    if objective == "log":
        return -np.log(max(belief[state], 1e-6))
    return (
        belief.argmax() != state if objective == "misclassification" else objective(belief, state)
    )


@pytest.mark.parametrize("objective", ["mse", "log", "misclassification", COSTS, distance])
@pytest.mark.parametrize("error", ["true", "posterior"])
def test_the_reward_is_the_objectives_error(objective, error):
    env = make_env(scenario="tiny", objective=objective, error=error)
    run = gem_agents.rollout(env, gem_agents.make("uniform", env, 2), 200, seed=0, record=True)
    errors = np.array([[reference_error(objective, b, s) for s in range(3)] for b in run.estimates])
    weights = run.estimates if error == "posterior" else np.eye(3)[run.states]
    np.testing.assert_allclose(run.estimation_error, (errors * weights).sum(axis=1), atol=1e-9)
    np.testing.assert_allclose(run.reward, -run.estimation_error - 0.04 * run.actions.sum(axis=1))
    squared = ((run.estimates - np.eye(3)[run.states]) ** 2).sum(axis=1)
    np.testing.assert_allclose(run.squared_error, squared, atol=1e-9)
    assert len(run) == 5
    _, first = env.reset(seed=0)
    expected = [reference_error(objective, first["estimate"], s) for s in range(3)]
    assert first["estimation_error"] == pytest.approx(first["estimate"] @ expected)


def test_the_answer_has_the_least_expected_cost_and_a_model_keeps_its_objective():
    tiny = make_scenario("tiny")
    model = SensingModel(tiny.transition, tiny.sensors, objective=COSTS)
    model.save("model.json")
    assert SensingModel.load("model.json").to_dict()["format"] == 4
    for objective, answer in (None, 2), ("mse", 0), ("log", 0):
        tracker = Tracker(SensingModel.load("model.json"), objective=objective)
        assert tracker.update({0: 0.9}).argmax() == 0
        tracker.save("tracker.json")
        assert tracker.answer == Tracker.load("tracker.json").answer == answer
    assert make_env(model=model).reset(seed=0)[1]["estimation_error"] == pytest.approx(2 / 3)


def test_the_path_is_the_users_whatever_the_actions():
    env = make_env(scenario="cycle", dynamics=lambda model, rng: [5, 5, 0, 3])
    run = gem_agents.rollout(env, gem_agents.make("all", env), 4, seed=0, record=True)
    assert run.states.tolist() == [5, 5, 0, 3]
    with pytest.raises(ValueError, match="ended after 4 states"):
        env.step(np.ones(6))

    env = make_env(scenario="tiny", dynamics=shifts)
    paths = [
        gem_agents.rollout(env, gem_agents.make(name, env), 99, seed, record=True).states.tolist()
        for name, seed in (("all", 0), ("none", 0), ("all", 1))
    ]
    assert paths[0] == paths[1] != paths[2]


def test_the_instance_seeds_a_users_scenario():
    assert make_env(scenario=rooms, instance=4).unwrapped.true_model == rooms(
        np.random.default_rng(4)
    )
    env = make_env(scenario=rooms, instance=None)
    models = [(env.reset(seed=seed), env.unwrapped.true_model)[1] for seed in (0, 1, 0)]
    assert models[0] == models[2] != models[1]


def test_all_parts_together_pass_the_checker_and_render():
    env = make_env(**ALL_PARTS, **HARDWARE, observation="both", render_mode="rgb_array")
    check_env(env.unwrapped, skip_render_check=True)
    env.reset()
    assert env.render().std() > 0


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_goes_on_identically_even_when_the_original_is_gone(duplicate):
    env = make_env(**ALL_PARTS, **HARDWARE)
    env.reset(seed=0)
    play(env, 30)
    twin = duplicate(env)
    expected = play(env, 40)
    del env
    np.testing.assert_array_equal(play(twin, 40), expected)


def test_the_vector_form_gives_what_single_environments_do():
    arguments = ALL_PARTS | HARDWARE | {"instance": None, "max_episode_steps": 15}
    native = gym.make_vec("ActiveTracking-v0", 3, num_threads=2, **arguments)
    singles = gym.make_vec("ActiveTracking-v0", 3, "sync", **arguments)
    np.testing.assert_array_equal(native.reset(seed=0)[0], singles.reset(seed=0)[0])
    for t, actions in enumerate(np.random.default_rng(0).integers(2, size=(40, 3, 3))):
        if t == 20:
            native = pickle.loads(pickle.dumps(native))
        found, expected = native.step(actions), singles.step(actions)
        np.testing.assert_array_equal(found[0], expected[0])
        np.testing.assert_array_equal(found[4]["estimation_error"], expected[4]["estimation_error"])


@pytest.mark.parametrize("name", [x if x != "best-fixed" else slow(x) for x in AGENTS])
def test_every_agent_gives_the_same_in_the_compiled_loop_as_by_steps(name):
    env = make_env(**ALL_PARTS, learn=())
    agent = gem_agents.make(name, env)
    run = gem_agents.rollout(env, agent, 50, seed=0, record=True)
    observation, _ = env.reset(seed=0)
    agent.reset(0)
    for t in range(50):
        action = agent.act(observation)
        observation, reward, _, _, info = env.step(action)
        assert (reward, info["state"], *action) == (run.reward[t], run.states[t], *run.actions[t])


@pytest.mark.parametrize("name", gem_env.wrappers.__all__)
def test_the_wrappers_take_a_users_parts(name):
    env = getattr(gem_env.wrappers, name)(make_env(**ALL_PARTS))
    env.reset(seed=0)
    assert env.step(env.action_space.sample())[0] in env.observation_space


def estimator(**methods):
    return {"estimator": type("Odd", (Exact,), methods)}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (estimator(update=Estimator.update), "Odd must define update"),
        (estimator(update=lambda self, x: [1.0]), "Odd.* for each of the 3 states"),
        (estimator(update=lambda self, x: [1, 1, 1]), "Odd.* probabilities that sum to 1"),
        (estimator(update=lambda self, x: [2, -1, 0]), "Odd.* probabilities that sum to 1"),
        (estimator(predict=lambda self: [np.nan] * 3), "Odd.* probabilities that sum to 1"),
        ({"estimator": dict}, "must be a gem_env.Estimator"),
        ({"objective": lambda belief, state: np.nan}, "<lambda> must give one finite number"),
        ({"objective": lambda belief, state: belief}, "<lambda> must give one finite number"),
        ({"objective": np.ones((2, 2))}, "a row for each of the 3 true states"),
        ({"objective": -COSTS}, "cannot be negative"),
        ({"objective": "hinge"}, "unknown objective"),
        ({"dynamics": lambda model, rng: [3]}, "must give a state from 0 to 2, not 3"),
        ({"dynamics": lambda model, rng: [0.5]}, "must give a state from 0 to 2"),
        ({"dynamics": lambda model, rng: 1}, "one state after another"),
        ({"dynamics": "markov"}, "dynamics must be a function"),
        ({"scenario": lambda rng: None}, "must give a SensingModel"),
        ({"scenario": rooms, "n_states": 4}, "n_states is 4, but there are 3"),
    ],
)
def test_a_wrong_part_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):  # noqa: PT012
        env = make_env(**{"scenario": "tiny"} | arguments)
        env.reset(seed=0)
        env.step(np.ones(4))


def test_a_scenarios_models_must_be_of_one_size():
    def growing(rng):
        return SensingModel(np.eye(2), [Geiger([1, 2])] * rng.integers(1, 99))

    with pytest.raises(ValueError, match="growing must give 84 sensors and 2 states each time"):
        make_env(scenario=growing, instance=None).reset(seed=0)


def breaks(model, rng):
    yield from [0] * 5
    raise ZeroDivisionError("the sixth")


@pytest.mark.parametrize("form", ["step", "vector", "rollout"])
def test_an_error_keeps_its_traceback_and_ends_the_episode(form):
    arguments = {"scenario": "tiny", "dynamics": breaks}
    is_vector = form == "vector"
    env = gym.make_vec("ActiveTracking-v0", 1, **arguments) if is_vector else make_env(**arguments)
    env.reset(seed=0)
    action = env.action_space.sample()
    with pytest.raises(ZeroDivisionError, match="the sixth") as caught:  # noqa: PT012
        if form == "rollout":
            gem_agents.rollout(env, gem_agents.make("gem", env), 100)
        for _ in range(6):
            env.step(action)
    assert traceback.extract_tb(caught.tb)[-1].name == "breaks"
    with pytest.raises(gym.error.ResetNeeded):
        env.step(action)
    env.reset(seed=0)
    env.step(action)


def test_what_a_part_cannot_do_is_refused_by_its_name():
    tiny = make_scenario("tiny")
    rows = Recording.simulate(tiny, 20)
    for attempt, cause in [
        (lambda: Tracker(tiny, estimator=Exact).save("x"), "Exact is an estimator of your own"),
        (lambda: Tracker(tiny, objective=distance).save("x"), "distance is an objective of your"),
        (lambda: make_env(dynamics=shifts).spec.to_json(), "shifts is a part of your own"),
        (lambda: make_env(model=tiny, recording=rows, dynamics=shifts), "takes no dynamics"),
    ]:
        with pytest.raises(ValueError, match=cause):
            attempt()
