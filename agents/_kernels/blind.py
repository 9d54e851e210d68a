"""Decisions that ignore the observation."""

from gem_env._kernels.jit import kernel
from gem_env._kernels.noise import branch, uniform
from gem_env._kernels.packed import Indices, Packed, Singles, Vector, pointer_to
from gem_env._kernels.parameters import Parameters


class Schedule(Packed):
    """Sensors are taken from a list, `rate` a step on average."""

    steps: int
    seed: int
    rate: float
    shuffles: int  # 1: each sensor is on independently, with probability rate / N
    rotates: int  # 1: go on where the last step stopped; 0: start from the top of the list
    order: Indices  # (N,)


_schedule_at = pointer_to(Schedule)


@kernel
def follow_schedule(address: int, model: Parameters, observation: Singles, action: Vector) -> None:
    """Decide one step."""
    schedule, n = _schedule_at(address), len(action)
    stream = branch(schedule.seed, schedule.steps)
    for k in range(n):
        action[k] = schedule.shuffles and uniform(branch(stream, k)) * n < schedule.rate
    if not schedule.shuffles:
        used = int(schedule.steps * schedule.rate)
        for place in range(int((schedule.steps + 1) * schedule.rate) - used):
            action[schedule.order[(place + used * schedule.rotates) % n]] = 1.0
    schedule.steps += 1
