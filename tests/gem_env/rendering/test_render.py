import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from helpers import make_env, play

from gem_env import make_scenario
from gem_env.model import grid_cells


def pixels_of(frame, colour):
    return (frame == colour).all(axis=2).sum()


def test_text_shows_the_truth_the_belief_the_sensors_and_the_means():
    env = make_env(scenario="tiny", render_mode="ansi")
    env.reset(seed=0)
    play(env, 3)
    env.reset()
    steps = [env.step(action) for action in ([1, 1, 1, 0], [0, 1, 0, 1])]
    info, lines = steps[1][4], env.render().splitlines()
    mse, cost = np.mean([(step[4]["squared_error"], -step[1]) for step in steps], axis=0)
    assert lines[0] == f"step 2: 2 of 4 on; MSE {mse:.3f}, cost {cost:.3f}"
    assert lines[2 + info["state"]].startswith(
        f"> {info['state']} {info['estimate'][info['state']]:.2f}"
    )
    assert lines[-1] == "on: sensor1, sensor3"


@pytest.mark.parametrize("scenario", ["paper", "field"])
def test_a_frame_lights_the_sensors_that_are_on_and_changes_nothing(scenario):
    env, twin = make_env(scenario=scenario, render_mode="rgb_array"), make_env(scenario=scenario)
    was_read = []
    for action in np.zeros(20), np.ones(20):
        for each in env, twin:
            each.reset(seed=0)
            each.step(action)
        was_read.append(pixels_of(frame := env.render(), (0xE6, 0x9F, 0x00)))
    assert (frame.shape, frame.dtype) == ((480, 416, 3), np.uint8)
    assert was_read[1] > 10 * was_read[0] > 0  # The legend has one.
    np.testing.assert_array_equal(play(pickle.loads(pickle.dumps(env)), 20), play(twin, 20))


def test_the_map_has_the_sensors_where_the_model_has_them():
    env = make_env(scenario="field", instance=4).unwrapped
    distances = np.linalg.norm(env._simulation.scene().positions[:, None] - grid_cells(16), axis=2)
    means = np.hstack([sensor.means for sensor in make_scenario("field", 4).sensors]).T
    np.testing.assert_allclose(np.exp(-(distances**2) / 1.28), means)


def test_human_mode_prints_where_there_is_no_display(capsys):
    env = make_env(scenario="field", render_mode="human")
    env.reset(seed=0)
    play(env, 2)
    env.close()
    assert capsys.readouterr().out.count("is the target") == 3


def test_each_copy_of_a_vector_environment_has_its_frame():
    envs, env = (
        gym.make_vec("ActiveTracking-v0", 2, render_mode="ansi"),
        make_env(render_mode="ansi"),
    )
    envs.reset(seed=0)
    envs.step(np.eye(2, 20))
    env.reset(seed=1)
    env.step(np.eye(2, 20)[1])
    assert envs.render()[1] == env.render()


def test_record_video_writes_every_frame():
    moviepy = pytest.importorskip("moviepy")
    env = make_env(scenario="field", render_mode="rgb_array", max_episode_steps=7)
    with gym.wrappers.RecordVideo(env, "videos") as recorded:
        recorded.reset(seed=0)
        play(recorded, 7)
    with moviepy.VideoFileClip(next(Path("videos").glob("*.mp4"))) as clip:
        assert (clip.n_frames, clip.size) == (8, [416, 480])
