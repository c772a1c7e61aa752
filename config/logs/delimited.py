"""CSV and other text, as labs save it."""

import csv
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from tankloop.config.arrays import Floats
from tankloop.config.errors import InputError, warn
from tankloop.config.logs.cells import is_missing, is_value, marks_shown, to_numbers
from tankloop.config.logs.header import headings, paired_headings
from tankloop.config.logs.labview import is_labview, labview_columns
from tankloop.config.logs.layout import SPACES, Cells, Layout, filled, sample_of, split
from tankloop.config.logs.log import MAX_COLUMNS, MAX_LOG_BYTES, Column, Log, Spelling
from tankloop.config.logs.stamps import is_date_alone, is_stamp, to_seconds
from tankloop.config.text import read_text
from tankloop.config.wording import printable

_LONGEST_LINE = 100_000
_MOST_LINES_IN_A_CELL = 20
_AM_PM = (["AM"], ["PM"], ["am"], ["pm"])
_MONITOR_STAMP = re.compile(r"^(\d\d:\d\d:\d\d\.\d{3}) -> ", re.M)  # of Arduino's serial monitor


def read_delimited(path: Path, spelling: Spelling) -> Log:
    text = read_text(path, MAX_LOG_BYTES, spelling.encoding)
    read = labview_columns if is_labview(text) else text_columns
    return Log(str(path), read(str(path), text, spelling))


def text_columns(source: str, text: str, spelling: Spelling) -> tuple[Column, ...]:
    return _Table(source, text, spelling).columns()


def _is_one_row(lines: list[str]) -> bool:
    return len(lines) <= _MOST_LINES_IN_A_CELL and "".join(lines).count('"') % 2 == 0


