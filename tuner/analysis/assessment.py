"""Everything that can be said of a plant, and of a design on it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.design import Design
from tankloop.config.plant import Plant
from tankloop.config.transfer import Transfer
from tankloop.tuner.analysis.elements import is_singular, lasting_poles
from tankloop.tuner.analysis.frequency import DEFAULT_WEIGHT, FrequencySweep, Peaks, crossovers
from tankloop.tuner.analysis.integrators import slopes, with_shared_integrators
from tankloop.tuner.analysis.interaction import Interaction, interaction
from tankloop.tuner.analysis.loop import ClosedLoop
from tankloop.tuner.analysis.margins import Margins, margins
from tankloop.tuner.analysis.nyquist import Stability, stability
from tankloop.tuner.analysis.robust_stability import Mu, input_mu, output_mu
from tankloop.tuner.analysis.scores import Scores, score
from tankloop.tuner.analysis.stacks import largest_gain
from tankloop.tuner.analysis.step_times import require_timing
from tankloop.tuner.analysis.tunable import obstacle
from tankloop.tuner.analysis.variations import (
    Integrity,
    Variation,
    integrity,
    stabilising_factor,
    variations,
)
from tankloop.tuner.analysis.weaknesses import weaknesses
from tankloop.tuner.analysis.zeros import rhp_zeros


@dataclass(frozen=True)
class PlantFacts:
    """`obstacle` says why the plant cannot be tuned, and is empty if it can. `lasting_poles` are
    those on or right of the imaginary axis. `rhp_zeros` is None where det G has no meaning.
    """

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    gain: Floats
    condition_number: float | None
    interaction: Interaction
    rhp_zeros: tuple[complex, ...] | None
    lasting_poles: tuple[complex, ...]
    obstacle: str
    slopes: Floats | None = None  # of the step responses, if the plant integrates


@dataclass(frozen=True)
class Curves:
    """σ̄ of S, T and KS, and |W|, against frequency. `band` is the part worth a plot."""

    frequencies: Floats
    band: tuple[float, float]
    sensitivity: Floats
    complementary: Floats
    noise: Floats
    weight: Floats


@dataclass(frozen=True)
class Robustness:
    peaks: Peaks
    weight: Transfer
    output_mu: Mu
    input_mu: Mu
    margins: Margins
    integrity: tuple[Integrity, ...]
    variations: tuple[Variation, ...]
    weaknesses: tuple[str, ...]
    curves: Curves = field(repr=False)


@dataclass(frozen=True)
class Assessment:
    """An unstable loop has neither robustness nor scores, but may be stable at a lower gain."""

    stability: Stability
    robustness: Robustness | None = None
    scores: Scores | None = None
    stabilising_factor: float | None = None


@np.errstate(all="ignore")
def describe(
    plant: Plant, pairing: Sequence[int] = (), frequency: float | None = None
) -> PlantFacts:
    plant = with_shared_integrators(plant)
    gain = plant.dc_gain
    found = interaction(plant, pairing, frequency)
    has_zeros = plant.shape[0] == plant.shape[1] and found.dynamic_rga is not None
    return PlantFacts(
        plant.input_names,
        plant.output_names,
        gain,
        None if is_singular(gain) else float(np.linalg.cond(gain)),
        found,
        rhp_zeros(plant) if has_zeros else None,
        tuple(map(complex, lasting_poles(plant.g))),
        obstacle(plant),
        slopes(plant),
    )


def curves(sweep: FrequencySweep, weight: Transfer) -> Curves:
    blocks, w = sweep.blocks, sweep.frequencies
    s, t, ks = map(largest_gain, (blocks.sensitivity, blocks.complementary, blocks.noise))
    low, high = crossovers(sweep.loop) or (min(sweep.loop.corners), max(sweep.loop.corners))
    highest = np.clip(w[s.argmax()], high, 30 * high)
    return Curves(w, (float(low / 100), float(highest * 30)), s, t, ks, np.abs(weight(1j * w)))


@np.errstate(all="ignore")
def assess(
    plant: Plant,
    design: Design,
    weight: Transfer = DEFAULT_WEIGHT,
    steps: Sequence[float] | None = None,
    end: float | None = None,
) -> Assessment:
    loop = ClosedLoop(plant, design)
    require_timing(loop.size, steps, end)
    verdict = stability(plant, loop.design)
    if not verdict.controller_stable:
        return Assessment(verdict)
    if not verdict.stable:
        return Assessment(verdict, stabilising_factor=stabilising_factor(plant, loop.design))
    sweep = FrequencySweep(loop)
    scores = score(plant, loop.design, steps, end)
    robustness = Robustness(
        sweep.peaks(weight),
        weight,
        output_mu(sweep, weight),
        input_mu(sweep, weight),
        margins(sweep),
        integrity(plant, loop.design),
        variations(sweep, scores.timing),
        tuple(weaknesses(sweep)),
        curves(sweep, weight),
    )
    return Assessment(verdict, robustness, scores)
