"""Numbers as people and instruments write them, with either decimal mark."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tankloop.config.arrays import Floats
from tankloop.config.logs.log import CellError
from tankloop.config.logs.stamps import is_stamp
from tankloop.config.wording import printable

_LONGEST = 80  # characters; nothing longer is a value
_MISSING = re.compile(
    r"|-+|[–—?.]|[-+]?(nan|inf|infinity|∞)|n/?a|n\.a\.|null|none|ovf|#[\w/]+[!?]?|-?1\.#\w+", re.I
)
_SWITCH = {"on": 1.0, "true": 1.0, "off": 0.0, "false": 0.0}
# A label as on an Arduino's plotter, the number, and a unit.
_CELL = re.compile(
    r"(?:(?P<label>[^\W\d][\w ]*?) ?[:=] *)?"
    r"(?P<digits>[-+]?(?:\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?|\d+(?:[.,]\d+)*\.?|[.,]\d+))"
    r"(?:[eEdD](?P<exponent>[-+]?\d+))?"
    r" ?(?P<unit>%|°? ?[^\W\d_]{1,4}(?:/[^\W\d_]{1,3})?)?"
)
_MARKS = {"point": ".", "comma": ","}
_OTHER = {".": ",", ",": "."}
_SPELT = {
    mark: re.compile(rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+|\d*)(?:[{mark}]\d*)?")
    for mark, other in _OTHER.items()
}


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    return cell.strip()


def _parts(cell: str) -> re.Match[str] | None:
    return _CELL.fullmatch(_tidy(cell)) if len(cell) <= _LONGEST else None


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell.strip()))


def is_value(cell: str) -> bool:
    cell = cell.strip()
    return bool(_parts(cell)) or cell.lower() in _SWITCH or is_stamp(cell)


def label_of(cell: str) -> str:
    parts = _parts(cell)
    return parts["label"] or "" if parts else ""


def unit_of(cell: str) -> str:
    parts = _parts(cell)
    return parts["unit"] or "" if parts else ""


def _readings(parts: re.Match[str]) -> dict[str, float]:
    """The number under each decimal mark that makes sense of it."""
    digits, exponent = re.sub(r"[ '’]", "", parts["digits"]), parts["exponent"]
    return {
        mark: float(f"{digits.replace(other, '').replace(mark, '.')}e{exponent or 0}")
        for mark, other in _OTHER.items()
        if _SPELT[mark].fullmatch(digits) and not (exponent and other in digits)
    }


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell leaves in no doubt: 0,5 does, but 1,234 does not."""
    readings = (_readings(parts) for parts in map(_parts, cells) if parts)
    return {mark for each in readings if len(each) == 1 for mark in each}


def to_numbers(cells: Sequence[str], *, usual: set[str], decimal: str | None) -> Floats:
    """A column. `usual` holds the marks of the whole file, and `decimal` is the user's word."""
    marks = {_MARKS[decimal]} if decimal else usual
    with suppress(ValueError):
        if marks == {"."}:
            return finite(np.array([cell or "nan" for cell in cells], dtype=float))
        if marks == {","} and not any("." in cell for cell in cells):
            return finite(np.array([cell.replace(",", ".") or "nan" for cell in cells], float))
    return finite(_cell_by_cell(cells, usual, decimal))


def _cell_by_cell(cells: Sequence[str], usual: set[str], decimal: str | None) -> Floats:
    first_rows = dict(zip(reversed(cells), range(len(cells) - 1, -1, -1), strict=True))
    values: dict[str, float] = {}
    doubtful: dict[str, dict[str, float]] = {}
    shown: set[str] = set()
    unit = ""
    for cell in sorted(first_rows, key=first_rows.__getitem__):
        parts = _parts(cell)
        readings = _readings(parts) if parts else {}
        if not (parts and readings):
            values[cell] = _without_digits(cell, first_rows[cell])
            continue
        unit = unit or parts["unit"]
        if parts["unit"] not in (None, unit):
            problem = f'"{cell.strip()}" is not in {unit}, as earlier values are. Use one unit.'
            raise CellError(first_rows[cell], problem)
        if len(readings) == 1:
            shown.update(readings)
        if len(set(readings.values())) == 1:
            values[cell] = next(iter(readings.values()))
        else:
            doubtful[cell] = readings
    for cell, readings in doubtful.items():
        mark = _MARKS[decimal] if decimal else _mark_for(cell, shown, usual)
        if mark is None:
            raise CellError(
                first_rows[cell],
                f'"{cell.strip()}" may mean {readings["."]:g} or {readings[","]:g}. '
                "Say which with --decimal point or --decimal comma.",
            )
        values[cell] = readings[mark]
    return np.array([values[cell] for cell in cells])


def _mark_for(cell: str, in_column: set[str], in_file: set[str]) -> str | None:
    """Other columns can confirm a decimal mark, but are too weak a reason to read thousands."""
    if len(in_column) == 1:
        return next(iter(in_column))
    own = "," if "," in cell else "."
    return own if in_file == {own} else None


def _without_digits(cell: str, row: int) -> float:
    word = _tidy(re.split("[:=]", cell)[-1]).lower()
    if word in _SWITCH:
        return _SWITCH[word]
    if is_missing(word):
        return math.nan
    shown = printable(cell.strip()[:40])
    raise CellError(row, f'"{shown}" is not a number. Correct it, or leave the cell empty.')


def finite(values: NDArray[Any]) -> Floats:
    """As floats, with NaN for an infinity."""
    return np.where(np.isfinite(values), values, np.nan).astype(float, copy=False)
