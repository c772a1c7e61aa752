"""An analysis or a comparison as tables for the terminal."""

import math
import shutil
import sys
import textwrap
from collections.abc import Iterator

from config.transfer import Floats
from tankloop.cli.output import print_table
from tankloop.jobs.analyze import Analysis
from tankloop.jobs.compare import Comparison, Entry
from tuner.analysis.assessment import PlantFacts, Robustness
from tuner.analysis.elements import roots_text
from tuner.analysis.margins import ChannelMargins, Disk
from tuner.analysis.scores import Scores, Timing
from tuner.analysis.verdict import pairs_text, short


def print_analysis(analysis: Analysis) -> None:
    unit = analysis.time_unit
    _say(f"{analysis.name or 'Plant'} (times in {unit}, frequencies in rad/{unit})\n")
    _print_plant(analysis.plant, unit)
    if analysis.robustness and analysis.scores:
        _print_peaks(analysis.robustness)
        _print_margins(analysis.robustness)
        _print_changes(analysis.robustness)
        _print_scores(analysis.scores, unit)
    print("Verdict")
    _say(analysis.verdict, indent="  ")


def print_comparison(comparison: Comparison) -> None:
    tuned_to = f", methods tuned to Ms ≤ {comparison.ms:g}" if comparison.ms else ""
    _say(f"{comparison.name or 'Plant'}{tuned_to}")
    _say(f"{_test_text(comparison.timing, comparison.time_unit)}; W = {comparison.weight}")
    headers = "IAE", "load IAE", "travel", "over- shoot", "settling", "coupling", "Ms"
    print_table(
        "",
        ["", *(header.replace(" ", "\n") for header in (*headers, "noise gain", "σ̄(WT)"))],
        [[entry.name, *_figures(entry)] for entry in comparison.entries],
    )
    for entry in comparison.entries:
        for remark in filter(None, (entry.failure, *entry.notes)):
            _say(f"{entry.name}: {remark}")


def _figures(entry: Entry) -> list[object]:
    scores, peaks = entry.scores, entry.peaks
    if scores is None or peaks is None:
        return ["unstable" if entry.design else "failed", *[None] * 8]
    steps = f"{scores.overshoot:.0%}", _time(scores.settling), short(scores.coupling)
    robustness = map(short, (peaks.ms, peaks.noise_gain, peaks.sigma_wt))
    return [
        short(scores.iae, 4),
        short(scores.load_iae, 4),
        short(scores.travel),
        *steps,
        *robustness,
    ]


def _say(text: str, indent: str = "") -> None:
    width = min(shutil.get_terminal_size().columns, 100) if sys.stdout.isatty() else sys.maxsize
    for line in text.split("\n"):
        shown = "".join(filter(str.isprintable, line))
        print(textwrap.fill(shown, width, initial_indent=indent, subsequent_indent=indent + "  "))


def _time(settling: float) -> str:
    return "not yet" if math.isinf(settling) else short(settling)


def _test_text(timing: Timing, unit: str) -> str:
    return (
        f"Unit steps at {', '.join(f'{at:g}' for at in timing.steps)}, until {timing.end:g} {unit}"
    )


def _print_plant(facts: PlantFacts, unit: str) -> None:
    found = facts.interaction

    def matrix(title: str, values: Floats | None) -> None:
        if values is not None:
            rows = zip(facts.outputs, values.tolist(), strict=True)
            print_table("", [title, *facts.inputs], [[name, *row] for name, row in rows])

    matrix("Steady-state gain", facts.gain)
    if facts.gain.size > 1:
        matrix("RGA", found.rga)
        matrix(f"|RGA| at {found.frequency:.3g} rad/{unit}", found.dynamic_rga)
        for line in _pairing_lines(facts):
            _say(line)
    if len(facts.inputs) == len(facts.outputs):
        _say(f"Right-half-plane zeros: {roots_text(facts.rhp_zeros) or 'none'}")
    if facts.lasting_poles:
        _say(f"Poles that do not decay: {roots_text(facts.lasting_poles)}")
    print()


