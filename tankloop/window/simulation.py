"""What only a simulation offers: its speed, and a leak in a twin or a load on a plant."""

import math

from PySide6.QtWidgets import QComboBox

from tankloop.config.errors import InputError
from tankloop.config.experiment import Step
from tankloop.config.twin import Twin
from tankloop.config.wording import speed_text
from tankloop.runtime.orders import Order, SetSpeed
from tankloop.window.messages import Action
from tankloop.window.state import RunState
from tankloop.window.widgets import Ask, Card, Choice, NumberField, label, row

_SPEEDS = (1.0, 5.0, 20.0, 100.0, math.inf)
_LEAK_SHARE = 0.25  # of an ordinary outlet: plain to see, yet within the pumps' reach
_CENTIMETRE_GRAVITY = (970, 990)


class Simulation(Card):
    def __init__(self, state: RunState, ask: Ask) -> None:
        self._state, twin = state, state.profile.twin
        speeds = {speed_text(speed): speed for speed in _SPEEDS}
        self.speed = Choice(speeds, lambda speed: ask(lambda: [SetSpeed(speed)]))
        super().__init__("Simulation", label("Speed", "hint"), self.speed)

        self._key = "leak" if twin else "load"
        self._usual = _usual_leak(twin) if twin else 0.1
        self.place = QComboBox()
        self.place.setFixedWidth(96)
        self.place.addItems(twin.tank_names if twin else state.profile.actuator_names)
        self.amount = NumberField(self._key, 60, keeps_edits=True)
        self.amount.submitted.connect(lambda: ask(lambda: self._disturb(True)))
        options = {"Open": True, "Shut": False} if twin else {"On": True, "Off": False}
        self.switch = Choice(options, lambda on: ask(lambda: self._disturb(on)))
        in_centimetres = twin and _CENTIMETRE_GRAVITY[0] < twin.gravity < _CENTIMETRE_GRAVITY[1]
        words = label("Leak in" if twin else "Load on"), label("cm²" * bool(in_centimetres), "hint")
        parts = words[0], self.place, label("of"), self.amount, words[1], None, self.switch
        self.body.addLayout(row(*parts, spacing=6))

    def refresh(self) -> None:
        state = self._state
        size = (state.leaks if self._key == "leak" else state.loads).get(self.place.currentText())
        self.amount.follow(f"{size or self._usual:g}")
        self.switch.light(bool(size))
        self.speed.light(state.speed)
        self.setEnabled(state.is_live)

    def _disturb(self, on: bool) -> list[Order | Action]:
        size = self.amount.number() if on else 0.0
        if self._key == "leak" and size < 0:
            raise InputError("a leak's area cannot be below 0.")
        self._usual = size or self._usual
        self.amount.release()
        return [Step.from_data({self._key: {self.place.currentText(): size}})]


def _usual_leak(twin: Twin) -> float:
    openings = [outlet.area * outlet.coefficient for outlet in twin.outlets if outlet.area]
    return float(f"{_LEAK_SHARE * min(openings, default=twin.tanks[0].area / 500):.2g}")
