"""Each rule on the water, at its edges. The tanks' figures are set by hand."""

import math
from contextlib import nullcontext

import pytest

from tankloop.config.design import Design, Loop
from tankloop.config.plant import Plant
from tankloop.runtime.safety.low_reading_rule import LowReadingRule
from tankloop.runtime.safety.tank import Tank
from tankloop.runtime.safety.tank_watch import TankWatch
from tankloop.runtime.safety.timed_rules import FrozenRule, NoResponseRule
from tankloop.runtime.safety.trips import Trip
from tests.support.safety import design_of, profile_of

NOW = 100.0


def tank_of(index=0, profile=None, design="paired", likely=None, highest=None, **figures):
    """At rest at 14 cm under half drive, as last believed at time 0, but for `figures`."""
    profile = profile or profile_of(2)
    tank = Tank(profile, index)
    if design:
        tank.follow(design_of(len(profile.sensors)) if design == "paired" else design)
    trend, balance = tank.trend, tank.balance
    tank.setpoint, tank.drives, balance.drive, balance.lowest = 14.0, [0.5, 0.5], 0.5, 14.0
    trend.time, trend.level, trend.noticeable, trend.step, trend.has_moved = 0, 14, 0.6, 0.5, True
    for estimate, changes in (balance.likely, likely), (balance.highest, highest):
        estimate.set(14.0, 0.5)
        vars(estimate).update(changes or {})
    for name, value in figures.items():
        setattr(next(part for part in (tank, trend, balance) if name in vars(part)), name, value)
    return tank


def said(rule, time=NOW):
    try:
        rule.check(time)
    except Trip as trip:
        return str(trip)
    return ""


def test_without_a_design_a_tank_guesses_its_pump_and_goes_by_the_hardest():
    tank = Tank(profile_of(2), 1)
    assert (tank.pump, tank.is_paired, tank.is_starved, tank.patience) == (1, False, False, 100)
    assert not tank.ignores_its_pump
    tank.trend.add(0, [1.0, 1.1, 1.0])
    tank.drives = [0.95, 0.2]
    tank.advance(0)
    assert (tank.balance.drive, tank.is_starved, tank.pump_name) == (0.95, False, "pump2")
    tank.setpoint = 14
    tank.advance(0)
    assert (tank.is_starved, tank.pump_name) == (True, "pump1")


def test_a_sensor_without_a_pump_of_its_own_has_none():
    profile = profile_of(2)
    watched = profile.changed(
        sensors=[profile.sensors[0], profile.sensors[1].changed(control=False)]
    )
    one_pump = profile.changed(actuators=profile.actuators[:1])
    assert [Tank(each, 1).pump for each in (watched, one_pump)] == [None, None]
    assert tank_of(1, watched, None, setpoint=math.nan, drives=[0.2, 0.7]).pump_name == "pump2"


def test_a_design_names_the_pump_the_patience_and_the_fill():
    model = Plant(g=[["1 / (10s + 1)", "4 / (20s + 1)"]] * 2)
    design = Design(pairing=(2, 1), loops=[Loop(kp=0, ki=0.1), Loop(kp=9, ti=70)], model=model)
    tank = tank_of(0, profile_of(2, pump={"range": (2, 10), "safe": 2}), design)
    assert (tank.pump, tank.feeders, tank.is_paired) == (1, (1,), True)
    assert (tank.patience, tank.modelled_fill) == pytest.approx((210, 8 * 4 / 20), rel=0.01)
    assert not tank_of(design=design_of(2, -2, -0.1)).is_paired


@pytest.mark.parametrize(("level", "is_halfway"), [(7.9, False), (8.1, True)])
def test_halfway_counts_from_the_bottom(level, is_halfway):
    assert tank_of(profile=profile_of(2, valid=(2, 30)), level=level).is_halfway is is_halfway


@pytest.mark.parametrize(
    ("figures", "has_stopped"),
    [
        ({"brisk_drive": 0.5, "drive": 0.61}, True),
        ({"brisk_drive": 0.5, "drive": 0.59}, False),
        ({"brisk_drive": 0.95, "drive": 0.95}, True),
        ({"drive": 0.9}, True),
        ({"drive": 0.89}, False),
        ({"drive": 0.9, "likely": {"holding": 0.7}}, False),
        ({"drive": 0.9, "level": 13.5}, True),
        ({"drive": 0.9, "level": 13.3}, False),
        ({"drive": 0.9, "highest": {"level": 17.9}}, False),
        ({"drive": 0.9, "still_for": 0}, False),
        ({"drive": 0.9, "brisk_drive": 0.5, "is_paired": False}, False),
    ],
    ids=str,
)
def test_when_a_reading_has_stopped_short(figures, has_stopped):
    tank = tank_of(**{"still_for": 9, "highest": {"level": 18.1}} | figures)
    assert bool(tank.has_stopped_short) is has_stopped


