"""Which columns and rows of a log make a record."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.errors import InputError, warn
from tankloop.config.limits import MAX_SIGNALS
from tankloop.config.logs import Column, Log
from tankloop.config.logs.log import CellError, Key
from tankloop.config.logs.timeline import Timeline, time_column, timeline
from tankloop.tuner.identification.data import Data

_LONG_GAP = 10  # periods
_LEAD_IN = 0.1  # of the span


@dataclass(frozen=True)
class Selection:
    """What is left open is taken from a run folder's own account of itself."""

    inputs: Sequence[Key] = ()
    outputs: Sequence[Key] = ()
    time: Key | None = None
    period: float | None = None
    time_unit: str | None = None
    before: Sequence[float] | None = None
    span: Sequence[float] | None = None  # in seconds
    lead_in: bool = False  # keep the inputs from just before the span, for the sake of delays

    def __post_init__(self) -> None:
        if self.period is not None and (self.time is not None or self.time_unit):
            raise InputError("--period gives the seconds between rows, in place of a time column.")
        if self.period is not None and not 1e-9 <= self.period <= 1e9:
            raise InputError(f"--period takes a positive number of seconds, not {self.period:g}.")
        if self.span is not None and not (len(self.span) == 2 and self.span[0] < self.span[1]):
            raise InputError("--span takes a first and a later time in seconds, such as 100,400.")
        if self.before is not None and not all(map(math.isfinite, self.before)):
            raise InputError("--before takes a number for each input.")
        if max(len(self.inputs), len(self.outputs)) > MAX_SIGNALS:
            raise InputError(f"the limit is {MAX_SIGNALS} inputs and {MAX_SIGNALS} outputs.")

    def record(self, log: Log) -> Data:
        inputs = [log.find(key) for key in self.inputs or log.hints.inputs]
        outputs = [log.find(key) for key in self.outputs or log.hints.outputs]
        if not (inputs and outputs):
            raise InputError(
                f"{log.source}: name the columns with --inputs and --outputs. {log.listing()}"
            )
        clock = None if self.period else self._clock(log)
        _require_distinct(log, [*inputs, *outputs, *([clock] if clock else [])])
        values = [log.numbers(column) for column in inputs + outputs]
        times = self._timeline(log, clock, len(values[0]))
        _require_filled(log, inputs + outputs, values, times.length)
        table = np.column_stack(values)[times.rows]
        held, read = _held(table[:, : len(inputs)]), table[:, len(inputs) :]
        # Records that lie side by side in one file need not be equally long.
        last = np.flatnonzero(np.isfinite(read).any(axis=1)).max(initial=0)
        rows = np.isfinite(held).all(axis=1) & (np.arange(len(held)) <= last)
        names = _signal_names(inputs, outputs)
        try:
            data = Data(
                times.seconds[rows], held[rows], read[rows], *names, self._before(log, inputs)
            )
            data = _within(data, self.span, self.lead_in) if self.span else data
        except InputError as error:
            raise InputError(f"{log.source}: {error}") from None
        _warn_of_gap(log, data)
        return data

    def _clock(self, log: Log) -> Column:
        return time_column(log) if self.time is None else log.find(self.time)

    def _timeline(self, log: Log, clock: Column | None, length: int) -> Timeline:
        if clock:
            return timeline(log, clock, self.time_unit)
        rows = np.arange(length)
        return Timeline(np.asarray(rows * (self.period or 0.0), dtype=float), rows, length)

    def _before(self, log: Log, inputs: list[Column]) -> tuple[float, ...] | None:
        if self.before is not None:
            return tuple(self.before)
        known = all(column.heading in log.hints.before for column in inputs)
        return tuple(log.hints.before[column.heading] for column in inputs) if known else None

    def for_validation(self, inputs: Sequence[Key], outputs: Sequence[Key]) -> "Selection":
        """The same clock and columns, unless others are named, over a whole second record."""
        for given, own, option in (
            (inputs, self.inputs, "inputs"),
            (outputs, self.outputs, "outputs"),
        ):
            if given and own and len(given) != len(own):
                raise InputError(f"--validate-{option} needs as many columns as --{option}.")
        inputs, outputs = inputs or self.inputs, outputs or self.outputs
        return replace(self, inputs=inputs, outputs=outputs, before=None, span=None)


def _require_distinct(log: Log, columns: list[Column]) -> None:
    for column in columns:
        if columns.count(column) > 1:
            raise InputError(
                f"{log.source}: {log.label(column)} is used twice. The time, each input and each "
                "output need a column of their own."
            )


def _require_filled(log: Log, columns: list[Column], values: list[Floats], length: int) -> None:
    for column, numbers in zip(columns, values, strict=True):
        if len(numbers) != length:
            raise InputError(
                f"{log.source}: {log.label(column)} has {len(numbers)} values, where "
                f"{length} are needed to match the other columns."
            )
        if not np.isfinite(numbers).any():
            raise InputError(f"{log.source}: {log.label(column)} has no values.")
        if np.nanmax(np.abs(numbers)) > 1e30:
            with log.placing(column):
                row = int(np.nanargmax(np.abs(numbers)))
                raise CellError(row, f"{numbers[row]:g} is no reading. Leave the cell empty.")


def _held(inputs: Floats) -> Floats:
    """A missing input keeps its last value."""
    rows = np.where(np.isfinite(inputs), np.arange(len(inputs))[:, None], 0)
    return np.take_along_axis(inputs, np.maximum.accumulate(rows), axis=0)


def _signal_names(
    inputs: list[Column], outputs: list[Column]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Names that a plant accepts: the columns' own where they can be, else u1… and y1…."""
    plain = [f"u{j + 1}" for j in range(len(inputs))] + [f"y{i + 1}" for i in range(len(outputs))]
    columns = inputs + outputs
    for own in [c.name for c in columns], [c.heading for c in columns], plain:
        names = [name or fallback for name, fallback in zip(own, plain, strict=True)]
        taken = ["t", *names, *(f"{name}_sp" for name in names[len(inputs) :])]
        if len(set(taken)) == len(taken):
            break
    return tuple(names[: len(inputs)]), tuple(names[len(inputs) :])


def _within(data: Data, span: Sequence[float], lead_in: bool) -> Data:
    if np.count_nonzero((data.time >= span[0]) & (data.time <= span[1])) < 2:
        raise InputError(
            f"--span {span[0]:g},{span[1]:g} misses the record, which runs from "
            f"{data.time[0]:.10g} to {data.time[-1]:.10g} s."
        )
    fitted = data.between(*span)
    longer = data.between(span[0] - lead_in * _LEAD_IN * fitted.duration, span[1])
    return replace(longer, outputs=np.where(longer.time[:, None] < span[0], np.nan, longer.outputs))


def _warn_of_gap(log: Log, data: Data) -> None:
    steps = np.diff(data.time)
    row = int(np.argmax(steps))
    if steps[row] > max(_LONG_GAP * data.period, 0.02 * data.duration):
        warn(
            f"{log.source}: it has a gap of {steps[row]:.4g} s after t = {data.time[row]:.10g} s. "
            "The inputs are taken as held through it; if they were not, fit one side with --span."
        )
