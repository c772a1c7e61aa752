"""Decoupler elements reduced to stable, proper and causal forms by coefficient matching.

The four forms are those of Vu and Lee (2013), table 2. A match at s = 0 can be poor further up,
so each is checked against the exact element over the control band.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from tankloop.config.arrays import Complexes, Floats
from tankloop.config.transfer import Transfer

# Errors are root mean squares over the band, as shares of the element's peak gain there.
_EXACT = 1e-5
_CLOSE = 0.15
_LARGEST_LEAD = 20.0  # times the lag; more would mostly amplify noise
_ROUND_OFF = 1e-4


@dataclass(frozen=True)
class Exact:
    """An element as it should be."""

    series: Floats  # four Maclaurin coefficients
    band: Floats  # frequencies
    values: Complexes  # at those frequencies
    causal: bool

    def miss(self, element: Transfer) -> Complexes:
        miss: Complexes = (element(1j * self.band) - self.values) / abs(self.values).max()
        return miss

    def error(self, element: Transfer) -> float:
        return float(np.sqrt(np.mean(abs(self.miss(element)) ** 2)))


def reduce_element(exact: Exact) -> Transfer:
    """The richest form that matches well; else the nearest, or a fit where that is far nearer."""
    gain = float(exact.series[0])
    if abs(gain) <= 1e-9 * abs(exact.values).max():
        return Transfer()
    matches = matched_forms(exact.series)
    errors = {match: exact.error(match) for match in matches}
    for match in reversed(matches):
        if errors[match] < _EXACT:
            return match
    for match in matches:
        if errors[match] < _CLOSE:
            return match
    nearest = min(matches, key=errors.__getitem__)
    if not exact.causal:
        return nearest
    fit = _fitted(exact)
    return fit if exact.error(fit) < errors[nearest] / 2 else nearest


def matched_forms(series: Floats) -> list[Transfer]:
    """Those that can be built, richest first: lead-lag with delay, lead-lag, delay, gain."""
    gain = float(series[0])
    b, c, d = map(float, series[1:4] / gain)
    times = [*_lead_lag_delay(b, c, d), *([(b - c / b, -c / b, 0.0)] if b else [])]
    forms = []
    for lead, lag, delay in times:
        lead, delay = (0.0 if abs(t) < _ROUND_OFF * lag else t for t in (lead, delay))
        if lag > 0 and delay >= 0 and 0 <= lead <= _LARGEST_LEAD * lag:
            forms.append(Transfer.lags(gain, [lag], [lead], delay))
    if b < 0:
        forms.append(Transfer.lags(gain, delay=-b))
    return [*forms, Transfer.lags(gain)]


def _lead_lag_delay(b: float, c: float, d: float) -> list[tuple[float, float, float]]:
    """Each (lead, lag, delay) whose series is 1 + b s + c s² + d s³.

    The logarithm's series gives lead² - lag² and lead³ - lag³, and so a quartic in lead - lag.
    """
    squares = b * b - 2 * c
    cubes = 3 * d - 3 * b * c + b**3
    roots = np.roots([1, 0, 0, -4 * cubes, 3 * squares**2])
    # A plain lag is a double root, which round-off can split into a complex pair.
    gaps = sorted({float(r.real) for r in roots if abs(r.imag) < _ROUND_OFF * abs(r)}, key=abs)
    return [((squares / gap + gap) / 2, (squares / gap - gap) / 2, gap - b) for gap in gaps]


def _fitted(exact: Exact) -> Transfer:
    """Lead-lag with delay by least squares over the band, with the exact gain at s = 0."""
    quickest, slowest = 1 / exact.band[-1], 1 / exact.band[0]

    def element(x: Floats) -> Transfer:
        lag = quickest * float(np.exp(x[0]))
        return Transfer.lags(float(exact.series[0]), [lag], [x[1] * lag], x[2] * quickest)

    def residuals(x: Floats) -> Floats:
        return exact.miss(element(x)).view(float)

    span = np.log(slowest / quickest)
    bounds = ([-2, 0, 0], [span, _LARGEST_LEAD, np.inf])
    fits = [
        least_squares(residuals, [share * span, 0.9, delay], bounds=bounds)
        for share in (0.1, 0.5)
        for delay in (0.1, 2.0)
    ]
    best = min(fits, key=lambda fit: float(fit.cost))
    return element(np.where(best.active_mask < 0, bounds[0], best.x))
