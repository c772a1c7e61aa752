"""Sensors that lie must trip before the rim, and leaks and weak pumps must not."""

import math

import pytest

from tankloop.config.plant import Plant
from tests.support.safety import Buckets, design_of, profile_of

PLAIN = {"valid": None, "trip_high": None}


def settled(profile=None, **options):
    buckets = Buckets(profile, **options)
    assert not buckets.run(200 * 0.7 / buckets.fill)
    return buckets


@pytest.mark.parametrize("keys", [{}, {"valid": None}, {"trip_high": None}, PLAIN], ids=str)
@pytest.mark.parametrize(("fill", "period"), [(0.1, 1), (0.7, 0.25), (0.7, 2), (2, 0.25)])
def test_a_wire_that_comes_off(keys, fill, period):
    buckets = settled(profile_of(period=period, **keys), fill=fill, kp=min(1.4 / fill, 4))
    buckets.floats()
    assert "level1 may read too low: it fell from 14" in buckets.run(400)
    assert 16 < buckets.highest < 25


def test_the_message_gives_the_reading_and_the_estimate():
    buckets = settled(noise=0.001)
    buckets.falsify = lambda time, readings: [2 + time % 2 / 1000]
    assert buckets.run(100).endswith(
        "It reads 2 cm, but enough was pumped for about 18.8 cm. Check the sensor and its wire, "
        "the pump and its hose, and for a large leak."
    )


@pytest.mark.parametrize("level", [6, 14, 25])
def test_a_wire_that_comes_off_before_the_tank_has_shown_its_pace(level):
    buckets = Buckets(setpoints=[level], full=True, ki=0.2)
    buckets.volts[0] = buckets._integrals[0] = 5 * math.sqrt(level / 14)
    assert not buckets.run(30)
    buckets.floats()
    assert "it fell from" in buckets.run(100)
    assert buckets.highest < min(level + 8, 27.5)


def test_a_wire_that_comes_off_early_in_the_fill():
    buckets = Buckets()
    buckets.run(8)
    buckets.floats(4)
    assert "pump1 has been driven hard, and level1 does not rise" in buckets.run(100)
    assert 15 < buckets.highest < 26


def test_a_small_fall_to_empty_counts_in_a_tank_that_was_rising():
    buckets = Buckets(kp=0.4, ki=0.02)
    buckets.run(15)
    assert 4 < buckets.levels[0] < 5
    buckets.floats()
    assert "it fell from" in buckets.run(100)
    assert buckets.highest < 12


def test_a_wire_that_comes_off_in_the_first_seconds_of_a_gentle_fill():
    buckets = Buckets(profile_of(period=0.25), fill=1.4, kp=0.35, ki=0.004, setpoints=[18])
    buckets.run(4)
    buckets.floats(2.7)
    assert "it stays all but empty" in buckets.run(300)
    assert buckets.highest < 25


def test_a_tank_that_only_crept_under_a_gentle_pump_may_be_a_quick_one():
    buckets = Buckets(fill=3, kp=0.1, ki=0.002, setpoints=[20])
    buckets.run(200)
    buckets.floats()
    assert "it fell from" in buckets.run(100)
    assert buckets.highest < 27


@pytest.mark.parametrize(("frozen_at", "highest"), [(10, 28), (40, 28)])
def test_a_coarse_sensor_that_freezes_under_a_gentle_design(frozen_at, highest):
    buckets = Buckets(profile_of(period=0.25), fill=1.4, kp=0.3, ki=0.006, step=1, setpoints=[20])
    buckets.run(frozen_at)
    buckets.freezes()
    assert "level1 is frozen" in buckets.run(400)
    assert buckets.highest < highest


def test_a_wire_that_was_never_on_is_judged_by_the_other_tank():
    buckets = Buckets(profile_of(2), fill=1.5)
    buckets.floats()
    buckets.ticker.layer.prime([[2, 0]])
    assert "pump1 has been driven hard, and level1 does not rise" in buckets.run(100)
    assert buckets.highest < 25


@pytest.mark.parametrize(("unit", "scale"), [("s", 1), ("min", 60)])
def test_a_wire_that_was_never_on_is_judged_by_the_designs_model(unit, scale):
    model = Plant(g=[[f"5.6 / ({37 / scale}s + 1)"]], time_unit=unit)
    buckets = Buckets(fill=1.5, design=design_of(model=model))
    buckets.floats()
    buckets.ticker.layer.prime([[2]])
    assert "does not rise" in buckets.run(100)
    assert 9 < buckets.time < 14


