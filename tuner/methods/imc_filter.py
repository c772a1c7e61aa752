"""Simplified decoupling with an IMC PID in series with a filter.

Le Linh, Truong Nguyen Luan Vu and Le Hieu Giang, "Design of IMC-PID controller cascaded filter
for simplified decoupling control system".
"""

import math

import numpy as np
from scipy.optimize import least_squares

from tankloop.config.arrays import Floats
from tankloop.config.design import Design, Loop
from tankloop.config.errors import InputError
from tankloop.config.plant import Plant
from tankloop.config.transfer import ONE, Transfer
from tankloop.tuner.methods.decouplers import Decoupled, apparent_series
from tankloop.tuner.methods.fopdt import Fopdt
from tankloop.tuner.methods.ms_target import given_or_quickest
from tankloop.tuner.methods.options import Options
from tankloop.tuner.methods.paired import pair

DEFAULT_GAMMA = 0.8
_NEGLIGIBLE_DELAY = 1e-3  # of λ; below it the filter's coefficients are lost to round-off


def tune(plant: Plant, options: Options) -> Design:
    paired = pair(plant, options)
    decoupled = Decoupled(paired, options.decoupler or "forward")
    models = _models(decoupled, options)
    gammas = options.per_loop("gamma", paired.size, DEFAULT_GAMMA)

    def design(lambdas: Floats) -> Design:
        loops, notes = [], []
        for i, (model, speed, gamma) in enumerate(zip(models, lambdas, gammas, strict=True)):
            loop = filtered_pid(model, speed, gamma)
            if loop is None:
                loop = _plain_imc(model, speed)
                notes.append(
                    f"Loop {i + 1} uses a first-order IMC filter, as the second-order one "
                    "would be unstable."
                )
            loops.append(loop)
        reduced = [str(model.transfer.rounded()) for model in models]
        facts = {"lambda": lambdas, "gamma": gammas, "reduced": reduced, "notes": notes}
        return paired.design(loops, decoupled.matrix, decoupled.kind, facts)

    horizons = [model.delay + model.lag / 10 for model in models]
    return given_or_quickest(design, "lambdas", horizons, plant, options)


def filtered_pid(model: Fopdt, speed: float, gamma: float) -> Loop | None:
    """Eqs. 33-42, with λ = `speed`; None where one of their filters would be unstable."""
    gain, lag, delay = model
    if delay < _NEGLIGIBLE_DELAY * speed:
        delay = 0.0
    beta = _beta(lag, delay, speed)
    if beta <= 0:
        return None
    span = 2 * speed + delay - beta
    ki = 1 / (gain * span)
    softening = Transfer.lags(1.0, [beta], [gamma * beta])
    if delay == 0:
        return Loop(kp=ki * beta, ki=ki, setpoint_filter=softening)
    a = (3 * delay * beta / 5 - delay**2 / 10 + 4 * speed * delay / 5 + speed**2) / span - lag
    b = (
        -3 * delay**2 * beta / 20 + delay**3 / 60 + speed * delay**2 / 10 + 2 * speed**2 * delay / 5
    ) / span - a * lag
    if min(a, b) <= 0:
        return None
    return _pid(ki, delay, Transfer.rational([beta, 1], [b, a, 1]), softening)


def _beta(lag: float, delay: float, speed: float) -> float:
    """The lead that takes the process pole out of the load response (eq. 37)."""
    return lag * (1 - (1 - speed / lag) ** 2 * math.exp(-delay / lag))


def _plain_imc(model: Fopdt, speed: float) -> Loop:
    """The same derivation for a target of one lag, with about the same mean time as eq. 31."""
    gain, lag, delay = model
    speed = max(2 * speed - min(max(_beta(lag, delay, speed), 0.0), speed), delay / 3)
    span = speed + delay
    ki = 1 / (gain * span)
    if delay < _NEGLIGIBLE_DELAY * speed:
        return Loop(kp=ki * lag, ki=ki)
    a = (2 * speed * delay / 5 - delay**2 / 10) / span
    b = (speed * delay**2 / 20 + delay**3 / 60) / span
    return _pid(ki, delay, Transfer.rational([lag, 1], [b, a, 1]), ONE)


def _pid(ki: float, delay: float, series_filter: Transfer, setpoint_filter: Transfer) -> Loop:
    """Its zeros are the poles of the delay's 3/2 Padé form (eqs. 34-36)."""
    kp = ki * 2 * delay / 5
    return Loop(
        kp=kp,
        ki=ki,
        kd=kp * delay / 8,
        c=1.0,
        filter=series_filter,
        setpoint_filter=setpoint_filter,
    )


def _models(decoupled: Decoupled, options: Options) -> list[Fopdt]:
    size = decoupled.paired.size
    if not options.reduced:
        return [fitted_model(decoupled, i) for i in range(size)]
    if len(options.reduced) != size:
        raise InputError(
            f"--reduced is given {len(options.reduced)} times, but the plant has {size} loops. "
            "Give it once for each."
        )
    return [Fopdt.of(element) for element in options.reduced]


def fitted_model(decoupled: Decoupled, loop: int) -> Fopdt:
    """What the loop sees, with its exact gain and the least relative error over the band."""
    series = apparent_series(decoupled.paired.g, decoupled.kind, 3)[loop]
    gain, horizon = float(series[0]), decoupled.horizon(loop)
    band = np.geomspace(0.1, 1.5, 30) / horizon
    seen = decoupled.apparent(loop, 1j * band)

    def model(x: Floats) -> Fopdt:
        return Fopdt(gain, horizon * math.exp(x[0]), horizon * float(x[1]))

    def residuals(x: Floats) -> Floats:
        fit = model(x).transfer(1j * band)
        return ((fit - seen) / (abs(fit) + abs(seen))).view(float)

    starts = [(math.log(decoupled.paired.lag(loop) / horizon), 0.3), (0.0, 1.0)]
    moments = Fopdt.from_moments(series)
    if moments:
        starts.append((math.log(moments.lag / horizon), moments.delay / horizon))
    low, high = [-5.0, 0.0], [10.0, 20.0]
    fits = [least_squares(residuals, np.clip(x, low, high), bounds=(low, high)) for x in starts]
    best = min(fits, key=lambda fit: float(fit.cost))
    return model(np.array([best.x[0], best.x[1] if best.x[1] > _NEGLIGIBLE_DELAY else 0.0]))
