"""Each step of a run, close up."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from tankloop.config.event_text import details
from tankloop.config.value import SECONDS_IN
from tankloop.config.wording import headed
from tankloop.reporting.figures.sheet import (
    REFERENCE,
    Chart,
    clipped,
    letters_across,
    name_axis,
    portions,
    sheet,
)
from tankloop.reporting.runs.folder import Folder
from tankloop.reporting.runs.overlay import Overlay
from tankloop.reporting.runs.signal_charts import Span, draw_channel

_STEPS_PER_FIGURE, _MOST_STEPS = 3, 6
_STEPS_IN_A_ROW = 30
_SETTLING_TIMES_SHOWN = 5
_MOST_MAGNIFIED = 4
_SCALES = f"A level that moves little is magnified, up to {_MOST_MAGNIFIED} times."


def step_charts(overlay: Overlay) -> Iterator[Chart]:
    """The steps are those of the first folder that has any."""
    leader = next((f for f in overlay.folders if f.scores and f.events("step")), None)
    if leader is None:
        return
    steps = _step_spans(overlay, leader)
    if leader.is_trajectory:
        shown = list(steps)[len(steps) // 2 :][:_STEPS_IN_A_ROW]
        excerpt = {(shown[0][0], shown[-1][1]): ""}
        caption = f"Of {len(steps)} steps, {len(shown)} in a row from the middle. {_SCALES}"
        yield _close_ups(overlay, leader, excerpt, "steps", caption)
        return
    longest = sorted(steps, key=lambda span: round(span[0] - span[1], 6))[:_MOST_STEPS]
    caption = f"Each step close up. {_SCALES}"
    if len(steps) > _MOST_STEPS:
        caption = f"Of {len(steps)} steps, the {_MOST_STEPS} that lasted longest. {_SCALES}"
    if not overlay.is_one_test:
        caption += f" The steps are those of “{leader.label}”."
    for name, group in portions("steps", sorted(longest), _STEPS_PER_FIGURE):
        texts = {span: steps[span] for span in group}
        yield _close_ups(overlay, leader, texts, name, caption)


def _step_spans(overlay: Overlay, leader: Folder) -> dict[Span, str]:
    """From each step to the next, or until well after every run has settled; with its text."""
    texts: dict[float, list[str]] = {}
    for event in leader.events("step"):
        if event["t"] < leader.duration:
            texts.setdefault(event["t"], []).append(
                details(event, leader.profile, leader.time_unit)
            )
    starts = sorted(texts)
    stops = [*starts[1:], leader.duration + leader.profile.period]
    settling: dict[float, list[float]] = {}  # by the time of the step
    for scores in filter(None, (folder.scores for folder in overlay.folders)):
        unit = SECONDS_IN[scores.time_unit]
        for step in scores.steps:
            if step.change:
                time = np.inf if step.settling is None else step.settling * unit
                settling.setdefault(round(step.at * unit, 6), []).append(time)
    spans = {}
    for start, stop in zip(starts, stops, strict=False):
        enough = _SETTLING_TIMES_SHOWN * max(settling.get(round(start, 6), [0.0])) or np.inf
        end = min(stop - leader.profile.period / 2, start + enough)
        spans[start, end] = "; ".join(texts[start])
    return spans


def _close_ups(
    overlay: Overlay, leader: Folder, steps: dict[Span, str], name: str, caption: str
) -> Chart:
    unit = leader.time_unit
    channels = [
        channel
        for channel in overlay.channels
        if leader in channel.sources and any(sensor.control for sensor in channel.sensors)
    ]
    drawn = [f for f in overlay.folders if any(f in channel.sources for channel in channels)]
    legend = [*overlay.legend(drawn), ("set point", REFERENCE)]
    heights = [max(2.6 / len(channels), 0.9)] * len(channels)
    figure, grid = sheet(heights, len(steps), legend, stamp=overlay.stamp, titled=True)
    for column, ((start, stop), text) in zip(zip(*grid, strict=True), steps.items(), strict=True):
        span = max(start - 0.08 * (stop - start), 0.0), stop
        for axes, channel in zip(column, channels, strict=True):
            draw_channel(axes, overlay, channel, span, SECONDS_IN[unit])
        _limit_magnification(column, [channel.unit for channel in channels])
        column[0].set_title(clipped(text, letters_across(column[0])))
        column[-1].set_xlabel(headed("time", unit))
        column[-1].locator_params(axis="x", nbins=12 // len(steps) + 1)
    for row, channel in zip(grid, channels, strict=True):
        name_axis(row[0], channel.name, channel.unit)
    return Chart(name, caption, figure)


def _limit_magnification(panels: Sequence[Axes], units: Sequence[str]) -> None:
    """So that slight cross-coupling can be seen, yet mere noise does not look like it."""
    limits = np.array([axes.get_ylim() for axes in panels])
    for axes, unit, (low, high) in zip(panels, units, limits, strict=True):
        widest = np.diff(limits[[each == unit for each in units]]).max()
        margin = max(widest / _MOST_MAGNIFIED - (high - low), 0) / 2
        axes.set_ylim(low - margin, high + margin)
