"""State-space and sampled forms of a term, built from small sections to keep them accurate."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from tankloop.config.arrays import Floats
from tankloop.config.errors import InputError
from tankloop.config.limits import MAX_DELAY_PERIODS
from tankloop.config.term import Term, real_factors
from tankloop.config.transfer import ZERO, Transfer


class StateSpace(NamedTuple):
    """x' = a x + b u, y = c x + d u, for one input and one output; b and c are vectors."""

    a: Floats
    b: Floats
    c: Floats
    d: float


def sections(term: Term) -> list[StateSpace]:
    """Proper sections of order one or two whose product is the term without its gain or delay."""
    zeros = sorted(map(_unit_gain, real_factors(term.zeros)), key=_slowness, reverse=True)
    poles = sorted(map(_unit_gain, real_factors(term.poles)), key=_slowness, reverse=True)
    found = []
    while poles:
        den = poles.pop(0)
        num = zeros.pop(0) if zeros else np.ones(1)
        if len(num) > len(den):
            den = np.convolve(den, poles.pop(0))
        elif len(num) == 2 and len(den) == 3 and zeros:
            num = np.convolve(num, zeros.pop(0))
        found.append(_section(num, den))
    return found


def state_space(term: Term) -> StateSpace:
    """A proper term without its delay."""
    whole = StateSpace(np.zeros((0, 0)), np.zeros(0), np.zeros(0), term.gain)
    for part in sections(term):
        gap = np.zeros((len(whole.b), len(part.b)))
        whole = StateSpace(
            np.block([[whole.a, gap], [np.outer(part.b, whole.c), part.a]]),
            np.concatenate([whole.b, part.b * whole.d]),
            np.concatenate([part.d * whole.c, part.c]),
            part.d * whole.d,
        )
    return whole


def transfer_of(model: StateSpace) -> Transfer:
    """The transfer function of a model, without the states that play no part in it."""
    linked = np.linalg.matrix_power((model.a != 0) | np.eye(len(model.b), dtype=bool), len(model.b))
    used = (linked @ (model.b != 0)) & ((model.c != 0) @ linked)
    if not used.any():
        return ZERO + model.d
    a, b, c = model.a[np.ix_(used, used)], model.b[used], model.c[used]
    poles = np.linalg.eigvals(a)
    origin = 1e-12 * np.max(abs(poles))
    poles[abs(poles) < origin] = 0
    # Markov parameters keep the numerator's leading zeros exact, where a subtraction would not.
    markov = [c @ np.linalg.matrix_power(a, k) @ b for k in range(len(b))]
    num = np.trim_zeros(np.convolve(np.poly(poles).real, markov)[: len(b)], "f")
    if not len(num):
        return ZERO + model.d
    zeros = np.roots(num)
    # A pump between two joined tanks stores no water, so a zero has to cancel their integrator.
    zeros[(abs(zeros) < origin) & (0 in poles)] = 0
    return Transfer.from_roots(zeros, poles, num[0]) + model.d


def hold_integrals(model: StateSpace, duration: float) -> tuple[Floats, Floats, Floats]:
    """Over `duration`: the transition matrix, and the state left by a unit step and a unit ramp."""
    n = len(model.b)
    augmented = np.zeros((n + 2, n + 2))
    augmented[:n, : n + 1] = np.column_stack([model.a, model.b]) * duration
    augmented[n, n + 1] = 1.0
    exponential = expm(augmented)
    return exponential[:n, :n], exponential[:n, n], exponential[:n, n + 1]


def split_delay(delay: float, period: float) -> tuple[int, float]:
    """A delay as whole periods and a fraction of one."""
    periods = round(delay / period, 9)
    if periods > MAX_DELAY_PERIODS:
        raise InputError(
            f"a delay of {delay:g} s is above the limit of {MAX_DELAY_PERIODS} periods. "
            "Use a longer period."
        )
    return math.floor(periods), periods % 1


def _slowness(factor: Floats) -> tuple[int, float]:
    return len(factor), abs(factor[0])


def _unit_gain(factor: tuple[float, ...]) -> Floats:
    return np.array([c / (factor[-1] or 1.0) for c in factor])


def _section(num: Floats, den: Floats) -> StateSpace:
    num = np.concatenate([np.zeros(len(den) - len(num)), num]) / den[0]
    den = den / den[0]
    rest = (num - num[0] * den)[1:]
    # States are scaled by the section's own frequency, so they are of the input's size.
    w = abs(den[-1]) ** (1 / len(rest)) or 1.0
    if len(rest) == 1:
        return StateSpace(np.array([[-den[1]]]), np.array([w]), rest / w, float(num[0]))
    a = np.array([[-den[1], -den[2] / w], [w, 0.0]])
    return StateSpace(a, np.array([w, 0.0]), rest / [w, w * w], float(num[0]))
