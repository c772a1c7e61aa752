"""An adjugate decoupler with PID loops that follow a second-order reference model.

S. S. Shastri and S. S. Sankeshwari, "Decentralized PID controller design for TITO processes for
uncertain system".
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.design import Design
from tankloop.config.plant import Plant
from tankloop.config.transfer import ZERO, Matrix, Transfer
from tankloop.tuner.analysis import DEFAULT_WEIGHT, peaks
from tankloop.tuner.methods.adjugate import adjugate_decoupler
from tankloop.tuner.methods.decouplers import Decoupled, apparent_series
from tankloop.tuner.methods.maclaurin import TERMS, ideal_gains, usable
from tankloop.tuner.methods.ms_target import given_or_quickest, with_notes
from tankloop.tuner.methods.options import Options
from tankloop.tuner.methods.paired import pair

DEFAULT_DAMPING = 0.8
_SETTLING_PER_LAMBDA = 50.0
_INPUT_WEIGHT = Transfer.rational([1, 0.3], [1, 1])


def tune(plant: Plant, options: Options) -> Design:
    paired = pair(plant, options)
    g, size = paired.g, paired.size
    decoupled = Decoupled(paired, options.decoupler or "forward")
    dampings = options.per_loop("damping", size, DEFAULT_DAMPING)
    model = _as_given if options.delays == "exact" else _delays_as_lags
    decoupler: Matrix | None
    if decoupled.kind == "forward" and size > 1:
        decoupler = adjugate_decoupler(g)
        seen = [sum((g[i][j] * decoupler[j][i] for j in range(size)), ZERO) for i in range(size)]
        processes = np.array([_series(element, model) for element in seen])
    else:
        decoupler = decoupled.matrix
        seen = [g[i][i] for i in range(size)]
        modelled = tuple(tuple(map(model, row)) for row in g)
        processes = apparent_series(modelled, decoupled.kind, TERMS)
    orders = [min(term.relative_degree + bool(term.delay) for term in q.terms) for q in seen]

    def design(settling: Floats) -> Design:
        lambdas = options.per_loop("lambdas", size, settling / _SETTLING_PER_LAMBDA)
        loops, notes = [], []
        for i in range(size):
            target = _reference(dampings[i], settling[i], lambdas[i], orders[i])
            kp, ki, kd = ideal_gains(processes[i], target)
            loop, remarks = usable(i, kp, ki, 0.0 if options.controller == "pi" else kd)
            loops.append(loop.changed(tf=lambdas[i]) if loop.kd else loop)
            notes += remarks
        facts = {"damping": dampings, "settling": settling, "lambda": lambdas, "notes": notes}
        return paired.design(loops, decoupler, decoupled.kind, facts)

    horizons = [4 * decoupled.horizon(i) for i in range(size)]
    found = given_or_quickest(design, "settling", horizons, plant, options)
    return _with_spectral_tests(found, plant, options)


def _with_spectral_tests(design: Design, plant: Plant, options: Options) -> Design:
    """The peak spectral radius under each uncertainty should stay below 1 (eqs. 13 and 14)."""
    weights = {"input": _INPUT_WEIGHT, "output": options.weight or DEFAULT_WEIGHT}
    radii = {side: peaks(plant, design, weight).rho_wt for side, weight in weights.items()}
    facts = {f"rho_{side}": radius for side, radius in radii.items()}
    failed = (
        f"It fails the spectral-radius test for {side} uncertainty."
        for side, radius in radii.items()
        if radius >= 1
    )
    return with_notes(design.changed(origin=design.origin | facts), *failed)


def _series(element: Transfer, model: Callable[[Transfer], Transfer]) -> Floats:
    """Term by term, since a common denominator for all of them can overflow."""
    parts = [model(Transfer((term,))).series(TERMS) for term in element.terms]
    return np.asarray(np.sum(parts, axis=0))


def _reference(damping: float, settling: float, far_lag: float, order: int) -> Transfer:
    """A dominant pair, and far poles to make up the process's relative degree (eq. 8)."""
    frequency = 4 / (damping * settling)
    pair = Transfer.rational([1], [frequency**-2, 2 * damping / frequency, 1])
    return pair * Transfer.lags(1.0, [far_lag] * (order - 2))


def _delays_as_lags(element: Transfer) -> Transfer:
    """exp(-θs) as 1/(θs + 1), which is where the paper's gains come from."""
    terms = (
        Transfer((replace(term, delay=0.0),)) * Transfer.lags(1.0, [term.delay])
        for term in element.terms
    )
    return sum(terms, ZERO)


def _as_given(element: Transfer) -> Transfer:
    return element
