"""A design: a decoupler and one PID loop per output. One form holds every method's result."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, Literal, Self, TypeGuard

import numpy as np
from pydantic import Field, model_validator

from tankloop.config.errors import InputError
from tankloop.config.limits import MAX_SIGNALS
from tankloop.config.plant import (
    Elements,
    OperatingPoint,
    Origin,
    Plant,
    require_bounded_delay,
    stretched,
)
from tankloop.config.transfer import ONE, ZERO, Matrix, S, Transfer
from tankloop.config.value import (
    SECONDS_IN,
    Document,
    Element,
    NonNegative,
    Number,
    Positive,
    TimeUnit,
    Value,
    Whole,
    tables,
)

_GAIN_OF = {"ti": "ki", "td": "kd"}
_DERIVATIVE_FILTER = 0.1  # of td


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, Real) and not isinstance(value, bool)


class Loop(Value):
    """v = filter · [kp (b r' - y') + (ki/s)(r' - y') + kd s/(tf s + 1) (c r' - y')],

    with r' = setpoint_filter · r and y' = measurement_filter · y. It takes `ti` and `td` in
    place of ki = kp / ti and kd = kp · td. `bias` is its actuator's value at no error.
    """

    other_keys = tuple(_GAIN_OF)

    kp: Number
    ki: Number = 0.0
    kd: Number = 0.0
    tf: NonNegative = 0.0
    b: Number = 1.0
    c: Number = 0.0
    filter: Element = ONE
    setpoint_filter: Element = ONE
    measurement_filter: Element = ONE
    bias: Number | None = None
    anti_windup: bool = True

    @model_validator(mode="before")
    @classmethod
    def _gains_from_times(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        keys = {str(key).lower(): key for key in data}
        times = {name: data[keys[name]] for name in _GAIN_OF if name in keys}
        gains = {key: value for key, value in data.items() if str(key).lower() not in times}
        kp = data.get(keys.get("kp"))
        if not times or kp is None:
            return gains
        if not _is_number(kp):
            raise InputError(f"kp should be a number; found {str(kp)[:40]}.")
        for name, time in times.items():
            if _GAIN_OF[name] in keys:
                raise InputError(f"give {name} or {_GAIN_OF[name]}, not both.")
            if not _is_number(time) or not (time > 0 or (name, time) == ("td", 0)):
                raise InputError(f"{name} should be a time above 0. For none, leave it out.")
        if "ti" in times:
            gains["ki"] = float(kp) / float(times["ti"])
        if td := float(times.get("td", 0)):
            gains["kd"] = float(kp) * td
            if "tf" not in keys and "filter" not in keys:
                gains["tf"] = _DERIVATIVE_FILTER * td
        return gains

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kd and not (self.filter * self.derivative).is_proper:
            raise InputError(
                f"kd = {self.kd:g} with tf = 0 is improper. Set tf to about a tenth of kd/kp, "
                "or give a filter with more poles than zeros."
            )
        return self

    @property
    def acts(self) -> bool:
        return bool(self.kp or self.ki or self.kd)

    @property
    def integral_time(self) -> float:
        """kp / ki, or 0 for a loop that lacks either."""
        return abs(self.kp / self.ki) if self.ki else 0.0

    @property
    def derivative(self) -> Transfer:
        return self.kd * S / (self.tf * S + 1)

    @property
    def feedback(self) -> Transfer:
        """From -y to v."""
        return self.filter * (self.kp + self.ki / S + self.derivative) * self.measurement_filter

    @property
    def feedforward(self) -> Transfer:
        """From r to v."""
        weighted = self.b * self.kp + self.ki / S + self.c * self.derivative
        return self.filter * weighted * self.setpoint_filter

    @property
    def filters(self) -> dict[str, Transfer]:
        return {
            "filter": self.filter,
            "setpoint_filter": self.setpoint_filter,
            "measurement_filter": self.measurement_filter,
        }

    def changed(self, **changes: Any) -> Self:
        replaced = {_GAIN_OF.get(key) for key in changes}
        kept = {name: getattr(self, name) for name in self.model_fields_set - replaced}
        return self.from_data(kept | changes)

    def stretched(self, factor: float) -> Self:
        """The same loop with every time multiplied by `factor`."""
        filters = {key: element.stretched(factor) for key, element in self.filters.items()}
        return self.changed(
            ki=self.ki / factor, kd=self.kd * factor, tf=self.tf * factor, **filters
        )


class Design(Document):
    """Loop i reads output i, and row i of the decoupler drives plant input `pairing[i]`.

    Forward: u = D v. Inverted: u_i = D_ii v_i + the sum over j ≠ i of D_ij u_j.
    `model` is the plant that it was made for and is judged on. For a rig, `period` is the sampling
    period that it was made for, which counts as a further delay of that model.
    """

    noun = "design"
    marks = frozenset({"loop", "decoupler"})

    structure: Literal["forward", "inverted"] = "forward"
    pairing: tuple[Whole, ...] = ()
    decoupler: Elements | None = None
    loops: tuple[Loop, ...] = tables("loop", min_length=1, max_length=MAX_SIGNALS)
    operating_point: OperatingPoint | None = None
    origin: Origin = Field(default={})
    period: Positive | None = None
    model: Plant | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        n = self.size
        if self.pairing and sorted(self.pairing) != list(range(1, n + 1)):
            raise InputError(
                f"pairing = {list(self.pairing)} should hold each input number from 1 to {n} "
                "once, one for each [[loop]]."
            )
        rows, columns = len(self.matrix), len(self.matrix[0])
        if (rows, columns) != (n, n):
            raise InputError(
                f"decoupler is {rows} × {columns}, but {n} [[loop]] tables need {n} × {n}."
            )
        for elements in (*self.matrix, *(loop.filters.values() for loop in self.loops)):
            for element in elements:
                require_bounded_delay(element, self.time_unit)
        if self.structure == "inverted":
            self._require_solvable()
        if self.operating_point:
            self.operating_point.require_size(n, n)
        if self.model:
            self.require_fits(*self.model.shape, "its [model]")
        return self

    def _require_solvable(self) -> None:
        instant = np.array(
            [
                [-sum(t.feedthrough for t in element.terms if t.delay == 0) for element in row]
                for row in self.matrix
            ],
            dtype=float,
        )
        np.fill_diagonal(instant, 1.0)
        if abs(np.linalg.det(instant)) < 1e-9:
            raise InputError(
                "the inverted decoupler has no solution: its cross terms feed each other at once "
                "with a gain of 1. Add a lag to one of them."
            )

    @property
    def size(self) -> int:
        return len(self.loops)

    @property
    def matrix(self) -> Matrix:
        """The decoupler; the identity for a multiloop design."""
        indices = range(self.size)
        return self.decoupler or tuple(
            tuple(ONE if i == j else ZERO for j in indices) for i in indices
        )

    @property
    def driven_inputs(self) -> tuple[int, ...]:
        """For each row, the plant input that it drives, counted from 0."""
        return tuple(number - 1 for number in self.pairing) or tuple(range(self.size))

    @property
    def has_feedback(self) -> bool:
        return any(loop.acts for loop in self.loops)

    def _gist(self) -> str:
        gains = (f"kp {loop.kp:.3g}, ki {loop.ki:.3g}, kd {loop.kd:.3g}" for loop in self.loops)
        return "; ".join([*gains, f"{self.structure if self.decoupler else 'no'} decoupler"])

    def made_for(self, model: Plant, period: float | None = None) -> Self:
        """The same design with its model. `period` is a rig's, in seconds."""
        return self.changed(model=model, period=period and period / SECONDS_IN[self.time_unit])

    def without_decoupler(self) -> Self:
        """The same loops with no cross terms. The diagonal stays, as part of each loop's gain."""
        own = tuple(
            tuple(element if i == j else ZERO for j, element in enumerate(row))
            for i, row in enumerate(self.matrix)
        )
        plain = all(own[i][i] == ONE for i in range(self.size))
        return self.changed(structure="forward", decoupler=None if plain else own, origin={})

    def require_fits(self, outputs: int, inputs: int, target: str) -> None:
        if (outputs, inputs) != (self.size, self.size):
            raise InputError(
                f"the design is {self.size} × {self.size}, but {target} has {outputs} controlled "
                f"outputs and {inputs} inputs. It needs one [[loop]] for each pair."
            )

    def in_unit(self, unit: TimeUnit) -> Self:
        if unit == self.time_unit:
            return self
        factor = SECONDS_IN[self.time_unit] / SECONDS_IN[unit]
        return self.changed(
            time_unit=unit,
            period=self.period and self.period * factor,
            decoupler=self.decoupler and stretched(self.decoupler, factor),
            loops=tuple(loop.stretched(factor) for loop in self.loops),
        )
