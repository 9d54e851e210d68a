"""From readings to a better model: the paper's online EM, EM on stored rows, and blocks."""

from .batch_em import BatchEM, ReadingSequence
from .block import BLOCK_STEPS, HISTORY_STEPS, BlockLearner, History, store_step
from .m_step import PARTS, learns_sensors, new_prior, statistic_rows
from .online_em import (
    BURN_IN,
    STEP_EXPONENT,
    OnlineEM,
    backward_kernel,
    learn_chain,
    learn_with_sensors,
    new_online,
)
from .search import penalised_log_likelihood, pooled_model, split_merge_em

__all__ = [
    "BLOCK_STEPS",
    "BURN_IN",
    "HISTORY_STEPS",
    "PARTS",
    "STEP_EXPONENT",
    "BatchEM",
    "BlockLearner",
    "History",
    "OnlineEM",
    "ReadingSequence",
    "backward_kernel",
    "learn_chain",
    "learn_with_sensors",
    "learns_sensors",
    "new_online",
    "new_prior",
    "penalised_log_likelihood",
    "pooled_model",
    "split_merge_em",
    "statistic_rows",
    "store_step",
]
