"""Numbers and times as the operator reads them, steady while they change."""

import math

from tankloop.config.signals import Signal


def fixed_point(value: float, scale: float) -> str:
    """To four digits of `scale`, so that the point stays put while the value moves."""
    if not math.isfinite(value):
        return "–"
    if abs(value) >= 1e6:
        return f"{value:.3g}"
    decimals = max(3 - math.floor(math.log10(scale)), 0)
    return f"{value:z.{decimals}f}"


def with_unit(figure: str, signal: Signal) -> str:
    return f"{figure} {signal.unit}".strip()


def duration(seconds: float) -> str:
    if seconds < 3600:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(int(seconds // 60), 60)
    return f"{hours} h {minutes:02} min"
