"""Numbers and roots as people read them."""

import math
from collections.abc import Iterable

from tankloop.config.digits import significant
from tankloop.tuner.analysis.elements import SAME_POLE, decays, grows


def short(value: float, digits: int = 3) -> str:
    """So many significant digits, without an exponent for numbers of everyday size."""
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    return f"{significant(value, digits):g}"


def root_text(root: complex) -> str:
    """A root, together with its conjugate."""
    real = root.real if grows(root) or decays(root) else 0.0
    paired = abs(root.imag) > SAME_POLE * abs(root)
    return f"{real:.4g}" + (f" ± {abs(root.imag):.4g}j" if paired else "")


def roots_text(found: Iterable[complex]) -> str:
    return ", ".join(root_text(root) for root in found if root.imag >= -SAME_POLE * abs(root))
