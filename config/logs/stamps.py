"""Dates and clock times as seconds. Only the differences between rows matter."""

import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.logs.log import CellError

HOUR = 3600.0
DAY = 24 * HOUR

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}"
_DATE = rf"(?:\d{{1,4}}(?:[-/.]\d\d?[-/.]|[-/. ]{_MONTH}[-/. ])\d{{1,4}}|{_MONTH} \d\d?,? \d{{4}})"
_CLOCK = (
    r"(?P<first>\d{1,4}):(?P<second>\d\d?)(?::(?P<third>\d\d?))?(?:[.,:](?P<fraction>\d{1,12}))?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?(?: ?(?:Z|UTC|GMT))?(?: ?(?P<zone>[-+]\d\d):?(?P<minutes>\d\d)?)?"
)
_STAMP = re.compile(rf"\[?(?=\w)(?P<date>{_DATE})?(?:(?:^|(?<=\[)|T|_|,? +){_CLOCK})?\]?", re.I)


def is_stamp(cell: str) -> bool:
    return bool(_STAMP.fullmatch(cell.strip()))


def is_date_alone(cell: str) -> bool:
    match = _STAMP.fullmatch(cell.strip())
    return bool(match and not match["first"])


def to_seconds(cells: Sequence[str], *, dates: str | None, unit: str | None) -> Floats:
    """NaN for an empty cell. `unit` is that of the last field in a clock time like 12:30."""
    seconds = np.full(len(cells), np.nan)
    days: dict[str, list[int]] = {}
    cycle = DAY
    for row, cell in enumerate(cells):
        if not cell.strip():
            continue
        match = _STAMP.fullmatch(cell.strip())
        if not match:
            raise CellError(row, f'"{cell[:40]}" is not a date or a time. Correct or remove it.')
        seconds[row] = _clock(match, row, unit) if match["first"] else 0.0
        if match["first"] and _lacks_hours(match, unit):
            cycle = HOUR
        if match["date"]:
            days.setdefault(match["date"], []).append(row)
    if days:
        for rows, day in zip(days.values(), _day_numbers(days, dates), strict=True):
            seconds[rows] += day * DAY
    else:
        known = np.isfinite(seconds)
        steps = np.diff(seconds[known], prepend=seconds[known][:1])
        wraps = np.where((abs(steps) > 0.75 * cycle) & (abs(steps) < cycle), -np.sign(steps), 0)
        seconds[known] += cycle * np.cumsum(wraps)
    return seconds


def _lacks_hours(match: re.Match[str], unit: str | None) -> bool:
    """As in 59:30.5, which is how a spreadsheet shows any time that has a fraction."""
    whole = match["third"] or match["date"] or match["half"]
    return not whole and bool(match["fraction"] or unit == "s")


def _clock(match: re.Match[str], row: int, unit: str | None) -> float:
    fields = [int(match[name]) for name in ("first", "second", "third") if match[name]]
    if _lacks_hours(match, unit):
        fields.insert(0, 0)
    elif not (match["third"] or match["date"] or match["half"] or unit == "min"):
        raise CellError(
            row,
            f'"{match[0]}" may be hours and minutes, or minutes and seconds. '
            "Name the last field with --time-unit min or --time-unit s.",
        )
    hours, minutes, seconds = [*fields, 0][:3]
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"].lower() == "p")
    if match["zone"]:
        hours -= int(match["zone"])
        minutes -= int(match["zone"][0] + (match["minutes"] or "0"))
    return HOUR * hours + 60 * minutes + seconds + float(f"0.{match['fraction'] or 0}")


def _day_numbers(days: dict[str, list[int]], order: str | None) -> list[int]:
    """Days since the first, if every order of day and month that is possible agrees on them."""
    readings: set[tuple[int, ...]] = set()
    for each in [order] if order else ["dmy", "mdy"]:
        numbers = [_ordinal(text, each, told=bool(order)) for text in days]
        if all(numbers):
            readings.add(tuple(number - numbers[0] for number in numbers))
    if len(readings) == 1:
        return list(readings.pop())
    texts = list(days)
    if readings:
        raise CellError(
            days[texts[1]][0],
            f'"{texts[1]}" may have the day or the month first. '
            "Say which with --dates dmy or --dates mdy.",
        )
    wrong = next(text for text in texts if not _ordinal(text, order or "dmy", told=bool(order)))
    raise CellError(days[wrong][0], f'"{wrong}" is not a date. Correct it, or check --dates.')


@lru_cache(64)
def _ordinal(text: str, order: str, *, told: bool) -> int:
    """The day's number, or 0 if there is no such day."""
    fields = re.findall(r"\w+", text.lower())
    if len(fields[0]) == 4 and fields[0].isdecimal():
        order = "ymd"
    elif not fields[0].isdecimal():
        order = "mdy"
    elif not fields[1].isdecimal() or ("." in text and not told):
        order = "dmy"
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    try:
        number = int(month) if month.isdecimal() else _MONTHS.index(month[:3]) + 1
        return date(int(year) + 2000 * (len(year) <= 2), number, int(day)).toordinal()
    except ValueError:
        return 0
