"""The means of a run, as columns of results.csv."""

from typing import Any

from gem_agents import Rollout

from ..console import Row


def averages(result: Rollout, skip: int, sensor_cost: float, labelled: Any = None) -> Row:
    """Average a run over its scored steps.

    Args:
        result: The run.
        skip: How many of the first steps to leave out.
        sensor_cost: λ, the price of energy in the cost.
        labelled: A mask over the remaining steps, of those whose true state is known. Only they
            count in the errors. By default all do.

    Returns:
        The means "mse", "posterior_mse", "active", "energy", "estimation_error" and "cost".
    """
    counted = slice(None) if labelled is None else labelled
    mse = float(result.squared_error[skip:][counted].mean())
    error = float(result.estimation_error[skip:][counted].mean())
    energy = float(result.energy[skip:].mean())
    return {
        "mse": mse,
        "posterior_mse": float(result.posterior_mse[skip:].mean()),
        "active": float(result.active[skip:].mean()),
        "energy": energy,
        "estimation_error": error,
        "cost": error + sensor_cost * energy,
    }
