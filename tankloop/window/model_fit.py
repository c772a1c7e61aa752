"""An autotune's model against the data: its fit to the tests, and its confirmation."""

import math

import numpy as np
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHBoxLayout, QVBoxLayout

from tankloop.config.arrays import Floats
from tankloop.config.record import Event
from tankloop.config.signals import Sensor
from tankloop.palette import INK
from tankloop.window.chart import LiveChart, trace
from tankloop.window.state import RunState
from tankloop.window.widgets import Card, Choice, Line, Swatch, label, row

_VIEWS = {"Tests": "model", "Confirmation": "confirmation"}  # and the kind of event behind each
_BLOCKS = 200
_EVERY_SAMPLE = 20_000  # blocks, for an error that averaging has not flattered


class _Comparison(QVBoxLayout):
    def __init__(self, state: RunState, sensor: Sensor) -> None:
        super().__init__()
        self._history, self._column, self.sensor = state.history, state.columns[sensor.name], sensor
        colour = QColor(state.colours[sensor.name])
        self._chart, self.error = LiveChart(tick_density=0.5), Line("no model yet", "hint")
        self._chart.view.setMouseEnabled(x=False, y=False)
        self._chart.plotItem.hide()  # its axes would mean nothing yet
        pale = QColor.fromHslF(colour.hslHueF(), colour.hslSaturationF() * 0.8, 0.68)
        self.measured = self._chart.add_curve(pale.name(), bold=True)
        self.predicted = self._chart.add_curve(INK)
        self.setSpacing(0)
        self.addLayout(row(Swatch(pale.name()), Line(sensor.name, "name"), self.error, None))
        self.addWidget(self._chart)

    def draw(self, times: Floats, predicted: Floats) -> None:
        start, end = times[0], times[-1]
        sampled, measured = trace(self._history.envelope(start, end, _BLOCKS), self._column)
        self._chart.plotItem.show()
        self._chart.show_times(start, end)
        self._chart.show_values([*measured, *predicted])
        self.measured.draw(sampled, measured)
        self.predicted.draw(times, predicted)
        samples = self._history.envelope(start, end, _EVERY_SAMPLE).mean(axis=0)
        errors = np.interp(times, samples[0], samples[self._column], right=math.nan) - predicted
        if len(errors := errors[np.isfinite(errors)]):
            self.error.setText(f"RMS error {math.sqrt(np.mean(errors**2)):.2g} {self.sensor.unit}")


class ModelFit(Card):
    def __init__(self, state: RunState) -> None:
        self._state = state
        self._predictions: dict[str, Event] = {}
        self._due: Event | None = None
        self.views = Choice(_VIEWS, self._choose)
        self.certainty = Line(role="hint", longest=520)
        super().__init__(
            "Model against data", self.certainty, Swatch(INK), label("model  ", "hint"), self.views
        )
        self.comparisons = [_Comparison(state, sensor) for sensor in state.profile.controlled]
        columns = QHBoxLayout()
        for comparison in self.comparisons:
            columns.addLayout(comparison, 1)
        self.body.addLayout(columns)
        self.setFixedHeight(200)
        self._choose("")

    def take(self, event: Event) -> None:
        if event["kind"] == "model":
            self._predictions.clear()  # an earlier model's confirmation says nothing of this one
            self.certainty.setText(event.get("certainty", ""))
        if event["kind"] in _VIEWS.values():
            self._predictions[event["kind"]] = event
            self._choose(event["kind"])

    def refresh(self) -> None:
        if not (event := self._due):
            return
        times = np.asarray(event["time"], dtype=float)
        if self._state.time >= times[-1] or self._state.ended:
            self._due = None
        for each in self.comparisons:
            each.draw(times, np.asarray(event["predicted"][each.sensor.name], dtype=float))

    def _choose(self, kind: str) -> None:
        self._due = self._predictions.get(kind)
        for text, view in _VIEWS.items():
            self.views.buttons[text].setEnabled(view in self._predictions)
        self.views.light(kind)
        self.refresh()
