"""The colours of the window and the report.

The series are Okabe and Ito's set for colour-blind readers, ordered by contrast on white. Their
vermilion is kept for alarms, so that no signal is ever drawn in the colour of a trip line.
"""

BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
YELLOW = "#F0E442"
VERMILION = "#D55E00"

INK = "#1B2430"
MUTED = "#5B6675"
RULE = "#D5DAE1"
PANEL = "#F2F4F7"
PAPER = "#FFFFFF"

SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, INK)
ALARM = VERMILION


def series_colour(index: int) -> str:
    """The colour of loop or signal `index`, counted from 0."""
    return SERIES[index % len(SERIES)]
