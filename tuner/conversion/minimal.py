"""One element of a foreign model as a transfer function, without the modes that play no part.

Roots of large models are easily spoilt by rounding, so each result is checked against the
frequency response of what it came from.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigvals, matrix_balance

from tankloop.config.arrays import Complexes, Floats
from tankloop.config.errors import InputError
from tankloop.config.limits import MAX_ORDER
from tankloop.config.realisation import StateSpace
from tankloop.config.transfer import ZERO, Transfer

_ROUNDING = 1e-11  # of the size of the model
_SAME_ROOT = 1e-6
_NEARLY_REAL = 1e-4  # rounding splits a repeated root into a pair this close to the real axis
_BEYOND = 1e8  # a zero this far above every pole is one at infinity
_ALLOWED_ERROR = 1e-4
_DIGITS = 12

# At given points: the values, and how much of each may be rounding error.
_Response = Callable[[Complexes], tuple[Complexes, Floats]]


def from_polynomials(top: Floats, bottom: Floats) -> Transfer:
    """The coefficients are kept as they are unless roots cancel."""
    given = Transfer.rational(top, bottom)
    if not given or not given.terms[0].denominator:
        return given
    zeros, poles = given.terms[0].zeros, given.terms[0].poles
    if len(_cancelled(zeros, poles)[0]) == len(zeros):
        return given
    return _matched(zeros, poles, lambda s: (given(s), np.zeros(len(s))))


def from_state_space(model: StateSpace) -> Transfer:
    if not len(model.b):
        return ZERO + model.d
    a, (scale, _) = matrix_balance(model.a, permute=False, separate=True)
    b, c, d = model.b / scale, model.c * scale, model.d
    seen = _reached(StateSpace(a.T, c, b, d))
    least = _reached(StateSpace(seen.a.T, seen.c, seen.b, d))
    if not least.c.any():
        return ZERO + d

    def response(s: Complexes) -> tuple[Complexes, Floats]:
        states = np.array([np.linalg.solve(point * np.eye(len(b)) - a, b) for point in s])
        return states @ c + d, _ROUNDING * (abs(states) @ abs(c))

    return _matched(_zeros(least), np.linalg.eigvals(least.a).astype(complex), response)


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


def _zeros(model: StateSpace) -> Complexes:
    """In Hessenberg form, each leading zero of c is one more zero at infinity."""
    if model.d:
        return np.linalg.eigvals(model.a - np.outer(model.b, model.c) / model.d).astype(complex)
    first = int(np.flatnonzero(model.c)[0])
    pencil = np.vstack([model.a[first + 1 :, first:], model.c[first:] / abs(model.c).max()])
    found = eigvals(pencil, np.eye(len(pencil), k=1))
    found = found[np.argsort(abs(found))][:-1]
    return np.asarray(found[np.isfinite(found)])


def _cancelled(zeros: Complexes, poles: Complexes) -> tuple[list[complex], list[complex]]:
    size = abs(poles).max()

    def tidy(found: Complexes) -> list[complex]:
        found = np.where(abs(found.imag) < _NEARLY_REAL * abs(found), found.real, found)
        return [complex(root) if abs(root) > _ROUNDING * size else 0j for root in found]

    kept, left = [], tidy(poles)
    for zero in tidy(zeros):
        pole = min(left, key=lambda pole: abs(pole - zero), default=None)
        if pole is not None and abs(pole - zero) <= _SAME_ROOT * abs(pole) + _ROUNDING * size:
            left.remove(pole)
        elif not abs(zero) > _BEYOND * size > 0:
            kept.append(zero)
    return kept, left


def _matched(all_zeros: Complexes, all_poles: Complexes, response: _Response) -> Transfer:
    """The transfer function with these roots whose gain matches the response."""
    zeros, poles = _cancelled(all_zeros, all_poles)
    if len(poles) > MAX_ORDER:
        raise InputError(f"an element of order {len(poles)} is above the limit of {MAX_ORDER}.")
    sizes = [abs(pole) for pole in poles if pole] or [1.0]
    # Off the imaginary axis, so that no point falls on an undamped pole.
    s = np.geomspace(min(sizes) / 10, max(sizes) * 3, 25) * np.exp(1.4j)
    values, noise = response(s)
    if (abs(values) <= noise).all():
        return ZERO
    shape, best = Transfer.from_roots(zeros, poles, 1.0), abs(values).argmax()
    found = (shape * float((values[best] / shape(s[best])).real)).rounded(_DIGITS)
    if not (abs(found(s) - values) <= _ALLOWED_ERROR * abs(values) + noise).all():
        raise InputError(
            "the system is too ill-conditioned to be written as transfer functions. Reduce its "
            "order, or pass each element by its zeros and poles."
        )
    return found
