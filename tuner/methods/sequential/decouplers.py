"""Decouplers from a matrix of first-order models, complete or partial (eqs. 18-23)."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

from tankloop.config.plant import Plant
from tankloop.config.transfer import ONE, ZERO, Matrix, Transfer
from tankloop.tuner.methods.decouplers import simplified
from tankloop.tuner.methods.fopdt import Fopdt
from tankloop.tuner.methods.paired import Paired

_PREDICTOR_LAG = 0.2


def decoupler(g: Matrix, frequency: float, cancel: Collection[tuple[int, int]] = ()) -> Matrix:
    """Cancel each (output, loop) interaction, counted from 0, or all of them if none is named.

    Sums of models are reduced to one model at `frequency`.
    """
    indices = range(len(g))
    columns = []
    for loop in indices:
        outputs = [i for i in indices if i != loop and (not cancel or (i, loop) in cancel)]
        elements = dict(zip(outputs, _column(g, loop, outputs, frequency), strict=True))
        columns.append([ONE if i == loop else elements.get(i, ZERO) for i in indices])
    return tuple(zip(*columns, strict=True))


def _column(g: Matrix, loop: int, outputs: Sequence[int], frequency: float) -> list[Transfer]:
    """What must go to the inputs of these outputs to keep them still while the loop moves."""
    match outputs:
        case []:
            return []
        case [i]:
            return [_causal(-g[i][loop] / g[i][i])]
        case [i, k]:
            return [_of_two(g, i, k, loop, frequency), _of_two(g, k, i, loop, frequency)]
    # The paper's products of models double with each loop, so match coefficients instead.
    kept = [loop, *outputs]
    part = Plant(g=tuple(tuple(g[i][j] for j in kept) for i in kept))
    return [row[0] for row in simplified(Paired(part, tuple(range(1, len(kept) + 1))))[1:]]


def _of_two(g: Matrix, i: int, k: int, loop: int, frequency: float) -> Transfer:
    """Eq. 23: the element for row i, where output k is kept still too."""
    through_k = g[k][loop] * g[i][k] / (g[k][k] * _with_other_held(g, i, k, frequency))
    direct = g[i][loop] * g[k][k] / (g[i][i] * _with_other_held(g, k, i, frequency))
    return _causal(through_k) - _causal(direct)


def _with_other_held(g: Matrix, i: int, k: int, frequency: float) -> Transfer:
    """Eq. 22, with the delay that lies nearest to the element's own."""
    exact = g[i][i] - g[i][k] * g[k][i] / g[k][k]
    earliest = g[i][i].delay - math.pi / frequency
    value = complex(exact(1j * frequency))
    return Fopdt.through(exact.dc_gain, frequency, value, earliest).transfer


def _causal(element: Transfer) -> Transfer:
    """Eq. 19: a lead stands in for a prediction."""
    if element.is_causal:
        return element
    (term,) = element.terms
    predictor = Transfer.lags(1.0, [-_PREDICTOR_LAG * term.delay], [-term.delay])
    return Transfer((replace(term, delay=0.0),)) * predictor
