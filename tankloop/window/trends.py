"""The live plots: levels with their set points and trip lines, and pumps, on one time axis."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TypeVar

import numpy as np
from PySide6.QtWidgets import QHBoxLayout

from tankloop.config.arrays import Floats
from tankloop.config.signals import Actuator, Sensor, Signal
from tankloop.palette import ALARM, MUTED
from tankloop.window.chart import LiveChart, corners, trace
from tankloop.window.state import RunState
from tankloop.window.widgets import Card, Choice, Line, Swatch, row

_SPANS = {"1 min": 60.0, "5 min": 300.0, "30 min": 1800.0, "All": math.inf}
_MOST_UNITS = 2  # of sensors or of actuators, that get a plot each
_PIXELS_A_BLOCK = 2
_FIRST_TICKS = 300  # the time axis starts with room for these

S = TypeVar("S", bound=Signal)


class _Trend:
    """Signals that share a scale."""

    def __init__(self, state: RunState, title: str, signals: Sequence[Signal], last: bool) -> None:
        self._state, self.chart = state, LiveChart(shows_time=last)
        units = ", ".join(dict.fromkeys(signal.unit for signal in signals if signal.unit))
        self.legend = row(Line(f"{title} ({units})" if units else title, "name"), None, spacing=5)
        self._readouts: dict[str, Line] = {}
        self._limits: list[float] = []
        self.curves, self.setpoints = {}, {}
        for signal in signals:
            colour = state.colours[signal.name]
            self._readouts[signal.name] = Line(role="name")
            self._readouts[signal.name].setFixedWidth(64 if state.facts.linear else 52)
            self._explain(colour, signal.name).addWidget(self._readouts[signal.name])
            if isinstance(signal, Sensor) and signal.control and not state.facts.is_open_loop:
                self.setpoints[f"{signal.name}_sp"] = self.chart.add_curve(colour, dashed=True)
            self.curves[signal.name] = self.chart.add_curve(colour, bold=True)
        if self.setpoints:
            self._explain(MUTED, "set point", dashed=True)
        if not state.facts.linear:
            self._add_limits(signals)

    def _explain(self, colour: str, text: str, *, dashed: bool = False) -> QHBoxLayout:
        self.legend.addSpacing(6)
        self.legend.addWidget(Swatch(colour, dashed=dashed))
        self.legend.addWidget(Line(text, "hint"))
        return self.legend

    def _add_limits(self, signals: Sequence[Signal]) -> None:
        trips: set[float] = set()
        for signal in signals:
            if isinstance(signal, Sensor):
                trips |= {trip for trip in (signal.trip_low, signal.trip_high) if trip is not None}
                self._limits += signal.extent or ()
            elif isinstance(signal, Actuator):
                self._limits += signal.range
        for trip in trips:
            self._limits.append(trip)
            self.chart.add_trip_line(trip)
        if trips:
            self._explain(ALARM, "trip", dashed=True)

    def draw(self, envelope: Floats, *, full_scale: bool) -> None:
        values = list(self._limits) if full_scale else []
        curves = {self._state.columns[n]: c for n, c in (self.curves | self.setpoints).items()}
        if (shown := envelope[:, list(curves)]).size:
            values += np.fmin.reduce(shown, None), np.fmax.reduce(shown, None)
        self.chart.show_values(values)
        for column, curve in curves.items():
            is_sensor = column <= len(self._state.profile.sensors)
            curve.draw(*corners(*trace(envelope, column, held=not is_sensor)))
        for name, readout in self._readouts.items():
            readout.setText(self._state.figure(name))


class Trends(Card):
    def __init__(self, state: RunState) -> None:
        self._state = state
        self._span: float | None = math.inf  # None while the operator has moved the view
        self._moved_to = 0.0, 1.0
        self._full_scale = bool(state.facts.controller)  # an autotune's swings are too small for it
        self._drawn: object = None
        self.spans = Choice(_SPANS, self._follow)
        self.scales = Choice({"Full scale": True, "Fit": False}, self._scale)
        self._hint = Line(role="hint", longest=400)
        super().__init__("Trends", self._hint, self.scales, self.spans)
        self.body.setSpacing(2)

        profile, linear = state.profile, state.facts.linear
        groups: list[tuple[str, Sequence[Signal], int]] = [
            ("Outputs" if linear else "Levels" if controlled else "Sensors", group, 2 + controlled)
            for group in _by_unit(profile.sensors)
            for controlled in [any(sensor.control for sensor in group)]
        ]
        groups += [("Inputs" if linear else "Pumps", g, 2) for g in _by_unit(profile.actuators)]
        self.trends = []
        for title, signals, share in groups:
            trend = _Trend(state, title, signals, last=signals is groups[-1][1])
            trend.chart.view.sigRangeChangedManually.connect(partial(self._move, trend.chart))
            self.body.addSpacing(3)
            self.body.addLayout(trend.legend)
            self.body.addWidget(trend.chart, share)
            self.trends.append(trend)

    def refresh(self) -> None:
        earliest, latest = self._times()
        blocks = max(self.trends[0].chart.width() // _PIXELS_A_BLOCK, 50)
        view = earliest, latest, blocks, self._span, self._full_scale, self._state.row.tobytes()
        if view == self._drawn:
            return
        self._drawn = view
        envelope = self._state.history.envelope(earliest, latest, blocks)
        for trend in self.trends:
            trend.chart.show_times(earliest, latest)
            trend.draw(envelope, full_scale=self._full_scale)
        self.spans.light(self._span)
        self.scales.light(self._full_scale)
        held = self._span is None
        self._hint.setText("View held: choose a span to follow the run" if held else "")

    def _times(self) -> tuple[float, float]:
        if self._span is None:
            return self._moved_to
        now = self._state.time
        if self._span == math.inf:
            return 0.0, max(1.01 * now, _FIRST_TICKS * self._state.profile.period)
        latest = max(now + 0.01 * self._span, self._span)
        return latest - self._span, latest

    def _follow(self, span: float) -> None:
        self._span = span
        self.refresh()

    def _scale(self, full: bool) -> None:
        self._full_scale = full
        self.refresh()

    def _move(self, chart: LiveChart, *_: object) -> None:
        self._span, self._moved_to = None, tuple(chart.view.viewRange()[0])
        self.refresh()


def _by_unit(signals: Sequence[S]) -> list[Sequence[S]]:
    units = dict.fromkeys(signal.unit for signal in signals)
    if len(units) > _MOST_UNITS:
        return [signals]
    return [[signal for signal in signals if signal.unit == unit] for unit in units]
