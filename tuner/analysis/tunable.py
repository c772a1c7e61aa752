"""Whether the tuning methods can take a plant, and if not why."""

import numpy as np

from tankloop.config.errors import InputError
from tankloop.config.plant import Plant
from tankloop.config.transfer import Transfer
from tankloop.tuner.analysis.elements import is_singular, lasting_poles
from tankloop.tuner.analysis.integrators import integrates, integrations, steady_system
from tankloop.tuner.analysis.wording import root_text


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
    for output, row in zip(plant.output_names, plant.g, strict=True):
        for source, element in zip(plant.input_names, row, strict=True):
            if reason := _runs_away(element, f'the element from "{source}" to "{output}"'):
                return reason
    gain = plant.dc_gain
    for names, lines, text in (
        (plant.output_names, gain, 'no input moves "{}"'),
        (plant.input_names, gain.T, '"{}" moves no output'),
    ):
        for name, line in zip(names, lines, strict=True):
            if not line.any():
                return f"the plant is singular: {text.format(name)} at steady state. Check g."
    if is_singular(steady_system(plant)):
        cause = "it has a zero at s = 0" if integrates(plant) else "det G(0) = 0"
        return (
            f"the plant is singular: {cause}, so its outputs cannot be held at separate set "
            "points. Check the gains in g, or control fewer outputs."
        )
    return ""


def _runs_away(element: Transfer, name: str) -> str:
    if poles := [pole for pole in lasting_poles(((element,),)) if pole]:
        pole = max(poles, key=lambda pole: (pole.real, abs(pole)))
        return (
            f"the plant is unstable: {name} has a pole at s = {root_text(pole)}. The tuning "
            "methods need a plant that settles or integrates. Check the signs in that denominator."
        )
    if integrations(element) > 1:
        return (
            f"the plant is unstable: {name} integrates more than once, which no PI loop can hold. "
            "Close an inner loop first, and tune for what is left."
        )
    return ""


def require_tunable(plant: Plant) -> None:
    """Refuse a non-square, unstable or singular plant, and say which it is."""
    if reason := obstacle(plant):
        raise InputError(reason)
