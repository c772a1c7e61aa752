"""Plants that integrate, as tanks with closed or pumped outlets do: G(s) = R/s + G₀ + …

The rank of the residue R counts the integrators. Joined tanks store their water together, so every
element shows an integrator and yet there is only one.
"""

import math

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.plant import Plant
from tankloop.config.transfer import S, Transfer
from tankloop.tuner.analysis.elements import corners, flat, terms

# Of the largest singular value of R. It covers elements that were rounded to three digits.
_ROUNDING = 2e-3
_BELOW_SLOWEST = 0.1


def integrations(element: Transfer) -> int:
    """How often an element integrates. The terms of a moving average do, but not their sum."""
    most = max((term.integrators for term in element.terms), default=0)
    return sum(math.isinf((element * S**power).dc_gain) for power in range(most))


def integrates(plant: Plant) -> bool:
    return any(map(integrations, flat(plant.g)))


def slopes(plant: Plant) -> Floats | None:
    """R, each output's lasting rise after a unit step. None for no integrator, or a double one."""
    return _laurent(plant)[0] if max(map(integrations, flat(plant.g))) == 1 else None


def integrator_count(plant: Plant) -> int:
    """For a plant whose elements integrate once at most, as for all that follows."""
    return _factors(_laurent(plant)[0])[0].shape[1] if integrates(plant) else 0


def with_shared_integrators(plant: Plant) -> Plant:
    """The plant with its gains moved just enough for R to have the rank that rounding hides.

    Taken literally, the rounding is a further integrator and a zero beside it, in either
    half-plane. No controller could hold such a plant, while the real one is easy.
    """
    if (residue := slopes(plant)) is None:
        return plant
    left, right = _factors(residue)
    factors = np.divide(left @ right, residue, out=np.ones_like(residue), where=residue != 0)
    if np.allclose(factors, 1, rtol=1e-14, atol=0):
        return plant
    g = tuple(
        tuple(element * factor for element, factor in zip(row, line, strict=True))
        for row, line in zip(plant.g, factors.tolist(), strict=True)
    )
    return plant.model_copy(update={"g": g})


def steady_system(plant: Plant) -> Floats:
    """The equations of a steady state, which have one solution if the outputs can all be held.

    That is G(0) for a plant that settles. With R = U V it is [[G₀, U], [V, 0]]: what is stored adds
    to the outputs, and nothing more may be stored.
    """
    if not integrates(plant):
        return plant.dc_gain
    residue, constant = _laurent(plant)
    left, right = _factors(residue)
    return np.block([[constant, left], [right, np.zeros((len(right), len(right)))]])


def holding_gain(plant: Plant) -> Floats:
    """G⁻¹ at s = 0: the inputs that hold a change of the outputs. An integrator needs none."""
    size = plant.shape[0]
    return np.asarray(np.linalg.inv(steady_system(plant))[:size, :size], dtype=float)


def direction(plant: Plant) -> float:
    """The sign of det G as s falls to 0."""
    return float(np.linalg.slogdet(steady_system(plant))[0] * (-1) ** integrator_count(plant))


def slow_gain(plant: Plant) -> Floats:
    """G(0), or for a plant that integrates G at a real s well below its other dynamics."""
    if not integrates(plant):
        return plant.dc_gain
    rates = [_BELOW_SLOWEST * corner for corner in corners(flat(plant.g))]
    return plant.response(min(rates or integrator_rates(plant))).real


def integrator_rates(plant: Plant) -> list[float]:
    """Plain integrators have no time scale but the frequency at which their gain is 1."""
    return [abs(term.gain) for term in terms(flat(plant.g)) if term.integrators > 0]


def _laurent(plant: Plant) -> Floats:
    """R and G₀."""
    series = np.array([[(element * S).series(2) for element in row] for row in plant.g])
    series[..., 0] *= [[integrations(element) for element in row] for row in plant.g]
    return np.moveaxis(series, 2, 0)


def _factors(residue: Floats) -> tuple[Floats, Floats]:
    """U and V of the least rank for which U V is R but for rounding, whatever the units."""
    rows = abs(residue).max(axis=1, keepdims=True)
    scaled = residue / np.where(rows > 0, rows, 1.0)
    columns = abs(scaled).max(axis=0, keepdims=True)
    left, sizes, right = np.linalg.svd(scaled / np.where(columns > 0, columns, 1.0))
    rank = int(np.sum(sizes > _ROUNDING * sizes[0]))
    return rows * left[:, :rank] * sizes[:rank], right[:rank] * columns
