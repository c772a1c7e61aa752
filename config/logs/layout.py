"""How a text is cut into cells, and what its rows of data look like."""

import csv
import random
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from tankloop.config.logs.cells import is_missing, is_value

SPACES = " "
SEPARATORS = ("\t", ";", "|", ",", SPACES)  # in order of trust: commas may be decimal marks
_CLEARLY = 1.2  # times the score of a separator that is trusted more

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_SPACED = re.compile(r"\d \d{3}\b")
_SAMPLE = 300  # lines
_LONGEST_SAMPLE = 300_000  # characters
_FEWEST, _HABIT = 3, 0.2  # rows, and their share, that are too many to be accidents

Cells = list[str]


def split(lines: Iterable[str], separator: str) -> Iterator[tuple[int, Cells]]:
    """Each row with the number of its last line. A quoted cell may run over several."""
    if separator == SPACES:
        for number, line in enumerate(lines, 1):
            quoted = '"' in line
            yield number, [a or b for a, b in _WORD.findall(line)] if quoted else line.split()
        return
    if separator == "|":
        lines = (line.replace("||", "|") if " || " in line else line for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for cells in reader:
        yield reader.line_num, cells


def split_line(line: str, separator: str) -> Cells:
    try:
        return next(split([line], separator))[1]
    except csv.Error:
        return []


def filled(cells: Cells) -> int:
    """The number of cells, up to the last one that holds anything."""
    count = len(cells)
    while count and not cells[count - 1].strip():
        count -= 1
    return count


def sample_of(lines: Sequence[str]) -> list[str]:
    """Lines from all over the text, so that a long preamble does not outvote the data.

    At even steps they could all miss a signal that is logged in every tenth row.
    """
    used = [line for line in lines if line.strip(" \t;,|")]
    step = max(len(used) // _SAMPLE, sum(map(len, used)) // _LONGEST_SAMPLE, 1)
    choose = random.Random(0).choice
    return [choose(used[start : start + step]) for start in range(0, len(used), step)]


@dataclass(frozen=True)
class Layout:
    separator: str
    width: int  # of the usual row of data
    value_columns: tuple[int, ...]  # those that hold numbers or times, not words
    rows: tuple[Cells, ...]  # a sample of the data
    ragged: bool  # whether its rows end with their last value, however many columns follow

    @classmethod
    def of(cls, sample: Sequence[str]) -> "Layout | None":
        """Under the separator that turns most of the text into values, if any gives two a row."""
        best, most = None, 0
        for separator in SEPARATORS:
            cut = _Cut(sample, separator)
            if cut.score > _CLEARLY * most:
                best, most = cut, cut.score
        if best is None:
            return None
        rows = best.usual_rows()
        columns = tuple(
            index for index, cells in enumerate(zip(*rows, strict=True)) if _holds_values(cells)
        )
        return cls(best.separator, len(rows[0]), columns, rows, best.ragged) if columns else None

    def cells_of(self, line: str) -> Cells:
        return self.completed(split_line(line, self.separator))

    def completed(self, cells: Cells) -> Cells:
        """With the empty cells that a ragged table leaves off."""
        return _padded(cells, self.width) if self.ragged else cells

    def is_data(self, cells: Cells) -> bool:
        """Whether a row is one of data, perhaps damaged, and not a title, header or remark."""
        own = [cells[index] for index in self.value_columns if index < len(cells)]
        values = sum(map(is_value, own))
        words = sum(not (is_missing(cell) or is_value(cell)) for cell in own)
        return values > words or (values == words > 0 and is_value(own[0]))

    def is_labelled(self, cells: Cells) -> bool:
        """Whether a row begins with a word, as those for totals and settings do."""
        first = cells[0] if cells else ""
        return self.value_columns[0] == 0 and not (is_missing(first) or is_value(first))


class _Cut:
    """A sample of lines under one separator."""

    def __init__(self, sample: Sequence[str], separator: str) -> None:
        self.separator = separator
        lines = [split_line(line, separator) for line in sample]
        self._rows = [cells for cells in lines if sum(map(is_value, cells)) >= 2]
        self._bare = [cells for cells in lines if filled(cells) == 1 and is_value(cells[0])]
        widths = Counter(len(cells) for cells in self._rows if is_value(cells[0]))
        self._full_width = max((width for width, n in widths.items() if n >= _FEWEST), default=0)
        self.ragged = separator != SPACES and self._is_ragged()
        # Among other rows, one with only its time counts too: cut at its comma, 0,5 is two values.
        self.score = sum(map(self._digits, self._rows + (self._bare if self._full_width else [])))

    def usual_rows(self) -> tuple[Cells, ...]:
        if self.ragged:
            width = self._full_width
            return tuple(_padded(cells, width) for cells in self._rows if len(cells) <= width)
        width = Counter(map(len, self._rows)).most_common(1)[0][0]
        return tuple(cells for cells in self._rows if len(cells) == width)

    def _is_ragged(self) -> bool:
        """A short row may have lost any of its cells, which would shift the others.

        So many rows must be short, none may end with an empty cell, and some must show that the
        table is sparse: they keep an empty cell's place, or hold only their time.
        """
        rows = self._rows + self._bare
        if not self._full_width or any(filled(cells) < len(cells) for cells in rows):
            return False
        short = sum(len(cells) < self._full_width for cells in rows)
        sparse = sum(len(cells) == 1 or not all(map(str.strip, cells)) for cells in rows)
        return sparse >= _FEWEST and short >= max(_FEWEST, _HABIT * len(rows))

    def _digits(self, cells: Cells) -> int:
        # Cut at its commas, "0,500 100,5" would pass for 0, 500 100 and 5.
        sure = (cell for cell in cells if self.separator != "," or not _SPACED.search(cell))
        return sum(map(str.isdigit, "".join(filter(is_value, sure))))


def _padded(cells: Cells, width: int) -> Cells:
    return cells + [""] * (width - len(cells))


def _holds_values(cells: Sequence[str]) -> bool:
    given = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(is_value, given)) > len(given)
