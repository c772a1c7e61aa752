"""Seeded plants of the kinds that users bring, in any order of inputs and on any time scale."""

import numpy as np

from tankloop.config.plant import Plant
from tankloop.config.transfer import ZERO, Transfer

SHIPPED = (
    "wood-berry",
    "vinante-luyben",
    "niederlinski-1",
    "niederlinski-2",
    "quadruple-tank-min-phase",
    "quadruple-tank-non-min-phase",
    "ogunnaike-ray",
    "tyreus",
    "hvac",
)


def random_plant(seed):
    """1 × 1 to 3 × 3, with mixed signs, shuffled inputs and time constants from 0.1 s to hours."""
    rng = np.random.default_rng(seed)
    n = 1 + seed % 3
    scale = 10 ** rng.uniform(-1, 4)
    delayed = rng.random() < 0.8
    coupling = rng.uniform(0.2, 1.2)
    while True:
        gains = rng.choice([-1, 1], (n, n)) * rng.uniform(0.3, 1, (n, n))
        gains *= np.where(np.eye(n), 1, coupling * (rng.random((n, n)) < 0.9))
        if np.linalg.cond(gains) < 30:
            break
    gains *= 10 ** rng.uniform(-1.5, 1.5) * np.outer(*10 ** rng.uniform(-0.3, 0.3, (2, n)))
    order = rng.permutation(n)
    return Plant(
        g=tuple(tuple(_element(rng, row[j], scale, delayed) for j in order) for row in gains)
    )


def _element(rng, gain, scale, delayed):
    if gain == 0:
        return ZERO
    lags = scale * 10 ** rng.uniform(-0.4, 0.4) * np.array([1, *rng.uniform(0.05, 0.6, 2)])
    lags = lags[: rng.choice([1, 1, 2, 2, 3])]
    leads = [lags[0] * rng.uniform(-0.4, 0.8)] if len(lags) > 1 and rng.random() < 0.25 else []
    delay = scale * 10 ** rng.uniform(-1.5, 0.1) if delayed else 0
    return Transfer.lags(gain, lags, leads, delay).rounded(4)
