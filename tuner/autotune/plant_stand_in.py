"""A plant has no limits and no sampling period, so for an autotune it is given a rig's."""

import math
from collections.abc import Sequence

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.errors import InputError
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.signals import Actuator, Sensor
from tankloop.config.transfer import Transfer
from tankloop.tuner.analysis import plant_frequencies, require_tunable
from tankloop.tuner.analysis.integrators import slow_gain

_SPAN = 40.0  # of a typical output, which makes the tests move it by about 1
_LEAST_SPAN_IN_WAYS = 4.0  # from rest to the wanted outputs
_ROOM = 0.3  # of a span; the actuators can move the outputs this far in any direction
_SAMPLES_IN_QUICKEST, _MOST_SAMPLES_IN_SLOWEST = 100, 2000
_PATIENCE = 3 * _MOST_SAMPLES_IN_SLOWEST  # periods


def stand_in(plant: Plant, at: Sequence[float], profile: Profile) -> Profile:
    """The plant's bare profile, with ranges that say what is a small move. Nothing in it trips."""
    if len(at) != plant.shape[0]:
        raise InputError(f"--at needs one number for each of {', '.join(plant.output_names)}.")
    suited = period_for(plant)
    way = np.subtract(at, plant.operating_point.outputs if plant.operating_point else 0.0)
    spans = _SPAN * _output_scales(plant)
    spans *= max(_LEAST_SPAN_IN_WAYS * np.max(abs(way) / spans), 1.0)
    reaches = abs(np.linalg.inv(slow_gain(plant))) @ (_ROOM * spans + abs(way))
    return profile.changed(
        sensors=[
            Sensor(
                name=name,
                calibration=((0, level - span / 2), (10_000, level + span / 2)),
                spike=1e6 * span,
            )
            for name, level, span in zip(plant.output_names, at, spans.tolist(), strict=True)
        ],
        actuators=[
            Actuator(
                name=each.name,
                range=(each.safe - reach, each.safe + reach),
                safe=each.safe,
                no_response_after=_PATIENCE * suited,
            )
            for each, reach in zip(profile.actuators, reaches.tolist(), strict=True)
        ],
    )


def _output_scales(plant: Plant) -> Floats:
    """Those that balance the elements' peak gains (Sinkhorn 1964), with a geometric mean of 1."""
    peaks = abs(plant.response(1j * plant_frequencies(plant))).max(axis=0)
    rows = peaks.max(axis=1)
    for _ in range(10):
        rows = peaks @ (1 / (peaks.T @ (1 / rows)))
    return np.array(rows / math.exp(np.log(rows).mean()))


def period_for(plant: Plant) -> float:
    """In seconds."""
    require_tunable(plant)
    times = [_duration(element) for row in plant.in_unit("s").g for element in row if element]
    wanted = max(min(times) / _SAMPLES_IN_QUICKEST, max(times) / _MOST_SAMPLES_IN_SLOWEST)
    return float(f"{wanted or 1.0:.1g}")


def _duration(element: Transfer) -> float:
    """An integrator alone has no time but that in which it moves its output by its input."""
    poles = element.poles
    time = element.longest_delay + float(np.sum(-1 / poles[poles != 0].real))
    return time or (float(1 / abs(element(1.0))) if len(poles) else 0.0)
