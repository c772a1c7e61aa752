import math

import numpy as np
import pytest

from tankloop.config.design import Design, Loop
from tankloop.config.errors import RigError
from tankloop.config.files import load
from tankloop.config.profile import Profile
from tankloop.jobs.run import run
from tankloop.rig.simulated.twin import TwinRig
from tankloop.runtime.safety.spike_filter import SpikeFilter
from tests.support.faulty_rig import FaultyRig
from tests.support.runs import FILL, TANK_PI, experiment, quiet, run_on

PROFILE = load("two-tank", Profile)


def faulty_run(*faults, duration=300, steps=(FILL,), profile=PROFILE):
    rig = FaultyRig(TwinRig(profile), profile, faults, seed=3)
    return run_on(rig, profile, TANK_PI, experiment(duration, *steps)), rig


def test_false_readings_reach_neither_the_controller_nor_the_record():
    clean, _ = faulty_run()
    result, _ = faulty_run("spike:rate=0.03", "nan:rate=0.02", "range:rate=0.02")
    assert result.ending == "completed"
    for name in "level1", "level2":
        levels = result.record[name]
        assert 0.02 < np.isnan(levels).mean() < 0.1
        assert np.nanmax(abs(levels - clean.record[name])[1000:]) < 0.25
    assert np.isfinite(result.record["pump1"]).all()


def test_outputs_hold_and_integrals_pause_through_a_short_dropout():
    result, _ = faulty_run("dropout:at=40,for=1.5")
    lost = np.flatnonzero(np.isnan(result.record["level1"]))
    assert (result.ending, len(lost)) == ("completed", pytest.approx(15, abs=1))
    assert (result.record["pump1"][lost] == result.record["pump1"][lost[0] - 1]).all()
    assert {"fault", "recovered"} <= {event["kind"] for event in result.record.events}


@pytest.mark.parametrize(
    ("fault", "reason", "latest"),
    [
        ("nan:at=10", "grace = 2", 12.1),
        ("range:at=10,on=level2", "sensor level2", 12.1),
        ("dropout:at=10,for=5", "link", 12.1),
        ("frozen:at=10,on=level1", "level1 is frozen", 41),
        ("dead:at=0,on=pump1", "pump1 has been driven hard", 300),
        ("dead:at=150,on=pump1", "pump1 has been driven hard", 300),
    ],
)
def test_a_lasting_fault_trips_before_the_twin_overflows(fault, reason, latest):
    result, rig = faulty_run(fault)
    assert (result.ending, result.safe_confirmed) == ("tripped", True)
    assert reason in result.reason
    assert result.duration <= latest
    assert list(rig.commanded) == [0, 0]
    rig.advance(400)
    assert rig.rig.spilled == 0


def test_a_high_level_trips_in_manual_too():
    result, rig = faulty_run(steps=[{"at": 0, "manual": {"pump1": 12, "pump2": 12}}])
    assert "trip_high = 27" in result.reason
    assert max(result.record["level1"][-1], result.record["level2"][-1]) >= 27
    rig.advance(400)
    assert rig.rig.spilled == 0


def test_the_low_trip_arms_only_once_the_tank_has_filled():
    profile = PROFILE.changed(sensors=[sensor.changed(trip_low=5) for sensor in PROFILE.sensors])
    leak = {"at": 100, "leak": {"tank2": 1.0}}
    result, _ = faulty_run(steps=[FILL, leak], profile=profile)
    assert "trip_low = 5" in result.reason
    assert result.duration > 100


def test_a_link_that_stays_down_is_reported_loudly():
    result, _ = faulty_run("dropout:at=10")
    assert not result.safe_confirmed
    assert "MAY STILL BE RUNNING" in result.reason


def test_steady_or_empty_tanks_without_noise_are_not_frozen():
    profile = quiet("two-tank")
    gauges = [gauge.changed(resolution=0.03) for gauge in profile.twin.gauges]
    profile = profile.changed(twin=profile.twin.changed(gauges=gauges))
    steps = experiment(1500, FILL | {"at": 100}, {"at": 1200, "setpoint": {"level1": 15}})
    assert run(profile, TANK_PI, steps, sim=True).ending == "completed"


@pytest.mark.parametrize("name", ["two-tank", "cascade", "quadruple-rig-non-min-phase"])
@pytest.mark.parametrize("period", [0.02, 0.5, 2])
def test_true_readings_pass_while_the_pumps_slam(name, period):
    profile = load(name, Profile)
    pump = profile.actuators[0]
    steps = [{"at": 8 * k, "manual": {pump.name: pump.range[1] * (k % 2)}} for k in range(10)]
    design = Design(loops=[Loop(kp=0)] * len(profile.actuators))
    result = run(profile, design, experiment(80, *steps), sim=True, period=period)
    assert result.faults == 0


def test_a_real_jump_is_believed_after_a_few_readings():
    screen = SpikeFilter(PROFILE.sensors[0], 0.1, lambda: 0)
    screen.prime([10, 25, 10, 10, math.nan])
    admitted = [screen.admit(k / 10, x) for k, x in enumerate([10, 20, 10, 15, 15, 15, 15, 15])]
    assert admitted == pytest.approx([10, math.nan, 10, *[math.nan] * 3, 15, 15], nan_ok=True)


@pytest.mark.filterwarnings("ignore:a period")
def test_a_diverging_loop_trips():
    design = Design(loops=[Loop(kp=50), Loop(kp=50)])
    steps = experiment(1e5, {"at": 0, "setpoint": {"y1": 1}})
    with pytest.raises(RigError, match="tripped"):
        run("wood-berry", design, steps, period=0.5)


def test_a_bug_in_the_loop_still_leaves_the_rig_safe():
    class Broken(TwinRig):
        def read(self, time):
            return super().read(time) if time < 5 else 1 / 0

    rig = Broken(PROFILE)
    with pytest.raises(ZeroDivisionError):
        run_on(rig, PROFILE, TANK_PI, experiment(10, FILL))
    assert rig.levels[0] > 1
    assert rig.held() == (0, 0)
