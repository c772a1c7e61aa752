"""What becomes of a design when a loop is opened, or the plant is not quite its model."""

from dataclasses import dataclass, replace

import numpy as np

from tankloop.config.arrays import Complexes, Floats
from tankloop.config.design import Design, Loop
from tankloop.config.plant import Plant
from tankloop.config.transfer import ZERO, Transfer
from tankloop.tuner.analysis.frequency import FrequencySweep, max_sensitivity
from tankloop.tuner.analysis.nyquist import is_stable, stability
from tankloop.tuner.analysis.scores import score
from tankloop.tuner.analysis.stacks import largest_gain
from tankloop.tuner.analysis.step_times import StepTimes

SMALL_CHANGE, LARGE_CHANGE = 0.1, 0.2
_HALVINGS = 12
_BISECTIONS = 7


@dataclass(frozen=True)
class Integrity:
    """Whether the other loops stay stable without this one.

    `loop_open`: its PID is off, but the decoupler still moves every actuator.
    `actuator_held`: its actuator is also still, as when it is in manual, saturated or dead.
    """

    output: str
    input: str
    loop_open: bool
    actuator_held: bool


@dataclass(frozen=True)
class Variation:
    """The design on a changed plant. The figures are None if it is unstable there."""

    label: str
    change: float
    stable: bool
    ms: float | None = None
    iae: float | None = None
    load_iae: float | None = None
    travel: float | None = None


def integrity(plant: Plant, design: Design) -> tuple[Integrity, ...]:
    found = []
    for i, driven in enumerate(design.driven_inputs):
        loops = (*design.loops[:i], Loop(kp=0), *design.loops[i + 1 :])
        rows = (*design.matrix[:i], (ZERO,) * design.size, *design.matrix[i + 1 :])
        # Not validated, since an inverted decoupler may have no solution without this row.
        opened = design.model_copy(update={"loops": loops})
        held = opened.model_copy(update={"decoupler": rows})
        names = plant.output_names[i], plant.input_names[driven]
        found.append(Integrity(*names, is_stable(plant, opened), is_stable(plant, held)))
    return tuple(found)


def variations(sweep: FrequencySweep, timing: StepTimes) -> tuple[Variation, ...]:
    return tuple(
        _tried(label, change, plant, sweep.loop.design, timing)
        for change in (SMALL_CHANGE, LARGE_CHANGE)
        for label, plant in changed_plants(sweep, change).items()
    )


def changed_plants(sweep: FrequencySweep, change: float) -> dict[str, Plant]:
    """Every parameter down, then up; each in its harmful direction; the actuators at odds."""
    plant, up, down = sweep.loop.plant, 1 + change, 1 - change
    found = {
        f"all -{change:.0%}": varied(plant, down, down, down),
        f"all +{change:.0%}": varied(plant, up, up, up),
        f"gains and delays +{change:.0%}, lags -{change:.0%}": varied(plant, up, down, up),
    }
    if sweep.loop.size > 1:
        factors = worst_actuator_gains(sweep, change)[0].tolist()
        g = tuple(tuple(e * f for e, f in zip(row, factors, strict=True)) for row in plant.g)
        label = "actuators " + ", ".join(f"{factor - 1:+.0%}" for factor in factors)
        found[label] = plant.model_copy(update={"g": g})
    return found


def worst_actuator_gains(sweep: FrequencySweep, change: float) -> tuple[Floats, Complexes]:
    """With one actuator's gain off one way and the rest the other: the worst factors, and their S.

    This is the error that undoes the decoupler of an ill-conditioned plant.
    """
    blocks, one_up = sweep.blocks, 2 * np.eye(sweep.loop.size) - 1
    tried = 1 + change * np.unique(np.vstack([one_up, -one_up]), axis=0)
    cases = ((gains, replace(blocks, plant=blocks.plant * gains).sensitivity) for gains in tried)
    return max(cases, key=lambda case: largest_gain(case[1]).max())


def stabilising_factor(plant: Plant, design: Design) -> float | None:
    """The factor on every gain that just makes an unstable loop stable, if a lower gain can."""

    def stable(factor: float) -> bool:
        return is_stable(plant, with_gain(design, factor))

    low = next(filter(stable, (0.5**k for k in range(1, _HALVINGS + 1))), None)
    if low is None:
        return None
    for k in range(1, _BISECTIONS + 1):
        higher = low * 2 ** (0.5**k)
        low = higher if stable(higher) else low
    return low


def with_gain(design: Design, factor: float) -> Design:
    loops = (
        loop.changed(kp=loop.kp * factor, ki=loop.ki * factor, kd=loop.kd * factor)
        for loop in design.loops
    )
    return design.changed(loops=tuple(loops))


def varied(plant: Plant, gains: float, lags: float, delays: float) -> Plant:
    """The plant with all its gains, time constants and delays multiplied by these factors."""

    def changed(element: Transfer) -> Transfer:
        return Transfer(
            tuple(
                replace(new, gain=old.gain * gains, delay=old.delay * delays)
                for old in element.terms
                for new in Transfer((old,)).stretched(lags).terms
            )
        )

    return plant.model_copy(update={"g": tuple(tuple(map(changed, row)) for row in plant.g)})


def _tried(label: str, change: float, plant: Plant, design: Design, timing: StepTimes) -> Variation:
    if not stability(plant, design).stable:
        return Variation(label, change, stable=False)
    scores = score(plant, design, timing.steps, timing.end)
    ms = max_sensitivity(plant, design)
    return Variation(label, change, True, ms, scores.iae, scores.load_iae, scores.travel)
