"""How a text is cut into cells, and what its rows of data look like."""

import csv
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
    """Lines from all over the text, so that a long preamble does not outvote the data."""
    used = [line for line in lines if line.strip(" \t;,|")]
    size = sum(map(len, used))
    return used[:: max(len(used) // _SAMPLE, size // _LONGEST_SAMPLE, 1)]


@dataclass(frozen=True)
class Layout:
    separator: str
    width: int  # of the usual row of data
    value_columns: tuple[int, ...]  # those that hold numbers or times, not words
    rows: tuple[Cells, ...]  # a sample of the data

    @classmethod
    def of(cls, sample: Sequence[str]) -> "Layout | None":
        """Under the separator that turns most of the text into values, if any gives two a row."""
        best, most = None, 0
        for separator in SEPARATORS:
            rows, score = [], 0
            for cells in (split_line(line, separator) for line in sample):
                values = [cell for cell in cells if is_value(cell)]
                if len(values) >= 2:
                    rows.append(cells)
                    # Cut at its commas, "0,500 100,5" would pass for 0, 500 100 and 5.
                    sure = (v for v in values if separator != "," or not _SPACED.search(v))
                    score += sum(map(str.isdigit, "".join(sure)))
            if score > _CLEARLY * most:
                best, most = (separator, rows), score
        if best is None:
            return None
        separator, rows = best
        width = Counter(map(len, rows)).most_common(1)[0][0]
        rows = [cells for cells in rows if len(cells) == width]
        columns = tuple(
            index for index, cells in enumerate(zip(*rows, strict=True)) if _holds_values(cells)
        )
        return cls(separator, width, columns, tuple(rows)) if columns else None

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


def _holds_values(cells: Sequence[str]) -> bool:
    given = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(is_value, given)) > len(given)
