"""A record of inputs and outputs, whatever its source."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.errors import InputError

_INDEPENDENT = 0.02  # the least singular value of signals that count as moving separately


def separate_moves(moves: Floats) -> int:
    """How many of the columns move, each in a way of its own."""
    scaled = moves / np.maximum(np.linalg.norm(moves, axis=0), 1e-100)
    return int(np.sum(np.linalg.svd(scaled, compute_uv=False) > _INDEPENDENT))


@dataclass(frozen=True, eq=False)
class Data:
    """Row k of `outputs` is read at time[k]; row k of `inputs` is held from then on.

    Time is in seconds and may be uneven. A missing reading is NaN.
    """

    time: Floats
    inputs: Floats
    outputs: Floats
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    before: tuple[float, ...] | None = None  # the inputs until the first row; else that row's
    setpoints: Floats | None = None  # a column for each, held like the inputs, where they are known
    ranges: Floats | None = None  # of the actuators, a row each, where they are known
    doubts: tuple[str, ...] = ()  # what reading the log left open

    def __post_init__(self) -> None:
        object.__setattr__(self, "time", np.asarray(self.time, dtype=float))
        for key, names in ("inputs", self.input_names), ("outputs", self.output_names):
            columns = np.asarray(getattr(self, key), dtype=float)
            object.__setattr__(self, key, columns.reshape(len(self.time), len(names)))
        if len(self.time) < 2:
            raise InputError("the record has fewer than 2 rows.")
        if not (np.isfinite(self.time).all() and (np.diff(self.time) > 0).all()):
            raise InputError("the record's time must increase from row to row.")
        if not np.isfinite(self.inputs).all():
            raise InputError("the record's inputs must be numbers in every row.")
        if self.before is not None and len(self.before) != len(self.input_names):
            raise InputError(
                f"--before needs one value for each of {', '.join(self.input_names)}, "
                f"but has {len(self.before)}."
            )

    @property
    def duration(self) -> float:
        return float(self.time[-1] - self.time[0])

    @property
    def period(self) -> float:
        """The usual time between rows."""
        return float(np.median(np.diff(self.time)))

    @property
    def first_reading(self) -> float:
        """Its time. Earlier rows hold only inputs, which a delay may still have to deliver."""
        return float(self.time[np.argmax(np.isfinite(self.outputs).any(axis=1))])

    @property
    def earlier_inputs(self) -> Floats:
        return self.inputs[0] if self.before is None else np.array(self.before, dtype=float)

    @property
    def mean_inputs(self) -> Floats:
        return np.asarray(np.diff(self.time) @ self.inputs[:-1] / self.duration)

    @property
    def input_spans(self) -> Floats:
        """How far each input moves. The last row is left out: nothing is read after it."""
        return np.asarray(np.ptp(np.vstack([self.earlier_inputs, self.inputs[:-1]]), axis=0))

    @property
    def inputs_move_apart(self) -> bool:
        """Whether each input moves, and none only in step with the others."""
        # Counted from the earlier inputs alone, a fill from empty would dwarf every later step.
        origins = self.earlier_inputs, np.median(self.inputs, axis=0)
        return any(separate_moves(self.inputs[:-1] - each) == len(each) for each in origins)

    def between(self, start: float, end: float) -> Self:
        """The rows from `start` to `end`, both included."""
        rows = (self.time >= start) & (self.time <= end)
        return replace(
            self,
            time=self.time[rows],
            inputs=self.inputs[rows],
            outputs=self.outputs[rows],
            before=self.before if rows[0] else None,
            setpoints=None if self.setpoints is None else self.setpoints[rows],
        )