def frozen(drives, pump=None, **figures):
    """For how long `frozen_after = 8` lets a still reading be, under these pumps in turn."""
    profile = profile_of(2, pump=pump)
    tank = tank_of(0, profile, **{"design": None, "is_stuck": True} | figures)
    rule = FrozenRule(tank, 8, profile.actuators)
    assert not said(rule, 0)
    tank.trend.still_for = 9
    for time, tank.drives in enumerate(drives, 1):
        if said(rule, time):
            return time
    return None


@pytest.mark.parametrize(
    ("drives", "time"),
    [
        ([[0.5, 0.53]] * 30, 8),
        ([[0.47, 0.5]] * 30, 8),
        ([[0.51, 0.49]] * 30, None),
        ([[0.6, 0.5]] * 5 + [[0.5, 0.5]] + [[0.6, 0.5]] * 30, 15),
    ],
)
def test_frozen_after_counts_while_any_pump_has_moved(drives, time):
    assert frozen(drives) == time


@pytest.mark.parametrize(
    ("dead_zone", "has_moved", "largest"), [(4, True, 0.25), (0, True, 0.4), (0, False, 0)]
)
def test_an_empty_tank_may_stand_still_within_the_dead_zone(dead_zone, has_moved, largest):
    pump = {"range": (2, 10), "safe": 2} | ({"dead_zone": dead_zone} if dead_zone else {})
    figures = {"pump": pump, "seems_empty": True, "has_moved": has_moved}
    assert frozen([[largest, 0]] * 30, **figures) is None
    assert frozen([[largest + 0.01, 0]] * 30, **figures) == 8


@pytest.mark.parametrize(
    ("figures", "trips"),
    [
        ({}, True),
        ({"likely": {"level": 16.4}}, False),
        ({"drive": 0.7}, False),
        ({"noticeable": 2.7}, False),
    ],
    ids=str,
)
def test_a_quiet_sensor_is_frozen_once_five_steps_are_missing(figures, trips):
    quiet = {"design": "paired", "is_stuck": False, "_was_still": True, "drive": 0.8}
    assert bool(frozen([[0.8, 0.5]] * 30, **quiet | {"likely": {"level": 16.6}} | figures)) is trips


def unanswered(states, **figures):
    """When a pump that gets no response trips. Each second is starved, risen, or neither."""
    tank = tank_of(**{"level": 3, "patience": 10} | figures)
    rule = NoResponseRule(tank)
    for time, state in enumerate(states):
        tank.is_starved, tank.balance.has_risen = state != ".", state == "r"
        if said(rule, time):
            return time
    return None


@pytest.mark.parametrize(
    ("states", "figures", "time"),
    [
        ("s" * 40, {}, 10),
        ("s" * 8 + "." + "s" * 40, {}, 19),
        ("s" * 8 + "r" + "s" * 40, {}, 18),
        ("s" * 40, {"fill": 0.1}, 24),
        ("s" * 40, {"level": 9}, 10),
        ("r" + "s" * 40, {"level": 9}, None),
        ("r." + "s" * 40, {"level": 9}, 12),
    ],
)
def test_the_time_without_a_response(states, figures, time):
    assert unanswered(states, **figures) == time


FULL, SHORT = {"level": 24.5, "rise": 1}, {"level": 23.5, "rise": 1}
HARDER, STILL = {"drive": 0.8}, {"still_for": 9, "_was_still": True}
STARVED, EMPTY = {"is_starved": True, "drive": 1}, {"level": 2, "seems_empty": True, "fill": 1}
LOW = {"level": 6, "likely": {"anchor": 6}}
FAST, DEAD, FROZEN = "faster than a tank drains", "driven hard", "is frozen"


