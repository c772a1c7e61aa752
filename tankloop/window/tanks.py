"""A picture of the tanks with their water, set points, trip levels, pumps and leaks."""

import math
from collections.abc import Iterator

from PySide6.QtCore import QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QBrush, QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from tankloop.config.twin import Twin
from tankloop.palette import ALARM, INK, MUTED, PANEL, RULE, SKY
from tankloop.window.readouts import fixed_point, with_unit
from tankloop.window.state import RunState
from tankloop.window.tank_layout import Feed, Vessel, feeds_of, level_in, scale_of, vessels_of
from tankloop.window.theme import ALARM_TEXT, FAINT, WATER, font, pen

_ABOVE, _BELOW = 24, 16  # pixels over a tank for its spouts, and under the lowest for outlets
_WIDEST = 104
_WIDEST_STREAM = 7.0
_DRY = 0.01  # of a tank's height
_LINE = 15
_PLATE = QColor(255, 255, 255, 190)  # keeps a tank's name legible where the surface crosses it
_LEFT, _RIGHT = Qt.AlignmentFlag.AlignLeft, Qt.AlignmentFlag.AlignRight
_CENTRE = Qt.AlignmentFlag.AlignHCenter


class Tanks(QWidget):
    def __init__(self, state: RunState) -> None:
        super().__init__()
        self._state, self.vessels = state, vessels_of(state)
        self._emptied = {feed.source for feed in feeds_of(state)} if state.profile.twin else set()
        # An upper tank's intake needs room over the spouts of the tank below.
        is_crowded = any(each.storey and each.name in self._emptied for each in self.vessels)
        self._above = _ABOVE + _BELOW * is_crowded
        self._drawn = b""
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def minimumSizeHint(self) -> QSize:
        return QSize(200, 100)

    def refresh(self) -> None:
        if self._drawn != (row := self._state.row.tobytes()):
            self._drawn = row
            self.update()

    def box(self, vessel: Vessel) -> QRectF:
        width = self.width() / (1 + max(each.column for each in self.vessels))
        storeys = 1 + max(each.storey for each in self.vessels)
        height = (self.height() - _BELOW) / storeys
        inside = min(0.72 * width, _WIDEST)
        left, top = (
            (vessel.column + 0.5) * width - inside / 2,
            (storeys - 1 - vessel.storey) * height,
        )
        return QRectF(
            round(left), round(top + self._above), round(inside), round(height - self._above)
        )

    def height_of(self, vessel: Vessel, value: float) -> float:
        """Where a reading lies in the picture. A missing one lies on the floor."""
        box, (floor, rim) = self.box(vessel), scale_of(vessel, self._state)
        share = min(max((value - floor) / (rim - floor), 0.0), 1.0) if value == value else 0.0
        return box.bottom() - share * box.height()

    def paintEvent(self, _: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for vessel in self.vessels:
                painter.fillRect(self.box(vessel), QColor(PANEL))
            if twin := self._state.profile.twin:
                self._draw_outlets(painter, twin)
                self._draw_pipes(painter, twin)
                feeds = feeds_of(self._state)
                for vessel in self.vessels:
                    self._draw_spouts(painter, vessel, feeds)
                    self._draw_intakes(painter, vessel, feeds)
            for vessel in self.vessels:
                self._draw_vessel(painter, vessel)

    def _vessel(self, name: str) -> Vessel:
        return next(vessel for vessel in self.vessels if vessel.name == name)

    def _surface(self, vessel: Vessel) -> float:
        return self.height_of(vessel, level_in(vessel, self._state))

    def _depth(self, vessel: Vessel) -> float:
        """As a share of its height."""
        box = self.box(vessel)
        return (box.bottom() - self._surface(vessel)) / max(box.height(), 1.0)

    def _draw_vessel(self, painter: QPainter, vessel: Vessel) -> None:
        state, sensor, box = self._state, vessel.sensor, self.box(vessel)
        level, surface = level_in(vessel, state), self._surface(vessel)
        colour = state.colours[sensor.name] if sensor else SKY
        if math.isnan(level):
            painter.fillRect(box, QBrush(QColor(RULE), Qt.BrushStyle.BDiagPattern))
        else:
            painter.fillRect(QRectF(QPointF(box.left(), surface), box.bottomRight()), QColor(WATER))
            painter.setPen(pen(colour, 3 if sensor else 1))
            painter.drawLine(QPointF(box.left(), surface), QPointF(box.right(), surface))
        if sensor:
            self._draw_marks(painter, vessel, colour)
        painter.setPen(pen(MUTED, 2))
        painter.drawPolyline([box.topLeft(), box.bottomLeft(), box.bottomRight(), box.topRight()])

        self._draw_plate(painter, vessel, level)
        if state.leaks.get(vessel.name):
            self._draw_leak(painter, vessel)

    def _draw_plate(self, painter: QPainter, vessel: Vessel, level: float) -> None:
        state, sensor, box = self._state, vessel.sensor, self.box(vessel)
        if math.isnan(level):
            reading = "no reading" if sensor else "no gauge"
        elif sensor:
            reading = with_unit(state.figure(sensor.name), sensor)
        else:
            reading = fixed_point(level, scale_of(vessel, state)[1])
        name = sensor.name if sensor else vessel.name
        lines = QRectF(box.left() + 4, box.bottom() - 2 * _LINE - 6, box.width() - 8, _LINE)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(_PLATE)
        painter.drawRoundedRect(lines.adjusted(0, -1, 0, _LINE + 1), 3, 3)
        _write(painter, lines, name, INK)
        _write(painter, lines.translated(0, _LINE), reading, INK, bold=bool(sensor))

    def _draw_marks(self, painter: QPainter, vessel: Vessel, colour: str) -> None:
        state, sensor, box = self._state, vessel.sensor, self.box(vessel)
        assert sensor
        painter.setPen(pen(ALARM, 1.5, dashed=True))
        for trip in () if state.facts.linear else (sensor.trip_low, sensor.trip_high):
            if trip is not None:
                y = self.height_of(vessel, trip)
                painter.drawLine(QPointF(box.left(), y), QPointF(box.right(), y))
        if sensor.control and math.isfinite(setpoint := state.value(f"{sensor.name}_sp")):
            y = self.height_of(vessel, setpoint)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(colour))
            for wall, away in (box.left() - 1, -9), (box.right() + 1, 9):
                back = QPointF(wall + away, y - 5), QPointF(wall + away, y + 5)
                painter.drawPolygon([QPointF(wall, y), *back])

    def _draw_leak(self, painter: QPainter, vessel: Vessel) -> None:
        box = self.box(vessel)
        x, y = box.left() + 10, box.bottom()
        painter.setPen(pen(ALARM, 3))
        painter.drawLine(QPointF(x, y - 2), QPointF(x, y + _BELOW - 3))
        left, align = (x - 45, _RIGHT) if vessel.name in self._emptied else (x + 5, _LEFT)
        _write(painter, QRectF(left, y + 1, 40, _LINE), "leak", ALARM_TEXT, align, bold=True)

    def _draw_outlets(self, painter: QPainter, twin: Twin) -> None:
        for outlet in twin.outlets:
            vessel = self._vessel(outlet.tank)
            box = self.box(vessel)
            start = QPointF(box.right() - 12, box.bottom())
            end = start + QPointF(0, _BELOW)
            if outlet.to:
                lower = self._vessel(outlet.to)
                end = QPointF(self.box(lower).right() - 12, self._surface(lower))
            bend = QPointF(end.x(), start.y() + 5)
            _pour(painter, bend, end.y(), 0.7 * math.sqrt(self._depth(vessel)))
            painter.setPen(pen(FAINT, 7))
            painter.drawPolyline([start, start + QPointF(0, 5), bend, bend + QPointF(0, 2)])

    def _draw_pipes(self, painter: QPainter, twin: Twin) -> None:
        for pipe in twin.pipes:
            ends = sorted(map(self._vessel, pipe.between), key=lambda vessel: vessel.column)
            left, right = map(self.box, ends)
            lift = QPointF(0, -8)
            path = [left.bottomRight() + lift, right.bottomLeft() + lift]
            if ends[1].column - ends[0].column > 1:
                start, end = (QPointF(box.center().x(), box.bottom()) for box in (left, right))
                path = [start, start - lift, end - lift, end]
            is_wet = max(map(self._depth, ends)) > _DRY
            for colour, width in (MUTED, 9), (WATER if is_wet else PANEL, 6):
                painter.setPen(pen(colour, width))
                painter.drawPolyline(path)

    def _draw_spouts(self, painter: QPainter, vessel: Vessel, feeds: list[Feed]) -> None:
        box = self.box(vessel)
        for feed, x, room in _side_by_side(box, [f for f in feeds if f.to.get(vessel.name)]):
            mouth, bend = QPointF(x, box.top() - 3), QPointF(x, box.top() - 13)
            flow = feed.to[vessel.name] * feed.drive
            _pour(painter, mouth, self._surface(vessel), math.sqrt(flow))
            painter.setPen(pen(self._state.colours.get(feed.actuator, FAINT), 7))
            painter.drawPolyline([bend - QPointF(18, 0), bend, mouth])
            _write(painter, QRectF(x + 8, bend.y() - 7, room, _LINE), feed.actuator, MUTED, _LEFT)

    def _draw_intakes(self, painter: QPainter, vessel: Vessel, feeds: list[Feed]) -> None:
        box = self.box(vessel).adjusted(12, 0, -12, 0)  # between a leak and an outlet
        for feed, x, room in _side_by_side(box, [f for f in feeds if f.source == vessel.name]):
            mouth = QPointF(x, box.bottom() + 8)
            flow = feed.drive * (self._depth(vessel) > _DRY)
            _pour(painter, mouth, box.bottom() + _BELOW, math.sqrt(flow))
            painter.setPen(pen(self._state.colours.get(feed.actuator, FAINT), 7))
            painter.drawLine(QPointF(x, box.bottom()), mouth)
            place = QRectF(x + 8, box.bottom() + 1, room, _LINE)
            _write(painter, place, feed.actuator, MUTED, _LEFT)


def _side_by_side(box: QRectF, feeds: list[Feed]) -> Iterator[tuple[Feed, float, float]]:
    """Each with its place across a tank, and the width for its name. The last may overhang."""
    for index, feed in enumerate(feeds):
        room = (box.width() - 24) / len(feeds)
        yield feed, box.left() + 12 + index * room, room + (16 if feed is feeds[-1] else -12)


def _pour(painter: QPainter, mouth: QPointF, down_to: float, strength: float) -> None:
    if strength > 0.05:
        painter.setPen(pen(WATER, _WIDEST_STREAM * strength))
        painter.drawLine(mouth, QPointF(mouth.x(), down_to))


def _write(
    painter: QPainter,
    place: QRectF,
    text: str,
    colour: str,
    align: Qt.AlignmentFlag = _CENTRE,
    *,
    bold: bool = False,
) -> None:
    painter.setFont(font(12, bold=bold))
    painter.setPen(QColor(colour))
    shown = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, int(place.width()))
    painter.drawText(place, align | Qt.AlignmentFlag.AlignVCenter, shown)
