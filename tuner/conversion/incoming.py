"""Plants from python-control and scipy.signal models, with exact delays added."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import matrix_balance

from config.errors import InputError
from config.limits import MAX_ORDER, MAX_SIGNALS
from config.plant import Plant
from config.realisation import StateSpace, transfer_of
from config.transfer import ZERO, Floats, Matrix, Transfer
from config.value import TimeUnit

_ROUNDING = 1e-11


def from_control(system: Any, *, delays: ArrayLike = 0.0, time_unit: TimeUnit = "s") -> Plant:
    """A plant from a continuous python-control `TransferFunction` or `StateSpace`.

    `delays` are added exactly: one for all, one for each input, or a matrix like the plant's.
    """
    if not hasattr(system, "ninputs") or not (hasattr(system, "A") or hasattr(system, "num")):
        raise InputError(
            "from_control takes a python-control TransferFunction or StateSpace, "
            f"not a {type(system).__name__}."
        )
    _require_continuous(system)
    if hasattr(system, "A"):
        g = _from_matrices(system.A, system.B, system.C, system.D)
    else:
        rows = zip(system.num, system.den, strict=True)
        g = tuple(tuple(map(_rational, tops, bottoms)) for tops, bottoms in rows)
    names = {
        key: labels
        for key, labels in (("inputs", system.input_labels), ("outputs", system.output_labels))
        if not labels[0].endswith("[0]")
    }
    return _plant(g, delays, time_unit=time_unit, **names)


def from_scipy(system: Any, *, delays: ArrayLike = 0.0, time_unit: TimeUnit = "s") -> Plant:
    """A plant from a continuous `scipy.signal.lti`, or from rows of single-input, single-output
    ones. `delays` are as for `from_control`.
    """
    if not isinstance(system, list):
        return _plant(_from_lti(system), delays, time_unit=time_unit)
    if not all(isinstance(row, list | tuple) for row in system):
        raise InputError("a matrix of systems is a list of rows, such as [[g11, g12], [g21, g22]].")
    blocks = [[_from_lti(each) for each in row] for row in system]
    if any(len(block) * len(block[0]) != 1 for row in blocks for block in row):
        raise InputError("each system in a matrix must have one input and one output.")
    g = tuple(tuple(block[0][0] for block in row) for row in blocks)
    return _plant(g, delays, time_unit=time_unit)


def _require_continuous(system: Any) -> None:
    if system.dt:
        raise InputError("the system is discrete, and a plant is continuous. Convert it first.")


def _from_lti(system: Any) -> Matrix:
    from scipy import signal

    if isinstance(system, tuple) and len(system) in (2, 3, 4):
        system = signal.lti(*system)
    if not isinstance(system, signal.lti | signal.dlti):
        raise InputError(f"from_scipy takes a scipy.signal.lti, not a {type(system).__name__}.")
    _require_continuous(system)
    if isinstance(system, signal.StateSpace):
        return _from_matrices(system.A, system.B, system.C, system.D)
    if isinstance(system, signal.ZerosPolesGain):
        _real(np.append(np.poly(system.zeros), np.poly(system.poles)))
        return ((Transfer.from_roots(system.zeros, system.poles, _real(system.gain).item()),),)
    return tuple((_rational(top, system.den),) for top in np.atleast_2d(system.num))


def _real(values: ArrayLike) -> Floats:
    array = np.real_if_close(values, tol=1e6)
    if np.iscomplexobj(array) or not np.isfinite(array).all():
        raise InputError("the system's coefficients must be real and finite.")
    return np.asarray(array, dtype=float)


def _rational(top: ArrayLike, bottom: ArrayLike) -> Transfer:
    return Transfer.rational(_real(top), _real(bottom))


def _from_matrices(*matrices: ArrayLike) -> Matrix:
    a, b, c, d = map(_real, matrices)
    if max(d.shape) > MAX_SIGNALS:
        raise InputError(f"a plant has at most {MAX_SIGNALS} inputs and outputs.")
    return tuple(
        tuple(_element(StateSpace(a, b[:, j], c[i], float(d[i, j]))) for j in range(d.shape[1]))
        for i in range(d.shape[0])
    )


def _element(model: StateSpace) -> Transfer:
    """One input to one output, without the modes that either of them does not reach."""
    if len(model.b):
        a, (scale, _) = matrix_balance(model.a, permute=False, separate=True)
        seen = _reached(StateSpace(a.T, model.c * scale, model.b / scale, model.d))
        model = _reached(StateSpace(seen.a.T, seen.c, seen.b, model.d))
    if len(model.b) > MAX_ORDER:
        raise InputError(f"an element of order {len(model.b)} is above the limit of {MAX_ORDER}.")
    return transfer_of(model) if len(model.b) else ZERO + model.d


def _reached(model: StateSpace) -> StateSpace:
    """The controllable part in Hessenberg form, by Arnoldi's method, rounding errors zeroed."""
    basis = np.zeros((0, len(model.b)))
    direction, floor = model.b, 0.0
    while len(basis) < len(model.b) and (length := np.linalg.norm(direction)) > floor:
        basis = np.vstack([basis, direction / length])
        direction, floor = model.a @ basis[-1], _ROUNDING * float(np.linalg.norm(model.a))
        for _ in range(2):
            direction = direction - basis.T @ (basis @ direction)

    def cleaned(values: Floats, source: Floats) -> Floats:
        return np.where(abs(values) > 1e-13 * np.linalg.norm(source), values, 0.0)

    a = np.triu(cleaned(basis @ model.a @ basis.T, model.a), -1)
    return StateSpace(
        a, cleaned(basis @ model.b, model.b), cleaned(basis @ model.c, model.c), model.d
    )


def _plant(g: Matrix, delays: ArrayLike, **keys: Any) -> Plant:
    plant = Plant.from_data({"g": g} | keys)
    try:
        times = np.broadcast_to(np.asarray(delays, dtype=float), plant.shape)
    except (TypeError, ValueError):
        rows, columns = plant.shape
        raise InputError(
            f"delays takes one number, one for each of the {columns} inputs, "
            f"or a {rows} × {columns} matrix."
        ) from None
    if not (np.isfinite(times) & (times >= 0)).all():
        raise InputError("delays must be finite and not negative.")
    delayed = (
        tuple(element * Transfer.lags(1, delay=time) for element, time in zip(*row, strict=True))
        for row in zip(g, times, strict=True)
    )
    return plant.changed(g=tuple(delayed))
