"""The look of every figure. Colours are Okabe and Ito's, which colour-blind readers tell apart."""

from typing import Any

BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
COLOURS = (BLUE, VERMILION, GREEN, "#CC79A7", ORANGE, "#56B4E9", "#000000", "#999999")

# Settings for matplotlib's `rcParams`.
STYLE: Any = {
    "text.parse_math": False,  # A name with dollar signs is not a formula.
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#e6e6e6",
    "axes.axisbelow": True,
    "font.size": 11,
}
