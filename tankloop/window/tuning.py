"""An autotune as it goes: its phases, its relay cycles, and its model against the data."""

import math
from dataclasses import dataclass, field

import numpy as np
from PySide6.QtWidgets import QHBoxLayout, QVBoxLayout

from config.record import Event
from tankloop.palette import INK
from tankloop.window.chart import Chart, trace
from tankloop.window.state import RunState
from tankloop.window.widgets import RIGHT, Card, Line, Swatch, Table, label, progress_bar, row
from tankloop.window.words import capitalised, count, duration, quantity

_MOST_PHASES = 7  # on show; the log has the earlier ones
_BLOCKS = 200
_EVERY_SAMPLE = 20_000  # blocks, for an error that averaging has not flattered


@dataclass
class _Phase:
    name: str
    start: float
    sensor: str = ""  # the one that its relay follows
    switches: list[float] = field(default_factory=list)


class Phases(Card):
    def __init__(self, state: RunState) -> None:
        super().__init__("Autotune")
        self._state = state
        self._phases: list[_Phase] = []
        self.lines = [(Line(), Line(longest=230), Line(role="hint")) for _ in range(_MOST_PHASES)]
        table = Table(tallest=250)
        for index, line in enumerate(self.lines):
            line[0].setFixedWidth(14)
            line[2].setAlignment(RIGHT)
            for column, part in enumerate(line):
                table.grid.addWidget(part, index, column)
        table.grid.setColumnStretch(2, 1)
        self._progress, self.relay = progress_bar(), Line(role="hint", longest=400)
        for each in table, self._progress, self.relay:
            self.body.addWidget(each)

    def take(self, event: Event) -> None:
        if event["kind"] == "phase":
            self._phases = [*self._phases, _Phase(event["name"], event["t"])][-_MOST_PHASES:]
        elif event["kind"] == "relay" and self._phases:
            phase = self._phases[-1]
            if phase.sensor != event["sensor"]:
                phase.sensor, phase.switches = event["sensor"], []
            phase.switches.append(event["t"])

    def refresh(self) -> None:
        state, phases = self._state, self._phases
        ends = [*(phase.start for phase in phases[1:]), state.time]
        for (mark, name, detail), phase, end in zip(self.lines, phases, ends, strict=False):
            is_done = phase is not phases[-1] or (state.ended and state.ended.ending == "completed")
            mark.setText("✓" if is_done else "✕" if state.ended else "▶")
            name.setText(capitalised(phase.name))
            cycles = f"{count(_cycles(phase), 'cycle')}  ·  " if phase.switches else ""
            detail.setText(cycles + duration(max(end - phase.start, 0.0)))
        self._progress.setValue(round(100 * state.latest.progress))
        tested = [phase for phase in phases if _cycles(phase)]
        self.relay.setText(self._last_cycle(tested[-1]) if tested else "No whole relay cycle yet")

    def _last_cycle(self, phase: _Phase) -> str:
        state, (start, _, end) = self._state, phase.switches[-3:]
        lows, highs = state.history.envelope(start, end, _BLOCKS)[:, state.columns[phase.sensor]]
        swing = (
            np.fmax.reduce(highs, initial=-math.inf) - np.fmin.reduce(lows, initial=math.inf)
        ) / 2
        sensor = state.profile.sensors[state.profile.sensor_names.index(phase.sensor)]
        return f"Last cycle: {end - start:.1f} s, {sensor.name} ± {quantity(swing, sensor)}"


def _cycles(phase: _Phase) -> int:
    return max(len(phase.switches) - 1, 0) // 2


class ModelFit(Card):
    """The newest prediction, of the fit or of the confirming steps, over what was measured."""

    def __init__(self, state: RunState) -> None:
        self._state = state
        self._due: Event | None = None
        self.about = Line("appears after the relay tests", "hint", 400)
        super().__init__("Model against data", self.about, Swatch(INK), label("model", "hint"))
        self.errors, self.charts, self.measured, self.predicted = {}, {}, {}, {}
        columns = QHBoxLayout()
        for sensor in state.profile.controlled:
            name, colour, chart = sensor.name, state.colours[sensor.name], Chart()
            chart.view.setMouseEnabled(x=False, y=False)
            self.charts[name], self.errors[name] = chart, Line(role="hint")
            self.measured[name] = chart.add_curve(colour, 2)
            self.predicted[name] = chart.add_curve(INK, 1)
            column = QVBoxLayout()
            column.setSpacing(0)
            column.addLayout(row(Swatch(colour), Line(name, "name"), self.errors[name], None))
            column.addWidget(chart)
            columns.addLayout(column, 1)
        self.body.addLayout(columns)
        self.setFixedHeight(190)

    def take(self, event: Event) -> None:
        if event["kind"] in ("model", "confirmation"):
            self._due = event

    def refresh(self) -> None:
        if not (event := self._due):
            return
        state, times = self._state, np.asarray(event["time"], dtype=float)
        if state.time >= times[-1] or state.ended:
            self._due = None
        is_fit = event["kind"] == "model"
        self.about.setText(
            "fitted to the tests" if is_fit else "predicted for the confirming steps"
        )
        envelope = state.history.envelope(times[0], times[-1], _BLOCKS)
        samples = state.history.envelope(times[0], times[-1], _EVERY_SAMPLE).mean(axis=0)
        for sensor in state.profile.controlled:
            name, column = sensor.name, state.columns[sensor.name]
            predicted = np.asarray(event["predicted"][name], dtype=float)
            sampled, measured = trace(envelope, column)
            self.measured[name].setData(sampled, measured, connect="finite")
            self.predicted[name].setData(times, predicted, connect="finite")
            self.charts[name].show_times(times[0], times[-1])
            self.charts[name].show_values([*measured, *predicted])
            errors = np.interp(times, samples[0], samples[column], right=math.nan) - predicted
            errors = errors[np.isfinite(errors)]
            error = math.sqrt(np.mean(errors**2)) if len(errors) else math.nan
            self.errors[name].setText(f"RMS error {quantity(error, sensor)}")
