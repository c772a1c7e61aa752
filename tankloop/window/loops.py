"""Operating each loop, and each pump that no loop drives."""

from PySide6.QtWidgets import QGridLayout

from tankloop.config.experiment import Step
from tankloop.config.signals import Sensor
from tankloop.runtime.orders import Order
from tankloop.window.messages import Action
from tankloop.window.pump_controls import PumpControls
from tankloop.window.readouts import with_unit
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


class LoopControls(PumpControls):
    """A set point, and under it manual or automatic and the loop's pump."""

    def __init__(self, state: RunState, sensor: Sensor, ask: Ask) -> None:
        super().__init__(state, sensor.name, lambda: _pump_of(state, sensor), ask)
        self._sensor = sensor
        self.reading = Line(role="reading")
        self.setpoint = NumberField(f"set point of {sensor.name}", 66)
        self.setpoint.submitted.connect(lambda: ask(self._typed_setpoint))
        self.mode = Choice({"Auto": "auto", "Manual": "manual"}, self._switch)
        self.mode.buttons["Manual"].setObjectName("manual")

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
        grid.addWidget(self.mode, top + 1, 2)
        super().place(grid, top + 1)

    def refresh(self) -> None:
        super().refresh()
        state, sensor = self._state, self._sensor
        self.reading.setText(with_unit(state.figure(sensor.name), sensor))
        self.setpoint.follow(state.figure(f"{sensor.name}_sp"))
        self.mode.light("manual" if self._pump() in state.manual else "auto")
        for part in self.setpoint, self.mode:
            part.setEnabled(state.is_live)

    def _switch(self, mode: str) -> None:
        self._sending.stop()  # a late order from the slider would put the loop back in manual
        self._ask(lambda: [Step.from_data({"mode": {self._sensor.name: mode}})])

    def _typed_setpoint(self) -> list[Order | Action]:
        value = self.setpoint.number()
        self.setpoint.release()
        return [Step(setpoint={self._sensor.name: value})]


class LonePump(PumpControls):
    def __init__(self, state: RunState, name: str, ask: Ask) -> None:
        super().__init__(state, name, lambda: name, ask)

    def place(self, grid: QGridLayout, top: int) -> None:
        grid.addWidget(Swatch(self._state.colours[self._pump()]), top, 0)
        super().place(grid, top)


class Loops(Card):
    def __init__(self, state: RunState, ask: Ask) -> None:
        sensors = () if state.facts.is_open_loop else state.profile.controlled
        super().__init__("Loops" if sensors else "Pumps", label("Enter applies a value", "hint"))
        shown = {_pump_of(state, sensor) for sensor in sensors}
        self.loops = [LoopControls(state, sensor, ask) for sensor in sensors]
        self.pumps = [
            LonePump(state, name, ask) for name in state.profile.actuator_names if name not in shown
        ]
        table = TableView(tallest=250)
        table.grid.setColumnStretch(3, 1)
        for index, controls in enumerate((*self.loops, *self.pumps)):
            controls.place(table.grid, 3 * index)
            if index:
                table.grid.setRowMinimumHeight(3 * index - 1, 7)
        self.body.addWidget(table)

    def refresh(self) -> None:
        for controls in (*self.loops, *self.pumps):
            controls.refresh()


def _pump_of(state: RunState, sensor: Sensor) -> str:
    """Where a user's controller has more pumps than levels, or fewer, the one shown beside it."""
    pumps = state.actuators_of(sensor.name)
    return pumps[state.profile.controlled.index(sensor) % len(pumps)]
