"""Running a fitted model over a whole recording."""

from .labelling import predict, predict_with_actions

__all__ = ["predict", "predict_with_actions"]
