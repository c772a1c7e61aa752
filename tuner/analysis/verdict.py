"""The findings in plain words."""

import math
from collections.abc import Iterator
from typing import Literal

from tuner.analysis.assessment import Assessment, PlantFacts, Robustness
from tuner.analysis.elements import root_text
from tuner.analysis.scores import Scores

Rating = Literal["robust", "adequate", "fragile", "unstable"]

_ROBUST_MS = 2.0
_WEAK_INTERACTION = 0.25  # distance of a relative gain from 1
_ILL_CONDITIONED = 10.0  # relative gain
_NOTABLE_OVERSHOOT = 0.25


def rating(assessment: Assessment) -> Rating:
    robustness = assessment.robustness
    if robustness is None or not assessment.stability.sound:
        return "unstable"
    if robustness.weaknesses or any(
        not v.stable and abs(v.change) <= 0.1 for v in robustness.variations
    ):
        return "fragile"
    bears_all = all(variation.stable for variation in robustness.variations)
    mu = max(robustness.output_mu.upper, robustness.input_mu.upper)
    return "robust" if bears_all and mu < 1 and robustness.peaks.ms <= _ROBUST_MS else "adequate"


def verdict(facts: PlantFacts, assessment: Assessment | None, unit: str) -> str:
    """One sentence or two a line, the most important first."""
    lines = [*(_on_design(assessment, facts, unit) if assessment else ()), *_on_zeros(facts, unit)]
    if assessment is None:
        lines = [*_on_plant(facts), *lines]
    return "\n".join(line[0].upper() + line[1:] for line in lines)


def short(value: float, digits: int = 3) -> str:
    """So many significant digits, without an exponent for numbers of everyday size."""
    return "∞" if math.isinf(value) else f"{float(f'{value:.{digits}g}'):g}"


def pairs_text(facts: PlantFacts, inputs: tuple[int, ...]) -> str:
    paired = zip(facts.outputs, inputs, strict=True)
    return ", ".join(f"{output} with {facts.inputs[number - 1]}" for output, number in paired)


def _on_plant(facts: PlantFacts) -> Iterator[str]:
    yield facts.obstacle or "The plant is stable and can be tuned."
    best = facts.interaction.recommended
    if best is None or len(best.inputs) == 1:
        return
    if best.sound:
        yield f"Pair {pairs_text(facts, best.inputs)}."
    else:
        yield "No pairing suits single loops, so this plant needs a decoupler."
    largest = max(map(abs, best.relative_gains))
    if largest > _ILL_CONDITIONED:
        yield (
            f"It is ill-conditioned (relative gain {largest:.3g}): moving the outputs apart takes "
            "large inputs, and a decoupler will be sensitive to model error."
        )
    elif best.sound and max(abs(gain - 1) for gain in best.relative_gains) > _WEAK_INTERACTION:
        yield "The loops interact strongly, so a decoupler should help."
    elif best.sound:
        yield "The loops hardly affect each other's gain, so single loops may be enough."


def _on_zeros(facts: PlantFacts, unit: str) -> Iterator[str]:
    if facts.rhp_zeros:
        zero = facts.rhp_zeros[0]
        yield (
            f"The plant has a right-half-plane zero at s = {root_text(zero)} per {unit}. No design "
            f"can control it tightly on time scales below about {short(1 / abs(zero))} {unit}."
        )


def _on_design(assessment: Assessment, facts: PlantFacts, unit: str) -> Iterator[str]:
    stability, robustness, scores = assessment.stability, assessment.robustness, assessment.scores
    if robustness is None or scores is None:
        yield f"The design is unstable. Do not run it: {stability.reason}."
        given, best = facts.interaction.given, facts.interaction.recommended
        if given and best and best.sound and not given.sound:
            yield f"Its pairing does not suit single loops. Pair {pairs_text(facts, best.inputs)}."
        if facts.obstacle:
            yield facts.obstacle
        return
    if not stability.sound:
        yield (
            f"The controller is unstable on its own. Do not run it: {stability.reason}. Feedback "
            "hides this only until an actuator saturates or a loop is opened."
        )
        return
    yield _headline(rating(assessment), robustness)
    yield from _on_robustness(robustness, facts)
    yield from _on_scores(scores, unit)


def _headline(level: Rating, robustness: Robustness) -> str:
    ms = f"Ms = {robustness.peaks.ms:.3g}"
    if level == "fragile":
        reasons = "; ".join(robustness.weaknesses) or "a 10% error in the model can upset it"
        return f"The design is stable but fragile: {reasons}. Tune it more gently."
    if level == "robust":
        return f"The design is stable and robust ({ms})."
    return f"The design is stable, with modest margins ({ms})."


def _on_robustness(robustness: Robustness, facts: PlantFacts) -> Iterator[str]:
    failed = [abs(variation.change) for variation in robustness.variations if not variation.stable]
    if failed:
        yield f"A change of {min(failed):.0%} in the plant's parameters can make it unstable."
    else:
        largest = max(variation.change for variation in robustness.variations)
        yield f"It stays stable under each parameter change tried, up to {largest:.0%}."
    for side, mu in ("outputs", robustness.output_mu), ("inputs", robustness.input_mu):
        if mu.upper >= 1:
            bears = "does not" if mu.lower >= 1 else "may not"
            yield f"It {bears} bear the uncertainty W at the {side} (μ up to {short(mu.upper)})."
    if len(facts.outputs) == 1:
        return
    needed = [e.output for e in robustness.integrity if not (e.loop_open and e.actuator_held)]
    if needed:
        yield (
            f"It is not stable with the loop of {' or '.join(needed)} open or its actuator held, "
            "so switch the loops to manual together, and keep them out of saturation."
        )
    else:
        yield "Any one loop can be opened, or its actuator held, and the rest stay stable."


def _on_scores(scores: Scores, unit: str) -> Iterator[str]:
    if math.isinf(scores.settling):
        late = ", ".join(step.output for step in scores.setpoints if math.isinf(step.settling))
        yield f"By {scores.timing.end:g} {unit}, a step has not brought {late} to its set point."
        return
    overshoot = f"{scores.overshoot:.0%}" if scores.overshoot >= 0.005 else "no"
    text = (
        f"Set-point steps settle within {short(scores.settling)} {unit} with {overshoot} overshoot"
    )
    if len(scores.setpoints) > 1:
        text += f", and a unit step moves the other outputs by up to {scores.coupling:.2g}"
    yield text + "."
    if scores.overshoot > _NOTABLE_OVERSHOOT:
        yield "Leave room for that overshoot below the trip levels, or lower the weight b."
