"""The scores of each step, and of the whole run."""

from collections.abc import Iterator

from tankloop.config.record import SUMMARY
from tankloop.config.value import SECONDS_IN
from tankloop.config.wording import NOTHING, integral, quantity
from tankloop.reporting.markup import Html, note, side_by_side, table
from tankloop.reporting.runs.folder import Folder
from tankloop.reporting.runs.overlay import Overlay
from tankloop.runtime.step_scores import StepScore

_MOST_SCORE_ROWS, _WORST_SHOWN = 120, 40


def score_blocks(overlay: Overlay) -> Iterator[Html]:
    scored = [folder for folder in overlay.folders if folder.scores]
    steps = [(folder, step) for folder in scored if folder.scores for step in folder.scores.steps]
    if not steps:
        return
    if any(folder.is_trajectory for folder in scored):
        yield note(f"The steps are too many and too quick to list. {SUMMARY} scores each one.")
    else:
        yield from _step_table(overlay, steps)
        yield note(
            "Each row runs from one step to the next. For a level that was not stepped, the peak "
            "error is the cross-coupling. A level has settled once it stays within 5% of its step, "
            "or within its noise."
        )
    yield note(
        "IAE and ISE integrate the absolute and the squared error, and travel adds up an "
        "actuator's moves."
    )
    yield from _totals(overlay, scored)
    if recomputed := [folder.label for folder in scored if "scores" not in folder.summary]:
        yield note(f"The scores of {', '.join(recomputed)} were worked out from the samples.")


def _step_table(overlay: Overlay, steps: list[tuple[Folder, StepScore]]) -> Iterator[Html]:
    def moment(entry: tuple[Folder, StepScore]) -> float:
        return round(entry[1].at * SECONDS_IN[entry[0].time_unit], 6)

    places = {channel.name: place for place, channel in enumerate(overlay.channels)}
    total = len(steps)
    if total > _MOST_SCORE_ROWS:
        steps = sorted(steps, key=lambda entry: -entry[1].iae)[:_WORST_SHOWN]
    steps.sort(key=lambda entry: (moment(entry), places.get(entry[1].sensor, 0)))
    rows, tones, last = [], [], None
    for folder, step in steps:
        unit, time_unit = folder.units.get(step.sensor, ""), folder.time_unit
        unsettled = step.change and step.settling is None
        rows.append(
            [
                quantity(step.at, time_unit, 6),
                step.sensor,
                *[overlay.keyed(folder)] * (not overlay.is_single),
                quantity(step.setpoint, unit),
                quantity(step.change or None, unit, 3),
                quantity(step.iae, integral(unit, folder.time_unit)),
                quantity(step.peak_error, unit, 3),
                NOTHING if step.overshoot is None else f"{step.overshoot:.1f}%",
                "not settled" if unsettled else quantity(step.settling, time_unit, 3),
                quantity(step.final_error, unit, 2),
            ]
        )
        tones.append("group" if moment((folder, step)) != last else "")
        last = moment((folder, step))
    figures = "Set point", "Step", "IAE", "Peak error", "Overshoot", "Settling", "Final error"
    yield table(["At", "Sensor", *["Run"] * (not overlay.is_single), *figures], rows, tones=tones)
    if total > len(rows):
        yield note(f"Of {total} rows, these {len(rows)} have the largest IAE. {SUMMARY} has all.")


def _totals(overlay: Overlay, scored: list[Folder]) -> Iterator[Html]:
    levels, actuators = [], []
    for folder in scored:
        assert folder.scores
        run = [overlay.keyed(folder)] * (not overlay.is_single)
        for name, own in folder.scores.sensors.items():
            unit = folder.units.get(name, "")
            iae = quantity(own["iae"], integral(unit, folder.time_unit))
            ise = quantity(own["ise"], integral(unit and f"{unit}²", folder.time_unit))
            levels.append([name, *run, iae, ise])
        for name, own in folder.scores.actuators.items():
            limited = f"{own['saturated']:.1%}" if folder.kept_profile else NOTHING
            actuators.append(
                [name, *run, quantity(own["travel"], folder.units.get(name, "")), limited]
            )
    run_column = ["Run"] * (not overlay.is_single)
    yield side_by_side(
        table(["Whole run", *run_column, "IAE", "ISE"], levels),
        table(["Whole run", *run_column, "Travel", "Time at a limit"], actuators),
    )
