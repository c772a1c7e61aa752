"""The adjugate decoupler, with what each column has in common taken out."""

import math
from collections import Counter
from functools import cache, reduce
from operator import and_

from tankloop.config.errors import InputError
from tankloop.config.term import Factor, Term
from tankloop.config.transfer import ONE, ZERO, Matrix, Transfer

# Each cofactor is a sum of (n - 1)! products, and all of them run at every sample.
LARGEST = 5


def adjugate_decoupler(g: Matrix) -> Matrix:
    """adj G · K, where the diagonal K removes each column's common factors and least gain."""
    size = len(g)
    if size > LARGEST:
        raise InputError(
            f"the adjugate of a {size} × {size} plant has {math.factorial(size - 1)} terms in "
            "each element, too many to run. Choose another --decoupler or --method."
        )
    # Rounding lets factors cancel that differ only by round-off.
    rounded = [[element.rounded(10) for element in row] for row in g]

    @cache
    def minor(rows: tuple[int, ...], columns: tuple[int, ...]) -> Transfer:
        if not rows:
            return ONE
        products = (
            (-1) ** k * rounded[rows[0]][j] * minor(rows[1:], columns[:k] + columns[k + 1 :])
            for k, j in enumerate(columns)
        )
        return sum(products, ZERO)

    def without(index: int) -> tuple[int, ...]:
        return tuple(k for k in range(size) if k != index)

    columns = [
        _stripped([(-1) ** (i + j) * minor(without(i), without(j)) for j in range(size)], i)
        for i in range(size)
    ]
    return tuple(zip(*columns, strict=True))


def _stripped(column: list[Transfer], own: int) -> list[Transfer]:
    terms = [term for element in column for term in element.terms]
    zeros = reduce(and_, (Counter(term.numerator) for term in terms))
    poles = reduce(and_, (Counter(term.denominator) for term in terms))
    room = min(term.relative_degree for term in terms) + sum(len(f) - 1 for f in zeros.elements())
    # A common pole can go only while the column stays proper. The quickest go first.
    removed: list[Factor] = []
    for factor in sorted(poles.elements(), key=lambda f: abs(f[0]) ** (1 / (len(f) - 1))):
        if len(factor) - 1 <= room:
            removed.append(factor)
            room -= len(factor) - 1
    gains = [element.dc_gain for element in column]
    least = min(abs(gain) for gain in gains if abs(gain) > 1e-9 * max(map(abs, gains)))
    # With a positive diagonal, a loop keeps its sign when the decoupler is switched off.
    least = math.copysign(least, gains[own])
    delay = min(term.delay for term in terms)
    common = Transfer((Term(least, tuple(zeros.elements()), tuple(removed), delay),))
    return [element / common for element in column]
