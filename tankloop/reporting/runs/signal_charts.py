"""The whole record as a figure, with its trip levels, gaps and phases."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from tankloop import palette
from tankloop.config.event_text import ALARMS
from tankloop.config.record import Event
from tankloop.config.signals import Sensor
from tankloop.config.value import SECONDS_IN
from tankloop.config.wording import headed, quantity
from tankloop.reporting.figures.decimate import column_starts
from tankloop.reporting.figures.sheet import (
    COLUMNS,
    LIMIT,
    REFERENCE,
    Chart,
    Style,
    clipped,
    letters_across,
    name_axis,
    portions,
    sheet,
    trace,
)
from tankloop.reporting.runs.overlay import Channel, Overlay

Span = tuple[float, float]  # s

_MISSING: Style = {"color": palette.MUTED, "linestyle": "none", "marker": "|", "markersize": 6}
_CUT_SHORT: Style = {"color": palette.ALARM, "linewidth": 1.4}
_PANELS_PER_FIGURE = 8
_LABEL_ROOM = 0.12  # of a panel's height
_LEAST_SHARE = 0.3  # of a panel's height that the readings keep beside a trip line


def signal_charts(overlay: Overlay) -> Iterator[Chart]:
    for name, channels in portions("signals", overlay.channels, _PANELS_PER_FIGURE):
        yield whole_record(overlay, channels, name)


def whole_record(overlay: Overlay, channels: Sequence[Channel], name: str) -> Chart:
    scale = SECONDS_IN[overlay.axis_unit]
    sensed = [channel for channel in channels if channel.sensors]
    alarms = [(f, event) for f in overlay.folders for event in f.events(*ALARMS)]
    phases = overlay.folders[0].events("phase") if overlay.is_single else []
    legend = overlay.legend(overlay.folders)
    setpoints = (f.record.columns.get(f"{c.name}_sp", np.nan) for c in sensed for f in c.sources)
    if any(np.isfinite(column).any() for column in setpoints):
        legend.append(("set point or relay centre" if phases else "set point", REFERENCE))
    if any(np.isnan(f.record[c.name]).any() for c in sensed for f in c.sources):
        legend.append(("no reading", _MISSING))
    if alarms:
        causes = {"alarm" if event["kind"] == "alarm" else f.ending for f, event in alarms}
        legend.append((" or ".join(sorted(causes)), _CUT_SHORT))

    roomy = 1.5 if len(channels) <= 2 else 1.0
    heights = [roomy * (1.15 if channel.sensors else 0.68) for channel in channels]
    figure, grid = sheet(heights, 1, legend, stamp=overlay.stamp, titled=bool(phases))
    panels = [row[0] for row in grid]
    end = max([overlay.duration, *(event["t"] for _, event in alarms)])
    end = (end or overlay.folders[0].profile.period) * (1.01 if alarms else 1.0)
    for axes, channel in zip(panels, channels, strict=True):
        draw_channel(axes, overlay, channel, (0.0, end), scale)
        name_axis(axes, channel.name, channel.unit)
        _mark_trip_levels(axes, channel)
        for folder, event in alarms:
            if folder in channel.sources:
                axes.axvline(event["t"] / scale, **_CUT_SHORT)
    _mark_phases(panels, phases, end, scale)
    panels[-1].set_xlabel(headed("time", overlay.axis_unit))

    caption = "Readings and actuator commands over the whole record."
    if overlay.predictions:
        caption += (
            " The prediction is the design on the linear model named under Robustness, with the "
            "same steps and limits. Far from its operating point that model is rough."
        )
    if phases:
        caption += " The phases are on top."
    if max(len(folder.record.time) for folder in overlay.folders) > 2 * COLUMNS:
        caption += " The lines are thinned, but keep every peak."
    return Chart(name, caption, figure)


def draw_channel(axes: Axes, overlay: Overlay, channel: Channel, span: Span, scale: float) -> None:
    for folder, signal in channel.sources.items():
        record = folder.record
        shown = (record.time >= span[0]) & (record.time <= span[1])
        time, values = record.time[shown] / scale, record[channel.name][shown]
        style = overlay.style(folder) | {"alpha": 0.85 if len(channel.sources) > 1 else 1.0}
        if (found := overlay.predictions.get(folder)) and channel.name in found.columns:
            inside = (found.time >= span[0]) & (found.time <= span[1])
            predicted = found.time[inside] / scale, found.columns[channel.name][inside]
            trace(axes, *predicted, overlay.predicted_style(folder))
        if not isinstance(signal, Sensor):
            trace(axes, time, values, style | {"linewidth": 0.8, "drawstyle": _held(len(time))})
            continue
        trace(axes, time, values, style)
        if signal.control:
            setpoint = record[f"{channel.name}_sp"][shown]
            trace(axes, time, setpoint, REFERENCE | {"zorder": 3, "drawstyle": _held(len(time))})
        if len(missing := time[np.isnan(values)]):
            marks = missing[column_starts(missing, COLUMNS // 3)]
            axes.plot(
                marks, np.full(len(marks), 0.04), transform=axes.get_xaxis_transform(), **_MISSING
            )
    axes.set_xlim(span[0] / scale, span[1] / scale)


def _held(samples: int) -> str:
    """Draw the hold between samples where it is wide enough to be seen."""
    return "steps-post" if samples < COLUMNS / 2 else "default"


def _mark_trip_levels(axes: Axes, channel: Channel) -> None:
    """A trip level so far off that it would flatten the readings is named, not drawn."""
    low, high = axes.get_ylim()
    room = (high - low) / _LEAST_SHARE if np.isfinite(axes.dataLim.height) else np.inf
    for key, side, arrow in ("trip_high", 1, "↑"), ("trip_low", 0, "↓"):
        far = []
        for level in sorted({getattr(sensor, key) for sensor in channel.sensors} - {None}):
            text = f"trip at {quantity(level, clipped(channel.unit, 12))}"
            if max(high, level) - min(low, level) > room:
                far.append(text)
                continue
            axes.axhline(level, **LIMIT)
            _remark(axes, text, (0.0, level), ("axes fraction", "data"), upwards=not side)
        if far:
            bottom, top = axes.get_ylim()
            extra = _LABEL_ROOM * (top - bottom)
            axes.set_ylim(bottom - extra * (1 - side), top + extra * side)
            _remark(axes, f"{arrow} {', '.join(far)}", (0.0, side), "axes fraction", not side)


def _remark(
    axes: Axes, text: str, at: tuple[float, float], system: str | tuple[str, str], upwards: bool
) -> None:
    axes.annotate(
        text,
        at,
        (5, 3 if upwards else -3),
        xycoords=system,
        textcoords="offset points",
        va="bottom" if upwards else "top",
        color=palette.ALARM,
        size=8,
        zorder=1.9,  # under the readings
    )


def _mark_phases(panels: Sequence[Axes], phases: Sequence[Event], end: float, scale: float) -> None:
    """Each phase that has room gets its number, and its name if that fits too."""
    top, shaded = panels[0], False
    stops = [*(phase["t"] for phase in phases[1:]), end]
    for number, (phase, stop) in enumerate(zip(phases, stops, strict=False), 1):
        room = letters_across(top) * (stop - phase["t"]) / end
        texts = f"{number}. {clipped(phase['name'])}", str(number)
        if text := next((text for text in texts if len(text) <= room), ""):
            span = phase["t"] / scale, stop / scale
            top.text(
                sum(span) / 2, 1.04, text, transform=top.get_xaxis_transform(), ha="center", size=8
            )
            for axes in panels if shaded else ():
                axes.axvspan(*span, color=palette.PANEL, linewidth=0, zorder=0)
            shaded = not shaded
