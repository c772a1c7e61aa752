"""Transfer functions with exact delays: sums of gain · factors / factors · exp(-delay s).

Factors are kept as they were typed, so that common ones cancel exactly, repeated roots stay
accurate, and a written file reads like a paper.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import groupby
from operator import and_, or_

import numpy as np
from numpy.typing import ArrayLike, NDArray

from config.errors import InputError

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

# Coefficients, highest power first. A factor is either s itself or has a constant term of 1.
Factor = tuple[float, ...]
_S: Factor = (1.0, 0.0)
_DELAY_DECIMALS = 12
_CANCELLED = 1e-13


@dataclass(frozen=True)
class Term:
    """gain · ∏ numerator / ∏ denominator · exp(-delay s)."""

    gain: float
    numerator: tuple[Factor, ...] = ()
    denominator: tuple[Factor, ...] = ()
    delay: float = 0.0

    @property
    def num(self) -> Floats:
        """The expanded numerator, gain included, highest power first."""
        return self.gain * _expand(self.numerator)

    @property
    def den(self) -> Floats:
        return _expand(self.denominator)

    @property
    def zeros(self) -> Complexes:
        return _roots(self.numerator)

    @property
    def poles(self) -> Complexes:
        return _roots(self.denominator)

    @property
    def order(self) -> int:
        return max(_degree(self.numerator), _degree(self.denominator))

    @property
    def relative_degree(self) -> int:
        return _degree(self.denominator) - _degree(self.numerator)

    @property
    def integrators(self) -> int:
        """Poles at the origin, or minus the zeros there."""
        return self.denominator.count(_S) - self.numerator.count(_S)

    @property
    def feedthrough(self) -> float:
        """The gain at infinite frequency of a proper term, its delay aside."""
        return float(self.num[0] / self.den[0]) if self.relative_degree == 0 else 0.0

    def __call__(self, s: Complexes) -> Complexes:
        value = self.gain * np.exp(-self.delay * s)
        for factor in self.numerator:
            value = value * np.polyval(factor, s)
        for factor in self.denominator:
            value = value / np.polyval(factor, s)
        return np.asarray(value, dtype=complex)


@dataclass(frozen=True, repr=False)
class Transfer:
    """A sum of terms, one for each distinct delay, shortest first. Zero has no terms.

    The algebra admits improper and non-causal results; plants and designs refuse them.
    """

    terms: tuple[Term, ...] = ()

    @classmethod
    def rational(cls, num: Iterable[float], den: Iterable[float], delay: float = 0.0) -> Transfer:
        """num(s) / den(s) · exp(-delay s), from coefficients with the highest power first."""
        return _sum([_term(1.0, [num], [den], delay)])

    @classmethod
    def lags(
        cls, gain: float, lags: Iterable[float] = (), leads: Iterable[float] = (), delay: float = 0
    ) -> Transfer:
        """gain · ∏(lead s + 1) / ∏(lag s + 1) · exp(-delay s)."""
        return _sum([_term(gain, [(t, 1) for t in leads], [(t, 1) for t in lags], delay)])

    @classmethod
    def from_roots(
        cls, zeros: ArrayLike, poles: ArrayLike, leading: float, delay: float = 0.0
    ) -> Transfer:
        """leading · ∏(s - zero) / ∏(s - pole) · exp(-delay s); complex roots come in pairs."""
        return _sum([_term(leading, real_factors(zeros), real_factors(poles), delay)])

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
        return _roots(common.elements())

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
            if abs(coefficient) > _CANCELLED * scale:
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

        def cut(number: float) -> float:
            return float(f"{number:.{digits}g}")

        return self._mapped(cut, lambda polynomial: [cut(c) for c in polynomial], cut)

    def _mapped(
        self,
        gain: Callable[[float], float],
        factor: Callable[[Factor], list[float]],
        delay: Callable[[float], float],
    ) -> Transfer:
        return _sum(
            _term(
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
            _term(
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
            _term(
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
        return " + ".join(map(_term_text, self.terms)).replace("+ -", "- ") or "0"

    def __repr__(self) -> str:
        return f"<Transfer {self}>"


ZERO = Transfer()
ONE = Transfer((Term(1.0),))
S = Transfer((Term(1.0, (_S,)),))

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


def real_factors(roots: ArrayLike) -> list[Factor]:
    """Monic polynomials: one of first order per real root, one of second per complex pair."""
    factors: list[Factor] = []
    for root in np.asarray(roots, dtype=complex).ravel():
        if abs(root.imag) <= 1e-7 * abs(root):
            factors.append((1.0, -float(root.real)))
        elif root.imag > 0:
            factors.append((1.0, -2 * float(root.real), float(abs(root)) ** 2))
    return factors


def _lift(value: Transfer | float) -> Transfer:
    return value if isinstance(value, Transfer) else Transfer.lags(value)


def _degree(factors: Iterable[Factor]) -> int:
    return sum(len(factor) - 1 for factor in factors)


def _expand(factors: Iterable[Factor]) -> Floats:
    product: Floats = np.ones(1)
    for factor in factors:
        product = np.convolve(product, factor)
    return product


def _roots(factors: Iterable[Factor]) -> Complexes:
    return np.array([root for factor in factors for root in np.roots(factor)], dtype=complex)


def _normalise(polynomials: Iterable[Iterable[float]]) -> tuple[float, Counter[Factor]]:
    scale = 1.0
    factors: Counter[Factor] = Counter()
    for polynomial in polynomials:
        coefficients = [float(c) for c in polynomial]
        if not any(coefficients):
            return 0.0, Counter()
        while coefficients[0] == 0:
            del coefficients[0]
        while coefficients[-1] == 0:
            del coefficients[-1]
            factors[_S] += 1
        scale *= coefficients[-1]
        if len(coefficients) > 1:
            factors[tuple(c / coefficients[-1] for c in coefficients)] += 1
    return scale, factors


def _term(
    gain: float,
    numerator: Iterable[Iterable[float]],
    denominator: Iterable[Iterable[float]],
    delay: float,
) -> Term:
    top_scale, top = _normalise(numerator)
    bottom_scale, bottom = _normalise(denominator)
    if bottom_scale == 0:
        raise InputError("it divides by zero")

    def ordered(factors: Counter[Factor]) -> tuple[Factor, ...]:
        return tuple(sorted(factors.elements(), key=lambda f: (f != _S, len(f), f)))

    return Term(
        float(gain) * top_scale / bottom_scale,
        ordered(top - bottom),
        ordered(bottom - top),
        round(float(delay), _DELAY_DECIMALS) + 0.0,
    )


def _add(terms: list[Term]) -> Term:
    """The sum of terms of equal delay, with their common factors kept apart."""
    denominator = reduce(or_, (Counter(t.denominator) for t in terms))
    tops = [Counter(t.numerator) + (denominator - Counter(t.denominator)) for t in terms]
    common = reduce(and_, tops)
    parts = [
        t.gain * _expand((top - common).elements()) for t, top in zip(terms, tops, strict=True)
    ]
    rest = reduce(np.polyadd, parts)
    rest[abs(rest) < _CANCELLED * reduce(np.polyadd, map(abs, parts))] = 0
    return _term(1.0, [*common.elements(), rest], denominator.elements(), terms[0].delay)


def _sum(terms: Iterable[Term]) -> Transfer:
    by_delay: dict[float, list[Term]] = {}
    for term in terms:
        if term.gain != 0:
            by_delay.setdefault(term.delay, []).append(term)
    sums = (alike[0] if len(alike) == 1 else _add(alike) for _, alike in sorted(by_delay.items()))
    return Transfer(tuple(term for term in sums if term.gain != 0))


def _number_text(number: float) -> str:
    return repr(number).removesuffix(".0")


def _monomial_text(coefficient: float, power: int) -> str:
    if power == 0:
        return _number_text(coefficient)
    scale = {1.0: "", -1.0: "-"}.get(coefficient, _number_text(coefficient))
    return f"{scale}s" if power == 1 else f"{scale}s^{power}"


def _factor_texts(factors: tuple[Factor, ...]) -> list[str]:
    texts = []
    for factor, repeats in groupby(factors):
        monomials = [_monomial_text(c, len(factor) - 1 - k) for k, c in enumerate(factor) if c]
        text = "s" if factor == _S else f"({' + '.join(monomials)})"
        count = len(list(repeats))
        texts.append(text if count == 1 else f"{text}^{count}")
    return texts


def _term_text(term: Term) -> str:
    top = _factor_texts(term.numerator)
    if term.delay:
        top.append(f"exp({_monomial_text(-term.delay, 1)})")
    if term.gain != 1 or not top:
        top.insert(0, _number_text(term.gain))
    bottom = " ".join(_factor_texts(term.denominator))
    if not bottom:
        return " ".join(top)
    if len(term.denominator) > 1 or bottom == "s":
        bottom = f"({bottom})"
    return f"{' '.join(top)} / {bottom}"
