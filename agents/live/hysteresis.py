"""Hysteresis, which keeps the announced state from flickering."""

import numpy as np

from gem_env.base import Entry, Floats, check

_NO_STATE = -1
_MAX_MARGIN = 1e6


class Hysteresis:
    """Announces another state once its lead in probability, summed over steps, passes a margin.

    This is Page's CUSUM: each step sets lead[i] ← max(lead[i] + belief[i] − belief[held], 0).
    A threshold on the belief alone would not do, since one odd reading can take a confident filter
    from 0 to 1 and the next one back. Under a cost matrix, the answers' merits take the
    belief's place.

    Args:
        margin: The summed lead that a state needs. At 0 the likeliest state is always announced.
        n_states: The number of states, q.
    """

    def __init__(self, margin: float, n_states: int) -> None:
        self._margin = check.real("--hysteresis", margin, 0, _MAX_MARGIN)
        self.held = _NO_STATE  # Until the first readings.
        self.leads = np.zeros(n_states)

    def update(self, belief: Floats) -> None:
        """Take in the belief after a step's readings."""
        if self._is_holding:
            self.leads = np.maximum(self.leads + belief - belief[self.held], 0)
            if self.leads.max() > self._margin:
                self._hold(self.leads.argmax())
        else:
            self._hold(belief.argmax())

    def release(self) -> None:
        """Hold no state, until the next readings."""
        self.held = _NO_STATE

    def announced_state(self, belief: Floats) -> int:
        """Return the state that is held, or else the likeliest."""
        return self.held if self._is_holding else int(belief.argmax())

    @property
    def entries(self) -> dict[str, Entry]:
        """What a checkpoint keeps."""
        return {
            "held": Entry(self, "held", least=_NO_STATE, most=len(self.leads) - 1),
            "leads": Entry(self, "leads", least=0, most=_MAX_MARGIN),
        }

    @property
    def _is_holding(self) -> bool:
        return self.held != _NO_STATE and self._margin > 0

    def _hold(self, state: np.intp) -> None:
        self.held = int(state)
        self.leads[:] = 0
