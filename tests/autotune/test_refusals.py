"""What cannot be trusted is repeated or refused, and never offered."""

from functools import partial

import numpy as np
import pytest

from tankloop.assembly.autotune import conduct
from tankloop.config.design import Design, Loop
from tankloop.config.errors import UntrustworthyError
from tankloop.rig.simulated.twin import TwinRig
from tankloop.runtime.session.session import Session
from tankloop.runtime.session.setup import set_up
from tankloop.tuner.autotune.plan import autotune_plan
from tankloop.tuner.autotune.profile_task import task_for
from tests.support.autotuning import attempt
from tests.support.random_rigs import LEVELS, two_tank


def assert_refused(found, *words):
    assert found.tuned is None
    assert all(word in found.refusal for word in words), found.refusal
    assert found.record.summary["ending"] == "failed"
    assert found.events("safe")[-1]["confirmed"]


@pytest.mark.parametrize("levels", [(0, 0), (16, 8)], ids=["empty", "draining"])
def test_a_dead_pump_is_named(levels):
    tanks = [tank.changed(level=x) for tank, x in zip(two_tank().twin.tanks, levels, strict=True)]
    found = attempt(two_tank(tanks=tanks), faults=["dead:on=pump2"])
    assert_refused(found, "no level answered to pump2,")


def test_dead_pumps_are_refused_before_they_trip():
    assert_refused(attempt(two_tank(), faults=["dead"]), "pump1 or pump2")


@pytest.mark.slow
def test_a_pump_that_dies_in_mid_test():
    assert_refused(attempt(two_tank(), faults=["dead:on=pump2,at=300"]), "band", "pump")


@pytest.mark.slow
def test_a_pump_that_sticks_at_its_holding_value_is_named():
    found = attempt(two_tank(), faults=["stuck:on=pump2,at=350,size=2.68"])
    assert_refused(found, "pump2")
    assert "the fit is poor" in found.events("repeat")[0]["reason"]


@pytest.mark.slow
def test_levels_that_would_need_a_pump_to_suck():
    found = attempt(two_tank(), (20, 5), reachable=False)
    assert_refused(found, "cannot hold 20,5", "pump2 would have to go below")


@pytest.mark.slow
def test_pumps_that_are_too_weak():
    weak = [pump.changed(gain=0.7) for pump in two_tank().twin.pumps]
    found = attempt(two_tank(pumps=weak), reachable=False)
    assert_refused(found, "cannot hold 14,11", "pump1 would have to go above 12")


@pytest.mark.slow
def test_a_sensor_too_noisy_for_the_band_is_not_waited_for():
    noisy = [gauge.changed(noise=0.3) for gauge in two_tank().twin.gauges]
    found = attempt(two_tank(gauges=noisy), band=(2.0,))
    assert_refused(found, "too noisy")
    assert found.time_constants < 20


@pytest.mark.slow
def test_a_leak_that_comes_and_goes_gives_a_safe_design_and_a_doubted_model():
    leaks = [f"leak:on=tank2,at={at},for=70,size=0.008" for at in range(300, 2500, 190)]
    found = attempt(two_tank(), faults=leaks)
    assert "the fit is poor" in found.tuned.evidence.repeats[0]
    assert found.tuned.plant.doubts
    assert found.ms < 2
    gains = [each for each in found.tuned.evidence.parameters if each.name == "gain"]
    for gain, true in zip(gains, found.truth.dc_gain.ravel(), strict=True):
        assert abs(gain.value - true) < 4 * gain.error
    assert found.time_constants < 20


@pytest.mark.slow
def test_a_passing_leak_is_got_over_by_a_repeat():
    found = attempt(two_tank(), faults=["leak:on=tank2,at=280,for=120,size=0.008"], controller="pi")
    assert found.is_good
    assert found.tuned.evidence.span[0] > 400
    assert len(found.tuned.evidence.repeats) >= 1


class _WearingRig(TwinRig):
    """From `wear` on, its first pump gives half as much for each volt round the present value."""

    pivot = None

    def wear(self):
        self.pivot = self.pivot or self.held()[0]

    def write(self, values):
        first = values[0] if self.pivot is None else (values[0] + self.pivot) / 2
        super().write([first, values[1]])


@pytest.mark.slow
def test_a_rig_that_changes_after_the_fit_fails_the_confirmation():
    profile = two_tank()
    rig = _WearingRig(profile)

    def designer(basis):
        plant = basis.plant
        rig.wear()
        loop = Loop(kp=3.0, ki=0.05)
        return Design.from_data(
            {"decoupler": np.linalg.inv(plant.dc_gain).tolist(), "loops": [loop, loop]}
        )

    session = Session(set_up(profile, sim=True), rig=rig)
    try:
        tuned = conduct(session, partial(autotune_plan, task_for(profile, LEVELS, ()), designer))
    except UntrustworthyError as error:
        assert "confirmation failed" in f"{error} {session.summary['autotune'].repeats}"
    else:
        assert "confirmation failed" in tuned.evidence.repeats[0]
        assert tuned.plant.dc_gain[0, 0] == pytest.approx(4.04 / 2, rel=0.1)
