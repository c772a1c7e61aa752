"""Transfer functions with exact delays, and their algebra."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from tankloop.config.arrays import Complexes, Floats
from tankloop.config.digits import significant
from tankloop.config.errors import InputError
from tankloop.config.term import (
    CANCELLED,
    Factor,
    Term,
    add_terms,
    normal_term,
    real_factors,
    roots_of,
    term_text,
)


@dataclass(frozen=True, repr=False)
class Transfer:
    """A sum of terms, one for each distinct delay, shortest first. Zero has no terms.

    The algebra admits improper and non-causal results; plants and designs refuse them.
    """

    terms: tuple[Term, ...] = ()

    @classmethod
    def rational(cls, num: Iterable[float], den: Iterable[float], delay: float = 0.0) -> Transfer:
        """num(s) / den(s) · exp(-delay s), from coefficients with the highest power first."""
        return _sum([normal_term(1.0, [num], [den], delay)])

    @classmethod
    def lags(
        cls, gain: float, lags: Iterable[float] = (), leads: Iterable[float] = (), delay: float = 0
    ) -> Transfer:
        """gain · ∏(lead s + 1) / ∏(lag s + 1) · exp(-delay s)."""
        return _sum([normal_term(gain, [(t, 1) for t in leads], [(t, 1) for t in lags], delay)])

    @classmethod
    def from_roots(
        cls, zeros: ArrayLike, poles: ArrayLike, leading: float, delay: float = 0.0
    ) -> Transfer:
        """leading · ∏(s - zero) / ∏(s - pole) · exp(-delay s); complex roots come in pairs."""
        return _sum([normal_term(leading, real_factors(zeros), real_factors(poles), delay)])

    @property
    def delay(self) -> float:
        """The time before anything comes out: the shortest delay."""
        return self.terms[0].delay if self.terms else 0.0

    @property
    def longest_delay(self) -> float:
        return self.terms[-1].delay if self.terms else 0.0

    @property
    def poles(self) -> Complexes:
        """The poles of the terms' common denominator."""
        common: Counter[Factor] = Counter()
        for term in self.terms:
            common |= Counter(term.denominator)
        return roots_of(common.elements())

    @property
    def is_proper(self) -> bool:
        return all(term.relative_degree >= 0 for term in self.terms)

    @property
    def is_causal(self) -> bool:
        return self.delay >= 0

    @property
    def dc_gain(self) -> float:
        """The value at s = 0; infinite, with its sign, for an integrator."""
        integrators = max((term.integrators for term in self.terms), default=0)
        laurent = (self * S ** max(integrators, 0)).series(max(integrators, 0) + 1)
        scale = sum(abs(term.gain) for term in self.terms)
        for coefficient in laurent[:-1]:
            if abs(coefficient) > CANCELLED * scale:
                return math.copysign(math.inf, coefficient)
        return float(laurent[-1])

    def series(self, count: int) -> Floats:
        """The first Maclaurin coefficients, lowest power first. Needs no pole at the origin."""
        series = np.zeros(count)
        for term in self.terms:
            if term.integrators > 0:
                raise InputError(f"{self} integrates, so it has no power series at s = 0.")
            lag = [(-term.delay) ** k / math.factorial(k) for k in range(count)]
            series += divide_series(np.convolve(term.num[::-1], lag)[:count], term.den[::-1])
        return series

    def __call__(self, s: ArrayLike) -> Complexes:
        points = np.asarray(s, dtype=complex)
        return sum((term(points) for term in self.terms), np.zeros_like(points))

    def stretched(self, factor: float) -> Transfer:
        """The same dynamics with every time multiplied by `factor`: G(factor · s)."""

        def stretch(polynomial: Factor) -> list[float]:
            return [c * factor**power for power, c in enumerate(reversed(polynomial))][::-1]

        return self._mapped(lambda gain: gain, stretch, lambda delay: delay * factor)

    def rounded(self, digits: int = 6) -> Transfer:
        """Every number cut to this many significant digits, for a file that people read."""
        cut = partial(significant, digits=digits)
        return self._mapped(cut, lambda polynomial: [cut(c) for c in polynomial], cut)

    def _mapped(
        self,
        gain: Callable[[float], float],
        factor: Callable[[Factor], list[float]],
        delay: Callable[[float], float],
    ) -> Transfer:
        return _sum(
            normal_term(
                gain(t.gain), map(factor, t.numerator), map(factor, t.denominator), delay(t.delay)
            )
            for t in self.terms
        )

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __neg__(self) -> Transfer:
        return Transfer(tuple(replace(term, gain=-term.gain) for term in self.terms))

    def __add__(self, other: Transfer | float) -> Transfer:
        return _sum(self.terms + _lift(other).terms)

    def __sub__(self, other: Transfer | float) -> Transfer:
        return self + -_lift(other)

    def __rsub__(self, other: float) -> Transfer:
        return -self + other

    def __mul__(self, other: Transfer | float) -> Transfer:
        return _sum(
            normal_term(
                a.gain * b.gain,
                a.numerator + b.numerator,
                a.denominator + b.denominator,
                a.delay + b.delay,
            )
            for a in self.terms
            for b in _lift(other).terms
        )

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, other: Transfer | float) -> Transfer:
        divisor = _lift(other)
        if not divisor:
            raise InputError("it divides by zero")
        if len(divisor.terms) > 1:
            raise InputError("it divides by a sum of different delays; only a numerator may be one")
        (b,) = divisor.terms
        return _sum(
            normal_term(
                a.gain / b.gain,
                a.numerator + b.denominator,
                a.denominator + b.numerator,
                a.delay - b.delay,
            )
            for a in self.terms
        )

    def __rtruediv__(self, other: float) -> Transfer:
        return _lift(other) / self

    def __pow__(self, exponent: int) -> Transfer:
        power = math.prod([self] * abs(exponent), start=ONE)
        return power if exponent >= 0 else ONE / power

    def __str__(self) -> str:
        return " + ".join(map(term_text, self.terms)).replace("+ -", "- ") or "0"

    def __repr__(self) -> str:
        return f"<Transfer {self}>"