def test_a_wire_that_makes_contact_again_is_forgiven():
    buckets = settled()
    for _ in range(3):
        buckets.floats()
        buckets.run(7)
        buckets.falsify = lambda time, readings: readings
        assert not buckets.run(100)


def test_a_burst_of_high_readings_is_no_fall_when_it_ends():
    buckets = settled()
    buckets.floats(24)
    buckets.run(7)
    buckets.falsify = lambda time, readings: readings
    buckets.run(10)
    buckets.setpoints = [22]
    assert not buckets.run(200)


@pytest.mark.parametrize("step", [0, 0.1, 1])
@pytest.mark.parametrize("tanks", [1, 2])
def test_a_sensor_that_freezes_during_the_fill_needs_no_frozen_after(step, tanks):
    buckets = Buckets(profile_of(tanks, 0.25), setpoints=[22] * tanks, step=step, fill=0.4)
    buckets.run(22)
    buckets.freezes()
    assert "level1" in buckets.run(300)
    assert buckets.highest < 27


@pytest.mark.parametrize("step", [0, 1])
def test_a_sensor_that_freezes_just_below_its_set_point(step):
    buckets = settled(step=step)
    buckets.freezes()
    buckets.setpoints = [14.6]
    assert "level1 is frozen" in buckets.run(400)
    assert 17 < buckets.highest < 28


@pytest.mark.parametrize("rate", [0.08, 0.2, 0.6])
def test_a_drift_is_found_out_by_the_other_tank(rate):
    buckets = settled(profile_of(2))
    buckets.drifts(rate)
    assert "level1" in buckets.run(400)
    assert 16 < buckets.highest < 27.5
    assert rate > 0.1 or "only level2 gains water" in buckets.reason


@pytest.mark.parametrize("tanks", [1, 2])
@pytest.mark.parametrize("leak", [0.1, 0.3, 0.45, 0.53])
@pytest.mark.parametrize(("kp", "ki", "step"), [(2, 0.07, 0), (8, 0.8, 0), (3, 0, 0), (2, 0.07, 1)])
def test_a_leak_is_an_exercise(tanks, leak, kp, ki, step):
    buckets = settled(profile_of(tanks), kp=kp, ki=ki, step=step)
    buckets.leaks[0] = leak
    assert not buckets.run(300)


@pytest.mark.parametrize("step", [0, 1])
def test_a_set_point_out_of_reach_is_no_fault(step):
    buckets = Buckets(profile_of(frozen_after=30), setpoints=[25], step=step)
    buckets.leaks[0] = 0.45
    assert not buckets.run(500)


def test_a_pump_that_makes_up_for_a_lowered_neighbour():
    buckets = settled(profile_of(2), setpoints=[20, 20], kp=9, ki=1)
    buckets.setpoints[1] = 16
    assert not buckets.run(300)
    assert buckets.volts[0] > 9.9


def test_a_tank_of_its_own_may_stay_empty_in_open_loop():
    buckets = Buckets(profile_of(2), setpoints=[math.nan] * 2, design=None)
    buckets.pipe, buckets.leaks[0], buckets.manual = 0, 0.35, {0: 10}
    assert not buckets.run(300)


def test_a_full_tank_may_drain_quickly_at_the_start():
    buckets = Buckets(profile_of(period=0.25), setpoints=[25], full=True, fill=5, kp=0.3)
    buckets.manual = {0: 0}
    buckets.run(20)
    buckets.manual = {0: 6.5}
    assert not buckets.run(100)


def test_no_response_after_gives_a_slow_pump_its_time():
    buckets = Buckets(profile_of(2, pump={"no_response_after": 90}), fill=1.5)
    buckets.pipe, buckets.leaks[0], buckets.setpoints[0] = 0, 3, 14
    buckets.floats()
    buckets.ticker.layer.prime([[2, 0]])
    buckets.run(200)
    assert 90 <= buckets.time <= 92


@pytest.mark.parametrize(
    ("period", "ki", "setpoint", "seconds"),
    [(0.25, 1, 14, 60), (1, 1, 14, 100), (0.25, 0.05, 14, 120), (0.25, 1, math.nan, 60)],
)
def test_a_pump_that_moves_nothing(period, ki, setpoint, seconds):
    buckets = Buckets(profile_of(period=period), setpoints=[setpoint], fill=1e-9, kp=2, ki=ki)
    buckets.manual = {0: 9.1}
    assert f"pump1 has been driven hard for {seconds} s, and level1 does" in buckets.run(200)
    assert seconds <= buckets.time <= seconds + 2


