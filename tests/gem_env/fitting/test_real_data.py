"""A real recording that played no part in developing `fit`."""

import pytest
from exercises import exercises

from gem_env import Recording, fit, predict
from gem_env.model import constant_errors, squared_errors
from gem_env.recordings import encoded_states


@pytest.mark.slow
def test_two_of_a_watchs_six_axes_tell_the_exercise_of_people_it_never_met():
    table, train_rows = exercises()
    recording = Recording.from_frame(table, state="state")
    model = fit(recording[:train_rows], budget=2)
    later = recording[train_rows:]
    truth = encoded_states(later, model)
    assert constant_errors(model.initial, truth).mean() > 0.85
    assert squared_errors(predict(model, later), truth).mean() < 0.38
