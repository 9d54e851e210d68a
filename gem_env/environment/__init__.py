"""The step that scores the tracker, and the single and vector Gymnasium classes.

A `Problem` is what all copies share, and a `Simulation` one copy. Start reading at `step.py`.
`batch.py`, `seeds.py` and `threads.py` serve the vector class alone.
"""

from .problem import Problem
from .replay import FITTED_STEPS, Replay, checked_train_rows, recording_digest, step_warning
from .simulation import SCALAR_INFOS, Simulation
from .single import ActiveTrackingEnv, make_problem, simulation_of
from .step import Episode, Step
from .tasks import DEFAULT_EPISODE_STEPS, TASKS, register_tasks
from .vector import ActiveTrackingVectorEnv, problem_of

__all__ = [
    "DEFAULT_EPISODE_STEPS",
    "FITTED_STEPS",
    "SCALAR_INFOS",
    "TASKS",
    "ActiveTrackingEnv",
    "ActiveTrackingVectorEnv",
    "Episode",
    "Problem",
    "Replay",
    "Simulation",
    "Step",
    "checked_train_rows",
    "make_problem",
    "problem_of",
    "recording_digest",
    "register_tasks",
    "simulation_of",
    "step_warning",
]
