"""The tables that end a run."""

from tankloop.cli.output import print_table
from tankloop.config.event_text import safe_text, spill_text
from tankloop.config.profile import Profile
from tankloop.config.record import SUMMARY
from tankloop.runtime.run import RunResult
from tankloop.runtime.scores import RunScores

_MOST_ROWS = 40


def print_steps(scores: RunScores, title: str = "Scores") -> None:
    unit = scores.time_unit
    print_table(
        title,
        [
            f"At ({unit})",
            "Sensor",
            "Set point",
            "IAE",
            "Peak error",
            "Overshoot (%)",
            f"Settling ({unit})",
            "Final error",
        ],
        [
            (
                f"{step.at:g}",
                step.sensor,
                step.setpoint,
                step.iae,
                f"{step.peak_error:.3g}",
                None if step.overshoot is None else f"{step.overshoot:.1f}",
                "not settled" if step.change and step.settling is None else step.settling,
                f"{step.final_error:.2g}",
            )
            for step in scores.steps[:_MOST_ROWS]
        ],
    )
    if len(scores.steps) > _MOST_ROWS:
        print(f"These are the first {_MOST_ROWS} rows of {len(scores.steps)}; {SUMMARY} has all.")


def print_run(run: RunResult, profile: Profile) -> None:
    scores, timing = run.scores, run.timing
    if scores.steps:
        print_steps(scores)
        print(f"Total IAE {scores.iae:.4g}, ISE {scores.ise:.4g}, travel {scores.travel:.4g}.")
    line = f"{timing.ticks} ticks of {run.period:g} s"
    if not run.simulated:
        line += (
            f"; {timing.overruns} overruns; {run.faults} passing faults; lateness "
            f"{timing.lateness_median * 1e3:.2g} ms (median), "
            f"{timing.lateness_max * 1e3:.2g} ms (worst)"
        )
    print(f"{line}.")
    ending = f"{run.ending.capitalize()}."
    if run.spilled:
        ending = f"{ending[:-1]}, but a tank overflowed. {spill_text(run.spilled, profile)}"
    if not run.safe_confirmed:
        safe = f"The safe values were {safe_text(run.safe_state)}."
    elif run.simulated:
        safe = "The actuators are at their safe values."
    else:
        safe = f"The actuators are at their safe values, {safe_text(run.safe_state, run.safe_by)}."
    print(f"{ending} {safe} The record is in {run.folder}.")
