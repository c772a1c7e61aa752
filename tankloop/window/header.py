"""The top of the window: what is being driven, how it is doing, Stop, and how it ended."""

import statistics
from collections.abc import Callable

from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QFrame, QVBoxLayout, QWidget

from tankloop.config.event_text import safe_text, spill_text, without_traceback
from tankloop.config.record import DESIGN, OPEN_LOOP
from tankloop.config.wording import capitalised, counted, speed_text
from tankloop.palette import SKY, YELLOW
from tankloop.window.messages import Ended
from tankloop.window.state import RunState
from tankloop.window.widgets import Line, button, label, progress_bar, row, set_tone
from tankloop.window.words import duration

Verdict = tuple[str, str, str]  # tone, headline, detail

_STRIPE = 6  # pixels
_NEAR_TRIP = 0.05  # of a sensor's span
_MARKS = {"good": "✓ ", "warn": "▲ ", "alarm": "✕ ", "": ""}
_SAFE_VALUES = {
    "confirmed": "The safe values were written. ",
    "sent": f"The safe values were {safe_text('sent')}: look at the pumps. ",
    "failed": "",
}
_TITLES = {"tripped": "TRIPPED", "failed": "FAILED"}


class _Status(QWidget):
    def __init__(self, caption: str, width: int) -> None:
        super().__init__()
        self.headline, self.detail = Line(role="name"), Line(role="hint")
        self.setFixedWidth(width)
        self.lines = QVBoxLayout(self)
        self.lines.setContentsMargins(0, 0, 0, 0)
        self.lines.setSpacing(0)
        for line in label(caption, "caption"), self.headline, self.detail:
            self.lines.addWidget(line)

    def tell(self, tone: str, headline: str, detail: str) -> None:
        set_tone(self.headline, tone)
        self.headline.setText(_MARKS[tone] + headline)
        self.detail.setText(detail)


class Header(QFrame):
    def __init__(self, state: RunState, stop: Callable[[], None]) -> None:
        super().__init__()
        self.setObjectName("header")
        self._state, facts = state, state.facts
        self._control = {DESIGN: None, OPEN_LOOP: "open loop"}.get(
            facts.controller or DESIGN, facts.controller
        )
        medium = "simulation" if facts.simulated else "hardware"
        self.badge = label(medium.upper(), medium)
        self.title, self._progress = Line(facts.profile.name or "Tankloop", "title"), progress_bar()
        self._doing = Line(role="hint")
        self.link, self.timing = _Status("LINK", 160), _Status("TIMING", 160)
        self.safety = _Status("SAFETY", 190)
        self.stop = button("STOP", stop)
        self.stop.setObjectName("stop")
        self.stop.setFixedSize(170, 54)
        self.stop.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.stop.setToolTip("End the run and write the safe values (F12)")

        names = QVBoxLayout()
        names.setSpacing(2)
        for line in self.title, self._doing, self._progress:
            names.addWidget(line)
        layout = row(self.badge, self.link, self.timing, self.safety, self.stop, spacing=16)
        layout.insertLayout(1, names, 1)
        layout.insertSpacing(2, 10)
        layout.setContentsMargins(8, 7, 8, 7 + _STRIPE)
        self.setLayout(layout)

    def refresh(self) -> None:
        state = self._state
        phase = state.ended.ending if state.ended else state.latest.phase
        facts = duration(state.time), phase, f"{state.latest.progress:.0%}", self._control
        self._doing.setText("  ·  ".join(filter(None, facts)))
        self._progress.setValue(round(100 * state.latest.progress))
        self.link.tell(*_link(state))
        self.timing.tell(*_timing(state))
        self.safety.tell(*_safety(state))
        self.stop.setEnabled(not state.ended)

    def paintEvent(self, event: QPaintEvent) -> None:
        """Hardware gets a hazard stripe, which reads from across the room."""
        super().paintEvent(event)
        top, bottom = self.height() - _STRIPE, self.height()
        with QPainter(self) as painter:
            if self._state.facts.simulated:
                painter.fillRect(0, top, self.width(), _STRIPE, QColor(SKY))
                return
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(YELLOW))
            for x in range(0, self.width(), 32):
                corners = (x, bottom), (x + _STRIPE, top), (x + 18 + _STRIPE, top), (x + 18, bottom)
                painter.drawPolygon([QPoint(*corner) for corner in corners])


