"""One run with nothing wrong, on a rig that is noisy, coarse or slow. It must not trip."""

import random
import warnings
from typing import NamedTuple

from tests.support.campaign_rigs import plain, population_case
from tests.support.runs import experiment, run_on


class Faultless(NamedTuple):
    seed: int
    rig: str
    steps: tuple
    has_leak: bool
    false_trip: str
    true_trip: bool  # the water really stood at a trip_high
    missing: float  # the share of readings that were dropped


def try_faultless(seed):
    draw = random.Random(f"faultless {seed}")
    case = population_case(draw, draw.choice([None, None, 1.0, 2.0, 5.0]), draw.random() < 0.3)
    profile = case.profile
    if draw.random() < 0.3:
        frozen = [sensor.changed(frozen_after=30) for sensor in profile.sensors]
        profile = profile.changed(sensors=frozen)
    elif draw.random() < 0.2:
        profile = plain(profile, draw.choice([(), ("valid",), ("trip_high",)]))
    steps = [{"at": 0, "setpoint": case.at}]
    for turn in 3, 5:
        steps.append({"at": turn * case.lag} | _event(draw, case))
    leaks = [(step["at"], *step.pop("leak")) for step in steps if "leak" in step]
    rig = _Leaking(case.rig, list(leaks))
    with warnings.catch_warnings(action="ignore"):
        result = run_on(rig, profile, case.design, experiment(7 * case.lag, *steps))
    is_high = max(case.rig.levels[tank] for tank in case.gauged) > 0.85 * case.rim
    readings = result.record[profile.sensors[0].name]
    return Faultless(
        seed,
        case.name,
        (*steps, *leaks),
        has_leak=bool(leaks),
        false_trip="" if is_high else result.reason,
        true_trip=is_high and result.ending == "tripped",
        missing=float((readings != readings).mean()),
    )


def _event(draw, case):
    """What a student might do: move one set point or all, open a valve, or take a pump over."""
    name = draw.choice(list(case.at))
    match draw.choice(["one", "all", "leak", "manual", "nothing"]):
        case "one":
            return {"setpoint": {name: case.at[name] * draw.uniform(0.8, 1.15)}}
        case "all":
            factor = draw.uniform(0.4, 1.3)
            return {"setpoint": {each: level * factor for each, level in case.at.items()}}
        case "leak":
            return {"leak": (name.replace("level", "tank"), draw.uniform(0.005, 0.025))}
        case "manual":
            return {"manual": {draw.choice(case.profile.actuator_names): draw.uniform(0, 8)}}
    return {}


class _Leaking:
    """Opens valves that the run is not told about, as a hand would."""

    def __init__(self, rig, leaks):
        self._rig, self._leaks = rig, leaks
        self.write, self.held, self.close = rig.write, rig.held, rig.close

    def read(self, time):
        if self._leaks and time >= self._leaks[0][0]:
            self._rig.set_leak(*self._leaks.pop(0)[1:])
        return self._rig.read(time)
