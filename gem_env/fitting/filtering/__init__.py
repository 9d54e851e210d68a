"""The filter's part of a model: the chain, and each sensor's form, weight, losses and habits."""

from .forms import States
from .glitches import without_glitches
from .habits import fit_habits
from .labelled import fit_filter
from .losses import fit_loss
from .unlabelled import fit_unlabelled

__all__ = ["States", "fit_filter", "fit_habits", "fit_loss", "fit_unlabelled", "without_glitches"]
