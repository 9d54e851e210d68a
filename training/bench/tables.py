"""The tables of `gem-env bench`."""

import importlib.util
import os
import platform
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import Any

from gem_env.environment import TASKS
from gem_env.learners import PARTS
from gem_env.tracking import FILTERS, LEARNERS

from ..console import Table
from ..runs import version_line
from . import memory, timing
from .works import WAITS, deciding, rolling_out, seconds_a_step, starting, stepping, vector_stepping

_SIZES = [(20, 10), (200, 10), (2000, 10), (20, 30), (20, 100), (200, 100)]


def hardware() -> str:
    """Describe the machine and the packages."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    return f"{processor}, {os.cpu_count()} logical cores, {platform.system()}; {version_line()}"


def benchmarks(quick: bool) -> Iterator[Table]:
    """Yield each table as it is measured."""
    rounds = 2 if quick else 41
    yield _steps(rounds)
    yield _parts(rounds)
    yield _tasks(rounds // 4 + 1)
    yield _overheads(quick)
    yield _growth(rounds // 4 + 1)
    yield _decisions(rounds // 4 + 1)


def soak_table(steps: int) -> Table:
    """Run each learner with everything unknown."""
    rows = []
    for learner in LEARNERS:
        growth, finite, mse = memory.soak(steps, learn=PARTS, learner=learner)
        rows.append([learner, "yes" if finite else "NO", f"{growth / 1e3:,.0f} kB", f"{mse:.4f}"])
    header = ["learner", "all finite", "memory gained after the first tenth", "MSE at the end"]
    return Table(f"{steps:,} steps with everything unknown", header, rows)


def against(python: str, quick: bool) -> Table:
    """Time what users wait for, here and in another release, by turns."""
    rows = []
    with timing.release(python) as theirs, timing.release(sys.executable) as ours:
        for name, (_, rounds) in WAITS.items():
            if rounds > 5 or not quick:
                pairs = [(theirs(name), ours(name)) for _ in range(3 if quick else rounds)]
                times = (f"{median(each):.3g}" for each in zip(*pairs, strict=True))
                rows.append([name, *times, f"{median(here / there for there, here in pairs):.3f}"])
    return Table(f"Against {python}", ["work", "there, s", "here, s", "here over there"], rows)


def _steps(rounds: int) -> Table:
    one, two = "make_vec, 256 copies", "make_vec, 256 copies, two threads"
    works = {
        "CartPole-v1": stepping("CartPole-v1"),
        "gym.make": stepping(steps=2000),
        "plain NumPy": timing.numpy_stepping(),
        "make_vec, 64 copies": vector_stepping(64),
        one: vector_stepping(256),
        "make_vec, 4,096 copies": vector_stepping(4096),
        two: vector_stepping(256, threads=2),
        **{f"rollout of {name}": rolling_out(name) for name in ("uniform", "gem")},
    }
    times = timing.side_by_side(works, rounds)
    rows = [[k, f"{1e6 * t:.2f}", f"{t / times['CartPole-v1']:.2f}"] for k, t in times.items()]
    return Table(
        "One step of one copy: the default environment, five sensors on",
        ["way of stepping", "µs", "over CartPole-v1"],
        rows,
        [f"Throughput on two threads over one: {times[one] / times[two]:.2f}."],
    )


def _parts(rounds: int) -> Table:
    works = {
        "whole": rolling_out("uniform"),
        "unlearned": rolling_out("uniform", learn=()),
        "exact": rolling_out("uniform", learn=(), estimator="bayes"),
    }
    whole, unlearned, exact = timing.side_by_side(works, rounds).values()
    parts = {
        "online learner": whole - unlearned,
        "Kalman-like estimator": unlearned - exact,
        "world, exact filter, score and agent": exact,
    }
    rows = [[name, f"{1e6 * part:.2f}", f"{part / whole:.0%}"] for name, part in parts.items()]
    return Table("A compiled step, by leaving parts out", ["part", "µs", "share"], rows)


def _tasks(rounds: int) -> Table:
    works = {"CartPole-v1": stepping("CartPole-v1")}
    for task, arguments in TASKS.items():
        works |= {task: stepping(steps=1000, **arguments), f"{task}.": timing.planning(task)}
    times = timing.side_by_side(works, rounds)
    rows = [[task, f"{1 / times[task]:,.0f}", f"{1 / times[f'{task}.']:,.0f}"] for task in TASKS]
    header = ["task", "gym.make, five sensors on", "rollout of planner"]
    return Table("Steps a second", header, rows, [f"CartPole-v1: {1 / times['CartPole-v1']:,.0f}"])


def _overheads(quick: bool) -> Table:
    steps = 100_000 if quick else 10_000_000
    rows = [
        [
            "import, make and first step, warm cache",
            f"{seconds_a_step(starting(cold=False)):.2f} s",
        ],
        ["memory for each copy", f"{memory.bytes_per_copy() / 1e3:.2f} kB"],
        [f"memory gained over {steps:,} steps", f"{memory.soak(steps).growth / 1e3:,.0f} kB"],
    ]
    if not quick:
        rows.insert(1, ["the same, cold cache", f"{seconds_a_step(starting(cold=True)):.1f} s"])
    if importlib.util.find_spec("stable_baselines3"):
        share = timing.share_of_training(steps // 50)
        rows.append(["share of PPO's training time in the environment", f"{share:.1%}"])
    return Table("Start-up, memory and training", ["measure", "value"], rows)


def _decisions(rounds: int) -> Table:
    works = {
        (n, q, estimator): deciding(
            12_000 // n, n_sensors=n, n_states=q, estimator=estimator, learn=()
        )
        for n, q in (_SIZES[0], _SIZES[-1])
        for estimator in FILTERS
    }
    title = "One decision of the planner on paper, at a budget of five"
    return _over_default(title, ["N", "q", "estimator"], works, rounds)


def _over_default(title: str, header: list[str], works: dict[Any, Any], rounds: int) -> Table:
    times = timing.side_by_side({**works, (): stepping()}, rounds)
    default = times.pop(())
    rows = [[*map(str, key), f"{1e6 * t:.1f}", f"{t / default:.1f}"] for key, t in times.items()]
    return Table(title, [*header, "µs", "over the default step"], rows)


def _growth(rounds: int) -> Table:
    works = {
        (n, q): stepping(n_sensors=n, n_states=q, estimator="bayes", learner="block")
        for n, q in _SIZES
    }
    title = "Growth in N and q: gym.make, exact filter, block learner, five sensors on"
    return _over_default(title, ["N", "q"], works, rounds)