def _pairing_lines(facts: PlantFacts) -> Iterator[str]:
    best, given = facts.interaction.recommended, facts.interaction.given
    for label, pairing in ("Recommended", best), ("Present", None if given == best else given):
        if pairing:
            index = pairing.niederlinski
            suffix = "" if index is None else f" (Niederlinski index {index:.3g})"
            yield f"{label} pairing: {pairs_text(facts, pairing.inputs)}{suffix}"
    if facts.condition_number:
        yield f"Condition number: {short(facts.condition_number)}"


def _print_peaks(robustness: Robustness) -> None:
    peaks = robustness.peaks
    _say(
        f"The closed loop is stable. Ms = {peaks.ms:.3g} at {peaks.ms_frequency:.3g}, "
        f"Mt = {peaks.mt:.3g}, noise gain = {short(peaks.noise_gain)}\n"
    )
    _say(f"Robust stability for W = {robustness.weight}. It holds if μ < 1.")
    sides = ("outputs", robustness.output_mu), ("inputs", robustness.input_mu)
    print_table(
        "",
        ["Error at", "ρ(WT) ≤", "μ lower bound ≤", "μ upper bound ≤", "σ̄(WT)", "at"],
        [
            [side, *map(short, (mu.rho, mu.lower, mu.upper, mu.sigma, mu.frequency))]
            for side, mu in sides
        ],
    )


def _print_margins(robustness: Robustness) -> None:
    def span(gain: tuple[float, float]) -> str:
        return " to ".join(map(short, gain))

    def disk(found: Disk) -> list[str]:
        return [short(found.size), span(found.gain), f"{found.phase:.0f}°"]

    def row(each: ChannelMargins) -> list[str]:
        phase = "∞" if math.isinf(each.phase) else f"{each.phase:.0f}°"
        return [each.signal, span(each.gain), phase, short(each.delay), *disk(each.disk)]

    found = robustness.margins
    rows = [row(each) for each in found.outputs]
    if len(rows) > 1:
        rows += [row(each) for each in found.inputs]
        rows.append(["all outputs", "", "", "", *disk(found.all_outputs)])
        rows.append(["all inputs", "", "", "", *disk(found.all_inputs)])
    headers = ["Margins at", "gain", "phase", "delay", "disk", "disk gain", "disk phase"]
    print_table("", headers, rows)


def _print_changes(robustness: Robustness) -> None:
    def word(stable: bool) -> str:
        return "stable" if stable else "unstable"

    if len(robustness.integrity) > 1:
        print_table(
            "",
            ["Without loop", "its PID off", "its actuator held too"],
            [
                [f"{each.output} ({each.input})", word(each.loop_open), word(each.actuator_held)]
                for each in robustness.integrity
            ],
        )
    labels = {"all": "all {0:+.0%}", "adverse": "gains and delays {0:+.0%}, lags -{0:.0%}"}
    print_table(
        "",
        ["Plant parameters", "", "Ms", "IAE", "load IAE", "travel"],
        [
            [labels[v.kind].format(v.change), word(v.stable), v.ms, v.iae, v.load_iae, v.travel]
            for v in robustness.variations
        ],
    )


def _print_scores(scores: Scores, unit: str) -> None:
    print_table(
        "",
        [_test_text(scores.timing, unit), "IAE", "ISE", "travel"],
        [
            ["on the set points", scores.iae, scores.ise, scores.travel],
            ["as loads at the inputs", scores.load_iae, scores.load_ise, scores.load_travel],
        ],
    )
    print_table(
        "",
        ["Set-point step", "overshoot", "settling", "cross-coupling"],
        [
            [step.output, f"{step.overshoot:.1%}", _time(step.settling), short(step.coupling)]
            for step in scores.setpoints
        ],
    )
    print_table(
        "",
        ["Load step", "largest error", "settling"],
        [[step.input, short(step.peak), _time(step.settling)] for step in scores.loads],
    )
