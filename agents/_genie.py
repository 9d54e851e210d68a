"""The paper's GEN, an oracle."""

from gem_env import SensingModel
from gem_env._model import long_run_law


def genie_mse(model: SensingModel) -> float:
    """Return the long-run MSE of an estimator that is told the previous state and reads nothing.

    Its estimate is that state's row of the transition matrix, with MSE 1 − ‖row‖².
    """
    shares = long_run_law(model.transition, model.initial)
    return float(shares @ (1 - (model.transition**2).sum(axis=1)))