@pytest.mark.parametrize(
    ("figures", "words"),
    [
        ({"likely": FULL, "highest": FULL}, ""),
        ({"fell_from": 14, "level": 2, "highest": {"level": 18.6}}, FAST),
        ({"fell_from": 14, "level": 2, "highest": {"level": 18.4}}, ""),
        ({"fell_from": 14, "level": 2, "highest": {"level": 19.9}, "noticeable": 2}, ""),
        ({"fell_from": 14, "level": 2, "highest": {"level": 20.1}, "noticeable": 2}, FAST),
        ({"fell_from": 24, "level": 2, "highest": FULL}, FAST),
        ({"fell_from": 24, "level": 2, "highest": SHORT} | STARVED, ""),
        ({"fell_from": 24, "level": 20.1, "highest": FULL}, ""),
        (STILL | {"is_stuck": True, "highest": {"level": 18.6}}, FROZEN),
        (STILL | {"is_stuck": True, "highest": {"level": 18.4}}, ""),
        (STILL | {"drive": 0.9, "highest": {"level": 18.6}}, FROZEN),
        (STILL | {"drive": 0.9, "highest": {"level": 18.6}, "has_moved": False}, ""),
        (STILL | {"drive": 0.65, "brisk_drive": 0.5, "highest": FULL}, FROZEN),
        (STILL | {"drive": 0.65, "brisk_drive": 0.5, "highest": SHORT}, ""),
        (STILL | HARDER | {"likely": {"level": 18.6}}, FROZEN),
        (STILL | HARDER | {"likely": {"level": 18.4}}, ""),
        (STILL | {"drive": 0.85, "step": 1, "likely": {"level": 18.9}}, ""),
        (STILL | {"drive": 0.69, "likely": {"level": 20, "holding": 0.3}}, ""),
        (STILL | {"drive": 0.69, "likely": FULL | {"holding": 0.3}}, FROZEN),
        (STILL | {"drive": 0.61, "likely": {"level": 23.1}}, FROZEN),
        (STILL | {"drive": 0.61, "likely": {"level": 22.9}}, ""),
        (STILL | {"drive": 0.61, "likely": FULL, "level": 19}, FROZEN),
        (STILL | {"drive": 0.59, "likely": FULL}, ""),
        (STILL | {"drive": 0.61, "likely": FULL, "_likely_at_change": 20.1}, ""),
        (STILL | HARDER | {"likely": {"level": 20}, "_likely_at_change": 15.6}, ""),
        (STILL | {"drive": 0.61, "likely": FULL, "level": 13.5}, ""),
        (STILL | {"drive": 0.3, "likely": FULL | {"holding": 0.14}}, ""),
        (STILL | {"drive": 0.61, "likely": FULL, "is_paired": False}, ""),
        (HARDER | {"likely": FULL}, ""),
        (STARVED | {"likely": FULL}, DEAD),
        (STARVED | {"likely": SHORT, "highest": FULL}, ""),
        (STARVED | {"likely": FULL, "setpoint": math.nan}, ""),
        (STARVED | LOW | {"highest": {"level": 22.6}}, DEAD),
        (STARVED | LOW | {"highest": {"level": 22.4}}, ""),
        (STARVED | LOW | {"highest": {"level": 23.9}, "noticeable": 1.5}, ""),
        (STARVED | LOW | {"highest": {"level": 20, "rise": 3}}, DEAD),
        (STARVED | EMPTY | {"highest": {"level": 6.6}}, DEAD),
        (STARVED | EMPTY | {"highest": {"level": 6.4}}, ""),
        (STARVED | EMPTY | {"highest": {"level": 9}, "likely": {"anchor": 6.4}}, ""),
        (EMPTY | HARDER | {"likely": FULL}, "stays all but empty"),
        (EMPTY | HARDER | {"likely": SHORT}, ""),
        (EMPTY | HARDER | {"likely": FULL, "fill": 0}, ""),
        (EMPTY | HARDER | {"likely": FULL | {"holding": 0.7}}, ""),
        (EMPTY | {"drive": 0.69, "likely": FULL | {"holding": 0}}, ""),
    ],
    ids=str,
)
def test_what_a_low_reading_trips_for(figures, words):
    reason = said(LowReadingRule(tank_of(**figures), []))
    assert words in reason and bool(reason) == bool(words)


@pytest.mark.parametrize(("level", "trips"), [(24.3, False), (24.5, True)])
def test_without_trip_high_four_fifths_of_the_span_are_full(level, trips):
    profile = profile_of(2, valid=(2, 30), trip_high=None)
    tank = tank_of(0, profile, likely={"level": level}, **STARVED)
    assert bool(said(LowReadingRule(tank, []))) is trips


