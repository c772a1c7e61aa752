"""Two pump tests in turn on small tanks, where the first still drains during the second."""

import pytest

from tankloop.bringup.pump_test import PumpTest, response_findings
from tankloop.config.files import load
from tankloop.config.profile import Profile
from tankloop.runtime.policies.open_loop import OpenLoop
from tankloop.runtime.session.session import Session
from tankloop.runtime.session.setup import set_up


def topics(example, swapped=False):
    profile = load(example, Profile)
    twin = profile.twin
    targets = [pump.to for pump in twin.pumps][:: -1 if swapped else 1]
    twin = twin.changed(
        tanks=[tank.changed(area=tank.area / 4, level=0) for tank in twin.tanks],
        pumps=[pump.changed(to=to) for pump, to in zip(twin.pumps, targets, strict=True)],
    )
    profile, full = profile.changed(twin=twin), profile.actuators[0].range[1]
    test = PumpTest(profile, {0: 0.95 * full, 1: 0.3 * full}, 5.0)
    policy = OpenLoop(profile, test.stages)
    with Session(set_up(profile, sim=True), keep=False) as session:
        session.run(policy).check()
    responses = test.responses(policy.history)
    return {finding.topic for each in responses for finding in response_findings(profile, each)}


@pytest.mark.parametrize("example", ["two-tank", "quadruple-rig-min-phase"])
def test_a_sound_rig_draws_no_word_of_swapped_hoses(example):
    assert not topics(example) & {"pairing", "calibration"}


def test_swapped_hoses_are_still_found():
    assert "pairing" in topics("two-tank", swapped=True)
