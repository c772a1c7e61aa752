"""A structured model's transfer functions and numbers, made fit to be read."""

from collections.abc import Iterator, Sequence

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.plant import Plant
from tankloop.config.realisation import StateSpace
from tankloop.config.transfer import Matrix, Transfer
from tankloop.tuner.conversion.minimal import from_state_space
from tankloop.tuner.identification.estimates import LOOSE, Parameter

_NEAR = 0.03


def elements_of(a: Floats, b: Floats, c: Floats, lags: Floats, delays: Floats) -> Matrix:
    """Of a state space behind each pump's lag and delay. A lag of 0 is none."""
    pumps = [
        Transfer.lags(1.0, [lag] if lag else [], delay=delay)
        for lag, delay in zip(lags.tolist(), delays.tolist(), strict=True)
    ]
    return tuple(
        tuple(
            from_state_space(StateSpace(a, column, row, 0.0)) * pump
            for column, pump in zip(b.T, pumps, strict=True)
        )
        for row in c
    )


def without_near_pairs(element: Transfer) -> Transfer:
    """A trace of coupling gives every element every tank's lag, and a lead that all but undoes it.

    The slowest lag that stays takes up the difference, so the gain at high frequencies stays too.
    """
    if len(element.terms) != 1:
        return element
    term = element.terms[0]
    poles, zeros, shift = sorted(term.poles.tolist(), key=abs), [], 1.0
    for zero in term.zeros.tolist():
        pole = min(poles, key=lambda each: abs(each - zero))
        if not (zero.imag or pole.imag) and abs(pole - zero) < _NEAR * abs(pole):
            poles.remove(pole)
            shift *= (pole / zero).real
        else:
            zeros.append(zero)
    if len(zeros) == len(term.zeros) or not poles[0] or poles[0].imag:
        return element
    poles[0] *= shift
    shape = Transfer.from_roots(zeros, poles, 1.0, term.delay)
    return shape * (element.dc_gain / shape.dc_gain)


def parameters_of(
    plant: Plant, gains: Floats, gain_errors: Floats, rivals: Sequence[Matrix]
) -> Iterator[Parameter]:
    for i, j in np.ndindex(gains.shape):
        ends = plant.output_names[i], plant.input_names[j]
        gain = "gain", gains.item(i, j), gain_errors.item(i, j), abs(gains[i]).max()
        rows = gain, *_times_with_errors(plant.g[i][j], [g[i][j] for g in rivals])
        for name, value, error, largest in rows:
            # A small number need only be known well beside the largest of its kind.
            fixed = bool(error <= LOOSE * max(abs(value), 0.1 * largest))
            yield Parameter(*ends, name, value, error, fixed)


def _times_with_errors(
    element: Transfer, rivals: Sequence[Transfer]
) -> Iterator[tuple[str, float, float, float]]:
    """Each lag, lead and delay: its name, its value, its error, and the longest of them all.

    The error is the RMS distance to the nearest time of its kind in each rival.
    """
    own, others = _times(element), [_times(each) for each in rivals]
    longest = max(float(times.max(initial=0)) for times in own.values())
    for kind, times in own.items():
        for number, time in enumerate(times.tolist(), 1):
            gaps = [abs(each[kind] - time).min() if len(each[kind]) else time for each in others]
            name = f"{kind} {number}" if kind == "lag" or number > 1 else kind
            yield name, time, float(np.sqrt(np.mean(np.square(gaps)))), longest


def _times(element: Transfer) -> dict[str, Floats]:
    poles = np.array([abs(pole) for term in element.terms for pole in term.poles if pole])
    zeros = np.array([abs(zero) for term in element.terms for zero in term.zeros if zero])
    delay = np.array([element.longest_delay])
    return {"lag": 1 / np.sort(poles), "lead": 1 / np.sort(zeros), "delay": delay}
