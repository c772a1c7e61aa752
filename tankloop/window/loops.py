"""Operating each loop: its set point, manual or automatic, and its pump by hand."""

import math

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QGridLayout, QSlider

from tankloop.config.experiment import Step
from tankloop.config.signals import Actuator, Sensor
from tankloop.runtime.orders import Order
from tankloop.window.messages import Action
from tankloop.window.state import RunState
from tankloop.window.widgets import (
    RIGHT,
    Ask,
    Card,
    Choice,
    Line,
    NumberField,
    Swatch,
    TableView,
    label,
)
from tankloop.window.words import with_unit

_NOTCHES = 240  # whole tenths for the usual ranges of 12 and 24 V
_DRAG_INTERVAL = 150  # ms between the orders of a drag
_SETTLING = 500  # ms for which a slider waits for the run to follow it


class _Slider(QSlider):
    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.setMaximum(_NOTCHES)
        self.setPageStep(_NOTCHES // 12)

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Scrolling past a pump must not move it."""
        event.ignore()


class LoopControls:
    def __init__(self, state: RunState, sensor: Sensor, ask: Ask) -> None:
        self._state, self._sensor, self._ask = state, sensor, ask
        self._range = 0.0, 1.0
        self.reading = Line(role="reading")
        self._pump_name, self._pump_unit = Line(longest=80), Line(role="hint", longest=36)
        self.setpoint = NumberField(f"set point of {sensor.name}", 66)
        self.setpoint.submitted.connect(lambda: ask(self._typed_setpoint))
        self.mode = Choice({"Auto": "auto", "Manual": "manual"}, self._switch)
        self.mode.buttons["Manual"].setObjectName("manual")
        self.output = NumberField(f"output for {sensor.name}", 66)
        self.output.submitted.connect(lambda: ask(self._typed_output))
        self.slider = _Slider()
        self.slider.setAccessibleName(f"output for {sensor.name}")
        colour = state.colours[sensor.name]
        self.slider.setStyleSheet(
            f"QSlider::sub-page:horizontal {{ background: {colour}; border-radius: 3px; }}"
        )
        self._sending = QTimer(self.slider, singleShot=True, interval=_DRAG_INTERVAL)
        self._settling = QTimer(self.slider, singleShot=True, interval=_SETTLING)
        self._sending.timeout.connect(self._send_slider)
        self.slider.actionTriggered.connect(self._slid)

    def place(self, grid: QGridLayout, top: int) -> None:
        sensor = self._sensor
        self.reading.setAlignment(RIGHT)
        self.reading.setFixedWidth(118)
        grid.addWidget(Swatch(self._state.colours[sensor.name]), top, 0)
        grid.addWidget(Line(sensor.name, "name", 80), top, 1)
        grid.addWidget(self.reading, top, 2)
        grid.addWidget(Line("set point", "hint"), top, 3, RIGHT)
        grid.addWidget(self.setpoint, top, 4)
        grid.addWidget(Line(sensor.unit, "hint", 36), top, 5)
        pump = self._pump_name, self.mode, self.slider, self.output, self._pump_unit
        for column, part in enumerate(pump, 1):
            grid.addWidget(part, top + 1, column)

    @property
    def _actuator(self) -> Actuator:
        profile = self._state.profile
        name = self._state.actuator_of(self._sensor.name)
        return profile.actuators[profile.actuator_names.index(name)]

    def refresh(self) -> None:
        state, sensor, actuator = self._state, self._sensor, self._actuator
        manual, output = actuator.name in state.manual, state.value(actuator.name)
        self.reading.setText(with_unit(state.figure(sensor.name), sensor))
        self.setpoint.follow(state.figure(f"{sensor.name}_sp"))
        self.output.follow(state.figure(actuator.name))
        self._pump_name.setText(actuator.name)
        self._pump_unit.setText(actuator.unit)
        self.mode.light("manual" if manual else "auto")
        for part in self.setpoint, self.mode:
            part.setEnabled(state.is_live)
        for each in self.slider, self.output:
            each.setEnabled(state.is_live and manual)
        if math.isfinite(output) and not (self.slider.isSliderDown() or self._settling.isActive()):
            low, high = self._range = self._slider_range(actuator)
            self.slider.setValue(round(_NOTCHES * (output - low) / (high - low)))

    def _slider_range(self, actuator: Actuator) -> tuple[float, float]:
        if not self._state.facts.linear:
            return actuator.range
        # A plant has no limits, so its slider reaches a round number beyond what was used.
        used = max(abs(end - actuator.safe) for end in self._state.extremes(actuator.name))
        reach = 2.0 ** math.ceil(math.log2(used)) if used > 0 else 1.0
        return actuator.safe - reach, actuator.safe + reach

    def _switch(self, mode: str) -> None:
        self._sending.stop()  # a late order from the slider would put the loop back in manual
        self._ask(lambda: [Step.from_data({"mode": {self._sensor.name: mode}})])

    def _typed_setpoint(self) -> list[Order | Action]:
        value = self.setpoint.number()
        self.setpoint.release()
        return [Step(setpoint={self._sensor.name: value})]

    def _typed_output(self) -> list[Order | Action]:
        value = self.output.number()
        self.output.release()
        return [Step(manual={self._actuator.name: value})]

    def _slid(self) -> None:
        self._settling.start()
        if not self._sending.isActive():
            self._sending.start()

    def _send_slider(self) -> None:
        if self.slider.isEnabled():
            low, high = self._range
            value = float(f"{low + (high - low) * self.slider.sliderPosition() / _NOTCHES:.6g}")
            self._ask(lambda: [Step(manual={self._actuator.name: min(max(value, low), high)})])


class Loops(Card):
    def __init__(self, state: RunState, ask: Ask) -> None:
        super().__init__("Loops", label("Enter applies a value", "hint"))
        self.loops = [LoopControls(state, sensor, ask) for sensor in state.profile.controlled]
        table = TableView(tallest=250)
        table.grid.setColumnStretch(3, 1)
        for index, loop in enumerate(self.loops):
            loop.place(table.grid, 3 * index)
            if index:
                table.grid.setRowMinimumHeight(3 * index - 1, 7)
        self.body.addWidget(table)

    def refresh(self) -> None:
        for loop in self.loops:
            loop.refresh()
