"""An autotune as it goes: its phases and its relay cycles."""

from dataclasses import dataclass, field

import numpy as np

from tankloop.config.record import Event
from tankloop.config.wording import capitalised, counted
from tankloop.window.readouts import duration
from tankloop.window.state import RunState
from tankloop.window.widgets import RIGHT, Card, Line, TableView, progress_bar

_MOST_PHASES = 7  # on show; the log has the earlier ones
_BLOCKS = 200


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
        table = TableView(tallest=250)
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
            cycles = f"{counted(_cycles(phase), 'cycle')}  ·  " if phase.switches else ""
            detail.setText(cycles + duration(max(end - phase.start, 0.0)))
        self._progress.setValue(round(100 * state.latest.progress))
        tested = [phase for phase in phases if _cycles(phase)]
        self.relay.setText(self._last_cycle(tested[-1]) if tested else "No whole relay cycle yet")

    def _last_cycle(self, phase: _Phase) -> str:
        state, (start, _, end) = self._state, phase.switches[-3:]
        lows, highs = state.history.envelope(start, end, _BLOCKS)[:, state.columns[phase.sensor]]
        swing = (np.fmax.reduce(highs) - np.fmin.reduce(lows)) / 2
        sensor = state.profile.sensors[state.profile.sensor_names.index(phase.sensor)]
        return f"Last cycle: {end - start:.1f} s, {sensor.name} ± {swing:.2g} {sensor.unit}"


def _cycles(phase: _Phase) -> int:
    return max(len(phase.switches) - 1, 0) // 2
