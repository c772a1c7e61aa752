"""Widths of cells, times and periods as people would choose them."""

import math


def round_down(value: float, slack: float = 1e-8) -> float:
    """To 1, 2 or 5 times a power of ten. A value that is only `slack` short of 2 or 5 gets it."""
    decade = 10.0 ** math.floor(math.log10(value) + 1e-9)
    return decade * max(m for m in (1, 2, 5) if m * decade <= value * (1 + slack))
