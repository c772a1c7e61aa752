"""An autotune's result as it is shown in the terminal."""

from itertools import groupby

from tankloop.cli.design_text import print_design
from tankloop.cli.output import print_table
from tankloop.jobs.autotune import Autotuned
from tankloop.tuner.design_summary import summarise


def print_autotuned(tuned: Autotuned) -> None:
    evidence = tuned.evidence
    print_table(
        "model (times in s, ± one standard error)",
        ["element", "gain", "lags", "lead", "delay"],
        [
            [f"{source} to {target}", *_by_kind([(p.name, p.value, p.error) for p in group])]
            for (source, target), group in groupby(
                evidence.parameters, lambda p: (p.input, p.output)
            )
        ],
    )
    assert evidence.confirmation
    print_table(
        "",
        ["actuator", "holding value", "dead zone", "moved by noise"],
        [
            [
                each.name,
                _within(each.holding, each.holding_error),
                _within(each.dead_zone, each.dead_zone_error),
                f"{jitter:.1%} of its range",
            ]
            for each, jitter in zip(evidence.actuators, evidence.confirmation.jitter, strict=True)
        ],
    )
    print_table(
        "",
        ["level", "noise", "fit", "test step", "off its prediction by"],
        [
            [fit.output, noise, f"{fit.fit_percent:.1f}%", step, f"{error:.1%}"]
            for fit, noise, step, error in zip(
                evidence.fit,
                evidence.noise,
                evidence.confirmation.steps,
                evidence.confirmation.closed_loop_errors,
                strict=True,
            )
        ],
    )
    print_design(summarise(tuned.plant, tuned.design))
    for note in (*evidence.notes, *(f"A test was repeated: {why}" for why in evidence.repeats)):
        print(note)
    where = "in simulation" if tuned.simulated else "on the rig"
    print(f"Confirmed {where}, after {tuned.duration:.0f} s in all.")


def _by_kind(estimates: list[tuple[str, float, float]]) -> list[str]:
    return [
        ", ".join(
            _within(value, error) for name, value, error in estimates if name.startswith(kind)
        )
        or "-"
        for kind in ("gain", "lag", "lead", "delay")
    ]


def _within(value: float | None, error: float | None) -> str:
    return "-" if value is None or error is None else f"{value:.4g} ± {error:.2g}"
