"""State-space forms of a term, built from small sections so that high orders stay accurate."""

from typing import NamedTuple

import numpy as np

from config.transfer import Floats, Term, real_factors


class StateSpace(NamedTuple):
    """x' = a x + b u, y = c x + d u, for one input and one output; b and c are vectors."""

    a: Floats
    b: Floats
    c: Floats
    d: float


def sections(term: Term) -> list[StateSpace]:
    """Proper sections of order one or two whose product is the term without its gain or delay."""
    zeros = sorted(map(_unit_gain, real_factors(term.zeros)), key=len, reverse=True)
    poles = sorted(map(_unit_gain, real_factors(term.poles)), key=len, reverse=True)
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
