"""Which columns and rows of a log make a record."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.errors import InputError, warn
from tankloop.config.limits import MAX_SIGNALS
from tankloop.config.logs import Column, Log
from tankloop.config.logs.log import Key
from tankloop.config.logs.timeline import Timeline, time_column, timeline
from tankloop.tuner.identification.alignment import aligned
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
    setpoints: Sequence[Key] = ()
    input_range: Sequence[float] | None = None  # lowest and highest, of all inputs or of each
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
        limits = self.input_range
        if limits is not None and not (
            len(limits) % 2 == 0 and np.all(np.less(limits[::2], limits[1::2]))
        ):
            raise InputError("--input-range takes a lowest and a highest value, such as 0,10.")
        if max(len(self.inputs), len(self.outputs)) > MAX_SIGNALS:
            raise InputError(f"the limit is {MAX_SIGNALS} inputs and {MAX_SIGNALS} outputs.")

    def record(self, log: Log) -> Data:
        inputs = [log.find(key) for key in self.inputs or log.hints.inputs]
        group = inputs[0].group if inputs else ""
        outputs = [log.find(key, group) for key in self.outputs or log.hints.outputs]
        if not (inputs and outputs):
            raise InputError(
                f"{log.source}: name the columns with --inputs and --outputs. {log.listing()}"
            )
        own = [log.hints.setpoints.get(column.heading) for column in outputs]
        setpoints = [log.find(key, group) for key in self.setpoints or filter(None, own)]
        columns, count = inputs + setpoints + outputs, len(inputs) + len(setpoints)
        timelines = self._timelines(log, columns)
        time, table = aligned(log, columns, timelines, count)
        # Records that lie side by side in one file need not be equally long.
        last = np.flatnonzero(np.isfinite(table[:, count:]).any(axis=1)).max(initial=0)
        rows = np.isfinite(table[:, : len(inputs)]).all(axis=1) & (np.arange(len(time)) <= last)
        held, wanted, read = np.split(table[rows], [len(inputs), count], axis=1)
        try:
            data = Data(
                time[rows],
                held,
                read,
                *_signal_names(inputs, outputs),
                self._before(log, inputs),
                setpoints=wanted if setpoints else None,
                doubts=tuple(filter(None, [timelines[-1].doubt])),
            )
            data = _within(data, self.span, self.lead_in) if self.span else data
            ranges = self._ranges(log, inputs)
            data = data if ranges is None else _clipped(data, ranges)
        except InputError as error:
            raise InputError(f"{log.source}: {error}") from None
        _warn_of_gap(log, data)
        for doubt in data.doubts:
            warn(f"{log.source}: {doubt}")
        return data

    def _timelines(self, log: Log, columns: list[Column]) -> list[Timeline]:
        if self.period:
            _require_distinct(log, columns)
            rows = np.arange(len(log.numbers(columns[0])))
            return [Timeline(np.asarray(rows * self.period, dtype=float), rows, len(rows))] * len(
                columns
            )
        clocks = [
            time_column(log, column) if self.time is None else log.find(self.time, column.group)
            for column in columns
        ]
        distinct = list(dict.fromkeys(clocks))
        _require_distinct(log, columns + distinct)
        unit = self.time_unit or log.hints.time_unit
        timelines = {clock: timeline(log, clock, unit) for clock in distinct}
        return [timelines[clock] for clock in clocks]

    def _ranges(self, log: Log, inputs: list[Column]) -> Floats | None:
        if self.input_range is None:
            known = [log.hints.ranges.get(column.heading) for column in inputs]
            return np.array(known) if all(known) else None
        if len(self.input_range) not in (2, 2 * len(inputs)):
            raise InputError("--input-range takes one pair of values, or a pair for each input.")
        return np.resize(np.array(self.input_range, dtype=float), (len(inputs), 2))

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
        return replace(self, inputs=inputs, outputs=outputs, before=None, span=None, setpoints=())


def _require_distinct(log: Log, columns: list[Column]) -> None:
    for column in columns:
        if columns.count(column) > 1:
            raise InputError(
                f"{log.source}: {log.label(column)} is used twice. The time, each input and each "
                "output need a column of their own."
            )


def _clipped(data: Data, ranges: Floats) -> Data:
    """What the actuators made of the logged demands."""
    inputs = np.clip(data.inputs, *ranges.T)
    for name, limits, moves, moved in zip(
        data.input_names, ranges, np.ptp(inputs, axis=0), np.ptp(data.inputs, axis=0), strict=True
    ):
        if moved and not moves:
            raise InputError(f"{name} is never inside the range {limits[0]:g} to {limits[1]:g}.")
    before = data.before and tuple(np.clip(data.before, *ranges.T).tolist())
    return replace(data, inputs=inputs, before=before, ranges=ranges)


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
