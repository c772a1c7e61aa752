"""A linear plant: a matrix of transfer functions around an operating point."""

from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, Field, model_validator

from tankloop.config.arrays import Complexes, Floats
from tankloop.config.errors import InputError
from tankloop.config.limits import MAX_DELAY_SECONDS, MAX_SIGNALS
from tankloop.config.transfer import Matrix, Transfer, response
from tankloop.config.value import (
    SECONDS_IN,
    Document,
    Element,
    Name,
    Number,
    TimeUnit,
    Value,
    require_distinct,
)
from tankloop.config.wording import counted


def _rectangular(matrix: Matrix) -> Matrix:
    for number, row in enumerate(matrix, 1):
        if len(row) != len(matrix[0]):
            raise InputError(
                f"row {number} has {len(row)} elements but row 1 has {len(matrix[0])}."
            )
    return matrix


_SIZED = Field(min_length=1, max_length=MAX_SIGNALS)
Elements = Annotated[
    tuple[Annotated[tuple[Element, ...], _SIZED], ...], _SIZED, AfterValidator(_rectangular)
]
# How a file was made: free keys, for people to read. Nothing is computed from them.
Origin = dict[str, Any]


def stretched(matrix: Matrix, factor: float) -> Matrix:
    return tuple(tuple(element.stretched(factor) for element in row) for row in matrix)


def require_bounded_delay(element: Transfer, unit: TimeUnit) -> None:
    if element.longest_delay * SECONDS_IN[unit] > MAX_DELAY_SECONDS:
        raise InputError(
            f"a delay of {element.longest_delay:g} {unit} is above the limit of "
            f"{MAX_DELAY_SECONDS // 86_400} days."
        )


def require_distinct_columns(sensors: tuple[str, ...], actuators: tuple[str, ...]) -> None:
    """Signal names head the columns of a record, beside `t` and `<sensor>_sp`."""
    columns = ["t", *sensors, *(f"{name}_sp" for name in sensors), *actuators]
    require_distinct(columns, 'signal (a record also has the columns "t" and "<sensor>_sp")')


class OperatingPoint(Value):
    """The inputs that hold these outputs steady."""

    inputs: tuple[Number, ...]
    outputs: tuple[Number, ...]

    def require_size(self, inputs: int, outputs: int) -> None:
        if (len(self.inputs), len(self.outputs)) != (inputs, outputs):
            raise InputError(
                f"operating_point needs {inputs} inputs and {outputs} outputs, "
                f"but has {len(self.inputs)} and {len(self.outputs)}."
            )


class Plant(Document):
    """`g[i][j]` leads from input j to output i, in deviations from the operating point."""

    noun = "plant"
    marks = frozenset({"g"})

    inputs: tuple[Name, ...] = ()
    outputs: tuple[Name, ...] = ()
    g: Elements
    operating_point: OperatingPoint | None = None
    origin: Origin = Field(default={})
    doubts: tuple[Name, ...] = ()  # what its data left open, in sentences for whoever uses it

    @model_validator(mode="after")
    def _check(self) -> Self:
        rows, columns = self.shape
        for key, names, count in ("inputs", self.inputs, columns), ("outputs", self.outputs, rows):
            if names and len(names) != count:
                raise InputError(f"{key} has {len(names)} names, but g is {rows} × {columns}.")
        require_distinct_columns(self.output_names, self.input_names)
        for row in self.g:
            for element in row:
                require_bounded_delay(element, self.time_unit)
        if self.operating_point:
            self.operating_point.require_size(columns, rows)
        return self

    @property
    def shape(self) -> tuple[int, int]:
        """(outputs, inputs)."""
        return len(self.g), len(self.g[0])

    @property
    def input_names(self) -> tuple[str, ...]:
        return self.inputs or tuple(f"u{j + 1}" for j in range(self.shape[1]))

    @property
    def output_names(self) -> tuple[str, ...]:
        return self.outputs or tuple(f"y{i + 1}" for i in range(self.shape[0]))

    @property
    def dc_gain(self) -> Floats:
        return np.array([[element.dc_gain for element in row] for row in self.g])

    def _gist(self) -> str:
        return f"{counted(self.shape[1], 'input')}, {counted(self.shape[0], 'output')}"

    def response(self, s: ArrayLike) -> Complexes:
        """G at each complex frequency; the matrix axes come last."""
        return response(self.g, s)

    def in_unit(self, unit: TimeUnit) -> Self:
        if unit == self.time_unit:
            return self
        factor = SECONDS_IN[self.time_unit] / SECONDS_IN[unit]
        return self.changed(time_unit=unit, g=stretched(self.g, factor))
