"""Where the search begins: likely pairings, fitted decouplers and cautious PI loops."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from tankloop.config.arrays import Complexes, Floats
from tankloop.config.plant import Plant
from tankloop.tuner.analysis.interaction import ranked_pairings
from tankloop.tuner.optimal.controller import (
    BOOST,
    GAIN,
    KI,
    KP,
    LAG,
    ROWS,
    TD,
    TF,
    TM,
    TR,
    B,
    C,
    ControllerFamily,
    ControllerResponses,
)
from tankloop.tuner.optimal.descent import Candidate, as_candidate
from tankloop.tuner.optimal.problem import Problem
from tankloop.tuner.optimal.search_space import Shape, gain_scales, shortest_lags

_CAUTIOUS_MS = 1.4
_DETUNINGS = 30
_INNER_GAIN = 0.6


def likely_pairings(plant: Plant, most: int) -> list[tuple[int, ...]]:
    """Best first. One that is unstable with a loop opened is taken only if all of them are."""
    ranked = [found for found in ranked_pairings(plant) if all(found.relative_gains)]
    likely = [found for found in ranked[:most] if found.sound == ranked[0].sound]
    return [tuple(number - 1 for number in found.inputs) for found in likely]


def start(
    problem: Problem, pairing: Sequence[int], shape: Shape, *, inverted: bool = False
) -> Candidate | None:
    """A stable controller within the limits on its gains, or the nearest to them."""
    n = len(pairing)
    g = problem.plants[0].response(1j * problem.w)[..., list(pairing)]
    controller = ControllerFamily(
        tuple(pairing), inverted, np.zeros((ROWS, n)), np.zeros((4, n, n))
    )
    controller.cross[LAG] = problem.scales.slowest
    # A loop that is paired with a zero has nothing to act through, nor an ideal decoupler.
    steady = problem.gain[:, list(pairing)]
    own = np.linalg.inv(steady) if shape.decoupler and not inverted else steady
    if not np.diag(own).all():
        return None
    if shape.decoupler:
        # The ideal decoupler of a shared integrator is singular at rest, so the plant gets a leak.
        leaking = problem.plants[0].response(1j * problem.w + problem.scales.rest)
        _fit_decoupler(problem, controller, leaking[..., list(pairing)], shape)
    _tune_loops(problem, controller, g, shape)
    if not np.isfinite(controller.values).all():
        return None
    return within_limits(problem, controller, shape)


def within_limits(problem: Problem, controller: ControllerFamily, shape: Shape) -> Candidate | None:
    """The controller with its gains lowered for as long as that brings it nearer its limits."""
    best = None
    for _ in range(_DETUNINGS):
        found = as_candidate(problem, controller, shape)
        if best and found and found.result.violation > 0.9 * best.result.violation:
            break
        best = found or best
        if best and best.result.violation == 0:
            break
        controller = controller.detuned(0.7, integrating=problem.scales.integrators > 0)
    return best


def _fit_decoupler(
    problem: Problem, controller: ControllerFamily, g: Complexes, shape: Shape
) -> None:
    """Fit each element to the ideal one: exactly at steady state, and closely within the band."""
    if controller.inverted:
        ideal = -g / np.einsum("kii->ki", g)[:, :, None]
    else:
        undone = np.linalg.pinv(g)
        ideal = undone / np.einsum("kii->ki", undone)[:, None, :]
    for i, j in permutations(range(controller.size), 2):
        controller.cross[GAIN, i, j] = ideal[0, i, j].real
        if shape.dynamic:
            controller.cross[BOOST:, i, j] = fit_element(problem, ideal[:, i, j], [i, j])
    most = shape.boost * gain_scales(problem, controller)
    controller.cross[BOOST] = controller.cross[BOOST].clip(-most, most)
    if controller.inverted and shape.dynamic:
        # A fit to an element that would have to predict ends up with a large lead.
        excess = 1 - _INNER_GAIN / max(controller.circling, _INNER_GAIN)
        controller.cross[BOOST] -= excess * controller.instant


def fit_element(problem: Problem, ideal: Complexes, loops: list[int]) -> tuple[float, float, float]:
    """The boost, lag and delay of least weighted error, which is quadratic in the boost."""
    w, scales = problem.w, problem.scales
    bandwidth = scales.bandwidths[loops].min()
    lags = np.geomspace(shortest_lags(problem)[loops].min(), 2 * scales.slowest, 16)
    delays = np.linspace(0, scales.longest_delay, 12)
    weight = np.gradient(np.log(w)) / ((1 + (4 * w / bandwidth) ** 2) ** 2 * (1 + abs(ideal) ** 2))
    rest = ideal * np.exp(1j * np.outer(delays, w)) - ideal[0].real
    basis = 1 - 1 / (1 + 1j * np.outer(lags, w))
    overlap = ((rest * weight) @ basis.conj().T).real
    boosts = overlap / (abs(basis) ** 2 @ weight)
    errors = (abs(rest) ** 2 @ weight)[:, None] - boosts * overlap
    d, k = np.unravel_index(errors.argmin(), errors.shape)
    return float(boosts[d, k]), float(lags[k]), float(delays[d])


def _tune_loops(problem: Problem, controller: ControllerFamily, g: Complexes, shape: Shape) -> None:
    """Tune each loop for what it sees through the decoupler, as if it were alone."""
    loops, shortest, s = (
        controller.loops,
        shortest_lags(problem),
        np.asarray(1j * problem.w, dtype=np.complex128),
    )
    loops[TF], loops[B], loops[C] = 2 * shortest, np.clip(0.8, *shape.b), np.mean(shape.c) / 2
    loops[TR] = 10 * shortest
    if shape.filtered:
        loops[TM] = 2 * shortest
    cross = ControllerResponses(controller, s).cross
    identity = np.eye(controller.size)
    seen = g @ (np.linalg.pinv(identity - cross) if controller.inverted else identity + cross)
    for i, bandwidth in enumerate(problem.scales.bandwidths):
        alone = seen[:, i, i] / (loops[TM, i] * s + 1)
        loops[[KP, KI], i] = _cautious_pi(problem.w, alone, bandwidth, problem.scales.slowest)
    if shape.derivative:
        loops[TD] = shortest


def _cautious_pi(w: Floats, g: Complexes, bandwidth: float, slowest: float) -> tuple[float, float]:
    """The PI with most integral gain at a low Ms (Åström, Panagopoulos and Hägglund, 1998)."""
    if abs(g[0].imag) > abs(g[0].real):
        return _cautious_pi_for_integrator(w, g, bandwidth, slowest)
    resets = np.geomspace(1 / bandwidth, 2 * slowest, 12)
    rates = np.geomspace(0.01 / slowest, 100 * bandwidth, 60)  # ki times the steady gain
    gain = g[0].real
    loop = rates[:, None, None] * (g / gain * (resets[:, None] + 1 / (1j * w)))
    reached = np.cumprod(_is_calm(loop, w >= bandwidth, 1.1), axis=0).sum(axis=0)
    ki = rates[max(reached.max() - 1, 0)] / gain
    return ki * resets[reached.argmax()], ki


def _cautious_pi_for_integrator(
    w: Floats, g: Complexes, bandwidth: float, slowest: float
) -> tuple[float, float]:
    """The quickest with a double closed-loop pole, as in SIMC (Skogestad, 2003)."""
    rates = np.geomspace(0.01 / slowest, bandwidth, 60)[:, None]  # kp times the slope
    slope = -w[0] * g[0].imag
    loop = rates * g / slope * (1 + rates / (4j * w))
    reached = np.cumprod(_is_calm(loop, w >= bandwidth, 1.3)).sum()
    rate = rates[max(reached - 1, 0), 0]
    return rate / slope, rate**2 / (4 * slope)


def _is_calm(loop: Complexes, beyond: NDArray[np.bool_], mt: float) -> NDArray[np.bool_]:
    """For loop gains with the frequencies last, of which some lie `beyond` the bandwidth."""
    calm = (abs(1 + loop).min(axis=-1) > 1 / _CAUTIOUS_MS) & (abs(loop / (1 + loop)).max(-1) < mt)
    return np.asarray(calm & (abs(loop[..., beyond]).max(axis=-1) < 0.7))


def released(problem: Problem, candidate: Candidate, shape: Shape) -> Candidate:
    """The same controller with more freedom, and its unused lags where they will be of use."""
    controller = candidate.controller.with_values(candidate.controller.values)
    quick = 1 / problem.scales.bandwidths
    useful = np.sqrt(np.sqrt(np.outer(quick, quick)) * problem.scales.slowest)
    controller.cross[LAG] = np.where(controller.cross[BOOST], controller.cross[LAG], useful)
    return as_candidate(problem, controller, shape) or replace(candidate, shape=shape)
