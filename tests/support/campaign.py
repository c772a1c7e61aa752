"""One run under a random schedule of faults, and what must hold whatever the schedule."""

import random
from dataclasses import dataclass

import numpy as np

from tankloop.config.design import Design, Loop
from tankloop.config.files import load
from tankloop.config.profile import Profile
from tankloop.config.record import read_record
from tankloop.config.variation import varied
from tankloop.rig.simulated.twin import TwinRig
from tests.support.faulty_rig import FaultyRig, random_faults
from tests.support.runs import TANK_PI, experiment, run_on

DURATION = 240
_AFTERWARDS = 300  # s in which a pump that was left on would flood the bench
_CROSS = "-0.66 / (34s + 1)"
DESIGNS = (
    TANK_PI,
    TANK_PI.changed(decoupler=[["1", _CROSS], [_CROSS, "1"]]),
    Design(
        structure="inverted",
        decoupler=[["1", _CROSS], [_CROSS, "1"]],
        loops=[Loop(kp=4, ki=0.25, kd=2, tf=1, b=0.7)] * 2,
    ),
)


@dataclass
class Verdict:
    seed: int
    faults: list
    ending: str
    overflowed: bool
    preventable: bool
    bad_output: bool
    unreadable: bool


class WatchedRig(FaultyRig):
    """Remembers every value that the loop tried to write."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.asked = []

    def write(self, values):
        self.asked.append(tuple(values))
        super().write(values)


def try_schedule(seed, folder):
    draw = random.Random(f"campaign {seed}")
    profile = varied(load("two-tank", Profile), 20, seed)
    upper = draw.uniform(8, 22)
    steps = experiment(
        DURATION,
        {"at": 0, "setpoint": {"level1": upper, "level2": upper - draw.uniform(0, 3)}},
        {"at": draw.uniform(60, 200), "setpoint": {"level2": upper + draw.uniform(-2, 2)}},
    )
    faults = random_faults(profile, DURATION, seed)
    rig = WatchedRig(TwinRig(profile), profile, faults, seed)
    result = run_on(rig, profile, draw.choice(DESIGNS), steps, folder)
    rig.advance(rig.time + _AFTERWARDS)

    # No program can stop a stuck pump, or one behind a link that stays down.
    beyond_reach = not result.safe_confirmed or any(fault.kind == "stuck" for fault in faults)
    overflowed = rig.rig.spilled > 0
    asked, record = np.array(rig.asked), read_record(folder)
    return Verdict(
        seed=seed,
        faults=faults,
        ending=result.ending,
        overflowed=overflowed,
        preventable=overflowed and not beyond_reach,
        bad_output=not ((asked >= 0) & (asked <= 12)).all(),
        unreadable=(len(record.time), record.summary["ending"])
        != (result.timing.ticks, result.ending),
    )
