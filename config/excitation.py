"""An experiment's `[[signal]]`: a shape that is added to a set point or to an actuator."""

from pathlib import Path
from typing import Literal, Self

from pydantic import model_validator

from tankloop.config.errors import InputError
from tankloop.config.text import user_path
from tankloop.config.value import Name, NonNegative, Number, Positive, Value, Whole

_REQUIRED = {"chirp": ("amplitude", "period", "end_period"), "file": ("path", "column")}
_OPTIONAL = ("on", "kind", "at", "until", "amplitude")


class Excitation(Value):
    on: Name  # an actuator, or a sensor for its set point
    kind: Literal["prbs", "sine", "square", "chirp", "file"]
    at: NonNegative = 0.0
    until: Positive | None = None  # the experiment's end when left out
    amplitude: Number | None = None  # either way; for a file, a factor on its values
    period: Positive | None = None  # for prbs, the shortest hold; for a chirp, at its start
    end_period: Positive | None = None
    path: str | None = None
    column: Whole | str | None = None

    @model_validator(mode="before")
    @classmethod
    def _path_as_text(cls, data: object) -> object:
        if isinstance(data, dict) and isinstance(data.get("path"), Path):
            return data | {"path": str(data["path"])}
        return data

    @model_validator(mode="after")
    def _check(self) -> Self:
        required = _REQUIRED.get(self.kind, ("amplitude", "period"))
        for key, value in self:
            if value is None and key in required:
                raise InputError(f'a {self.kind} signal needs the key "{key}".')
            if value is not None and key not in (*required, *_OPTIONAL):
                raise InputError(f'a {self.kind} signal has no use for "{key}".')
        if self.until is not None and self.until <= self.at:
            raise InputError(f"until = {self.until:g} must lie after at = {self.at:g}.")
        return self

    def stretched(self, factor: float) -> Self:
        """The same signal with every time multiplied by `factor`. A file keeps its own times."""
        times = {key: getattr(self, key) for key in ("at", "until", "period", "end_period")}
        return self.changed(**{key: time * factor for key, time in times.items() if time})

    def beside(self, folder: Path) -> Self:
        return self.changed(path=folder / user_path(self.path)) if self.path else self
