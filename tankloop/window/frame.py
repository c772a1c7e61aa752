"""The window as a whole: which parts a run gets, and where they stand."""

from collections.abc import Callable
from typing import Protocol

from PySide6.QtCore import QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QFrame, QHBoxLayout, QVBoxLayout

from tankloop.config.errors import InputError
from tankloop.config.event_text import log_line
from tankloop.runtime.orders import Order, Stop
from tankloop.window.banner import Banner
from tankloop.window.edit_checks import EditChecks
from tankloop.window.gains import Gains
from tankloop.window.header import Header
from tankloop.window.log import EventLog
from tankloop.window.loops import Loops
from tankloop.window.messages import Action, Caution, Ended, RunFacts, Update
from tankloop.window.model_fit import ModelFit
from tankloop.window.phases import Phases
from tankloop.window.simulation import Simulation
from tankloop.window.state import RunState
from tankloop.window.tanks import Tanks
from tankloop.window.theme import STYLE
from tankloop.window.trends import Trends
from tankloop.window.widgets import Card, label

_SIZE = QSize(1350, 700)  # a 1366 × 768 screen less its title and task bars
_SIDE = 420
_GAP = 8
_NOTICE_TIME = 10_000  # ms


class _Part(Protocol):
    def refresh(self) -> None: ...


class Window(QFrame):
    """Give it updates with `take`, and redraw it with `refresh`. Orders go to `send`."""

    def __init__(self, facts: RunFacts, send: Callable[[Order | Action | Caution], None]) -> None:
        super().__init__()
        self._send = send
        state = self.state = RunState(facts)
        self.header, self.banner = Header(state, self._stop), Banner(self.close)
        self.trends, self.tanks, self.log = Trends(state), Tanks(state), EventLog(facts.profile)
        operable = facts.controller is not None
        self.loops = Loops(state, self._ask) if operable else None
        self.gains = Gains(state, self._ask) if facts.design else None
        self.checks = EditChecks(state) if operable else None
        self.phases = None if operable else Phases(state)
        self.fit = None if operable else ModelFit(state)
        self.simulation = Simulation(state, self._ask) if facts.simulated else None
        optional = self.loops, self.gains, self.phases, self.fit, self.simulation
        self._parts: list[_Part] = [self.header, self.trends, self.tanks, self.log]
        self._parts += filter(None, optional)
        self._arrange()

        # It floats, so that no control moves from under the pointer.
        self.notice = label(role="notice", wrap=True)
        self.notice.setParent(self)
        self.notice.hide()
        self._notice_timer = QTimer(self, singleShot=True, interval=_NOTICE_TIME)
        self._notice_timer.timeout.connect(self.notice.hide)
        if self.checks:
            self.checks.warned.connect(self._record_warning)
            if self.gains:
                self.checks.judged.connect(self.gains.judge)
            self.checks.begin()
        shortcut = QShortcut(QKeySequence("F12"), self, self._stop)
        shortcut.setContext(Qt.ShortcutContext.ApplicationShortcut)

        self.setObjectName("window")
        self.setStyleSheet(STYLE)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setFocus()  # so that a stray key lands in no field
        self.setWindowTitle(f"{self.header.badge.text()}: {self.header.title.text()} – Tankloop")
        self.resize(_SIZE.boundedTo(self.screen().availableSize()))
        self.refresh()

    def _arrange(self) -> None:
        picture = Card("Outputs" if self.state.facts.linear else "Tanks")
        picture.body.addWidget(self.tanks)
        side, main, below = QVBoxLayout(), QVBoxLayout(), QHBoxLayout()
        for card in picture, self.loops or self.phases, self.simulation:
            if card:
                card.setFixedWidth(_SIDE)
                side.addWidget(card, 1 if card is picture else 0)
        if self.gains:
            below.addWidget(self.gains)
        elif self.fit:
            below.addWidget(self.fit, 2)
        below.addWidget(self.log, 1)
        main.addWidget(self.trends, 1)
        main.addLayout(below)
        body = QHBoxLayout()
        body.setContentsMargins(_GAP, _GAP, _GAP, _GAP)
        body.setSpacing(_GAP)
        body.addLayout(main, 1)
        body.addLayout(side)
        whole = QVBoxLayout(self)
        whole.setContentsMargins(0, 0, 0, 0)
        whole.setSpacing(0)
        whole.addWidget(self.header)
        whole.addWidget(self.banner)
        whole.addLayout(body, 1)

    def take(self, update: Update) -> None:
        self.state.take(update)
        for event in update.events:
            for part in self.log, self.phases, self.fit, self.checks:
                if part:
                    part.take(event)
            if event["kind"] in ("refused", "warning", "alarm"):
                self._tell(log_line(event, self.state.profile))

    def refresh(self) -> None:
        for part in self._parts:
            part.refresh()

    def end(self, ended: Ended) -> None:
        self.state.end(ended)
        self.header.stop.setText("ENDED")
        self.notice.hide()
        self.banner.announce(ended, self.state)
        self.setWindowTitle(f"{self.banner.title.text()} – {self.windowTitle()}")
        self.refresh()

    def closeEvent(self, event: QCloseEvent) -> None:
        self._send(Stop("the window was closed."))
        event.accept()

    def _stop(self) -> None:
        self._send(Stop("the operator pressed Stop."))
        self.header.stop.setText("STOPPING")

    def _ask(self, make: Callable[[], list[Order | Action]]) -> None:
        self.notice.hide()
        try:
            for message in make():
                self._send(message)
        except InputError as error:
            self._tell(f"Not done: {error}")

    def _record_warning(self, text: str) -> None:
        """It comes back as an event, and is shown then."""
        self._send(Caution(text))

    def _tell(self, text: str) -> None:
        self.notice.setText(text)
        self.notice.setFixedSize(_SIDE, self.notice.heightForWidth(_SIDE))
        self.notice.move(self.width() - _SIDE - _GAP, self.header.height() + _GAP)
        self.notice.show()
        self.notice.raise_()
        self._notice_timer.start()
