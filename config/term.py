"""One term of a transfer function: gain · factors / factors · exp(-delay s).

Factors are kept as they were typed, so that common ones cancel exactly, repeated roots stay
accurate, and a written file reads like a paper.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from itertools import groupby
from operator import and_, or_

import numpy as np
from numpy.typing import ArrayLike

from tankloop.config.arrays import Complexes, Floats
from tankloop.config.errors import InputError

# Coefficients, highest power first. A factor is either s itself or has a constant term of 1.
Factor = tuple[float, ...]
_S: Factor = (1.0, 0.0)
_DELAY_DECIMALS = 12
CANCELLED = 1e-13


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
        return roots_of(self.numerator)

    @property
    def poles(self) -> Complexes:
        return roots_of(self.denominator)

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
        value = self.gain * np.exp(-self.delay * s) if self.delay else np.full_like(s, self.gain)
        for factor in self.numerator:
            value = value * _value(factor, s)
        for factor in self.denominator:
            value = value / _value(factor, s)
        return np.asarray(value, dtype=complex)


def real_factors(roots: ArrayLike) -> list[Factor]:
    """Monic polynomials: one of first order per real root, one of second per complex pair."""
    factors: list[Factor] = []
    for root in np.asarray(roots, dtype=complex).ravel():
        if abs(root.imag) <= 1e-7 * abs(root):
            factors.append((1.0, -float(root.real)))
        elif root.imag > 0:
            factors.append((1.0, -2 * float(root.real), float(abs(root)) ** 2))
    return factors


def _value(factor: Factor, s: Complexes) -> Complexes:
    value = factor[0] * s + factor[1]
    for coefficient in factor[2:]:
        value = value * s + coefficient
    return value


def _degree(factors: Iterable[Factor]) -> int:
    return sum(len(factor) - 1 for factor in factors)


def _expand(factors: Iterable[Factor]) -> Floats:
    product: Floats = np.ones(1)
    for factor in factors:
        product = np.convolve(product, factor)
    return product


def roots_of(factors: Iterable[Factor]) -> Complexes:
    return np.array([root for factor in factors for root in _roots(factor)], dtype=complex)


def _roots(factor: Factor) -> Iterable[complex]:
    """A plain lag needs no eigenvalue problem."""
    return [-factor[1] / factor[0] + 0.0] if len(factor) == 2 else np.roots(factor)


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


def normal_term(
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


def add_terms(terms: list[Term]) -> Term:
    """The sum of terms of equal delay, with their common factors kept apart."""
    denominator = reduce(or_, (Counter(t.denominator) for t in terms))
    tops = [Counter(t.numerator) + (denominator - Counter(t.denominator)) for t in terms]
    common = reduce(and_, tops)
    parts = [
        t.gain * _expand((top - common).elements()) for t, top in zip(terms, tops, strict=True)
    ]
    aligned = np.zeros((len(parts), max(map(len, parts))))
    for row, part in zip(aligned, parts, strict=True):
        row[-len(part) :] = part
    rest = aligned.sum(axis=0)
    rest[abs(rest) < CANCELLED * abs(aligned).sum(axis=0)] = 0
    return normal_term(1.0, [*common.elements(), rest], denominator.elements(), terms[0].delay)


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


def term_text(term: Term) -> str:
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
