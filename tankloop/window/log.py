"""The run's latest events, in words."""

from collections import deque

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QColor, QFont, QTextCharFormat, QTextCursor
from PySide6.QtWidgets import QPlainTextEdit

from tankloop.config.event_text import log_line, severity
from tankloop.config.profile import Profile
from tankloop.config.record import Event
from tankloop.palette import INK, MUTED
from tankloop.window.theme import ALARM_TEXT
from tankloop.window.widgets import Card

_MOST_LINES = 500
_TIME_WIDTH = 64  # pixels


class _Text(QPlainTextEdit):
    def sizeHint(self) -> QSize:
        return QSize(200, 70)

    minimumSizeHint = sizeHint


class EventLog(Card):
    def __init__(self, profile: Profile) -> None:
        super().__init__("Events")
        self._profile = profile
        self._new: deque[Event] = deque(maxlen=_MOST_LINES)
        self.text = _Text(readOnly=True, maximumBlockCount=_MOST_LINES, undoRedoEnabled=False)
        self.text.setObjectName("log")
        self.text.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.text.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.text.setTabStopDistance(_TIME_WIDTH)
        self.text.document().setDocumentMargin(0)
        self.body.addWidget(self.text)

    def take(self, event: Event) -> None:
        if log_line(event, self._profile):
            self._new.append(event)

    def refresh(self) -> None:
        if not self._new:
            return
        bar = self.text.verticalScrollBar()
        was_at_end = bar.value() == bar.maximum()
        cursor = QTextCursor(self.text.document())
        cursor.beginEditBlock()
        cursor.movePosition(QTextCursor.MoveOperation.End)
        while self._new:
            event = self._new.popleft()
            tone = severity(event)
            if not cursor.atStart():
                cursor.insertBlock()
            decimals = 1 if event["t"] < 10_000 else 0
            cursor.insertText(f"{event['t']:.{decimals}f} s\t", _format(MUTED))
            cursor.insertText(
                log_line(event, self._profile),
                _format(ALARM_TEXT if tone else INK, tone == "alarm"),
            )
        cursor.endEditBlock()
        if was_at_end:
            bar.setValue(bar.maximum())


def _format(colour: str, bold: bool = False) -> QTextCharFormat:
    made = QTextCharFormat()
    made.setForeground(QColor(colour))
    made.setFontWeight(QFont.Weight.Bold if bold else QFont.Weight.Normal)
    return made
