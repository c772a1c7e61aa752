"""Columns that are arrays already: a DataFrame, a mapping, or what a file's library returns."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from tankloop.config.arrays import Floats
from tankloop.config.errors import InputError
from tankloop.config.logs.cells import finite, is_missing, marks_shown, to_numbers
from tankloop.config.logs.log import MAX_ROWS, Column, Log, Spelling, require_few_columns
from tankloop.config.logs.names import tidy_name
from tankloop.config.logs.stamps import is_stamp, to_seconds

_SAMPLE = 300  # cells
_SECOND = np.timedelta64(1, "s")


class DataFrame(Protocol):
    """As much of a pandas DataFrame as is used, so that pandas is never imported."""

    @property
    def index(self) -> Any: ...

    def items(self) -> Any: ...


def read_arrays(table: DataFrame | Mapping[str, Any], spelling: Spelling) -> Log:
    if not hasattr(table, "items"):
        raise InputError(
            "a log is a path, a DataFrame or a mapping of names to arrays, "
            f"not {type(table).__name__}."
        )
    columns = tuple(table_columns(table, spelling))
    if not columns:
        raise InputError("the table has no columns of numbers.")
    return Log("the table", columns)


def table_columns(table: DataFrame | Mapping[str, Any], spelling: Spelling) -> Iterator[Column]:
    """An index that holds more than the rows' numbers comes last. One of times is the clock."""
    index, clock = getattr(table, "index", None), None
    if index is not None and (index.name or index.dtype.kind in "fmM"):
        clock = column_of(str(index.name or "time"), index, spelling)
    for name, values in table.items():
        for heading, signal in signals_in(str(name), values):
            column = column_of(heading, signal, spelling)
            yield replace(column, clock=clock if clock and clock.stamps else None)
    if clock:
        yield clock


def signals_in(name: str, values: Any) -> Iterator[tuple[str, Any]]:
    """A vector, or each column of a matrix as `name(2)`. The longer side is the time."""
    try:
        array = np.asarray(values).squeeze()
    except ValueError:
        raise InputError(f'"{name}" has rows of different lengths.') from None
    if array.ndim == 1 and len(array):
        yield name, array
    elif array.ndim == 2 and array.size:
        require_few_columns(name, min(array.shape))
        signals = array.T if len(array) >= array.shape[1] else array
        yield from ((f"{name}({number})", signal) for number, signal in enumerate(signals, 1))


def column_of(name: str, values: Any, spelling: Spelling) -> Column:
    """Numbers, truth values, dates, durations, or text that spells any of these."""
    array, heading = np.asarray(values), tidy_name(name)
    if len(array) > MAX_ROWS:
        raise InputError(f'"{heading}" has {len(array):,} rows, and the limit is {MAX_ROWS:,}.')
    if array.dtype.kind in "biuf":
        return Column(heading, partial(finite, array))
    if array.dtype.kind in "mM" or isinstance(array[0], date | timedelta):
        seconds = partial(_seconds, array)
        return Column(heading, seconds, lambda unit: seconds())
    sample = _cells(array[:_SAMPLE])

    def stamps(unit: str | None) -> Floats:
        return to_seconds(_cells(array), dates=spelling.dates, unit=unit)

    return Column(
        heading,
        lambda: to_numbers(
            _cells(array), usual=marks_shown(sample) or {"."}, decimal=spelling.decimal
        ),
        stamps if 2 * sum(map(is_stamp, sample)) > len(sample) else None,
    )


def _seconds(times: NDArray[Any]) -> Floats:
    """Dates count from the year 2000, which keeps them to a microsecond."""
    if times.dtype.kind == "M":
        times = times - np.datetime64("2000-01-01")
    if times.dtype.kind == "m":
        return np.asarray(times / _SECOND)
    return np.array([_object_seconds(each) for each in times])


def _object_seconds(time: Any) -> float:
    try:
        return float(time.total_seconds() if isinstance(time, timedelta) else time.timestamp())
    except (AttributeError, ValueError):  # None and NaT
        return np.nan


def _cells(array: NDArray[Any]) -> list[str]:
    texts = (str(np.asarray(each).squeeze()) for each in array)
    return ["" if is_missing(text) or text == "<NA>" else text for text in texts]
