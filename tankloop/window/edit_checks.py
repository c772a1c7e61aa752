"""The operator's edits, checked as a run's set-up is, and the Ms of the design in force.

A thread does the work, since even loading the analysis would leave Stop dead for a second.
"""

import itertools
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from queue import SimpleQueue

import numpy as np
from PySide6.QtCore import QObject, Signal

from tankloop.config.arrays import Floats
from tankloop.config.design import Design
from tankloop.config.record import Event
from tankloop.config.wording import number
from tankloop.window.state import RunState


class EditChecks(QObject):
    warned = Signal(str)
    judged = Signal(object, str)  # a design, and how it does on its own model

    def __init__(self, state: RunState) -> None:
        super().__init__()
        self._state = state
        self._work: SimpleQueue[Callable[[], None]] = SimpleQueue()

    def begin(self) -> None:
        threading.Thread(target=_carry_out, args=(self._work,), daemon=True).start()
        if self._state.design:
            self._work.put(partial(self._judge, self._state.design))

    def take(self, event: Event) -> None:
        design = self._state.design
        if event["kind"] == "retune" and design:
            self._work.put(partial(self._check, design, self._setpoints(), is_new=True))
            self._work.put(partial(self._judge, design))
        elif event.get("by") == "operator" and event.get("setpoint"):
            self._work.put(partial(self._check, design, self._setpoints(), is_new=False))

    def _setpoints(self) -> Floats:
        """Where they are heading, with their signals at either end."""
        state, ends = self._state, []
        for sensor in state.profile.controlled:
            target = state.targets.get(sensor.name, state.value(f"{sensor.name}_sp"))
            swing = np.sum([[0.0, 0.0], *state.swings.get(sensor.name, ())], axis=0)
            ends.append(np.unique(target + swing))
        return np.array(list(itertools.product(*ends)))

    def _check(self, design: Design | None, setpoints: Floats, is_new: bool) -> None:
        from tankloop.tuner.run_warnings import RunRig, design_warnings, setpoint_warnings

        facts = self._state.facts
        rig = RunRig(facts.profile, facts.plant, facts.simulated)
        if design and is_new:
            found = design_warnings(rig, design, setpoints)
        else:
            found = setpoint_warnings(rig, design, setpoints)
        if found:
            self.warned.emit(" Also, ".join(found))

    def _judge(self, design: Design) -> None:
        if design.model:
            from tankloop.tuner.linear_models import own_model
            from tankloop.tuner.run_warnings import ms_on

            ms = ms_on(own_model(design), design)
            self.judged.emit(design, f"Ms {number(ms, 3)}" if ms else "UNSTABLE")


def _carry_out(work: SimpleQueue[Callable[[], None]]) -> None:
    while True:
        # A check that fails must not end those that follow.
        with suppress(Exception):
            work.get()()
