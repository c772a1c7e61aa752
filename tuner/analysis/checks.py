"""The gates at both ends of tuning: can this plant be tuned, and may this design be offered?"""

import numpy as np

from config.design import Design
from config.errors import InputError, UntrustworthyError, warn
from config.plant import Plant
from config.transfer import Complexes, Floats
from tuner.analysis.elements import equilibrated, grows, lasting_poles
from tuner.analysis.frequency import Sweep
from tuner.analysis.loop import ClosedLoop
from tuner.analysis.nyquist import stability
from tuner.analysis.stacks import spectral_radius

FRAGILE_MS = 2.5
_FRAGILE_GAIN_ERROR = 0.15
_SINGULAR = 1e-7


@np.errstate(all="ignore")
def obstacle(plant: Plant) -> str:
    """Why the tuning methods cannot take this plant; empty if they can."""
    rows, columns = plant.shape
    if rows != columns:
        spare = "outputs" if rows > columns else "inputs"
        return (
            f"the plant is non-square: g is {rows} × {columns}, and each output needs one input "
            f"of its own. Leave out the {spare} that matter least."
        )
    if poles := lasting_poles(plant.g):
        return _not_settling(plant, max(poles, key=lambda pole: (pole.real, abs(pole))))
    gain = plant.dc_gain
    for names, lines, text in (
        (plant.output_names, gain, 'no input moves "{}"'),
        (plant.input_names, gain.T, '"{}" moves no output'),
    ):
        for name, line in zip(names, lines, strict=True):
            if not line.any():
                return f"the plant is singular: {text.format(name)} at steady state. Check g."
    if np.linalg.matrix_rank(equilibrated(gain[None] + 0j)[0], tol=_SINGULAR) < rows:
        return (
            "the plant is singular: det G(0) = 0, so its outputs cannot be held at separate set "
            "points. Check the gains in g, or control fewer outputs."
        )
    return ""


def _not_settling(plant: Plant, pole: complex) -> str:
    where = next(
        f'from "{source}" to "{target}"'
        for target, row in zip(plant.output_names, plant.g, strict=True)
        for source, element in zip(plant.input_names, row, strict=True)
        if np.isclose(element.poles, pole, rtol=1e-3, atol=0).any()
    )
    if pole == 0:
        return (
            f"the plant is integrating: the element {where} has a pole at s = 0. The tuning "
            "methods need a plant that settles: open the tank's outlet, or write K/s as a slow lag, "
            "K T/(T s + 1)."
        )
    place = f"{pole.real:.4g}" if grows(pole) else "0"
    place += f" ± {abs(pole.imag):.4g}j" if abs(pole.imag) > 1e-4 * abs(pole) else ""
    return (
        f"the plant is unstable: the element {where} has a pole at s = {place}. The tuning methods "
        "need a plant that settles. Check the signs in that denominator."
    )


def require_tunable(plant: Plant) -> None:
    """Refuse a non-square, unstable, integrating or singular plant, and say which it is."""
    if reason := obstacle(plant):
        raise InputError(reason)


def weaknesses(sweep: Sweep) -> list[str]:
    """What makes a stable loop fragile."""
    found = []
    ms, frequency = sweep.ms()
    if ms > FRAGILE_MS:
        unit = sweep.loop.plant.time_unit
        found.append(f"Ms = {ms:.3g} at {frequency:.3g} rad/{unit}, where 1.2 to 2 is usual")
    # An ill-conditioned plant can have a fine Ms and yet not bear a small error in one actuator.
    worst = sweep.peak(lambda blocks, _: _worst_signs(blocks.input_complementary))[0]
    if worst > 1 / _FRAGILE_GAIN_ERROR:
        found.append(f"errors of {1 / worst:.1%} in the actuators can make it unstable")
    return found


def _worst_signs(stack: Complexes) -> Floats:
    """A lower bound on μ: the spectral radius with no sign, or any one sign, turned over."""
    size = stack.shape[-1]
    patterns = np.vstack([np.ones(size), 1 - 2 * np.eye(size)[1:]])
    return np.max([spectral_radius(stack * signs) for signs in patterns], axis=0)


@np.errstate(all="ignore")
def vet(plant: Plant, design: Design) -> float:
    """Refuse an unstable design and warn of a fragile one. Returns its Ms."""
    verdict = stability(plant, design)
    if not verdict.sound:
        raise UntrustworthyError(f"the design is unstable, so it is not offered: {verdict.reason}.")
    sweep = Sweep(ClosedLoop(plant, design))
    if found := weaknesses(sweep):
        warn(f"the design is stable but fragile: {'; '.join(found)}.")
    return sweep.ms()[0]
