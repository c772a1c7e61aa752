"""A pump by hand: a slider and a field."""

import math
from collections.abc import Callable

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QGridLayout, QSlider

from tankloop.config.experiment import Step
from tankloop.config.signals import Actuator
from tankloop.runtime.orders import Order
from tankloop.window.messages import Action
from tankloop.window.state import RunState
from tankloop.window.widgets import Ask, Line, NumberField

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


class PumpControls:
    """`pump` gives its name, which a new pairing may change. `signal` lends a name and a colour."""

    def __init__(self, state: RunState, signal: str, pump: Callable[[], str], ask: Ask) -> None:
        self._state, self._pump, self._ask = state, pump, ask
        self._range = 0.0, 1.0
        self._pump_name, self._pump_unit = Line(longest=80), Line(role="hint", longest=36)
        self.output = NumberField(f"output for {signal}", 66)
        self.output.submitted.connect(lambda: ask(self._typed_output))
        self.slider = _Slider()
        self.slider.setAccessibleName(f"output for {signal}")
        colour = state.colours[signal]
        self.slider.setStyleSheet(
            f"QSlider::sub-page:horizontal {{ background: {colour}; border-radius: 3px; }}"
        )
        self._sending = QTimer(self.slider, singleShot=True, interval=_DRAG_INTERVAL)
        self._settling = QTimer(self.slider, singleShot=True, interval=_SETTLING)
        self._sending.timeout.connect(self._send_slider)
        self.slider.actionTriggered.connect(self._slid)

    def place(self, grid: QGridLayout, top: int) -> None:
        parts = self._pump_name, self.slider, self.output, self._pump_unit
        for column, part in zip((1, 3, 4, 5), parts, strict=True):
            grid.addWidget(part, top, column)

    @property
    def _actuator(self) -> Actuator:
        profile = self._state.profile
        return profile.actuators[profile.actuator_names.index(self._pump())]

    def refresh(self) -> None:
        state, actuator = self._state, self._actuator
        output = state.value(actuator.name)
        self.output.follow(state.figure(actuator.name))
        self._pump_name.setText(actuator.name)
        self._pump_unit.setText(actuator.unit)
        for each in self.slider, self.output:
            each.setEnabled(state.is_live and actuator.name in state.manual)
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
