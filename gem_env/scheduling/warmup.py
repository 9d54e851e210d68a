"""Which slow sensors to have on: the set that would be best if it were held from now on.

Step h from now counts by discountʰ, since by then the set may have been chosen anew. A cold sensor
pays in every step and gains only once it is warm, so it is woken ahead of need, and a warm one is
kept through a lull. The later steps are pooled in two periods: `soon`, before the slowest sensor
can be ready, and `later`, all the rest. See docs/methods.md, "Warm-up".
"""

import numpy as np

from ..base import Floats
from ..compiled import Matrix, Packed, inline
from ..compiled.simd import pad
from ..hardware import Hardware
from ..numerics import mix_rows
from .selection import Selection

# Readings will have sharpened the far predictions, so within `later` they fade faster than the
# weights do: by this power of the discount. Empirical.
_FAR_DISCOUNT_POWER = 6


class Lookahead(Packed):
    """How the steps after the coming one count. Its arrays are empty unless sensors warm up."""

    longest_warmup: int
    discount: float  # for each step
    gain_scale: float  # a factor on gains, for what predictions without readings get wrong
    soon_forecast: Matrix  # (q, Q) takes the coming step's prediction to the mean over `soon`
    later_forecast: Matrix  # (q, Q) the same for `later`


def new_lookahead(hardware: Hardware, n_states: int) -> Lookahead:
    """Return a lookahead with placeholder settings, and space for `set_forecasts`."""
    longest_warmup = int(hardware.warmup.max(initial=0))
    forecast = pad(np.eye(n_states)) if longest_warmup else (0, 0)
    return Lookahead(
        longest_warmup=longest_warmup,
        discount=0.5,
        gain_scale=1,
        soon_forecast=forecast,
        later_forecast=forecast,
    )


def set_forecasts(lookahead: Lookahead, transition: Floats) -> None:
    """Work out both forecasts, as geometric series in the discounted `transition` (q, q)."""
    identity = np.eye(len(transition))
    discounted = lookahead.discount * transition
    until_ready = np.linalg.matrix_power(discounted, lookahead.longest_warmup)
    far_discount = lookahead.discount**_FAR_DISCOUNT_POWER
    soon = (discounted - until_ready) @ np.linalg.inv(identity - discounted)
    later = until_ready @ np.linalg.inv(identity - far_discount * transition)
    lookahead.soon_forecast = pad(_normalised_rows(soon))
    lookahead.later_forecast = pad(_normalised_rows(later))


def _normalised_rows(matrix: Floats) -> Floats:
    """Scale each row to sum to 1. A row of zeros stays so, as in `soon` with a warm-up of 1."""
    totals = np.maximum(matrix.sum(axis=1, keepdims=True), 1e-300)
    return np.asarray(np.maximum(matrix, 0) / totals)


@inline
def look_ahead(selection: Selection, lookahead: Lookahead) -> None:
    """Give the two later periods their predictions, and all three their weights."""
    now, soon, later = selection.now, selection.soon, selection.later
    n_states = len(lookahead.soon_forecast)
    mix_rows(soon.prediction, now.prediction, lookahead.soon_forecast, n_states)
    mix_rows(later.prediction, now.prediction, lookahead.later_forecast, n_states)
    later_share = lookahead.discount**lookahead.longest_warmup
    now.weight = lookahead.gain_scale * (1.0 - lookahead.discount)
    soon.weight = lookahead.gain_scale * (lookahead.discount - later_share)
    later.weight = lookahead.gain_scale * later_share


@inline
def set_answers_ahead(
    selection: Selection, lookahead: Lookahead, hardware: Hardware, k: int, when_warm: float
) -> None:
    """Set sensor k's probability of answering in `soon` and `later`, from that `when_warm`."""
    wait = hardware.warmup[k] - hardware.warmth[k]
    if len(hardware.charge) and hardware.charge[k] < (wait + 1) * selection.cost[k] - 1e-9:
        when_warm = 0.0  # It would be flat before it answered.

    # Of the weight of `soon`, this much falls on steps in which the sensor is warm.
    later_share = lookahead.discount**lookahead.longest_warmup
    soon_share = lookahead.discount - later_share
    warm_share = lookahead.discount ** max(wait, 1) - later_share
    warm_fraction = warm_share / (soon_share + 1e-300)
    selection.soon.answer_probability[k] = when_warm * warm_fraction
    selection.later.answer_probability[k] = when_warm
