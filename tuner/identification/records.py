"""The record to fit and the one to validate on, and a model's trace through each."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from tankloop.config.arrays import Floats
from tankloop.config.errors import InputError
from tankloop.config.files import PathLike
from tankloop.config.logs import Log, Spelling, read_log
from tankloop.config.logs.log import Key
from tankloop.config.value import keyword
from tankloop.tuner.identification import Data, Figures, judge
from tankloop.tuner.identification.selection import Selection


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


def spelling_of(encoding: str | None, decimal: str | None, dates: str | None) -> Spelling:
    decimal = {".": "point", ",": "comma"}.get(decimal or "", decimal)
    return Spelling(
        encoding,
        decimal and choice(decimal, "--decimal", ("point", "comma")),
        dates and choice(dates, "--dates", ("dmy", "mdy")),
    )


def choice(word: str, option: str, choices: Sequence[str]) -> str:
    try:
        return keyword(word, choices)
    except InputError as error:
        raise InputError(f"{option} {error}") from None


def keys(columns: Key | Sequence[Key]) -> tuple[Key, ...]:
    return (columns,) if isinstance(columns, str | int) else tuple(columns)


def second_record(
    first: Log,
    selection: Selection,
    spelling: Spelling,
    source: PathLike | None,
    inputs: Sequence[Key],
    outputs: Sequence[Key],
) -> tuple[Log, Data] | None:
    """From another log, from other columns of the first, or both."""
    if source is None and not outputs:
        if inputs:
            raise InputError("--validate-inputs needs --validate-outputs or --validate as well.")
        return None
    log = first if source is None else read_log(source, spelling)
    return log, selection.for_validation(inputs, outputs).record(log)
