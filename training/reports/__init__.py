"""Statistics, figures and the page that ends an experiment. It needs the `tools` extra."""

from .figures import Picture, drawing, reference_style, series_style
from .page import publish

__all__ = ["Picture", "drawing", "publish", "reference_style", "series_style", "statistics"]
