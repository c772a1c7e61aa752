"""Plants and designs as python-control and scipy.signal models. No delay is lost unasked."""

import math
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from tankloop.config.arrays import Floats
from tankloop.config.design import Design
from tankloop.config.errors import InputError
from tankloop.config.files import PathLike, load
from tankloop.config.plant import Plant
from tankloop.config.realisation import state_space
from tankloop.config.transfer import ONE, ZERO, Matrix, Transfer
from tankloop.config.value import Document

MAX_PADE_ORDER = 20
_Matrices = tuple[Floats, Floats, Floats, Floats]


def to_control(
    model: Plant | Design | PathLike, *, pade: int | None = None, setpoints: bool = False
) -> Any:
    """A python-control `StateSpace`, in the model's own time unit.

    A plant gives G. A design gives K, from -y to u; with `setpoints`, the whole controller, from
    [r, y] to u. A model with delays needs `pade`: the order to approximate them at, or 0 to
    drop them.
    """
    try:
        import control
    except ImportError:
        raise InputError("to_control needs python-control: pip install control") from None
    loaded = _load(model)
    matrices = _matrices(loaded, pade, setpoints)
    if isinstance(loaded, Design):
        return control.ss(*matrices)
    # python-control keeps the dot for joining a system's name to a signal's.
    inputs, outputs = (
        [name.replace(".", "_") for name in names]
        for names in (loaded.input_names, loaded.output_names)
    )
    return control.ss(*matrices, inputs=inputs, outputs=outputs)


def to_scipy(
    model: Plant | Design | PathLike, *, pade: int | None = None, setpoints: bool = False
) -> Any:
    """A `scipy.signal.StateSpace`. The arguments are those of `to_control`."""
    from scipy import signal

    return signal.StateSpace(*_matrices(_load(model), pade, setpoints))


def _load(model: Plant | Design | PathLike) -> Plant | Design:
    loaded: Document = load(model, Plant, Design)
    assert isinstance(loaded, Plant | Design)
    return loaded


def _matrices(model: Plant | Design, pade: int | None, setpoints: bool) -> _Matrices:
    if pade is not None and (
        isinstance(pade, bool) or not isinstance(pade, Integral) or not 0 <= pade <= MAX_PADE_ORDER
    ):
        raise InputError(f"pade takes a whole number from 0 to {MAX_PADE_ORDER}, not {pade!r}.")
    if isinstance(model, Design):
        return _controller(model, pade, setpoints)
    if setpoints:
        raise InputError("setpoints applies to a design, and this is a plant.")
    return _realise(model.g, pade)


def _pade(delay: float, order: int | None) -> Transfer:
    """The diagonal Padé approximant of exp(-delay s)."""
    if delay and order is None:
        raise InputError(
            f"the model has a delay of {delay:g}, which this library cannot hold. Pass pade=5, "
            "say, to approximate each delay at that order, or pade=0 to drop them."
        )
    if not delay or not order:
        return ONE
    powers = range(order, -1, -1)
    poles = np.roots([math.comb(order, k) / math.perm(2 * order, k) for k in powers]) / delay
    return Transfer.from_roots(-poles, poles, (-1) ** order)


def _realise(matrix: Matrix, pade: int | None) -> _Matrices:
    """Each term keeps its own states, so the result need not be minimal."""
    outputs, inputs = np.eye(len(matrix)), np.eye(len(matrix[0]))
    a, b, c = [np.zeros((0, 0))], [inputs[:0]], [outputs[:, :0]]
    d = np.zeros((len(outputs), len(inputs)))
    for i, row in enumerate(matrix):
        for j, element in enumerate(row):
            for term in element.terms:
                rational = Transfer((replace(term, delay=0.0),)) * _pade(term.delay, pade)
                part = state_space(rational.terms[0])
                a.append(part.a)
                b.append(np.outer(part.b, inputs[j]))
                c.append(np.outer(outputs[i], part.c))
                d[i, j] += part.d
    return block_diag(*a), np.vstack(b), np.hstack(c), d


def _series(first: _Matrices, second: _Matrices) -> _Matrices:
    (a1, b1, c1, d1), (a2, b2, c2, d2) = first, second
    a = np.block([[a1, np.zeros((len(a1), len(a2)))], [b2 @ c1, a2]])
    return a, np.vstack([b1, b2 @ d1]), np.hstack([d2 @ c1, c2]), d2 @ d1


def _diagonal(elements: list[Transfer]) -> Matrix:
    indices = range(len(elements))
    return tuple(tuple(elements[i] if i == j else ZERO for j in indices) for i in indices)


def _controller(design: Design, pade: int | None, setpoints: bool) -> _Matrices:
    """The runtime's own chain, so that each loop has a single integrator for r and y."""
    loops, size = design.loops, design.size
    identity = np.eye(size)
    filters = [loop.measurement_filter for loop in loops]
    # What the proportional, integral and derivative parts each make of the filtered signals.
    mixing = np.vstack([identity] * 3)
    if setpoints:
        filters = [loop.setpoint_filter for loop in loops] + filters
        weights = np.array([(loop.b, 1.0, loop.c) for loop in loops]).T
        mixing = np.hstack([np.vstack([np.diag(row) for row in weights]), -mixing])
    a, b, c, d = _realise(_diagonal(filters), pade)
    parts = (
        _diagonal([loop.kp * loop.filter for loop in loops]),
        _diagonal([loop.filter * Transfer.rational([loop.ki], [1, 0]) for loop in loops]),
        _diagonal([loop.filter * loop.derivative for loop in loops]),
    )
    pid = _realise(tuple(p + i + d for p, i, d in zip(*parts, strict=True)), pade)
    a, b, c, d = _series(_series((a, b, mixing @ c, mixing @ d), pid), _decoupler(design, pade))
    rows = np.argsort(design.driven_inputs)
    return a, b, c[rows], d[rows]


def _decoupler(design: Design, pade: int | None) -> _Matrices:
    if design.structure == "forward":
        return _realise(design.matrix, pade)
    rows = list(enumerate(design.matrix))
    direct = _realise(_diagonal([row[i] for i, row in rows]), pade)
    a, b, c, d = _realise(tuple((*row[:i], ZERO, *row[i + 1 :]) for i, row in rows), pade)
    if abs(np.linalg.det(np.eye(design.size) - d)) < 1e-9:
        raise InputError(f"with pade={pade} the inverted decoupler has no solution. Change it.")
    undo = np.linalg.inv(np.eye(design.size) - d).astype(float)
    return _series(direct, (a + b @ undo @ c, b @ undo, undo @ c, undo))