def test_a_pump_that_is_not_driven_hard_may_move_nothing():
    buckets = Buckets(fill=1e-9, kp=2)
    buckets.manual = {0: 8.9}
    assert not buckets.run(200)


def test_a_tank_that_fills_very_slowly_gets_the_time_that_it_has_shown_to_need():
    buckets = Buckets(profile_of(period=0.5, pump={"no_response_after": None}), fill=0.03, step=1)
    buckets.kp, buckets.noise = 5, 0.001
    buckets.ticker.layer.follow(design_of(kp=5, ki=0.05))
    buckets.run(300)
    buckets.ticker.layer.follow(design_of(kp=5, ki=5))
    assert not buckets.run(500)


@pytest.mark.parametrize("step", [0, 0.003])
def test_frozen_after_is_kept_to_on_a_noisy_sensor(step):
    buckets = settled(profile_of(period=0.25, frozen_after=8), step=step)
    buckets.freezes()
    began, buckets.manual = buckets.time, {0: 5.5}
    assert "level1 is frozen: it has read exactly 1" in buckets.run(100)
    assert 8 <= buckets.time - began <= 11


def test_frozen_after_is_kept_to_from_the_first_second():
    buckets = Buckets(profile_of(period=0.1, frozen_after=2), step=0.003)
    buckets.run(1)
    buckets.freezes()
    assert "level1 is frozen" in buckets.run(5)


@pytest.mark.parametrize(("volts", "trips"), [(5.3, False), (9, True)])
def test_a_coarse_sensor_is_frozen_only_when_it_should_have_moved_by_steps(volts, trips):
    buckets = settled(profile_of(frozen_after=8), step=1, noise=0.001)
    buckets.manual = {0: 5}
    buckets.run(100)
    buckets.freezes()
    buckets.manual = {0: volts}
    assert ("level1 is frozen: it has read" in buckets.run(60)) is trips


def test_a_frozen_reading_under_a_pump_that_does_not_move_is_let_be():
    buckets = settled(profile_of(frozen_after=8))
    buckets.manual = {0: 5}
    buckets.run(20)
    buckets.freezes()
    assert not buckets.run(100)


@pytest.mark.parametrize(("volts", "trips"), [(0, False), (1.5, False), (10, True)])
def test_an_empty_tank_is_frozen_only_if_its_pump_works(volts, trips):
    buckets = Buckets(profile_of(frozen_after=8, pump={"dead_zone": 2}), fill=1e-9, kp=2)
    buckets.manual = {0: 0}
    buckets.run(40)
    buckets.freezes()
    buckets.run(2)
    buckets.manual = {0: volts}
    assert ("is frozen" in buckets.run(40)) is trips


def test_a_noisy_sensor_that_freezes_before_the_tank_has_shown_its_pace():
    buckets = Buckets(profile_of(period=0.25), fill=0.1, kp=2)
    buckets.run(15)
    buckets.fill = 1
    buckets.freezes()
    assert "level1 is frozen: it does not change at all" in buckets.run(15)


def test_a_sensor_may_stand_still_at_the_bottom_until_water_reaches_it():
    buckets = Buckets(profile_of(period=0.25), fill=0.2)
    buckets.falsify = lambda time, readings: [max(readings[0], 2)]
    buckets.ticker.layer.prime([[2]])
    buckets.run(200)
    buckets.manual = {0: 0}
    buckets.run(400)
    buckets.manual = {}
    assert not buckets.run(100)


def test_a_sensor_that_has_never_moved_is_frozen_under_a_hard_pump():
    buckets = Buckets(profile_of(frozen_after=8), noise=0)
    buckets.falsify = lambda time, readings: [0.0]
    assert "is frozen" in buckets.run(12)


def test_a_rising_level_does_not_pass_its_trip_unseen():
    buckets = Buckets(profile_of(safety={"grace": 100}), setpoints=[26], fill=1.2)
    buckets.run(20)
    buckets.falsify = lambda time, readings: [math.nan]
    assert "level1 has had no good reading for" in buckets.run(60)
    assert 24 < buckets.highest < 27.5
