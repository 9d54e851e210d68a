"""Which state is announced."""

import numpy as np

from gem_env.base import Entry, Floats, check


class Hysteresis:
    """Announces another state once its lead in probability, summed over steps, passes a margin.

    This is Page's CUSUM. A threshold on the belief alone would not do, since one odd reading can
    take a confident filter from 0 to 1 and the next one back.
    """

    def __init__(self, margin: float, n_states: int) -> None:
        self._margin = check.real("--hysteresis", margin, 0, 1e6)
        self.held = -1  # None is held before the first readings.
        self.leads = np.zeros(n_states)

    def follow(self, belief: Floats) -> None:
        """Take in the belief after a step's readings."""
        if self.held >= 0 and self._margin:
            self.leads = np.maximum(self.leads + belief - belief[self.held], 0)
            if self.leads.max() > self._margin:
                self._hold(self.leads.argmax())
        else:
            self._hold(belief.argmax())

    def _hold(self, state: np.intp) -> None:
        self.held, self.leads[:] = int(state), 0

    def release(self) -> None:
        """Hold no state, until the next readings."""
        self.held = -1

    def state(self, belief: Floats) -> int:
        """Return the state to announce."""
        return self.held if self.held >= 0 and self._margin else int(belief.argmax())

    @property
    def entries(self) -> dict[str, Entry]:
        """What a checkpoint keeps."""
        return {
            "held": Entry(self, "held", -1, len(self.leads) - 1),
            "leads": Entry(self, "leads", 0, 1e6),
        }
