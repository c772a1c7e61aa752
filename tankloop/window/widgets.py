"""The window's small parts. Whatever shows a user's text shows it as plain text."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Generic, TypeVar

from PySide6.QtCore import QLocale, QSize, Qt, QTimer, Signal
from PySide6.QtGui import QFocusEvent, QKeyEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from tankloop.config.errors import InputError
from tankloop.runtime.orders import Order
from tankloop.window.messages import Action
from tankloop.window.theme import pen

RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_LONGEST_LINE = 170  # pixels that one line of text may ask for

T = TypeVar("T")
# Runs a function that makes messages for the loop, and sends them or shows its `InputError`.
Ask = Callable[[Callable[[], list[Order | Action]]], None]


def set_tone(widget: QWidget, tone: str) -> None:
    """Choose among the looks that the theme gives a widget and its children."""
    if (widget.property("tone") or "") != tone:
        widget.setProperty("tone", tone)
        for part in widget, *widget.findChildren(QLabel):
            part.style().polish(part)
            part.update()


def label(text: str = "", role: str = "", *, wrap: bool = False) -> QLabel:
    made = QLabel(text, textFormat=Qt.TextFormat.PlainText, wordWrap=wrap)
    made.setObjectName(role)
    return made


def button(text: str, clicked: Callable[[], object]) -> QPushButton:
    made = QPushButton(text)
    made.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    made.clicked.connect(lambda: clicked())
    return made


def progress_bar() -> QProgressBar:
    return QProgressBar(maximum=100, value=0, textVisible=False)


def row(*parts: QWidget | None, spacing: int = 8) -> QHBoxLayout:
    """Widgets side by side. None stands for free space."""
    layout = QHBoxLayout()
    layout.setSpacing(spacing)
    layout.setContentsMargins(0, 0, 0, 0)
    for part in parts:
        layout.addWidget(part) if part else layout.addStretch()
    return layout


class Line(QLabel):
    """One line that is cut short where it does not fit, so that no name can stretch the window."""

    def __init__(self, text: str = "", role: str = "", longest: int = _LONGEST_LINE) -> None:
        super().__init__(text, textFormat=Qt.TextFormat.PlainText)
        self.setObjectName(role)
        self._longest = longest

    def sizeHint(self) -> QSize:
        return QSize(
            min(super().sizeHint().width() + 2, self._longest), self.fontMetrics().height()
        )

    def minimumSizeHint(self) -> QSize:
        return QSize(10, self.fontMetrics().height())

    def paintEvent(self, _: QPaintEvent) -> None:
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
        with QPainter(self) as painter:
            painter.drawText(self.rect(), self.alignment(), text)


class Swatch(QWidget):
    """A sample of a line, for a legend."""

    def __init__(self, colour: str, *, dashed: bool = False) -> None:
        super().__init__()
        self._pen = pen(colour, 1.5 if dashed else 4, dashed=dashed)
        self.setFixedSize(16 if dashed else 12, 12)

    def paintEvent(self, _: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setPen(self._pen)
            painter.drawLine(0, 6, self.width(), 6)


class Card(QFrame):
    """A titled box. `tools` stand at the right of the title."""

    def __init__(self, title: str, *tools: QWidget) -> None:
        super().__init__()
        self.setObjectName("card")
        self.body = QVBoxLayout(self)
        self.body.setContentsMargins(10, 7, 10, 7)
        self.body.setSpacing(5)
        self.body.addLayout(row(label(title.upper(), "caption"), None, *tools, spacing=6))


class TableView(QScrollArea):
    """A grid that asks for the height of its rows, and scrolls where there are too many."""

    def __init__(self, tallest: int) -> None:
        super().__init__(widgetResizable=True)
        self._tallest, self._rows = tallest, QWidget()
        self._rows.setObjectName("rows")
        self.grid = QGridLayout(self._rows)
        self.grid.setContentsMargins(0, 0, 0, 0)
        self.grid.setHorizontalSpacing(6)
        self.grid.setVerticalSpacing(3)
        self.grid.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setWidget(self._rows)

    def sizeHint(self) -> QSize:
        wanted = self._rows.sizeHint()
        return QSize(wanted.width(), min(wanted.height(), self._tallest))

    def minimumSizeHint(self) -> QSize:
        return QSize(self._rows.minimumSizeHint().width(), min(self.sizeHint().height(), 50))


class _Segment(QPushButton):
    def nextCheckState(self) -> None:
        """A click only asks. The button lights once the change has happened."""


class Choice(QWidget, Generic[T]):
    """Joined buttons, of which the one in force is lit."""

    def __init__(self, options: Mapping[str, T], chosen: Callable[[T], object]) -> None:
        super().__init__()
        self._options = options
        self.buttons = {text: _Segment(text) for text in options}
        places = ["first", *["middle"] * (len(options) - 2), "last"]
        for (text, segment), place in zip(self.buttons.items(), places, strict=True):
            segment.setCheckable(True)
            segment.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            segment.setProperty("place", place)
            segment.clicked.connect(partial(lambda value, *_: chosen(value), options[text]))
        self.setLayout(row(*self.buttons.values(), spacing=0))

    def light(self, value: T | None) -> None:
        for text, segment in self.buttons.items():
            segment.setChecked(self._options[text] == value)


class NumberField(QLineEdit):
    """Follows a value until it is typed over. Enter submits it and Escape gives it up.

    Leaving the field gives it up too, unless it `keeps_edits`, so that it never shows a set point
    that the run does not have.
    """

    submitted = Signal()

    def __init__(self, name: str, width: int, *, keeps_edits: bool = False) -> None:
        super().__init__(alignment=RIGHT)
        self.is_edited, self._keeps_edits, self._followed = False, keeps_edits, ""
        self.setAccessibleName(name)
        self.setFixedWidth(width)
        self.textEdited.connect(lambda: self._mark(edited=True))
        self.returnPressed.connect(self._submit)

    def follow(self, text: str) -> None:
        self._followed = text
        if not self.is_edited and text != self.text():
            was_selected = self.hasSelectedText()
            self.setText(text)
            self.selectAll() if was_selected else self.setCursorPosition(0)

    def release(self) -> None:
        """Go back to following."""
        self._mark(edited=False)
        self.follow(self._followed)
        if self.hasFocus():
            self.selectAll()

    def number(self) -> float:
        text = self.text().strip().replace("−", "-")
        try:
            value = float(text.replace(QLocale().decimalPoint(), "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            mend = " Use a decimal point." if "," in text else ""
            raise InputError(f'{self.accessibleName()}: "{text[:20]}" is not a number.{mend}')
        return value

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.release()
        else:
            super().keyPressEvent(event)

    def focusInEvent(self, event: QFocusEvent) -> None:
        """Typing replaces the value: a digit slipped into the old one would be a wild order."""
        super().focusInEvent(event)
        if not self.is_edited:
            QTimer.singleShot(0, self, lambda: None if self.is_edited else self.selectAll())

    def focusOutEvent(self, event: QFocusEvent) -> None:
        super().focusOutEvent(event)
        if not self._keeps_edits:
            self.release()

    def _submit(self) -> None:
        if self.is_edited:
            self.submitted.emit()

    def _mark(self, *, edited: bool) -> None:
        self.is_edited = edited
        set_tone(self, "edited" if edited else "")
