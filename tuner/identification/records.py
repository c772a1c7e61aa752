"""The record to fit and the one to validate on, and a model's trace through each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.errors import InputError
from tankloop.config.logs import Log, LogSource, Spelling, read_log
from tankloop.config.logs.log import Key
from tankloop.config.value import keyword
from tankloop.tuner.identification.data import Data
from tankloop.tuner.identification.prediction import Figures, judge
from tankloop.tuner.identification.selection import Selection

Keys = Key | Sequence[Key]


@dataclass(frozen=True, eq=False)
class LogOptions:
    """The arguments of `identify` and `fit_twin` that say what to read, as the user gave them."""

    log: LogSource
    inputs: Keys = ()
    outputs: Keys = ()
    setpoints: Keys = ()
    time: Key | None = None
    period: float | None = None
    time_unit: str | None = None
    before: Sequence[float] | None = None
    span: Sequence[float] | None = None
    input_range: Sequence[float] | Sequence[Sequence[float]] | None = None
    validate: LogSource | None = None
    validate_inputs: Keys = ()
    validate_outputs: Keys = ()
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        return cls(**{f.name: arguments[f.name] for f in fields(cls) if f.name in arguments})

    def read(self) -> Log:
        return read_log(self.log, self._spelling())

    def selection(self) -> Selection:
        try:
            limits = None if self.input_range is None else np.ravel(self.input_range).astype(float)
        except ValueError:
            raise InputError(f"input_range takes numbers, not {self.input_range!r}.") from None
        return Selection(
            _keys(self.inputs),
            _keys(self.outputs),
            self.time,
            self.period,
            self.time_unit,
            self.before,
            self.span,
            _keys(self.setpoints),
            None if limits is None else limits.tolist(),
        )

    def second_record(self, first: Log, selection: Selection) -> tuple[Log, Data] | None:
        """From another log, from other columns of the first, or both."""
        inputs, outputs = _keys(self.validate_inputs), _keys(self.validate_outputs)
        if self.validate is None and not outputs:
            if inputs:
                raise InputError("--validate-inputs needs --validate-outputs or --validate too.")
            return None
        log = first if self.validate is None else read_log(self.validate, self._spelling())
        return log, selection.for_validation(inputs, outputs).record(log)

    def _spelling(self) -> Spelling:
        decimal = {".": "point", ",": "comma"}.get(self.decimal or "", self.decimal)
        return Spelling(
            self.encoding,
            decimal and choice(decimal, "--decimal", ("point", "comma")),
            self.dates and choice(self.dates, "--dates", ("dmy", "mdy")),
        )


@dataclass(frozen=True, eq=False)
class Trace:
    """A model against one record. The arrays have a row for each time, in seconds."""

    source: str
    rows: int
    duration: float
    period: float
    input_names: tuple[str, ...]
    figures: tuple[Figures, ...]  # one for each output
    time: Floats = field(repr=False)
    inputs: Floats = field(repr=False)
    measured: Floats = field(repr=False)
    predicted: Floats = field(repr=False)

    @classmethod
    def of(cls, log: Log, data: Data, predicted: Floats) -> "Trace":
        data = data.between(data.first_reading, data.time[-1])
        predicted = predicted[-len(data.time) :]
        sizes = len(data.time), data.duration, data.period
        arrays = data.time, data.inputs, data.outputs, predicted
        return cls(log.source, *sizes, data.input_names, judge(data, predicted), *arrays)

    @property
    def summary(self) -> str:
        return ", ".join(f"{each.rmse:.3g} for {each.output}" for each in self.figures)


@dataclass(frozen=True)
class Review:
    """A model against its records, and the verdict on it."""

    fit: Trace
    validation: Trace | None
    notes: tuple[str, ...]
    objections: tuple[str, ...]  # reasons not to use the model at all


def choice(word: str, option: str, choices: Sequence[str]) -> str:
    try:
        return keyword(word, choices)
    except InputError as error:
        raise InputError(f"{option} {error}") from None


def _keys(columns: Keys) -> tuple[Key, ...]:
    return (columns,) if isinstance(columns, str | int) else tuple(columns)