def _link(state: RunState) -> Verdict:
    if state.facts.simulated:
        model = "Twin" if state.profile.twin else "Simulator"
        return "", "Linear plant" if state.facts.linear else model, "no real pump moves"
    where = state.profile.require_link().where
    faults = sum(n for source, n in state.faults.items() if source.startswith("link"))
    if any(source.startswith("link") for source in state.failing):
        return "alarm", "No answer", where
    if not state.is_live:
        return "", "Closed" if state.ended else "Connecting", where
    return "good", f"Up, {counted(faults, 'fault')}" if faults else "Up", where


def _timing(state: RunState) -> Verdict:
    period = f"every {state.profile.period:g} s"
    if silence := state.silence:
        # A simulation's clock stands still while a model is fitted.
        if state.facts.simulated:
            return "", "Computing", f"paused for {silence:.0f} s"
        return "alarm", "No ticks", f"for {silence:.0f} s"
    if state.facts.simulated:
        return "", f"Speed {speed_text(state.speed)}", period
    if not state.lateness:
        return "", "Waiting", period
    detail = f"{state.profile.period:g} s, {1000 * statistics.median(state.lateness):.2f} ms late"
    if state.skipped:
        return "warn", f"{state.skipped} skipped", detail
    return "good", "On time", detail


def _safety(state: RunState) -> Verdict:
    if state.alarm:
        return "alarm", "Still rising", "switch the pumps off"
    if ended := state.ended:
        if ended.safe_state == "failed":
            return "alarm", "Not confirmed", "the pumps may be on"
        if ended.safe_state == "sent":
            return "warn", capitalised(safe_text("sent")), "look at the pumps"
        if ended.spilled:
            return "alarm", "Overflowed", "safe values written"
        tone, headline = ("alarm", "Tripped") if ended.ending == "tripped" else ("good", "Safe")
        return tone, headline, "safe values written"
    for source in state.failing:
        return "warn", "Outputs held", f"{source} is failing"
    for sensor in state.profile.sensors:
        for trip in sensor.trip_high, sensor.trip_low:
            margin = _NEAR_TRIP * (sensor.span or 0.0)
            if trip is not None and abs(trip - state.value(sensor.name)) < margin:
                return "warn", "Near a trip", f"{sensor.name}: {trip:g} {sensor.unit}"
    if not any(s.trip_high is not None or s.trip_low is not None for s in state.profile.sensors):
        return "warn", "No level trips", "the profile sets none"
    false = sum(n for source, n in state.faults.items() if source.startswith("sensor"))
    return "good", "No trip", counted(false, "sensor fault") if false else "all within limits"


class Banner(QFrame):
    """Hidden until the run has ended."""

    def __init__(self, close: Callable[[], object]) -> None:
        super().__init__()
        self.setObjectName("banner")
        self.title, self.text = label(role="title"), label(wrap=True)
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        layout = row(self.title, self.text, button("Close", close), spacing=16)
        layout.setStretch(1, 1)
        layout.setContentsMargins(14, 8, 14, 8)
        self.setLayout(layout)
        self.hide()

    def announce(self, ended: Ended, state: RunState) -> None:
        facts = state.facts
        title = "OVERFLOWED" if ended.spilled else ended.ending.upper()
        title = _TITLES.get(ended.ending, title)
        is_unsafe = ended.safe_state == "failed" or state.alarm
        is_alarm = is_unsafe or ended.spilled or ended.ending in _TITLES
        set_tone(self, "alarm" if is_alarm else "" if ended.safe_confirmed else "warn")
        self.title.setText("CHECK THE PUMPS" if is_unsafe else title)
        names = *facts.profile.sensor_names, *facts.profile.actuator_names
        reason = without_traceback(ended.reason)[0]
        if state.alarm not in reason:
            reason = f"{reason}\n{state.alarm}".strip()
        lines = (
            reason if reason.partition(" ")[0] in names else capitalised(reason),
            spill_text(ended.spilled, facts.profile) if ended.spilled else "",
            _SAFE_VALUES[ended.safe_state]
            + f"The record is in {facts.folder}" * bool(facts.folder),
        )
        self.text.setText("\n".join(filter(None, lines)).strip())
        self.show()
