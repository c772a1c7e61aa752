"""A log's columns, found by name or number. Only those that are asked for are ever converted."""

import importlib.util
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from tankloop.config.arrays import Floats
from tankloop.config.errors import InputError, suggest

MAX_LOG_BYTES = 200_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_COLUMNS = 1000
MAX_ROWS = 25_000_000
MAX_SHEET_CELLS = 10_000_000

Key = str | int  # a column's name, or its number from 1

_UNIT = re.compile(r"(.+?)\s*(?:\[([^\[\]]*)\]|\((?!\d+\))([^()]*)\))|(.+?)\s+/\s*(\S+)")
_MOST_LISTED = 50


@dataclass(frozen=True)
class Spelling:
    encoding: str | None = None
    decimal: str | None = None  # "point" or "comma"
    dates: str | None = None  # "dmy" or "mdy"


class CellError(Exception):
    """What is wrong in one row of a column, counted from 0. The log adds where that is."""

    def __init__(self, row: int, problem: str) -> None:
        self.row, self.problem = row, problem


@dataclass(frozen=True, eq=False)
class Column:
    heading: str  # as in the file; empty where there is none
    numbers: Callable[[], Floats]  # NaN for a missing value
    # For dates and clock times: seconds, given the unit of the last field in one like 12:30.
    stamps: Callable[[str | None], Floats] | None = None
    lines: Sequence[int] = ()  # of each row, in a text or a sheet
    group: str = ""  # its sheet, table or channel group, in a file that has several
    clock: "Column | None" = None  # its own times, where the format gives it some

    @property
    def address(self) -> str:
        return f"{self.group}.{self.name}" if self.group else self.name

    @property
    def name(self) -> str:
        match = _UNIT.fullmatch(self.heading)
        return (match[1] or match[4]) if match else self.heading

    @property
    def unit(self) -> str:
        match = _UNIT.fullmatch(self.heading)
        return (match[2] or match[3] or match[5] or "").strip() if match else ""


@dataclass(frozen=True)
class Hints:
    """What a run folder knows about its own columns."""

    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    setpoints: Mapping[str, str] = field(default_factory=dict)  # the column, by output
    before: Mapping[str, float] = field(default_factory=dict)  # by input
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # by input
    time_unit: str | None = None
    span: tuple[float, float] | None = None  # the part that an autotune fitted
    at: Mapping[str, float] = field(default_factory=dict)  # and its operating point, by output


@dataclass(frozen=True)
class Log:
    source: str
    columns: tuple[Column, ...]
    hints: Hints = field(default_factory=Hints)

    def __post_init__(self) -> None:
        require_few_columns(self.source, len(self.columns))

    def find(self, key: Key, group: str = "") -> Column:
        """By heading, by heading without its unit, in any case, and last of all by number.

        Of several columns of one name, that in `group` is meant.
        """
        if isinstance(key, str):
            for found in self._matches(key.strip()):
                found = [k for k in found if self.columns[k].group == group] or found
                if len(found) > 1:
                    places = " and ".join(str(index + 1) for index in found)
                    first = self.columns[found[0]]
                    full = f', or a full name such as "{first.address}"' if first.group else ""
                    raise InputError(
                        f'{self.source}: columns {places} are called "{key}". '
                        f"Give the number{full}."
                    )
                if found:
                    return self.columns[found[0]]
        number = str(key).strip()
        if number.isdecimal() and len(number) < 9 and 1 <= int(number) <= len(self.columns):
            return self.columns[int(number) - 1]
        names = [column.name for column in self.columns if column.name]
        nearest = suggest(number, names) if names and not number.isdecimal() else ""
        hint = f"{nearest} " if nearest.endswith("?") else ""
        raise InputError(f'{self.source}: there is no column "{key}". {hint}{self.listing()}')

    def has(self, name: str) -> bool:
        return any(self._matches(name))

    def _matches(self, name: str) -> Iterator[list[int]]:
        for form in (str, _folded) if name else ():
            for part in "heading", "name", "address":
                texts = (form(getattr(column, part)) for column in self.columns)
                yield [index for index, text in enumerate(texts) if text == form(name)]

    def listing(self) -> str:
        if not any(column.heading for column in self.columns):
            return f"It has no header, so give columns by number, from 1 to {len(self.columns)}."
        headings = (".".join(filter(None, [each.group, each.heading])) for each in self.columns)
        shown = [f"{number} {heading}".strip() for number, heading in enumerate(headings, 1)]
        more = ", ..." if len(shown) > _MOST_LISTED else "."
        return f"Its columns are: {', '.join(shown[:_MOST_LISTED])}{more}"

    def label(self, column: Column) -> str:
        return f'"{column.address}"' if column.name else f"column {self.columns.index(column) + 1}"

    @contextmanager
    def placing(self, column: Column) -> Iterator[None]:
        """Turns a `CellError` into a message that names the file, the line and the column."""
        try:
            yield
        except CellError as error:
            place = f"line {column.lines[error.row]}" if column.lines else f"row {error.row + 1}"
            raise InputError(
                f"{self.source}: {place}, {self.label(column)}: {error.problem}"
            ) from None

    def numbers(self, column: Column) -> Floats:
        with self.placing(column):
            return column.numbers()


def require_few_columns(source: object, count: int) -> None:
    if count > MAX_COLUMNS:
        raise InputError(f"{source}: has more than {MAX_COLUMNS} columns. Save just the signals.")


def missing_library(module: str) -> str:
    """The end of a sentence that says what to install, or nothing if the module is there."""
    if importlib.util.find_spec(module):
        return ""
    return 'needs the extra "logs". Install it with: pip install "tankloop[logs]"'


def _folded(text: str) -> str:
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", text).casefold())
