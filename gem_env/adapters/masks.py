"""Which actions have any effect, in the form that MaskablePPO takes."""

import numpy as np
from numpy.typing import NDArray

from ..hardware import affordable_sensors
from ..model import costs
from ..tracking import Tracker, core_of


def action_mask(tracker: Tracker) -> NDArray[np.bool_]:
    """Return (2N,): whether each sensor may be off, and then whether it has the charge to be on."""
    core = core_of(tracker)
    mask = np.ones((tracker.n_sensors, 2), bool)
    mask[:, 1] = affordable_sensors(core.state.hardware, costs(core.guess))
    return mask.ravel()
