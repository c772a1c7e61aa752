"""The top of the window: what is being driven, how it is doing, and Stop."""

from collections.abc import Callable

from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QFrame, QVBoxLayout, QWidget

from tankloop.config.record import DESIGN, OPEN_LOOP
from tankloop.palette import SKY, YELLOW
from tankloop.window.readouts import duration
from tankloop.window.state import RunState
from tankloop.window.status import link_status, safety_status, timing_status
from tankloop.window.widgets import Line, button, label, progress_bar, row, set_tone

_STRIPE = 6  # pixels
_MARKS = {"good": "✓ ", "warn": "▲ ", "alarm": "✕ ", "": ""}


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
        self.link.tell(*link_status(state))
        self.timing.tell(*timing_status(state))
        self.safety.tell(*safety_status(state))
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
