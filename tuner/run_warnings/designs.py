"""A design with the wrong sign, one that is unstable, and one too fast for its period."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.design import Design
from tankloop.config.errors import InputError, TankloopError
from tankloop.config.hydraulics.trim import linearise
from tankloop.config.plant import Plant
from tankloop.tuner.analysis.frequency import max_sensitivity
from tankloop.tuner.analysis.loop import ClosedLoop
from tankloop.tuner.analysis.nyquist import stability
from tankloop.tuner.linear_models import LinearModels, own_model
from tankloop.tuner.rig_facts import sampled
from tankloop.tuner.run_warnings.run_rig import RunRig, quietly
from tankloop.tuner.run_warnings.setpoints import hardest_setpoints
from tankloop.tuner.sampling_period import slow_period_warning

_OWN_MODEL = "the model that it was made for"
_UNSTABLE = "the design is unstable on {}."
_ALMOST_STEADY = 1e-6  # of a loop's lowest corner frequency


def design_warnings(rig: RunRig, design: Design, setpoints: Floats) -> list[str]:
    if not design.has_feedback:
        return []
    found = [slow_period_warning(rig.plant or rig.profile, design, rig.profile.period)]
    with quietly():
        faults = [(_fault(model, design), name) for name, model in _models(rig, design, setpoints)]
    if rig.twin_is_left_over:  # its signs are likely the rig's, but not its lags
        faults = [pair for pair in faults if pair != (_UNSTABLE, rig.twin_name)]
    for fault in dict.fromkeys(fault for fault, _ in faults if fault):
        found.append(fault.format(" and ".join(name for each, name in faults if each == fault)))
    return [text for text in found if text]


def _models(rig: RunRig, design: Design, setpoints: Floats) -> Iterator[tuple[str, Plant]]:
    if design.model:
        yield _OWN_MODEL, own_model(design).as_run
    if rig.plant:
        yield "this plant", rig.plant
    elif rig.profile.twin:
        for levels in _likely_levels(rig, design, setpoints):
            with suppress(InputError):
                model = linearise(rig.profile, levels)
                yield rig.twin_name, sampled(model, rig.profile.period)
                return


def _likely_levels(rig: RunRig, design: Design, setpoints: Floats) -> Iterator[Sequence[float]]:
    if design.operating_point:
        yield design.operating_point.outputs
    yield from hardest_setpoints(setpoints)
    for share in 0.4, 0.1:
        shares = share * np.linspace(1, 0.9, design.size)  # equal levels leave a pipe no head
        pairs = zip(rig.gauges(), shares, strict=True)
        yield [gauge.reading(each * height, height) for (gauge, height), each in pairs]


def ms_on(models: LinearModels, design: Design) -> float | None:
    """The peak sensitivity, or None for an unstable loop."""
    with quietly():
        is_stable = stability(models.as_run, design).stable
        return max_sensitivity(models.as_run, design) if is_stable else None


def _fault(model: Plant, design: Design) -> str:
    """What is wrong with the design on this model, with {} for the model's name."""
    loop = ClosedLoop(model, design)
    gain = loop.at(_ALMOST_STEADY * min(loop.corners)).loop_gain[0].real
    with suppress(TankloopError, np.linalg.LinAlgError):
        values = np.linalg.eigvals(gain)
        rounding = 1e-9 + 1e-13 * abs(values).max()
        feeds_back_positively = (values.real < -abs(values.imag) - rounding).any()
        is_stable = stability(model, design).stable
        if feeds_back_positively and not (is_stable and values.real.min() < -1):
            return (
                "the design's sign is wrong for {}: it drives a level away from its set point. "
                "Check the signs of its gains, and its pairing."
            )
        if not is_stable:
            return _UNSTABLE
    return ""
