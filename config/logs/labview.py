"""LabVIEW's measurement text (.lvm): a header, then segments that may each have their own."""

import math
import re
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.errors import InputError, warn
from tankloop.config.logs.cells import is_missing, is_value, marks_shown, to_numbers
from tankloop.config.logs.layout import Cells, filled, split_line
from tankloop.config.logs.log import CellError, Column, Spelling, require_few_columns
from tankloop.config.logs.names import tidy_name, with_unit
from tankloop.config.logs.stamps import to_seconds

_TITLE = re.compile(r'\s*"?LabVIEW Measurement"?([\t,;]?)', re.I)
_SPECIAL = re.compile(r"^\*\*\*Start_Special\*\*\*[^*]*\*\*\*End_Special\*\*\*", re.M)
_X = "x_value"


def is_labview(text: str) -> bool:
    return bool(_TITLE.match(text))


def labview_columns(source: str, text: str, spelling: Spelling) -> tuple[Column, ...]:
    return _Measurement(source, text, spelling).columns()


@dataclass
class _Segment:
    settings: dict[str, Cells]  # whole rows by their key, so that a value stands over its channel
    lines: list[int] = field(default_factory=list)

    def setting(self, key: str, index: int) -> str:
        """A channel's own, or else the first channel's."""
        row = self.settings.get(key, [])
        return next(
            (cell.strip() for cell in row[index : index + 1] + row[1:2] if cell.strip()), ""
        )


class _Measurement:
    def __init__(self, source: str, text: str, spelling: Spelling) -> None:
        self._source, self._spelling = source, spelling
        title = _TITLE.match(text)
        self._separator = (title and title[1]) or "\t"
        self._lines = _SPECIAL.sub(lambda block: "\n" * block[0].count("\n"), text).split("\n")
        self._segments = self._find_segments()
        self._rows = [number for segment in self._segments for number in segment.lines]
        if not self._rows:
            raise InputError(f"{source}: has a LabVIEW header, but no rows of numbers.")
        first = self._segments[0]
        cells = [*first.settings.get("delta_x", []), *self._split(self._rows[0])]
        self._marks = marks_shown(cells) or {first.setting("decimal_separator", 1) or "."}

    def _split(self, number: int) -> Cells:
        return split_line(self._lines[number - 1], self._separator)

    def _find_segments(self) -> list[_Segment]:
        segments = [_Segment({})]
        for number in range(1, len(self._lines) + 1):
            cells = self._split(number)
            require_few_columns(self._source, len(cells))
            if not filled(cells):
                continue
            if is_missing(cells[0]) or is_value(cells[0]):
                segments[-1].lines.append(number)
                continue
            if segments[-1].lines:  # what a later header leaves out stays as it was
                kept = {k: v for k, v in segments[-1].settings.items() if k not in ("x0", "time")}
                segments.append(_Segment(kept))
            segments[-1].settings[cells[0].strip().casefold()] = cells
        segments = [segment for segment in segments if segment.lines]
        if len({tuple(each.settings.get(_X, ())) for each in segments}) > 1:
            raise InputError(
                f"{self._source}: its segments hold different channels. Save one test."
            )
        return segments

    def columns(self) -> tuple[Column, ...]:
        first = self._segments[0]
        names = first.settings.get(_X) or ["X_Value", *[""] * (len(self._split(self._rows[0])) - 1)]
        columns: list[Column] = []
        clock = None
        for index, name in enumerate(map(tidy_name, names[: max(filled(names), 2)])):
            if name.casefold() == _X:
                clock = Column(f"{name} [s]", partial(self._times, index), lines=self._rows)
                columns.append(clock)
            elif name.casefold() != "comment":
                unit = tidy_name((first.settings.get("y_unit_label", [])[index:] or [""])[0])
                heading, numbers = with_unit(name, unit), partial(self._numbers, index)
                columns.append(Column(heading, numbers, lines=self._rows, clock=clock))
        return tuple(columns)

    def _numbers(self, index: int) -> Floats:
        cells = [(self._split(number)[index:] or [""])[0].strip() for number in self._rows]
        return to_numbers(cells, usual=self._marks, decimal=self._spelling.decimal)

    def _times(self, index: int) -> Floats:
        """The X column or else X0 and Delta_X. Segments that each count from 0 are joined."""
        written = self._numbers(index)
        ends = np.cumsum([len(segment.lines) for segment in self._segments])
        parts: list[Floats] = []
        last = -math.inf
        for segment, times in zip(self._segments, np.split(written, ends[:-1]), strict=True):
            step = self._number(segment, "delta_x", index + 1)
            if np.isnan(written).all():
                if not step > 0:
                    raise CellError(0, "there are no times and no Delta_X. Give --period.")
                start = np.nan_to_num(self._number(segment, "x0", index + 1))
                times = start + step * np.arange(len(times))
                self._check_count(segment, index + 1)
            if times[0] <= last:
                stamped = parts[0][0] + self._since_first(segment, index + 1)
                times = times - times[0] + (stamped if stamped > last else last + step)
            parts.append(times)
            last = max(last, np.nanmax(times, initial=-math.inf))
        return np.concatenate(parts)

    def _number(self, segment: _Segment, key: str, index: int) -> float:
        try:
            return float(segment.setting(key, index).replace(",", "."))
        except ValueError:
            return math.nan

    def _since_first(self, segment: _Segment, index: int) -> float:
        """By the headers' dates and times, whose fractions may have any number of digits."""
        stamps = [
            f"{each.setting('date', index)} {each.setting('time', index)[:18]}"
            for each in (self._segments[0], segment)
        ]
        try:
            return float(np.diff(to_seconds(stamps, dates=self._spelling.dates, unit=None))[0])
        except CellError:
            return math.nan

    def _check_count(self, segment: _Segment, index: int) -> None:
        if len(segment.lines) > self._number(segment, "samples", index):
            warn(
                f"{self._source}: has no X column, and more rows than its header counts, so they "
                "are taken as Delta_X apart. If the logger paused between writes, give --period."
            )
