"""Set points above the rim, or beyond what the pumps can hold."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.design import Design
from tankloop.config.errors import InputError
from tankloop.config.hydraulics.balance import Balance
from tankloop.config.hydraulics.trim import linearise, trim
from tankloop.config.plant import Plant
from tankloop.tuner.run_warnings.run_rig import RunRig, quietly

_LINEAR_SLACK = 0.05  # of an actuator's range, since a tangent overstates what a level needs
_SAME_GAIN = 0.25
_MOST_TRIED = 12  # sets of set points


def setpoint_warnings(rig: RunRig, design: Design | None, setpoints: Floats) -> list[str]:
    if rig.plant or not np.isfinite(setpoints).any():
        return []
    if over := list(_above_the_rim(rig, setpoints)):
        return over
    model = design.model if design and design.model and design.model.operating_point else None
    with quietly():
        if rig.profile.twin and not (model and _outranks_the_twin(rig, model)):
            found = _beyond_the_twin(rig, setpoints)
        else:
            found = (
                _beyond_the_model(rig, model, levels)
                for levels in hardest_setpoints(setpoints)
                if model
            )
        return list(itertools.islice(filter(None, found), 1))


def _beyond_the_twin(rig: RunRig, setpoints: Floats) -> Iterator[str]:
    if len(rig.profile.controlled) == len(rig.profile.driven):
        for levels in hardest_setpoints(setpoints):
            try:
                trim(rig.profile, levels)
            except InputError as error:
                yield f"by {rig.twin_name}, {' '.join(str(error).split())}"
    # Where other levels have no set point, only the pumps' full drive bounds this one.
    balance = Balance(rig.profile)
    full = balance.solve(dict(enumerate(balance.highest[balance.tanks :], balance.tanks)))
    if full is None:  # a tank would overflow first
        return
    for (gauge, height), tank, column in zip(
        rig.gauges(), balance.gauged, setpoints.T, strict=True
    ):
        most = gauge.reading(full[tank], height)
        if len(over := column[(column - most) * gauge.gain > 0]):
            yield (
                f"by {rig.twin_name}, the pumps cannot hold {gauge.sensor} = {over[0]:g}. At full "
                f"drive it settles at {most:.3g}."
            )


def _outranks_the_twin(rig: RunRig, model: Plant) -> bool:
    """Whether the twin is only an example's, and the design's model tells of another rig."""
    if not (rig.twin_is_left_over and model.operating_point):
        return False
    try:
        twin = linearise(rig.profile, model.operating_point.outputs)
    except InputError:
        return True
    return not np.allclose(twin.dc_gain, model.dc_gain, rtol=_SAME_GAIN)


def _above_the_rim(rig: RunRig, setpoints: Floats) -> Iterator[str]:
    for (gauge, height), column in zip(rig.gauges(), setpoints.T, strict=False):
        empty, rim = gauge.reading(0.0, height), gauge.reading(height, height)
        if len(over := column[(column - rim) * (rim - empty) >= 0]):
            yield (
                f"the set point {gauge.sensor} = {max(over, key=lambda y: abs(y - rim)):g} is "
                f"not below the rim, which {rig.twin_name} has at {rim:g}. The tank may overflow."
            )


def _beyond_the_model(rig: RunRig, model: Plant, levels: Sequence[float]) -> str:
    point, gain = model.operating_point, model.dc_gain
    if point is None or not np.isfinite(gain).all():
        return ""
    inputs = point.inputs + np.linalg.pinv(gain) @ np.subtract(levels, point.outputs)
    for actuator, value in zip(rig.profile.driven, inputs, strict=True):
        low, high = actuator.range
        if not low <= value <= high + _LINEAR_SLACK * (high - low):
            pairs = zip(rig.profile.controlled, levels, strict=True)
            return (
                "by the design's own model, the pumps cannot hold "
                f"{', '.join(f'{sensor.name} = {level:g}' for sensor, level in pairs)}: "
                f"it would take {actuator.name} = {value:.3g}."
            )
    return ""


def hardest_setpoints(setpoints: Floats) -> list[tuple[float, ...]]:
    """The hardest whole sets of set points: the highest, and the furthest apart."""
    whole = setpoints[np.isfinite(setpoints).all(axis=1)]
    axes = np.eye(whole.shape[1])
    directions = [*axes, *(a - b for a, b in itertools.permutations(axes, 2)), axes.sum(axis=0)]
    found = (tuple(whole[np.argmax(whole @ each)].tolist()) for each in directions if len(whole))
    return list(dict.fromkeys(found))[:_MOST_TRIED]
