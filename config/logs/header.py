"""Column headings from whatever stands above the data: titles, names and units."""

import re
from collections.abc import Sequence

from tankloop.config.logs.cells import is_value, label_of, unit_of
from tankloop.config.logs.layout import SEPARATORS, SPACES, Cells, Layout, filled, split_line
from tankloop.config.logs.names import tidy_name, with_unit
from tankloop.config.logs.stamps import is_date_alone

_STAMP_DIGITS = 15  # a time this long counts from an epoch
_NEAREST = 6  # lines above the data
_REMARK = re.compile(r"\s*(#+|%+(?=\s*\w{2}|\s+\w|t\b)|//)\s*")
_UNIT = re.compile(
    r"[\[(].*[\])]|.*[%°].*|\w{1,3}/\w{1,3}|[-1]|[mµμ]?[sVA]|[mcd]?m|m?[lL]|[kM]?(Pa|W|Hz)|[CKF]"
    r"|(?i:secs?|seconds?|min|minutes?|hours?|volts?|m?bar|psi|rpm|deg ?[cf]|percent|units?|pwm"
    r"|counts?|raw|hh:mm.*)"
)
_NAME_AND_UNIT = re.compile(r"[^\s\[(]+(?:\s*(?:\[[^\]]*\]|\([^)]*\)))?")


def headings(above: Sequence[str], layout: Layout) -> list[str]:
    """One for each column that has one, with a unit from a row of its own added in brackets."""
    lines = [line for line in above if any(map(str.isalnum, line)) or "%" in line][-_NEAREST:]
    rows = [cells for line in lines if (cells := _as_heading_row(line, layout))]
    if not rows:
        return [with_unit(label_of(cell), unit_of(cell)) for cell in layout.rows[0]]
    if len(rows) > 1 and _are_units(rows[-1]):
        units = rows[-1] + [""] * len(rows[-2])
        return [with_unit(name, unit) for name, unit in zip(rows[-2], units, strict=False)]
    units = [*map(unit_of, layout.rows[0]), *[""] * len(rows[-1])]
    return [with_unit(name, unit) for name, unit in zip(rows[-1], units, strict=False)]


def paired_headings(above: Sequence[str], layout: Layout) -> list[str]:
    """For a scope's export, where each signal has a time column, under rows of keys and values.

    A row `Name,pump,Name,level` names the signals. Such files count milliseconds, as their row
    `SampleTime` does, unless the times are stamps.
    """
    pairs = (layout.value_columns[-1] + 1) // 2
    settings: dict[str, Cells] = {}
    for line in above:
        cells = _tidied(split_line(line, layout.separator))[: 2 * pairs]
        if len(cells) == 2 * pairs > 2 and len(set(cells[::2])) == 1:
            settings[cells[0].casefold().replace(" ", "")] = cells[1::2]
    if "name" not in settings:
        return []
    counted = len(re.findall(r"\d", layout.rows[0][0])) < _STAMP_DIGITS
    time = "time [ms]" if counted and {"sampletime", "sampletime[ms]"} & set(settings) else "time"
    return [heading for name in settings["name"] for heading in (time, name)]


def _as_heading_row(line: str, layout: Layout) -> Cells:
    """A header need not use the data's separator, as long as it comes out at the data's width."""
    line = line[remark.end() :] if (remark := _REMARK.match(line)) else line
    needed = layout.value_columns[-1] + 1
    own = split_line(line, layout.separator)
    named = sum(bool(cell.strip()) for cell in own)
    enough = 2 * named >= len(layout.value_columns) and named >= 2
    setting = len(own) < needed and any(map(is_value, own))
    if layout.separator != SPACES and enough and not setting:
        return _tidied(own)
    cuts = [split_line(line, separator) for separator in SEPARATORS[:-1]]
    cuts += [re.split(r"\s{2,}", line.strip()), _NAME_AND_UNIT.findall(line), own]
    for cells in cuts:
        if needed <= filled(cells) <= layout.width and sum(map(bool, cells)) >= 2:
            return _tidied(cells)
    if layout.separator == SPACES:
        # One name stands over a date and a time that the spaces have parted.
        dates = [index for index, cell in enumerate(layout.rows[0]) if is_date_alone(cell)]
        for cells in cuts if dates else ():
            if len(cells) == layout.width - 1:
                return _tidied([*cells[: dates[0]], "", *cells[dates[0] :]])
    return []


def _are_units(cells: Cells) -> bool:
    given = [cell for cell in cells if cell]
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in given) >= len(given) and not any(
        _NAME_AND_UNIT.fullmatch(cell) and cell.endswith(("]", ")")) for cell in given
    )


def _tidied(cells: Cells) -> Cells:
    return [tidy_name(cell).strip("\"' ") for cell in cells]