@pytest.mark.parametrize(("believed_at", "trips"), [(69, True), (71, False)])
def test_no_response_after_counts_from_when_the_reading_was_believed(believed_at, trips):
    profile = profile_of(2, pump={"no_response_after": 30})
    tank = tank_of(0, profile, likely=FULL | {"set_at": believed_at}, **STARVED)
    assert bool(said(LowReadingRule(tank, []))) is trips


@pytest.mark.parametrize(
    ("own", "other", "trips", "holding"),
    [
        ({}, {"level": 15.9}, True, 0.5),
        ({}, {"level": 15.7}, False, 0.5),
        ({}, {"drive": 0.43}, True, 0.5),
        ({}, {"drive": 0.45}, False, 0.5),
        ({"likely": SHORT}, {"level": 20}, False, 0.5),
        ({"level": 12.5, "lowest": 12.5}, {"level": 17.4}, True, 0.5),
        ({"level": 12.5, "lowest": 12.5}, {"level": 17.2}, False, 0.5),
        ({"level": 14.25}, {"level": 15.7}, False, 0.5),
        ({"level": 14.25}, {"level": 15.9}, True, 0.5),
        ({"level": 14.35}, {"level": 20}, False, 0.5),
        ({}, {"level": 13.5, "drive": 0.1}, True, 0.5),
        ({}, {"level": 13.3, "drive": 0.1}, False, 0.8),
        ({}, {"level": 13.3, "drive": 0.6}, False, 0.5),
        ({}, {"level": 13.3, "drive": 0.1, "fell_from": 14}, True, 0.5),
    ],
    ids=str,
)
def test_what_the_other_tank_gives_away(own, other, trips, holding):
    tank, neighbours = tank_of(), [tank_of(1), tank_of(1)]
    rule = LowReadingRule(tank, neighbours)
    assert not said(rule, 0)
    for kept, figures in (tank, HARDER | {"likely": FULL} | own), (neighbours[0], other):
        vars(kept).update(vars(tank_of(kept.loop, **figures)))
    assert ("only level2 gains water" in said(rule)) is trips
    assert tank.balance.likely.holding == holding


def watch_of(profile):
    watch = TankWatch(profile)
    watch.follow(design_of(len(profile.controlled)))
    return watch


def test_a_drive_is_a_share_of_the_pumps_range():
    watch = watch_of(profile_of(2, pump={"range": (2, 10), "safe": 2}))
    watch.add(0, [5, 5], [14, 11], [4, 8])
    assert [(tank.drives, tank.setpoint) for tank in watch.tanks] == [
        ([0.25, 0.75], 14),
        ([0.25, 0.75], 11),
    ]


def test_a_plant_with_any_unbounded_input_has_no_tanks():
    profile = profile_of(2)
    wide = profile.actuators[1].changed(range=(-1e12, 1e12))
    assert not TankWatch(profile.changed(actuators=[profile.actuators[0], wide])).tanks


@pytest.mark.parametrize(
    ("own", "level", "drive", "fill"),
    [(0, 10, 5, 0.9), (0.1, 10, 10, 0.1), (0.1, 5, 5, 0.1), (0.1, 5, 10, 0.9), (2, 5, 10, 2)],
)
def test_a_tank_that_has_shown_too_little_goes_by_the_quickest_loop(own, level, drive, fill):
    profile = profile_of(4)
    sensors = [*profile.sensors[:3], profile.sensors[3].changed(control=False)]
    watch = watch_of(profile.changed(sensors=sensors, actuators=profile.actuators[:3]))
    for tank, known in zip(watch.tanks, (own, 0.3, 0.9, 5), strict=True):
        tank.balance.fill = known
    for time in 0, 1, 2:
        watch.add(time, [level] * 4, [14] * 3, [0 if time == 0 else drive] * 3)
    assert watch.tanks[0].balance.likely.rise == pytest.approx(fill * drive / 10)


@pytest.mark.parametrize(("time", "trips"), [(109, False), (111, True)])
def test_a_missing_level_is_taken_to_rise_on(time, trips):
    watch = watch_of(profile_of())
    vars(watch.tanks[0].trend).update(time=100, level=22, rate=0.5)
    with pytest.raises(Trip, match="no good reading for 11 s") if trips else nullcontext():
        watch.add(time, [math.nan], [14], [5])
    assert watch.tanks[0].trend.level == 22
