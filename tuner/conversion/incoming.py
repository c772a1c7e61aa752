"""Plants from python-control and scipy.signal models, with exact delays added."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tankloop.config.arrays import Floats
from tankloop.config.errors import InputError
from tankloop.config.limits import MAX_SIGNALS
from tankloop.config.plant import Plant
from tankloop.config.realisation import StateSpace
from tankloop.config.transfer import ZERO, Matrix, Transfer
from tankloop.config.value import TimeUnit
from tankloop.tuner.conversion.minimal import from_polynomials, from_state_space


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
    ones and plain gains. `delays` are as for `from_control`.
    """
    if not isinstance(system, list):
        return _plant(_from_lti(system), delays, time_unit=time_unit)
    if not all(isinstance(row, list | tuple) for row in system):
        raise InputError("a matrix of systems is a list of rows, such as [[g11, g12], [g21, g22]].")
    # Otherwise [num, den] could pass for a matrix of gains.
    if all(isinstance(each, Real) for row in system for each in row):
        raise InputError("give numerator and denominator as a tuple: (num, den).")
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

    if isinstance(system, Real):
        return ((ZERO + float(system),),)
    if isinstance(system, tuple) and len(system) in (2, 3, 4):
        try:
            system = signal.lti(*system)
        except (TypeError, ValueError) as error:
            raise InputError(f"scipy.signal.lti does not take this tuple: {error}") from None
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
    return from_polynomials(_real(top), _real(bottom))


def _from_matrices(*matrices: ArrayLike) -> Matrix:
    a, b, c, d = map(_real, matrices)
    if max(d.shape) > MAX_SIGNALS:
        raise InputError(f"a plant has at most {MAX_SIGNALS} inputs and outputs.")
    return tuple(
        tuple(
            from_state_space(StateSpace(a, b[:, j], c[i], float(d[i, j])))
            for j in range(d.shape[1])
        )
        for i in range(d.shape[0])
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
