"""One plot against time, and the lines that it draws from a history."""

import math
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QPainter, QTransform

from tankloop.config.arrays import Floats
from tankloop.palette import ALARM, MUTED, PAPER, RULE
from tankloop.window.theme import font, pen

_AXIS_WIDTH = 46  # pixels; the same for all, so that times line up
_BOLD_SHIFTS = ((0.0, 0.0), (-0.4, -0.4), (0.4, -0.4), (-0.4, 0.4), (0.4, 0.4))  # pixels
_DENSE = 8.0  # pixels up and down for each pixel across
_TIME_UNITS = ((4 * 3600, 3600, "h"), (1800, 60, "min"), (0, 1, "s"))  # from a span of, s, name


class _TimeAxis(pg.AxisItem):  # type: ignore[misc]
    """Each tick carries its unit, which saves the line that a title would take."""

    unit = "s"

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [f"{value * scale:.8g} {self.unit}" for value in values]


class Curve(pg.PlotCurveItem):  # type: ignore[misc]
    """A bold line is five hairlines side by side, which Qt draws several times as fast."""

    def __init__(self, colour: str, *, bold: bool, dashed: bool) -> None:
        super().__init__(pen=pen(colour, dashed=dashed))
        self._bold = self._is_spread = bold

    def draw(self, times: Floats, values: Floats) -> None:
        """Call it once the scales are set. A dense band looks the same in one hairline."""
        view = self.getViewBox()
        bottom, top = view.viewRange()[1]
        travel = np.nansum(abs(np.diff(values))) * view.height() / (top - bottom)
        self._is_spread = self._bold and travel < _DENSE * view.width()
        self.setData(times, values, connect="finite")

    def boundingRect(self) -> QRectF:
        """The whole view, which spares a search of the data."""
        return self.viewRect() or QRectF()

    def paint(self, painter: QPainter, *_: object) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(self.opts["pen"])
        to_pixels = painter.transform()
        for shift in _BOLD_SHIFTS if self._is_spread else _BOLD_SHIFTS[:1]:
            painter.setTransform(to_pixels * QTransform.fromTranslate(*shift))
            painter.drawPath(self.getPath())


class LiveChart(pg.PlotWidget):  # type: ignore[misc]
    def __init__(self, *, shows_time: bool = True, tick_density: float = 0.9) -> None:
        self._time_axis = _TimeAxis("bottom", maxTickLength=0)
        super().__init__(background=PAPER, enableMenu=False, axisItems={"bottom": self._time_axis})
        self.view = self.plotItem.vb
        self.view.setMouseEnabled(x=True, y=False)
        self.view.disableAutoRange()
        self.plotItem.hideButtons()
        self.plotItem.showGrid(x=True, y=True, alpha=0.9)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMinimumHeight(50)
        for axis in self.plotItem.getAxis("left"), self._time_axis:
            axis.setPen(pen(RULE))
            axis.setTextPen(pen(MUTED))
            axis.setStyle(tickFont=font(11), maxTickLevel=0, tickTextOffset=4)
            axis.enableAutoSIPrefix(False)
            axis.setZValue(-1000)
        self.plotItem.getAxis("left").setWidth(_AXIS_WIDTH)
        self.plotItem.getAxis("left").setTickDensity(1.3)
        self._time_axis.setTickDensity(tick_density)
        self._time_axis.setStyle(showValues=shows_time)

    def add_curve(self, colour: str, *, bold: bool = False, dashed: bool = False) -> Curve:
        curve = Curve(colour, bold=bold, dashed=dashed)
        self.addItem(curve, ignoreBounds=True)
        return curve

    def add_trip_line(self, level: float) -> None:
        self.addItem(pg.InfiniteLine(level, 0, pen(ALARM, 1.5, dashed=True)), ignoreBounds=True)

    def show_times(self, earliest: float, latest: float) -> None:
        _, seconds, unit = next(each for each in _TIME_UNITS if latest - earliest >= each[0])
        if unit != self._time_axis.unit:
            self._time_axis.unit = unit
            self._time_axis.setScale(1 / seconds)
        self.view.setXRange(earliest, latest, padding=0)

    def show_values(self, values: Sequence[float]) -> None:
        """Take in these values. The scale moves only when it must, so that the eye can rest."""
        finite = [value for value in values if math.isfinite(value)] or [0.0, 1.0]
        low, high = min(finite), max(finite)
        margin = 0.07 * (high - low) if high - low > 1e-6 * abs(high) else 0.05 * abs(high) or 0.5
        bottom, top = self.view.viewRange()[1]
        fits = bottom <= low - margin / 4 and high + margin / 4 <= top
        if not fits or top - bottom > high - low + 5 * margin:
            self.view.setYRange(low - margin, high + margin, padding=0)
        # Left to the paint itself, the new scales would have everything painted a second time.
        self.scene().prepareForPaint()


def trace(envelope: Floats, column: int, *, held: bool = False) -> tuple[Floats, Floats]:
    """A line through each block's extremes, in the order that its trend suggests.

    Single samples of a signal that is `held` until the next one make steps.
    """
    (starts, ends), (lows, highs) = envelope[:, 0], envelope[:, column]
    if len(starts) < 2 or np.array_equal(starts, ends):
        return (starts.repeat(2)[1:], lows.repeat(2)[:-1]) if held else (starts, lows)
    rising = np.gradient(lows + highs) >= 0
    values = np.where(rising, [lows, highs], [highs, lows])
    return np.column_stack([starts, ends]).ravel(), values.T.ravel()


def corners(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The same line without the points inside its level stretches."""
    needed = np.ones(len(values), dtype=bool)
    needed[1:-1] = (values[1:-1] != values[:-2]) | (values[1:-1] != values[2:])
    return times[needed], values[needed]