class _Table:
    """Keeps the lines and cuts them again for each column, which takes far less memory."""

    def __init__(self, source: str, text: str, spelling: Spelling) -> None:
        self._source, self._spelling = source, spelling
        self._lines = text.split("\n")
        if max(map(len, self._lines)) > _LONGEST_LINE:
            raise InputError(f"{source}: a line is above the limit of {_LONGEST_LINE} characters.")
        if _MONITOR_STAMP.search(text[:_LONGEST_LINE]):
            bare = self._layout_of(_MONITOR_STAMP.sub("", text).split("\n"))
            self._lines = _MONITOR_STAMP.sub(rf"\1{bare.separator}", text).split("\n")
        self._layout = self._layout_of(self._lines)
        self._start = self._find_start()
        above = self._lines[: self._start]
        self._headings = paired_headings(above, self._layout) or headings(above, self._layout)
        self._width = max(filled(self._headings), *map(filled, self._layout.rows))
        self._damaged: set[int] = set()
        self._row_lines = self._find_rows(cut_off=bool(self._lines[-1].strip()))
        cells = (cell for row in self._layout.rows for cell in row)
        # Where semicolons part the cells, a point may well be for thousands.
        self._marks = marks_shown(cells) or (set() if self._layout.separator == ";" else {"."})

    def _layout_of(self, lines: list[str]) -> Layout:
        sample = sample_of(lines)
        layout = Layout.of(sample)
        if layout is None:
            found = "it has no rows of two or more numbers" if sample else "it is empty"
            raise InputError(f"{self._source}: {found}. A log needs a column for each signal.")
        if layout.width > MAX_COLUMNS:
            raise InputError(
                f"{self._source}: has {layout.width} columns, and the limit is {MAX_COLUMNS}. "
                "If each row is a signal, transpose the table."
            )
        return layout

    def _find_start(self) -> int:
        layout, needed = self._layout, self._layout.value_columns[-1]
        for index, line in enumerate(self._lines):
            cells = layout.cells_of(line)
            wide = len(cells) > needed and sum(bool(cell.strip()) for cell in cells) >= 2
            if wide and layout.is_data(cells) and not self._is_preamble(index, cells):
                return self._with_bare_rows(index)
        raise InputError(f"{self._source}: no line looks like the start of the data.")

    def _with_bare_rows(self, start: int) -> int:
        """Rows that hold only their time are data too, if they stand right under the header."""
        layout, first = self._layout, start
        while first and len(cells := layout.cells_of(self._lines[first - 1])) > 1:
            if filled(cells) != 1 or not is_value(cells[0]):
                break
            first -= 1
        named = first < start and headings(self._lines[max(first - 1, 0) : first], layout)[0]
        return first if named else start

    def _is_preamble(self, index: int, cells: Cells) -> bool:
        """A row that begins with a word is a setting, unless it is a faulty first row of data."""
        layout = self._layout
        if not layout.is_labelled(cells):
            return False
        below = [layout.cells_of(line) for line in self._lines[index + 1 : index + 3]]
        leads_data = all(layout.is_data(row) and not layout.is_labelled(row) for row in below)
        under_header = bool(headings(self._lines[max(index - 1, 0) : index], layout)[0])
        return not (leads_data and under_header)

    def _rows(self) -> Iterator[tuple[int, Cells]]:
        number = self._start
        try:
            for count, cells in split(self._lines[self._start :], self._layout.separator):
                end = self._start + count
                if end > number + 1 and not _is_one_row(self._lines[number:end]):
                    raise csv.Error
                number = end
                yield number, self._layout.completed(cells)
        except csv.Error:
            raise InputError(
                f"{self._source}: line {number + 1} opens a quote that does not close. Remove it."
            ) from None

    def _find_rows(self, *, cut_off: bool) -> list[int]:
        """The line of each row of data. A row with cells lost keeps its place, but no values."""
        layout, first = self._layout, self._layout.value_columns[0]
        kept: list[int] = []
        remarks: list[int] = []
        last_plain = 0
        for number, cells in self._rows():
            plain = len(cells) > first and cells[first][-1:].isdigit() and cells[first][0].isdigit()
            if not plain and all(map(is_missing, cells)):
                if any(cell.strip(" -") for cell in cells):
                    kept.append(number)
                continue
            if not plain and not layout.is_data(cells):
                remarks += [] if cells[0].strip() == "EOF" else [number]
                continue
            if len(cells) > self._width:
                self._refuse_extra_values(number, cells)
            if len(cells) <= layout.value_columns[-1]:
                self._damaged.add(number)
            kept.append(number)
            if plain or not layout.is_labelled(cells):
                last_plain = len(kept)
        remarks += kept[last_plain:]  # totals and the like
        del kept[last_plain:]
        if cut_off and kept[-1:] == [len(self._lines)] and self._ends_short():
            self._damaged.add(kept[-1])
        self._warn_of(sorted(self._damaged), "incomplete")
        self._warn_of(sorted(remarks), "not data")
        return kept

    def _ends_short(self) -> bool:
        """Whether a logger with a fixed number of decimals was stopped in its last number."""
        lengths = [len(re.split(r"[.,]", line.rstrip())[-1]) for line in self._lines[-30:]]
        return len(set(lengths[:-1])) == 1 and lengths[-1] != lengths[0] and len(lengths) > 10

    def _refuse_extra_values(self, number: int, cells: Cells) -> None:
        if any(cell.strip().isdecimal() for cell in cells[self._width :]) or (
            self._layout.is_data(cells[-self._layout.width :]) and filled(cells) > self._width
        ):
            raise InputError(
                f"{self._source}: line {number} has {filled(cells)} cells, but the table has "
                f'{self._width} columns: "{self._lines[number - 1][:60]}". Correct or remove it.'
            )

    def _warn_of(self, numbers: list[int], fault: str) -> None:
        if numbers:
            text = printable(self._lines[numbers[0] - 1][:40].expandtabs(1))
            more = f", like {len(numbers) - 1} more" if numbers[1:] else ""
            warn(f'{self._source}: line {numbers[0]} is {fault}{more}, and is left out: "{text}"')

    def columns(self) -> tuple[Column, ...]:
        self._refuse_parted_numbers()
        names = self._headings + [""] * self._width
        return tuple(
            Column(
                names[index],
                partial(self._numbers, index),
                partial(self._seconds, index) if self._mostly(is_stamp, index) else None,
                self._row_lines,
            )
            for index in range(self._width)
        )

    def _refuse_parted_numbers(self) -> None:
        """With more values than names, a name may stand over the wrong one."""
        named, row = filled(self._headings), self._layout.rows[0]
        if named and self._layout.value_columns[-1] >= named and len(self._headings) == named:
            commas = self._layout.separator == "," and not marks_shown(row)
            mend = "If its commas are decimal too, save it with semicolons." if commas else ""
            raise InputError(
                f"{self._source}: line {self._start + 1} has {filled(row)} values, but the header "
                f"has {named} names. {mend or 'Name every column, or remove the header.'}"
            )

    def _mostly(self, test: Callable[[str], bool], index: int) -> bool:
        if index not in self._layout.value_columns:
            return False
        cells = [row[index] for row in self._layout.rows if row[index].strip()]
        return 2 * sum(map(test, cells)) > len(cells)

    def _cells(self, index: int) -> list[str]:
        wanted, damaged = set(self._row_lines), self._damaged
        return [
            cells[index] if index < len(cells) and number not in damaged else ""
            for number, cells in self._rows()
            if number in wanted
        ]

    def _numbers(self, index: int) -> Floats:
        return to_numbers(self._cells(index), usual=self._marks, decimal=self._spelling.decimal)

    def _seconds(self, index: int, unit: str | None) -> Floats:
        """A date and a clock time in neighbouring columns are read together."""
        if self._mostly(is_date_alone, index) and self._mostly(is_stamp, index + 1):
            index += 1
        parts = [index - 1, index] if self._mostly(is_date_alone, index - 1) else [index]
        if self._layout.separator == SPACES and self._layout.rows[0][index + 1 :][:1] in _AM_PM:
            parts.append(index + 1)
        cells = [" ".join(row).strip() for row in zip(*map(self._cells, parts), strict=True)]
        cells = ["" if is_missing(cell) else cell for cell in cells]
        return to_seconds(cells, dates=self._spelling.dates, unit=unit)
