"""A readout for one rota: its groves, and the blend of what can answer."""

import numpy as np

from ..base import Floats, RowIndices
from ..estimators import AGE, COVERAGE, LAST, RECENT
from ..model import HISTORY_FEATURES, Readout
from ..recordings import Recording
from .folds import thinned
from .rotas import Rota, summaries
from .trees import Grove, Growth, joined

# A blend's shares are for the filter, the prior, and then each grove.
FILTER, PRIOR, TREES = range(3)
# Each grove's features, and its growth in the model and in trials. Long spans help where a state
# lasts, and mislead where it is brief or the sensors drift, so the blend gets to choose.
_SMOOTH = Growth(32, True, 0.3, 3, 256), Growth(10, True, 0.3, 3, 192)
_GROVES = (
    (range(HISTORY_FEATURES), *_SMOOTH),
    (RECENT, *_SMOOTH),
    ([LAST], Growth(24, False, 0.7, 2, 96), Growth(6, False, 0.7, 2, 64)),
)
_FINAL_ROWS, _TRIAL_ROWS = 8000, 2000
_UNUSUAL = 0.005  # The share of training rows whose pattern of readings is beyond the limits.
_LEAST_SHARE = 0.03


class Groves:
    """Trees on the histories that a rota gives, trained on the used rows."""

    def __init__(self, rows: Recording, used: RowIndices, rota: Rota, final: bool = False) -> None:
        self._rota, self._followed = rota, np.flatnonzero(rota[:, 0]).tolist()
        own = [summaries(rows, k, *rota[k]) for k in self._followed]
        self._limits = np.zeros(rota.shape)
        for k, each in zip(self._followed, own, strict=True):
            least = 0.8 * np.quantile(each[used, 0, COVERAGE], _UNUSUAL)
            self._limits[k] = (
                round(least, 3),
                np.ceil(np.quantile(each[used, 0, AGE], 1 - _UNUSUAL)),
            )
        self._inputs = np.concatenate(own, axis=1)[..., :HISTORY_FEATURES].reshape(len(rows), -1)
        followed = np.repeat(rota[:, 0], [values.shape[1] for values in rows.readings])
        self._features = np.flatnonzero(np.repeat(followed, HISTORY_FEATURES))
        self._views = [np.isin(self._features % HISTORY_FEATURES, grove[0]) for grove in _GROVES]
        used = thinned(used, _FINAL_ROWS if final else _TRIAL_ROWS)
        states, q = np.asarray(rows.states)[used], len(rows.state_names)
        self._groves = [
            Grove(self._inputs[used][:, view], states, q, growth if final else trial)
            for view, (_, growth, trial) in zip(self._views, _GROVES, strict=True)
        ]

    def predict(self, rows: RowIndices) -> list[Floats]:
        """Return each grove's answers in these rows."""
        pairs = zip(self._groves, self._views, strict=True)
        return [grove.predict(self._inputs[rows][:, view]) for grove, view in pairs]

    def readout(self, budget: float, shares: Floats) -> Readout:
        """Return the readout with this blend."""
        trees = []
        for grove, view, share in zip(self._groves, self._views, shares[TREES:], strict=True):
            trees += grove.plain_trees(self._features[view], share) if share else []
        limits = self._limits * bool(trees)
        return Readout(
            bare_readout(budget, self._rota, shares) | joined(trees) | {"limits": limits}
        )


def bare_readout(budget: float, rota: Rota, shares: Floats) -> dict[str, object]:
    """Return the fields of a readout with no trees."""
    blend = {"filter": shares[FILTER], "prior": shares[PRIOR]}
    return {"budget": budget, "rota": rota, "limits": 0 * rota, **blend, **joined([])}


def best_blend(answers: Floats, states: RowIndices) -> tuple[float, Floats]:
    """Return the least error of a mixture of answers (kinds, T, q), and the shares to use.

    The trials had fewer rows and trees than the model will, and chose their sensors on fewer. So
    the prior's share is squared: it stays whole for noise, and fades where the sensors have merit.
    """
    from scipy.optimize import nnls

    misses = (answers - np.eye(answers.shape[2])[states]).reshape(len(answers), -1)
    misses /= len(states) ** 0.5
    # With a row of ones, non-negative least squares gives the shares in proportion.
    shares, _ = nnls(np.r_[misses.T, np.ones((1, len(misses)))], np.r_[0 * misses[0], 1])
    error = float(((shares @ misses) ** 2).sum() / shares.sum() ** 2)
    shares = np.r_[shares / shares.sum(), np.zeros(TREES + len(_GROVES) - len(shares))]
    prior, shares[PRIOR] = shares[PRIOR] ** 2, 0
    shares *= shares >= _LEAST_SHARE
    shares *= (1 - prior) / (shares.sum() or 1)
    shares[PRIOR] = max(1 - shares.sum(), 0)
    return error, np.minimum(shares, 1)
