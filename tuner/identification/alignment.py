"""Columns of a log on one time axis, also when each has a clock of its own."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.errors import InputError
from tankloop.config.logs import Column, Log
from tankloop.config.logs.log import CellError
from tankloop.config.logs.timeline import Timeline

_DIGITS = 9  # of a second, beyond which two clocks agree


def aligned(
    log: Log, columns: Sequence[Column], timelines: Sequence[Timeline], held: int
) -> tuple[Floats, Floats]:
    """The times, and a table whose first `held` columns keep their last value where they have none.

    Under several clocks there is a row for each reading, and for each change of a held column.
    """
    values = [_values(log, *pair) for pair in zip(columns, timelines, strict=True)]
    if all(each is timelines[0] for each in timelines):
        time, table = timelines[0].seconds, np.column_stack(values)
    else:
        origin = min(each.origin for each in timelines)
        clocks = [np.round(each.seconds + (each.origin - origin), _DIGITS) for each in timelines]
        for index in range(held):
            changes = np.diff(values[index], prepend=np.nan) != 0
            clocks[index], values[index] = clocks[index][changes], values[index][changes]
        time = reduce(np.union1d, clocks)
        table = np.full((len(time), len(columns)), np.nan)
        for index, (clock, numbers) in enumerate(zip(clocks, values, strict=True)):
            table[np.searchsorted(time, clock), index] = numbers
    rows = np.where(np.isfinite(table[:, :held]), np.arange(len(time))[:, None], 0)
    table[:, :held] = np.take_along_axis(table[:, :held], np.maximum.accumulate(rows), axis=0)
    return time, table


def _values(log: Log, column: Column, timeline: Timeline) -> Floats:
    numbers = log.numbers(column)
    if len(numbers) != timeline.length:
        raise InputError(
            f"{log.source}: {log.label(column)} has {len(numbers)} values, where "
            f"{timeline.length} are needed to match the other columns."
        )
    if not np.isfinite(numbers).any():
        raise InputError(f"{log.source}: {log.label(column)} has no values.")
    if np.nanmax(np.abs(numbers)) > 1e30:
        with log.placing(column):
            row = int(np.nanargmax(np.abs(numbers)))
            raise CellError(row, f"{numbers[row]:g} is no reading. Leave the cell empty.")
    return numbers[timeline.rows]
