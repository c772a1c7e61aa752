"""The findings in plain words."""

import math
from collections.abc import Iterator
from itertools import compress
from typing import Literal

import numpy as np

from tankloop.tuner.analysis.assessment import Assessment, PlantFacts, Robustness
from tankloop.tuner.analysis.scores import Scores
from tankloop.tuner.analysis.variations import LARGE_CHANGE
from tankloop.tuner.analysis.wording import root_text, short

Rating = Literal["robust", "adequate", "fragile", "unstable"]

_ROBUST_MS = 2.0
_WEAK_INTERACTION = 0.25  # distance of a relative gain from 1
_ILL_CONDITIONED = 10.0  # relative gain
_NOTABLE_OVERSHOOT = 0.25
_SLIGHT = 0.005  # of a step


def rating(assessment: Assessment) -> Rating:
    robustness = assessment.robustness
    if robustness is None:
        return "unstable"
    if robustness.weaknesses:
        return "fragile"
    bears_all = all(variation.stable for variation in robustness.variations)
    mu = max(robustness.output_mu.upper, robustness.input_mu.upper)
    return "robust" if bears_all and mu < 1 and robustness.peaks.ms <= _ROBUST_MS else "adequate"


def verdict(facts: PlantFacts, assessment: Assessment | None, unit: str) -> str:
    """One sentence or two a line, the most important first."""
    if assessment is None:
        lines = [_on_plant(facts) or "The plant is stable and can be tuned.", *_on_pairing(facts)]
    else:
        lines = [*_on_design(assessment, facts, unit), _on_plant(facts)]
    lines += _on_zeros(facts, unit)
    return "\n".join(line[0].upper() + line[1:] for line in lines if line)


def pairs_text(facts: PlantFacts, inputs: tuple[int, ...]) -> str:
    paired = zip(facts.outputs, inputs, strict=True)
    return ", ".join(f"{output} with {facts.inputs[number - 1]}" for output, number in paired)


def _on_plant(facts: PlantFacts) -> str:
    """Nothing for a plant that settles and can be tuned."""
    if facts.obstacle or not facts.lasting_poles:
        return facts.obstacle
    moved = list(compress(facts.outputs, (np.isinf(row).any() for row in facts.gain)))
    drift = f"Without feedback {' and '.join(moved)} will drift"
    together = " together" * (len(facts.lasting_poles) < len(moved))
    return f"The plant is integrating, and can be tuned. {drift}{together}."


def _on_pairing(facts: PlantFacts) -> Iterator[str]:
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
            f"It is ill-conditioned (relative gain {short(largest)}): moving the outputs apart "
            "takes large inputs, and a decoupler will be sensitive to model error."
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
    robustness, scores = assessment.robustness, assessment.scores
    if robustness is None or scores is None:
        yield from _on_instability(assessment, facts)
        return
    ms = f"Ms = {short(robustness.peaks.ms)}"
    yield {
        "robust": f"The design is stable and robust ({ms}).",
        "adequate": f"The design is stable, with modest margins ({ms}).",
        "fragile": f"The design is stable but fragile: {'; '.join(robustness.weaknesses)}.",
    }[rating(assessment)]
    yield from _on_model_error(robustness)
    if len(facts.outputs) > 1:
        yield _on_integrity(robustness)
    yield from _on_scores(scores, unit)


def _on_instability(assessment: Assessment, facts: PlantFacts) -> Iterator[str]:
    stability = assessment.stability
    yield f"The design is unstable. Do not run it: {stability.reason}."
    if stability.stable:
        yield "Feedback hides this only until an actuator saturates or a loop is opened."
    given, best = facts.interaction.given, facts.interaction.recommended
    if factor := assessment.stabilising_factor:
        yield f"It would only just be stable with every gain multiplied by {short(factor, 2)}."
    elif given and best and best.sound and not given.sound:
        yield f"Its pairing does not suit single loops. Pair {pairs_text(facts, best.inputs)}."


def _on_model_error(robustness: Robustness) -> Iterator[str]:
    failed = [variation for variation in robustness.variations if not variation.stable]
    if not failed:
        worst = max(variation.ms or 0 for variation in robustness.variations)
        yield (
            f"It stays stable under each parameter change tried, up to {LARGE_CHANGE:.0%}, "
            f"with Ms at most {short(worst)}."
        )
    elif failed[0].change == LARGE_CHANGE:  # a smaller one is among the weaknesses
        yield f"A change of {LARGE_CHANGE:.0%} in the plant's parameters can make it unstable."
    sides = {"outputs": robustness.output_mu, "inputs": robustness.input_mu}
    if exceeded := {side: mu for side, mu in sides.items() if mu.upper >= 1}:
        bears = "does not" if any(mu.lower >= 1 for mu in exceeded.values()) else "may not"
        highest = short(max(mu.upper for mu in exceeded.values()))
        yield f"It {bears} bear the error W at the {' or '.join(exceeded)} (μ up to {highest})."


def _on_integrity(robustness: Robustness) -> str:
    needed = [e.output for e in robustness.integrity if not (e.loop_open and e.actuator_held)]
    if needed:
        return (
            f"It is not stable with the loop of {' or '.join(needed)} open or its actuator held, "
            "so switch the loops to manual together, and keep them out of saturation."
        )
    return "Any one loop can be opened, or its actuator held, and the rest stay stable."


def _on_scores(scores: Scores, unit: str) -> Iterator[str]:
    if late := [step for step in scores.setpoints if math.isinf(step.settling)]:
        where = " and ".join(f"{step.output} stands at {step.final:.3f}" for step in late)
        yield f"A unit set-point step has not settled after {scores.timing.end:g} {unit}: {where}."
        return
    overshoot = f"{scores.overshoot:.0%}" if scores.overshoot >= _SLIGHT else "no"
    settling = f"{short(scores.settling)} {unit}"
    yield f"Set-point steps settle within {settling}, with {overshoot} overshoot."
    if scores.overshoot > _NOTABLE_OVERSHOOT:
        yield "Leave room for that overshoot below the trip levels, or lower the weight b."
    if scores.coupling >= _SLIGHT:
        yield f"A unit step on one output moves another by up to {short(scores.coupling, 2)}."
    elif len(scores.setpoints) > 1:
        yield "A step on one output hardly moves another."
