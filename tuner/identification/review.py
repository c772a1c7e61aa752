"""A model's trace through each of its records, and the review of it."""

from dataclasses import dataclass, field

from tankloop.config.arrays import Floats
from tankloop.config.logs import Log
from tankloop.tuner.identification.data import Data
from tankloop.tuner.identification.prediction import Figures, judge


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
