"""First contact: ever longer and stronger pulses, until every actuator has moved some level.

Doubling the length finds any time scale in a few rounds, and each pulse stops as soon as a level
has moved a little. A level that is draining anyway does not count: the rough_model must need the
actuator to explain the record.
"""

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.errors import UntrustworthyError
from tankloop.config.trial import Plan, Trial
from tankloop.tuner.autotune.logbook import Logbook
from tankloop.tuner.autotune.rough_model import RoughModel, fit_rough_model
from tankloop.tuner.autotune.task import Task, as_tuple

PHASE = "finding the signs"
_LISTENING_PERIODS = 16
_FIRST_PERIODS = 4
_PATIENCE = 16  # times the pulse length that another actuator needed
_ROUNDS = 16
_EVIDENCE = 3.0
_BEND = 0.6  # of the levels' largest movement in one round


def probe_pulses(task: Task, logbook: Logbook) -> Plan[tuple[RoughModel, float]]:
    """The first rough model, and the length of pulse that it took."""
    yield from logbook.run(
        Trial("measuring the noise", task.rest, _LISTENING_PERIODS * task.period)
    )
    length, longest = _FIRST_PERIODS * task.period, task.longest_pulse
    silent = list(range(task.size))
    for attempt in range(_ROUNDS):
        noise = logbook.noise()
        cut_short, drift = yield from _round(task, logbook, silent, attempt, length)
        rough_model = fit_rough_model(task, logbook.record, noise, None)
        moves = abs(rough_model.step(np.array([2 * length]))[0] * _pulses(task, attempt))[
            : task.size
        ]
        least = np.maximum(task.swing(noise) / 3, np.maximum(3 * noise, drift)[: task.size])
        clear = moves > least[:, None]
        silent = [j for j in silent if not any(clear[:, j] & (rough_model.evidence(j) > _EVIDENCE))]
        if not silent:
            return rough_model, length
        if len(silent) < task.size:
            longest = min(longest, _PATIENCE * length)
        if length >= longest and _share(attempt) == 1:
            break
        length = length if cut_short else min(2 * length, longest)
    names = " or ".join(task.actuators[j] for j in silent)
    raise UntrustworthyError(
        f"no level answered to {names}, even at full drive for up to {length:.3g} s. Check its "
        "power, wiring and tubing, and the sensors. For a very slow rig, raise no_response_after."
    )


def _round(
    task: Task, logbook: Logbook, actuators: list[int], attempt: int, length: float
) -> Plan[tuple[bool, Floats]]:
    """Pulse each actuator in turn, then rest.

    Says whether a moving level cut a pulse short, and how large an answer could be a mere bend
    in the course on which the levels were anyway.
    """
    cut_short, before = False, logbook.levels
    progress = (attempt / _ROUNDS, (attempt + 1) / _ROUNDS)
    for pulse in (*np.diag(_pulses(task, attempt))[actuators], 0.0):
        room = 0.06 * np.array(task.spans) + 5 * logbook.noise()
        fence = task.fence_within(logbook.levels, room)
        inputs = as_tuple(np.clip(np.add(task.rest, pulse), *np.transpose(task.ranges)))
        trial = Trial(PHASE, inputs, length, fence=fence, retreat=task.rest, progress=progress)
        record = yield from logbook.run(trial)
        cut_short |= record.ending == "fence" and bool(np.any(pulse))
    spans = np.array(task.spans)
    moved = abs(logbook.levels - before) / spans
    return cut_short, _BEND * moved[: task.size].max() * spans


def _share(attempt: int) -> float:
    return min(0.25 + 0.11 * attempt, 1.0)


def _pulses(task: Task, attempt: int) -> Floats:
    """A pump must get past its dead zone. What rests mid-range starts small and goes both ways."""
    both_ways = (-1) ** attempt * min(1.6**attempt / 128, 0.5)
    shares = np.where(task.directions, task.directions * _share(attempt), both_ways)
    return np.array(shares * task.widths)
