"""From the loops' outputs to the actuators, with anti-windup. Commands go by actuator.

When an actuator is at a limit or in manual, its own loop gives way. The other loops go on
holding their set points, and the decoupler passes on what really happened, not what was asked.
"""

from collections.abc import Sequence

from tankloop.config.design import Design
from tankloop.runtime.decoupler.base import Decoupler, Range
from tankloop.runtime.decoupler.forward import Forward, GuardedForward, has_stable_inverse
from tankloop.runtime.decoupler.inverted import Inverted

__all__ = ["Decoupler", "Range", "decoupler_for"]


def decoupler_for(
    design: Design, period: float, ranges: Sequence[Range], tracking: Sequence[float]
) -> Decoupler:
    if design.structure == "inverted":
        return Inverted(design, period, ranges, tracking)
    # Without a decoupler the two kinds act alike, and the guarded one is the quicker.
    is_conditioned = design.decoupler is not None and has_stable_inverse(design.matrix, period)
    kind = Forward if is_conditioned else GuardedForward
    return kind(design, period, ranges, tracking)
