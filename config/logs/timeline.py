"""A log's time column as seconds that only ever increase."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tankloop.config.arrays import Floats
from tankloop.config.errors import InputError, warn
from tankloop.config.logs.log import CellError, Column, Log
from tankloop.config.logs.stamps import DAY
from tankloop.config.value import keyword

_SECONDS_IN = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": DAY}

_SPELLINGS = {
    "us": r"[uµμ]s(ec)?|micro(s|seconds?)",
    "ms": r"ms(ec)?|milli(s|seconds?)",
    "s": r"s|se[ck]s?|seconds?|sekunden",
    "min": r"mins?|minute[sn]?",
    "h": r"h|hrs?|hours?",
    "d": r"d|days?",
}
_TIME = re.compile(
    r"(.*\.)?(t|tout|time|(time ?)?stamp|date ?time|elapsed( time)?|zeit|temps|tiempo|tempo"
    rf"|tijd|tid|millis|seconds)([ _/]({'|'.join(_SPELLINGS.values())}))?",
    re.I,
)
# Of a column that stands before its own signal: "t2", "Time - Plot 0", "level Time".
_OWN_TIME = re.compile(
    r"(t) ?\d*|(?:.*[ _.-])?(time|timestamp|zeit|x_value)(?:[ _.-].*|\d+)?", re.I
)
_LONG_LOG, _VERY_LONG_LOG = 20_000, 200_000  # seconds
_FEWEST_STEPS = 10
_COARSE = 0.3  # of the rows repeat the time before, when the clock is coarser than the sampling


@dataclass(frozen=True)
class Timeline:
    seconds: Floats
    rows: NDArray[np.intp]  # the log's row for each
    length: int  # of the column
    origin: float = 0.0  # the seconds that were taken off, to make stamps count from the first
    doubt: str = ""  # about the unit


def time_column(log: Log, signal: Column | None = None) -> Column:
    """The column that is plainly the time, of this signal if each has its own.

    One that is named so goes before the format's own clock, which LabVIEW fills in unasked.
    """
    columns = [column for column in log.columns if not signal or column.group == signal.group]
    if signal and not signal.clock and (own := _time_before(signal, columns)):
        return own
    named = [column for column in columns if _TIME.fullmatch(column.name)]
    # A lone capital T is as likely a temperature.
    plain = [column for column in named if column.name != "T"]
    named = plain or [column for column in named if _are_regular(_steps(column))]
    if len(named) == 1:
        return named[0]
    if signal and signal.clock:
        return signal.clock
    stamped = [column for column in columns if column.stamps]
    if named or not stamped:
        raise InputError(
            f"{log.source}: name the time column with --time, or give the seconds between rows "
            f"with --period. {log.listing()}"
        )
    return stamped[0]


def _time_before(signal: Column, columns: list[Column]) -> Column | None:
    """In a table of several blocks that are equally wide, and each begin with their time."""
    matches = (_OWN_TIME.fullmatch(column.name) for column in columns)
    words = [match and (match[1] or match[2]).lower() for match in matches]
    for width in range(2, len(columns) // 2 + 1) if words[0] else ():
        starts = range(0, len(columns) - width + 1, width)
        if all(words[start] == words[0] for start in starts):
            steps = [_steps(columns[start]) for start in starts]
            if all(len(each) and (each >= 0).all() for each in steps):  # and no temperatures
                return columns[min(columns.index(signal) // width * width, starts[-1])]
    return None


def _steps(column: Column) -> Floats:
    try:
        values = column.stamps("s") if column.stamps else column.numbers()
    except CellError:
        return np.array([])
    return np.diff(values[np.isfinite(values)])


def _are_regular(steps: Floats) -> bool:
    usual = np.median(steps) if len(steps) >= _FEWEST_STEPS else 0.0
    return bool(usual > 0 and steps.min() >= 0 and np.mean(abs(steps / usual - 1) < 0.2) > 0.8)


def timeline(log: Log, column: Column, unit: str | None) -> Timeline:
    """Dates count from the first row; plain numbers keep their origin."""
    try:
        unit = keyword(unit, _SECONDS_IN) if unit else _unit_in_heading(column)
    except InputError as error:
        raise InputError(f"{log.source}: --time-unit {error}") from None
    with log.placing(column):
        values = column.stamps(unit) if column.stamps else column.numbers()
        rows = np.flatnonzero(np.isfinite(values))
        if len(np.unique(values[rows])) < 2:
            raise InputError(
                f"{log.source}: {log.label(column)} does not count up, so it is not the time. "
                "Name another column, or give the seconds between rows with --period."
            )
        if (np.diff(values[rows]) <= 0).all():  # the newest row comes first
            rows = rows[::-1]
        times = values[rows]
        _require_order(times, rows, stamped=bool(column.stamps))
        origin = float(times[0]) if column.stamps else 0.0
        scale = 1.0 if column.stamps else _SECONDS_IN[unit or _plain_unit(times, int(rows[0]))]
    # A signal that is shorter than its neighbours has lost nothing.
    if lost := rows.max() + 1 - len(rows):
        warn(f"{log.source}: rows without a time are left out: {lost} of {len(values)}.")
    doubt = "" if unit or column.stamps else _unit_doubt(log.label(column), times)
    return Timeline(*_distinct((times - origin) * scale, rows), len(values), origin, doubt)


def _unit_in_heading(column: Column) -> str | None:
    words = re.findall(r"[\w:]+", column.unit) or re.split(r"[ _/]", column.name)[-1:]
    if words == [column.name] and len(column.name) == 1:  # a name such as "h" or "d"
        return None
    for unit, forms in _SPELLINGS.items():
        if any(re.fullmatch(forms, word, re.I) for word in words):
            return unit
    if column.unit.strip("-") and not column.stamps:
        raise InputError(f'is needed, since "{column.unit}" is not a unit of time that is known.')
    return None


def _plain_unit(times: Floats, row: int) -> str:
    """Seconds, unless the numbers look like a date in another unit."""
    first, span = times[0], times[-1] - times[0]
    serial = 30_000 < first < 80_000 or 720_000 < first < 750_000  # of spreadsheets and MATLAB
    if serial and span < 30 and span / len(times) < 0.005:
        raise CellError(row, f"{first:.10g} may count days. Give --time-unit d or --time-unit s.")
    if first > 1e11:
        raise CellError(row, f"{first:.15g} is too large for seconds. Give --time-unit ms or us.")
    return "s"


def _unit_doubt(label: str, times: Floats) -> str:
    """Tanks are seldom logged for many hours at long intervals, but boards count milliseconds."""
    span, step = times[-1] - times[0], float(np.median(np.diff(times)))
    since_1970 = 1e9 < times[0] < 4e9 and step < 100
    if since_1970 or span < (_LONG_LOG if step >= 5 else _VERY_LONG_LOG):
        return ""
    return (
        f"The time column {label} was read as seconds, so the rows are {step:.4g} s apart and "
        f"span {span / 3600:.3g} hours. If it counts milliseconds, give --time-unit ms; "
        "--time-unit s confirms seconds."
    )


def _require_order(times: Floats, rows: NDArray[np.intp], *, stamped: bool) -> None:
    back = np.flatnonzero(np.diff(times) < 0)
    if len(back):
        earlier, later = times[back[0] : back[0] + 2]
        move = f"by {earlier - later:g} s" if stamped else f"from {earlier:.10g} to {later:.10g}"
        raise CellError(
            int(rows[back[0] + 1]),
            f"the time goes back {move}. Keep one recording in a file, or give --period.",
        )


def _distinct(times: Floats, rows: NDArray[np.intp]) -> tuple[Floats, NDArray[np.intp]]:
    """Rows under a coarse clock share their tick evenly. Of other repeats the last one holds."""
    ticks, firsts, counts = np.unique(times, return_index=True, return_counts=True)
    if len(ticks) > (1 - _COARSE) * len(times):
        return ticks, rows[firsts + counts - 1]
    tick = float(np.min(np.diff(ticks)))
    # The first and the last tick are only partly in the log.
    shares = counts.astype(float)
    shares[[0, -1]] = np.maximum(counts[[0, -1]], np.median(counts))
    places = np.arange(len(times)) - np.repeat(firsts, counts).astype(float)
    places[: counts[0]] += shares[0] - counts[0]
    return times + tick * places / np.repeat(shares, counts), rows
