"""The record to fit and the one to validate on, as the user's options name them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from tankloop.config.errors import InputError
from tankloop.config.logs import Log, LogSource, Spelling, read_log
from tankloop.config.logs.log import Key
from tankloop.tuner.identification.data import Data
from tankloop.tuner.identification.selection import Selection
from tankloop.tuner.option_values import Numbers, option_numbers, option_word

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
    before: Numbers | None = None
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
            None if self.before is None else option_numbers("--before", self.before),
            None if self.span is None else option_numbers("--span", self.span),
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
            decimal and option_word("--decimal", decimal, ("point", "comma")),
            self.dates and option_word("--dates", self.dates, ("dmy", "mdy")),
        )


def _keys(columns: Keys) -> tuple[Key, ...]:
    return (columns,) if isinstance(columns, str | int) else tuple(columns)
