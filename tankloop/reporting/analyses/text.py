"""An analysis or a comparison as paragraphs and tables of plain text, for terminal and report."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from tankloop.config.arrays import Floats
from tankloop.tuner.analysis.assessment import PlantFacts, Robustness
from tankloop.tuner.analysis.margins import ChannelMargins, Disk, Margins
from tankloop.tuner.analysis.scores import Scores
from tankloop.tuner.analysis.step_times import StepTimes
from tankloop.tuner.analysis.verdict import pairs_text
from tankloop.tuner.analysis.wording import roots_text, short
from tankloop.tuner.comparison import Comparison, Entry
from tankloop.tuner.design_analysis import Analysis


@dataclass(frozen=True)
class Table:
    headers: tuple[str, ...]
    rows: list[tuple[str, ...]]


Part = str | Table


def analysis_parts(analysis: Analysis) -> list[Part]:
    """Everything but the verdict."""
    return [*plant_parts(analysis), *robustness_parts(analysis), *score_parts(analysis)]


def plant_parts(analysis: Analysis) -> list[Part]:
    return [*_basis(analysis), units_text(analysis.time_unit), *_plant(analysis.plant)]


def units_text(time_unit: str) -> str:
    return f"Times are in {time_unit}, and frequencies in rad/{time_unit}."


def robustness_parts(analysis: Analysis) -> list[Part]:
    found = analysis.robustness
    return [*_peaks(found), _margins(found.margins), *_changes(found)] if found else []


def score_parts(analysis: Analysis) -> list[Part]:
    return [*_scores(analysis.scores, analysis.time_unit)] if analysis.scores else []


def comparison_parts(comparison: Comparison) -> list[Part]:
    tuned_to = f" The methods are tuned to Ms ≤ {comparison.ms:g}." if comparison.ms else ""
    headers = "IAE", "load IAE", "travel", "overshoot", "settling", "coupling", "Ms", "noise gain"
    entries = comparison.entries
    return [
        *_basis(comparison),
        f"{_test(comparison.timing, comparison.time_unit)}. W = {comparison.weight}.{tuned_to}",
        Table(("", *headers, "σ̄(WT)"), [(entry.name, *_figures(entry)) for entry in entries]),
        *(f"{e.name}: {remark}" for e in entries for remark in (e.failure, *e.notes) if remark),
    ]


def _basis(result: Analysis | Comparison) -> Iterator[str]:
    point, unit = result.model.operating_point, result.time_unit
    if result.period:
        levels = zip(result.model.output_names, point.outputs, strict=True) if point else ()
        at = ", ".join(f"{name} = {y:g}" for name, y in levels)
        yield (
            f"The model is linear{at and f' around {at}'}, with {result.period:g} {unit} of delay "
            "for sampling. Actuator limits are not counted."
        )


def _figures(entry: Entry) -> tuple[str, ...]:
    scores, peaks = entry.scores, entry.peaks
    if scores is None:
        return ("unstable" if entry.design else "failed", *"-" * 8)
    return (
        *_numbers(scores.iae, scores.load_iae),
        short(scores.travel),
        f"{scores.overshoot:.0%}",
        _time(scores.settling),
        f"{scores.coupling:.3f}",
        *(map(short, (peaks.ms, peaks.noise_gain, peaks.sigma_wt)) if peaks else "-" * 3),
    )


def _numbers(*values: float | None) -> list[str]:
    return ["-" if value is None else short(value, 4) for value in values]


def _time(settling: float) -> str:
    return "not yet" if math.isinf(settling) else short(settling)


def _test(timing: StepTimes, unit: str) -> str:
    steps = ", ".join(f"{at:g}" for at in timing.steps)
    return f"Unit steps at {steps}, until {timing.end:g} {unit}"


def _plant(facts: PlantFacts) -> Iterator[Part]:
    found = facts.interaction
    matrices: dict[str, Floats | None] = {"Steady-state gain": facts.gain, "Slope": facts.slopes}
    if facts.gain.size > 1:
        matrices |= {"RGA": found.rga, f"|RGA| at {found.frequency:.3g}": found.dynamic_rga}
    for title, matrix in matrices.items():
        if matrix is not None:
            rows = zip(facts.outputs, matrix.tolist(), strict=True)
            yield Table((title, *facts.inputs), [(name, *_numbers(*row)) for name, row in rows])
    if facts.gain.size > 1:
        yield from _pairings(facts)
    if facts.rhp_zeros is not None:
        yield f"Right-half-plane zeros: {roots_text(facts.rhp_zeros) or 'none'}"
    if facts.lasting_poles:
        yield f"Poles that do not decay: {roots_text(facts.lasting_poles)}"


def _pairings(facts: PlantFacts) -> Iterator[str]:
    best, given = facts.interaction.recommended, facts.interaction.given
    for label, pairing in ("Recommended", best), ("Present", None if given == best else given):
        if pairing:
            index = pairing.niederlinski
            suffix = "" if index is None else f" (Niederlinski index {index:.3g})"
            yield f"{label} pairing: {pairs_text(facts, pairing.inputs)}{suffix}"
    if facts.condition_number:
        yield f"Condition number: {short(facts.condition_number)}"


def _peaks(robustness: Robustness) -> Iterator[Part]:
    peaks = robustness.peaks
    yield (
        f"The closed loop is stable. Ms = {short(peaks.ms)} at {short(peaks.ms_frequency)}, "
        f"Mt = {short(peaks.mt)}, noise gain = {short(peaks.noise_gain)}."
    )
    yield f"It bears a relative model error of W = {robustness.weight} if μ < 1:"
    sides = ("outputs", robustness.output_mu), ("inputs", robustness.input_mu)
    yield Table(
        ("Error at", "ρ(WT) ≤", "μ lower bound ≤", "μ upper bound ≤", "σ̄(WT)", "frequency"),
        [
            (side, *map(short, (mu.rho, mu.lower, mu.upper, mu.sigma, mu.frequency)))
            for side, mu in sides
        ],
    )


def _margins(found: Margins) -> Table:
    def span(gain: tuple[float, float]) -> str:
        return " to ".join(map(short, gain))

    def disk(margin: Disk) -> tuple[str, ...]:
        return short(margin.size), span(margin.gain), f"{margin.phase:.0f}°"

    def row(each: ChannelMargins) -> tuple[str, ...]:
        phase = "∞" if math.isinf(each.phase) else f"{each.phase:.0f}°"
        return each.signal, span(each.gain), phase, short(each.delay), *disk(each.disk)

    rows = [row(each) for each in found.outputs]
    if len(rows) > 1:
        rows += [row(each) for each in found.inputs]
        rows.append(("all outputs", "", "", "", *disk(found.all_outputs)))
        rows.append(("all inputs", "", "", "", *disk(found.all_inputs)))
    return Table(("Margins at", "gain", "phase", "delay", "disk", "disk gain", "disk phase"), rows)


def _changes(robustness: Robustness) -> Iterator[Table]:
    def word(stable: bool) -> str:
        return "stable" if stable else "unstable"

    if len(robustness.integrity) > 1:
        yield Table(
            ("Without loop", "its PID off", "its actuator held too"),
            [
                (f"{each.output} ({each.input})", word(each.loop_open), word(each.actuator_held))
                for each in robustness.integrity
            ],
        )
    yield Table(
        ("Plant parameters", "", "Ms", "IAE", "load IAE", "travel"),
        [
            (
                each.label,
                word(each.stable),
                *_numbers(each.ms, each.iae, each.load_iae, each.travel),
            )
            for each in robustness.variations
        ],
    )


def _scores(scores: Scores, unit: str) -> Iterator[Table]:
    loads = scores.load_iae, scores.load_ise, scores.load_travel
    yield Table(
        (_test(scores.timing, unit), "IAE", "ISE", "travel"),
        [
            ("on the set points", *_numbers(scores.iae, scores.ise, scores.travel)),
            ("as loads at the inputs", *_numbers(*loads)),
        ],
    )
    yield Table(
        ("Set-point step", "overshoot", "settling", "cross-coupling"),
        [
            (step.output, f"{step.overshoot:.1%}", _time(step.settling), f"{step.coupling:.3f}")
            for step in scores.setpoints
        ],
    )
    yield Table(
        ("Load step", "largest error", "settling"),
        [(step.input, short(step.peak), _time(step.settling)) for step in scores.loads],
    )
