"""An experiment: what happens when."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from tankloop.config.errors import InputError
from tankloop.config.excitation import Excitation
from tankloop.config.value import (
    SECONDS_IN,
    Document,
    NonNegative,
    Number,
    Positive,
    TimeUnit,
    Value,
    keyword,
    tables,
)
from tankloop.config.wording import counted


def _mode(text: object) -> str:
    return "manual" if keyword(text, ("auto", "automatic", "manual")) == "manual" else "auto"


Mode = Annotated[Literal["auto", "manual"], BeforeValidator(_mode)]


class Step(Value):
    """Changes that happen together. What a step leaves out stays as it was."""

    at: NonNegative = 0.0
    setpoint: dict[str, Number] = Field(default={})  # by sensor
    ramp: NonNegative = 0.0  # the time that the set points take to get there
    mode: dict[str, Mode] = Field(default={})  # by sensor; manual holds the loop's actuator
    manual: dict[str, Number] = Field(default={})  # by actuator; puts its loop in manual
    load: dict[str, Number] = Field(default={})  # by actuator; added to it inside a simulated rig
    leak: dict[str, NonNegative] = Field(default={})  # by tank; the area of a hole in its floor

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.ramp and not self.setpoint:
            raise InputError("ramp is the time that a set point takes, so it needs a setpoint.")
        return self


class Experiment(Document):
    noun = "experiment"
    marks = frozenset({"duration", "step", "signal"})

    duration: Positive
    steps: tuple[Step, ...] = tables("step", default=())
    signals: tuple[Excitation, ...] = tables("signal", default=())

    @model_validator(mode="after")
    def _check(self) -> Self:
        for number, step in enumerate(self.steps, 1):
            if "at" not in step.model_fields_set:
                raise InputError(f'step {number}: the key "at" is missing.')
        starts = {"step": [s.at for s in self.steps], "signal": [s.at for s in self.signals]}
        for table, times in starts.items():
            for number, at in enumerate(times, 1):
                if at > self.duration:
                    raise InputError(
                        f"{table} {number}: at = {at:g} lies after duration = {self.duration:g}, "
                        "so it would never happen."
                    )
        return self

    def _gist(self) -> str:
        counts = (len(self.steps), "step"), (len(self.signals), "signal")
        return ", ".join(counted(count, noun) for count, noun in counts if count) or "no steps"

    def beside(self, folder: Path) -> Self:
        if not any(signal.path for signal in self.signals):
            return self
        return self.changed(signals=[signal.beside(folder) for signal in self.signals])

    def in_unit(self, unit: TimeUnit) -> Self:
        if unit == self.time_unit:
            return self
        factor = SECONDS_IN[self.time_unit] / SECONDS_IN[unit]
        steps = tuple(s.changed(at=s.at * factor, ramp=s.ramp * factor) for s in self.steps)
        signals = tuple(signal.stretched(factor) for signal in self.signals)
        return self.changed(
            time_unit=unit, duration=self.duration * factor, steps=steps, signals=signals
        )
