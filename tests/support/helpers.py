"""Small models, environments and runs that many tests need."""

import io
import itertools
import shlex
import signal
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hmmlearn.hmm import GaussianHMM
from scipy.linalg import block_diag

from gem_env import CategoricalSensor, GaussianSensor, SensingModel
from gem_env.messages import Message
from gem_env.model import slot_offsets
from gem_env.recordings import clock_slots, message_rows
from gem_env.tracking import core_of
from gem_env.tracking.updating import _track_messages
from gem_training.command.app import run

ROOT = Path(__file__).resolve().parents[2]
PARTS = ("transition", "means", "covariances")
LEARN_SETTINGS = [c for size in range(4) for c in itertools.combinations(PARTS, size)]
SCENARIOS = ("paper", "sticky", "field", "tiny")
ESTIMATORS = ("kalman", "bayes")
LEARNERS = ("online", "block")


def slow(*values):
    """A case for `make test-slow`, beside a like one that always runs."""
    return pytest.param(*values, marks=pytest.mark.slow)


def public_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the public file {name} is not beside the project")
    return path


def make_env(**arguments):
    return gym.make("ActiveTracking-v0", **{"max_episode_steps": -1, **arguments})


def random_model(seed, q=4, dimensions=(1, 3, 2), symbols=()):
    rng = np.random.default_rng(seed)
    sensors = []
    for n in dimensions:
        roots = rng.normal(size=(q, n, n))
        covariances = 0.2 * roots @ roots.mT + 0.2 * np.eye(n)
        sensors.append(GaussianSensor(rng.normal(size=(q, n)), covariances))
    sensors += [CategoricalSensor(rng.dirichlet(np.ones(count), q)) for count in symbols]
    return SensingModel(rng.dirichlet(np.ones(q), q), sensors, rng.dirichlet(np.ones(q)))


def draw(model, steps, seed=0, share=1.0):
    """Return a path, and readings of a random share of the sensors, drawn by NumPy alone."""
    rng, states, law = np.random.default_rng(seed), [], model.initial
    for u in rng.random(steps):
        states.append(min(int(np.searchsorted(np.cumsum(law), u)), model.n_states - 1))
        law = model.transition[states[-1]]
    columns = []
    for sensor in model.sensors:
        if isinstance(sensor, CategoricalSensor):
            cumulative = np.cumsum(sensor.probabilities, axis=1)[states, :-1]
            columns.append((cumulative < rng.random((steps, 1))).sum(axis=1))
        else:
            values, vectors = np.linalg.eigh(sensor.covariances)
            roots = (vectors * np.sqrt(np.abs(values))[:, None])[states]
            noise = roots @ rng.normal(size=(steps, sensor.dimension, 1))
            columns.append(sensor.means[states] + noise[..., 0])
    on = rng.random((steps, model.n_sensors)) < share
    return states, [{k: columns[k][t] for k in np.flatnonzero(on[t])} for t in range(steps)]


def play(env, steps, seed=0):
    """Step with random actions, and return everything seen as one array."""
    rng, rows = np.random.default_rng(seed), []
    for _ in range(steps):
        observation, reward, _, _, info = env.step(rng.integers(2, size=env.action_space.n))
        rows.append(np.hstack([observation, reward, *info.values()]))
    return np.array(rows)


def live(agent, steps):
    """Hand a tracker the readings that its agent asks for. Return the actions and the beliefs."""
    rows = []
    for readings in steps:
        action = agent.act(agent.tracker.observation())
        belief = agent.tracker.update({k: readings[k] for k in np.flatnonzero(action)})
        rows.append(np.r_[action, belief, agent.tracker.log_likelihood])
    return np.array(rows)


def as_hmm(model, **options):
    """Return a model of Gaussian sensors, all on, as hmmlearn's."""
    hmm = GaussianHMM(model.n_states, "full", init_params="", implementation="scaling", **options)
    hmm.startprob_, hmm.transmat_ = model.initial, model.transition
    hmm.means_ = np.hstack([sensor.means for sensor in model.sensors])
    hmm.covars_ = [
        block_diag(*[s.covariances[i] for s in model.sensors]) for i in range(model.n_states)
    ]
    return hmm


def assert_belief(belief):
    assert np.all(belief >= 0)
    np.testing.assert_allclose(np.sum(belief, axis=-1), 1, atol=1e-6)


def outcome(line):
    """Run `gem-env` in this process, and return its status, stdout and stderr."""
    if line.startswith("train"):
        pytest.importorskip("stable_baselines3")
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        return run(shlex.split(line)), out.getvalue(), err.getvalue()


def command(line, status=0):
    """Run a command, and return what it printed: (stdout, stderr)."""
    found, out, err = outcome(line)
    assert found == status, err
    return out, err


def refusal(line):
    """Run a command that must fail, and return its one line of error."""
    status, _, err = outcome(line)
    assert status != 0
    (message,) = err.splitlines()
    assert message.startswith("error: ")
    return message


def results(folder):
    return pd.read_csv(Path(folder, "results.csv"))


def started(line, sign):
    """Start a command in a new process, and return that once a file like `sign` exists."""
    process = subprocess.Popen(
        [sys.executable, "-m", "gem_training", *line.split()],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not list(Path().glob(sign)):
        assert process.poll() is None
        time.sleep(0.01)
    return process


def contents(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def play_live(tracker, choose, recording):
    """Hand a tracker the rows that `choose()` asks for, one by one through its live mailboxes."""
    core = core_of(tracker)
    slots = slot_offsets(core.guess)
    times_of_day = clock_slots(recording, core.guess) if core.readout else ()
    estimates, actions = [], []
    for t, row in enumerate(message_rows(recording, core.guess)):
        if t in recording.starts[1:]:
            tracker.restart()
        actions.append(np.asarray(choose(), bool))
        if len(times_of_day):
            core.state.learned.clock_slot = times_of_day[t]
        said = {k: row[slots[k] : slots[k + 1]] for k in np.flatnonzero(actions[-1]).tolist()}
        with_mailbox = said.keys() & (core.mailboxes.sensors if core.mailboxes else ())
        messages = {k: [Message(said.pop(k), is_mid_step=False)] for k in with_mailbox}
        _track_messages(core, said, messages, unread=())
        estimates.append(tracker.estimate)
    return np.array(estimates), np.array(actions)


def stop_workers():
    """End joblib's processes, which would keep an earlier test's folder and modules."""
    pytest.importorskip("joblib").externals.loky.get_reusable_executor().shutdown()