ZERO = Transfer()
ONE = Transfer((Term(1.0),))
S = Transfer((normal_term(1.0, [(1, 0)], [], 0.0),))

Matrix = tuple[tuple[Transfer, ...], ...]


def response(matrix: Sequence[Sequence[Transfer]], s: ArrayLike) -> Complexes:
    """A matrix evaluated at each point; the matrix axes come last."""
    values = np.array([[element(s) for element in row] for row in matrix])
    return np.moveaxis(values, (0, 1), (-2, -1))


def total(parts: Iterable[Transfer]) -> Transfer:
    """A sum taken in one go, so that a polynomial keeps its coefficients to the last digit."""
    return _sum(term for part in parts for term in part.terms)


def divide_series(top: Floats, bottom: Floats) -> Floats:
    """The power series top / bottom, lowest power first, as long as `top`."""
    quotient = np.zeros(len(top))
    for k in range(len(top)):
        known = sum(bottom[j] * quotient[k - j] for j in range(1, min(k + 1, len(bottom))))
        quotient[k] = (top[k] - known) / bottom[0]
    return quotient


def _lift(value: Transfer | float) -> Transfer:
    return value if isinstance(value, Transfer) else Transfer.lags(value)


def _sum(terms: Iterable[Term]) -> Transfer:
    by_delay: dict[float, list[Term]] = {}
    for term in terms:
        if term.gain != 0:
            by_delay.setdefault(term.delay, []).append(term)
    sums = (
        alike[0] if len(alike) == 1 else add_terms(alike) for _, alike in sorted(by_delay.items())
    )
    return Transfer(tuple(term for term in sums if term.gain != 0))
