"""First contact: ever longer and stronger pulses, until every actuator and sensor has answered.

Doubling the length finds any time scale in a few rounds, and each pulse stops as soon as a level
has moved a little. A level that is draining anyway does not count: the rough model must need the
actuator to explain the record.
"""

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.errors import UntrustworthyError
from tankloop.config.trial import Plan, Trial
from tankloop.tuner.autotune.local.rough import fit_rough_model
from tankloop.tuner.autotune.local.tanks import LocalTanks
from tankloop.tuner.autotune.local.tracker import Tracker
from tankloop.tuner.autotune.logbook import Logbook
from tankloop.tuner.autotune.task import Task, as_tuple

PHASE = "finding the signs"
_LISTENING_PERIODS = 16
_FIRST_PERIODS = 4
_PATIENCE = 16  # times the pulse length that another actuator needed
_ROUNDS = 16
_FIRST_SHARE, _SHARE_STEP = 0.4, 0.12  # of a pump's range
_WORSENING = 3.0  # times the misfit without an actuator, if it has answered
_SURELY = 1.3  # times a clear movement, for a mass balance to say so
_TELLING, _FAR = 0.15, 0.35  # of a span: a rise that tells pumps apart, and the most to allow
# Once a level has moved, a pump that shows nothing may be filling a tank whose sensor has failed.
_LAST_ROUNDS, _LAST_SHARE = 3, 0.88
_LEAST_RISE = 0.005  # of a span, in one round
_BEND = 0.6  # of the levels' largest movement in one round


def probe_pulses(logbook: Logbook, tracker: Tracker) -> Plan[float]:
    """Returns the length of pulse that it took."""
    task = logbook.task
    listening = Trial("measuring the noise", task.rest, _LISTENING_PERIODS * task.period)
    yield from logbook.run(listening)
    answers, length, longest = _Answers(logbook), _FIRST_PERIODS * task.period, task.longest_pulse
    since_answer, strongest = 0, 1.0
    for attempt in range(_ROUNDS):
        share = min(_FIRST_SHARE + _SHARE_STEP * attempt, strongest)
        pulses, pulsed = _pulses(task, attempt, share), answers.silent or list(range(task.size))
        cut_short, drift = yield from _round(logbook, np.diag(pulses)[pulsed], attempt, length)
        answers.update(pulses, length, drift)
        if max(len(answers.silent), len(answers.still)) < task.size:
            since_answer, strongest = since_answer + 1, _LAST_SHARE
            longest = min(longest, _PATIENCE * length)
        is_promising = (answers.is_rising or cut_short) and not answers.still
        is_risky = task.directions.all() and since_answer >= _LAST_ROUNDS and not is_promising
        is_last = answers.rise > _FAR or (share >= strongest and (length >= longest or is_risky))
        if not answers.still:
            if answers.silent and (is_last or answers.rise > _TELLING or task.size == 1):
                answers.ask_the_mass_balance(tracker)
            if not answers.silent:
                return length
        if is_last:
            break
        length = length if cut_short else min(2 * length, longest)
    raise _no_answer(task, answers.silent, answers.still, length)


class _Answers:
    """Which actuators are `silent` so far, and which controlled levels are `still`."""

    def __init__(self, logbook: Logbook) -> None:
        self._logbook, self._size = logbook, logbook.task.size
        self._first, self._moved = logbook.mean_levels, np.zeros(self._size)
        self.silent, self.still = list(range(self._size)), list(range(self._size))
        self.rise = 0.0  # the most that pumps have raised a level, as a share of its span
        self.is_rising = False  # in the last round

    def update(self, pulses: Floats, length: float, drift: Floats) -> None:
        logbook, task, n = self._logbook, self._logbook.task, self._size
        change = (logbook.mean_levels - self._first)[:n]
        rise = float(np.max(change * task.directions.max() / task.spans[:n]))
        self.is_rising, self.rise = rise > self.rise + _LEAST_RISE, rise
        self._clear = np.maximum(logbook.swing() / 4, 2 * logbook.noise()[:n])
        self._moved = np.maximum(self._moved, abs(change))
        self.still = np.flatnonzero(self._moved <= self._clear).tolist()
        model = fit_rough_model(task, logbook.record, logbook.noise(), None)
        effects = abs(model.step(np.array([2 * length]))[0, :n] * pulses)
        shown = effects > np.maximum(self._clear, drift[:n])[:, None]
        self.silent = [
            j
            for j in self.silent
            if not any(shown[:, j] & (model.worsening_without(j) > _WORSENING))
        ]

    def ask_the_mass_balance(self, tracker: Tracker) -> None:
        """It sees through noise and upper tanks, where the rough model cannot."""
        if isinstance(model := tracker.update(), LocalTanks):
            faint = model.fit.least_effects[: self._size] < _SURELY * self._clear[:, None]
            self.silent = [j for j in self.silent if faint[:, j].all()]


def _no_answer(
    task: Task, silent: list[int], still: list[int], length: float
) -> UntrustworthyError:
    pumps = " or ".join(task.actuators[j] for j in silent or range(task.size))
    sensors = " and ".join(task.sensors[i] for i in still)
    causes = []
    if 0 < len(still) < task.size:
        causes.append(
            f"the sensor of {sensors} did not answer to any pump, though another level moved. "
            "Check its wiring and its address."
        )
    if silent or not causes:
        causes.append(
            f"no level answered to {pumps}, in pulses of up to {length:.3g} s. Check its power, "
            "wiring and tubing, and the sensors. For a very slow rig, raise no_response_after."
        )
    return UntrustworthyError(" Besides, ".join(causes))


def _round(
    logbook: Logbook, pulses: Floats, attempt: int, length: float
) -> Plan[tuple[bool, Floats]]:
    """Pulse each actuator in turn, then rest.

    Says whether a moving level cut a pulse short, and how large an answer could be a mere bend
    in the course on which the levels were anyway.
    """
    task, cut_short, before = logbook.task, False, logbook.levels
    progress = (attempt / _ROUNDS, (attempt + 1) / _ROUNDS)
    for pulse in (*pulses, 0.0):
        room = 0.06 * np.array(task.spans) + 5 * logbook.noise()
        fence = task.fence_within(logbook.levels, room)
        inputs = as_tuple(np.clip(np.add(task.rest, pulse), *np.transpose(task.ranges)))
        trial = Trial(PHASE, inputs, length, fence=fence, retreat=task.rest, progress=progress)
        record = yield from logbook.run(trial)
        cut_short |= record.ending == "fence" and bool(np.any(pulse))
    spans = np.array(task.spans)
    moved = abs(logbook.levels - before) / spans
    return cut_short, _BEND * moved[: task.size].max() * spans


def _pulses(task: Task, attempt: int, share: float) -> Floats:
    """A pump must get past its dead zone. What rests mid-range starts small and goes both ways."""
    both_ways = (-1) ** attempt * min(1.6**attempt / 128, 0.5)
    shares = np.where(task.directions, task.directions * share, both_ways)
    return np.array(shares * task.widths)
