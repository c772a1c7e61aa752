"""Whether a closed loop, and its controller alone, are stable, and if not why."""

from dataclasses import dataclass

import numpy as np

from tankloop.config.design import Design
from tankloop.config.plant import Plant
from tankloop.config.transfer import Transfer
from tankloop.tuner.analysis.elements import (
    decays,
    flat,
    grows,
    instant_gain,
    is_singular,
    lasting_poles,
    poles_of,
)
from tankloop.tuner.analysis.loop import ClosedLoop
from tankloop.tuner.analysis.pole_count import UncountableError, count_poles
from tankloop.tuner.analysis.stacks import spectral_radius


@dataclass(frozen=True)
class Stability:
    """`stable` is the whole loop's. `controller_stable` is the controller's alone, integrators
    aside: without it the outputs run away once an actuator saturates or a loop is opened.
    `reason` is empty when both hold, and is the controller's fault if there is one.
    `unstable_poles` is None when they cannot be counted.
    """

    stable: bool
    controller_stable: bool
    unstable_poles: int | None
    reason: str

    @property
    def sound(self) -> bool:
        return self.stable and self.controller_stable


@np.errstate(all="ignore")
def stability(plant: Plant, design: Design) -> Stability:
    loop = ClosedLoop(plant, design)
    fault = _controller_fault(loop)
    count: int | None
    try:
        count = _unstable_poles(loop)
        reason = _explain(loop, count)
    except UncountableError as error:
        count, reason = None, f"the loop {error}"
    return Stability(count == 0, not fault, count, fault or reason)


def is_stable(plant: Plant, design: Design) -> bool:
    """Whether both the closed loop and the controller alone are stable."""
    return stability(plant, design).sound


def _lasting(elements: list[Transfer]) -> int:
    return sum(not decays(pole) for pole in poles_of(elements))


def _unstable_poles(loop: ClosedLoop) -> int:
    loops = loop.design.loops
    open_loop = (
        len(lasting_poles(loop.plant.g))
        + _lasting([*flat(loop.decoupler), *loop.filters])
        + sum(each.ki != 0 for each in loops)
    )
    outside = _lasting([each.setpoint_filter for each in loops])
    count = count_poles(loop, lambda blocks: blocks.round_trip, open_loop) + outside
    if count == 0 and any(map(instant_gain, flat(loop.plant.g))):
        gain = spectral_radius(loop.instant.loop_gain)[0]
        if gain >= 1:
            raise UncountableError(
                f"feeds back at once with a gain of {gain:.3g}, so the least delay, even that of "
                "sampling, makes it unstable"
            )
    return count


def _controller_fault(loop: ClosedLoop) -> str:
    named = {
        f"decoupler element ({i}, {j})": element
        for i, row in enumerate(loop.decoupler, 1)
        for j, element in enumerate(row, 1)
    } | {
        f"the {key} of loop {i}": element
        for i, each in enumerate(loop.design.loops, 1)
        for key, element in each.filters.items()
    }
    for name, element in named.items():
        if any(map(grows, poles_of([element]))):
            return f"{name} has a pole in the right half-plane"
    if loop.design.structure != "inverted":
        return ""
    cross = [e for i, row in enumerate(loop.decoupler) for j, e in enumerate(row) if i != j]
    try:
        count = count_poles(loop, lambda blocks: -blocks.cross, _lasting(cross))
    except UncountableError as error:
        return f"the inner loop of the inverted decoupler {error}"
    return "the inner loop of the inverted decoupler is unstable" if count else ""


def _explain(loop: ClosedLoop, count: int) -> str:
    if count == 0:
        return ""
    text = f"the closed loop has {count} unstable pole{'s' * (count > 1)}"
    if count % 2 and not lasting_poles(loop.plant.g) and not is_singular(loop.plant.dc_gain):
        return f"{text}, so it drifts away (check the signs of the gains, and the pairing)"
    return text
