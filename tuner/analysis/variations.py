"""What becomes of a design when a loop is opened, or the plant is not quite its model."""

from dataclasses import dataclass, replace

from config.design import Design, Loop
from config.plant import Plant
from config.transfer import ZERO, Transfer
from tuner.analysis.frequency import max_sensitivity
from tuner.analysis.nyquist import is_stable, stability
from tuner.analysis.scores import Timing, score

CHANGES = (0.1, 0.2)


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
    """The design on a changed plant. The figures are None if it is unstable there.

    "all": gains, time constants and delays change alike.
    "adverse": gains and delays grow, and time constants shrink.
    """

    kind: str
    change: float
    stable: bool
    ms: float | None = None
    iae: float | None = None
    load_iae: float | None = None
    travel: float | None = None

    @property
    def label(self) -> str:
        if self.kind == "all":
            return f"all {self.change:+.0%}"
        return f"gains and delays {self.change:+.0%}, lags {-self.change:+.0%}"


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


def variations(plant: Plant, design: Design, timing: Timing) -> tuple[Variation, ...]:
    both_ways = sorted(sign * change for change in CHANGES for sign in (-1, 1))
    cases = [("all", c, varied(plant, 1 + c, 1 + c, 1 + c)) for c in both_ways]
    cases += [("adverse", c, varied(plant, 1 + c, 1 - c, 1 + c)) for c in CHANGES]
    return tuple(_tried(kind, change, changed, design, timing) for kind, change, changed in cases)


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


def _tried(kind: str, change: float, plant: Plant, design: Design, timing: Timing) -> Variation:
    if not stability(plant, design).stable:
        return Variation(kind, change, stable=False)
    scores = score(plant, design, timing.steps, timing.end)
    ms = max_sensitivity(plant, design)
    return Variation(kind, change, True, ms, scores.iae, scores.load_iae, scores.travel)
