"""The two ends of a run, against a device whose levels are given as functions of time."""

import math
import random

import pytest

from tankloop.rig.base import LinkError, Repeated
from tankloop.runtime.clock import VirtualClock
from tankloop.runtime.safety.after_stop import Course
from tankloop.runtime.safety.trips import Trip
from tankloop.runtime.start_stop import SafeResult, Shutdown, first_readings
from tests.support.safety import Buckets, profile_of

CONFIRMED, SENT = SafeResult("confirmed", "read-back"), SafeResult("sent")
BY_LEVELS = SafeResult("confirmed", "falling levels")


class Device:
    def __init__(self, *levels, answer=lambda time: None):
        self.levels, self.answer, self.time, self.sent = levels, answer, 0.0, []

    def read(self, time):
        self.time = time
        return [level(time) for level in self.levels]

    def make_safe(self):
        self.sent.append(self.time)
        return self.answer(self.time)


def down_until(moment, then="acknowledgement"):
    def answer(time):
        if time < moment:
            raise LinkError("no reply.")
        return then

    return answer


def course(level=14.0, rate=0.0, inflow=0.35):
    return Course(level, rate, noticeable=0.6, empty=3.6, inflow=inflow)


def line(start, rate):
    return lambda time: min(max(start + rate * time, 0.0), 30.0)


def watched(levels, courses, sent=SENT, profile=None, **options):
    """The result, and how long it took."""
    device = Device(*levels, **options)
    shutdown = Shutdown(device, profile or profile_of(len(levels)), VirtualClock())
    return shutdown.watch(sent, courses), shutdown.now


def test_a_simulation_is_safe_by_a_write():
    class Twin(list):
        write = list.append

    twin = Twin()
    shutdown = Shutdown(twin, profile_of(pump={"safe": 1}), VirtualClock())
    result = shutdown.watch(shutdown.send(10), [course(rate=1)])
    assert (result, twin) == (SafeResult("confirmed", "simulation"), [(1,)])


@pytest.mark.parametrize(("by", "state"), [("acknowledgement", "confirmed"), (None, "sent")])
def test_the_safe_values_are_tried_until_the_link_is_back(by, state):
    device, beats = Device(line(5, 0), answer=down_until(104, by)), []
    shutdown = Shutdown(device, profile_of(), VirtualClock(), 100, lambda: beats.append(1))
    assert shutdown.send(10) == SafeResult(state, by)
    assert device.sent[-1] == pytest.approx(104, abs=0.06)
    assert len(beats) == len(device.sent) > 50


@pytest.mark.parametrize("retry", [0, 3])
def test_a_link_that_stays_down_is_given_up_after_retry(retry):
    shutdown = Shutdown(Device(line(5, 0), answer=down_until(99)), profile_of(), VirtualClock())
    result = shutdown.watch(shutdown.send(retry), [course()])
    assert shutdown.now == pytest.approx(retry)
    assert (result.state, result.worth_repeating, result.is_alarm) == ("failed", True, False)
    assert result.warning == (
        "THE PUMPS MAY STILL BE RUNNING. SWITCH THEM OFF BY HAND NOW.\n"
        f"The safe values could not be confirmed in {retry} s: no reply."
    )


@pytest.mark.parametrize(
    ("result", "kinds", "confirmed", "warning"),
    [
        (CONFIRMED, ["safe"], True, ""),
        (SENT, ["safe"], False, "The safe values were sent, not confirmed."),
        (SafeResult("failed", None, "It rises.", True), ["alarm", "safe"], False, "THE PUMPS"),
    ],
)
def test_what_a_result_says(result, kinds, confirmed, warning):
    assert [event["kind"] for event in result.events] == kinds
    assert list(result.events[-1].values())[1:] == [confirmed, result.state, result.by]
    assert list(result.summary.values()) == [confirmed, result.state, result.by]
    assert result.warning.startswith(warning) and bool(result.warning) != confirmed


@pytest.mark.parametrize(
    ("before", "after", "confirms"),
    [
        (0, -0.35, True),
        (0.3, -0.3, True),
        (0, -0.12, True),
        (0, -0.095, False),  # far less than stopping that pump would make
        (-0.15, -0.35, True),
        (-0.2, -0.35, False),  # it was on its way down
        (0, 0, False),
    ],
)
def test_levels_confirm_a_stop_only_by_turning_down(before, after, confirms):
    result, _ = watched([line(14, after)], [course(rate=before)])
    assert (result == BY_LEVELS) is confirms
    assert result.state == ("confirmed" if confirms else "sent")


def test_a_quick_fall_confirms_in_three_seconds_and_a_slow_one_gets_its_time():
    assert watched([line(14, -0.35)], [course()]) == (BY_LEVELS, pytest.approx(3.2))
    result, took = watched([line(14, -0.03)], [course(inflow=0.05)])
    assert (result, 20 < took < 25) == (BY_LEVELS, True)


@pytest.mark.parametrize(("inflow", "seconds"), [(0, 6), (2, 6), (0.2, 12), (0.001, 60)])
def test_the_watch_lasts_as_long_as_the_tank_needs(inflow, seconds):
    result, took = watched([line(14, 0)], [course(inflow=inflow)])
    assert (result.state, result.worth_repeating) == ("sent", True)
    assert took == pytest.approx(seconds + 0.2, abs=0.21)


def test_a_fall_proves_nothing_about_a_pump_that_was_not_asked_to_run():
    result, _ = watched([line(14, -0.35)], [course(inflow=0)])
    assert (result.state, result.worth_repeating) == ("sent", False)


@pytest.mark.parametrize(
    ("start", "rate", "confirms"),
    [(11, 0, False), (11, -0.3, True), (1, 0, True), (0, 0.7, False), (math.nan, 0, False)],
)
def test_every_level_that_can_fall_must(start, rate, confirms):
    other = (lambda time: math.nan) if start != start else line(start, rate)
    result, _ = watched([line(14, -0.35), other], [course(), course(start, rate, 0)])
    assert (result == BY_LEVELS) is confirms


def test_a_level_may_coast_upwards_first():
    result, _ = watched([lambda t: 27 + 0.7 * t - 0.12 * t * t], [course(27, 0.7, 0.7)])
    assert result == BY_LEVELS


def test_wild_and_invalid_readings_neither_confirm_nor_alarm():
    draw = random.Random(2)

    def level(time):
        return draw.choices([14.0, 0.0, 30.0, -50.0, 99.0], [80, 2, 2, 8, 8])[0]

    assert watched([level], [course(inflow=0.1)])[0].state == "sent"


def test_a_board_that_seldom_reports_gets_the_time_to_show_a_fall():
    class Seldom(Device):
        def read(self, time):
            levels = super().read(time)
            return levels if round(5 * time) % 10 == 0 else Repeated(levels)

    shutdown = Shutdown(Seldom(line(14, -0.35)), profile_of(), VirtualClock())
    assert shutdown.watch(SENT, [course(inflow=0.7)]) == BY_LEVELS


def test_a_repeated_sample_or_a_failed_read_is_no_evidence():
    class Stale(Device):
        def read(self, time):
            if time > 2:
                raise LinkError("gone")
            return Repeated([1.0])

    assert Shutdown(Stale(), profile_of(), VirtualClock()).watch(SENT, [course()]).state == "sent"


@pytest.mark.parametrize("sent", [SENT, CONFIRMED])
@pytest.mark.parametrize(
    ("start", "rate", "words", "seconds"),
    [
        (27, 0.3, "level1 goes on rising after the safe values, and stands at 28.8 cm.", 6),
        (10, 0.3, "level1 goes on rising after the safe values, and stands at 18.", 30),
        (27, 2, "level1 went on rising after the safe values, and stands at 30 cm.", 6),
    ],
)
def test_a_level_that_goes_on_rising_raises_the_alarm(sent, start, rate, words, seconds):
    result, took = watched([line(start, rate)], [course(start, rate, 0.7)], sent)
    assert (result.state, result.is_alarm, result.worth_repeating) == ("failed", True, sent == SENT)
    assert result.problem.replace("28.6", "28.8")[: len(words)] == words
    assert took == pytest.approx(seconds + 0.2, abs=0.21)


def test_a_level_that_stays_above_its_trip_is_an_alarm_unless_the_device_confirmed():
    result, _ = watched([line(27, 0)], [course(27)])
    assert result.problem == "level1 stays at 27 cm after the safe values, above its trip_high."
    assert watched([line(27, 0)], [course(27)], CONFIRMED) == (CONFIRMED, pytest.approx(7.2))
    assert not watched([line(28, -0.15)], [course(28, -0.15, 0)])[0].is_alarm


@pytest.mark.parametrize(
    "level", [lambda t: 10 + 6 * -math.expm1(-t / 20), line(10, 0.06)], ids=["slowing", "little"]
)
def test_a_tank_that_is_still_being_fed_from_above_is_no_alarm(level):
    assert watched([level], [course(10, 0.06)], CONFIRMED)[0] == CONFIRMED


def test_a_stuck_pump_is_an_alarm_although_the_outlet_slows_its_rise():
    result, _ = watched([lambda t: 4 + 24 * -math.expm1(-t / 35)], [course(4, 0.7)], CONFIRMED)
    assert result.problem.startswith("level1 goes on rising")


@pytest.mark.parametrize("control", [False, True])
def test_a_falling_tank_without_a_loop_explains_a_rise(control):
    profile = profile_of(2)
    sensors = [profile.sensors[0], profile.sensors[1].changed(control=control)]
    levels, courses = [line(10, 0.2), line(20, -0.2)], [course(10, 0.2), course(20)]
    result, _ = watched(levels, courses, CONFIRMED, profile.changed(sensors=sensors))
    assert result.is_alarm is control


def test_a_confirmed_stop_is_watched_only_while_a_level_rises():
    assert watched([line(14, 1)], [course()], CONFIRMED) == (CONFIRMED, 0)
    assert watched([line(14, -1)], [course(rate=0.2)], CONFIRMED) == (CONFIRMED, pytest.approx(3.2))


def test_unconfirmed_values_are_sent_again_every_second():
    device = Device(line(14, 0), answer=lambda time: "read-back" if time > 2.5 else None)
    shutdown = Shutdown(device, profile_of(), VirtualClock())
    assert shutdown.watch(SENT, [course()]) == CONFIRMED
    assert device.sent == pytest.approx([0.8, 1.8, 2.8], abs=0.21)
    assert watched([line(14, 0)], [course()], answer=down_until(99))[0].state == "sent"


def test_the_watch_can_be_cut_short():
    shutdown = Shutdown(Device(line(14, 0)), profile_of(), VirtualClock())
    assert shutdown.watch(SENT, [course()], lambda waited: waited > 1.1).state == "sent"
    assert shutdown.now == pytest.approx(1.2)


def test_a_level_that_was_not_showing_its_pump_confirms_nothing_by_falling():
    buckets = Buckets(profile_of(2))
    buckets.run(200)
    falling = [line(12, -0.4), line(14, -0.4)]
    assert watched(falling, buckets.ticker.layer.courses())[0] == BY_LEVELS
    buckets.drifts(0.2)
    assert not buckets.run(30)
    courses = buckets.ticker.layer.courses()
    assert [each.is_suspect for each in courses] == [True, False]
    assert watched([line(each.level, -0.4) for each in courses], courses)[0].state == "sent"


def test_a_course_is_what_the_run_last_saw():
    buckets = Buckets(setpoints=[20])
    buckets.run(12)
    (rising,) = buckets.ticker.layer.courses()
    assert rising == pytest.approx((5.6, 0.5, 0.75, 3.6, 0.6, False), abs=0.25)
    buckets.run(110)
    (steady,) = buckets.ticker.layer.courses()
    assert (steady.rate, steady.inflow) == (0, pytest.approx(0.36, abs=0.05))
    buckets.manual = {0: 0.9}
    buckets.run(40)
    (falling,) = buckets.ticker.layer.courses()
    assert (falling.rate < -0.1, falling.inflow) == (True, 0)


@pytest.mark.parametrize(("seconds", "level"), [(4, None), (100, 6)])
def test_a_reading_that_is_all_but_empty_or_has_dropped_can_confirm_nothing(seconds, level):
    buckets = Buckets(setpoints=[20], fill=0.9)
    buckets.run(seconds)
    if level:
        buckets.floats(level)
        buckets.run(7)
    assert buckets.ticker.layer.courses()[0].inflow == 0


class Reader:
    def __init__(self, *answers):
        self.answers = list(answers)

    def read(self, time):
        if isinstance(answer := self.answers.pop(0), str):
            raise LinkError(answer)
        return answer


def test_a_run_begins_with_five_whole_readings():
    rig = Reader("lost", [math.nan], *[[1.0]] * 6)
    assert (len(first_readings(rig, profile_of(), VirtualClock())), rig.answers) == (6, [[1.0]])


def test_a_rig_that_gives_no_reading_does_not_start():
    rig = Reader(*["lost"] * 19, "still lost", [1.0])
    with pytest.raises(Trip, match="gave no reading, so the run cannot start: still lost"):
        first_readings(rig, profile_of(), VirtualClock())


def test_readings_outside_valid_cannot_confirm():
    assert watched([lambda time: -2 - time], [course()])[0].state == "sent"
    unbounded = profile_of(valid=None)
    assert watched([line(14, -0.35)], [course()], profile=unbounded)[0] == BY_LEVELS


def test_a_level_that_had_just_begun_to_fall_confirms_nothing():
    buckets = Buckets(setpoints=[20])
    buckets.run(300)
    buckets.manual, buckets.leaks = {0: buckets.volts[0]}, [0.15]
    buckets.run(7)
    (falling,) = buckets.ticker.layer.courses()
    assert falling.rate == pytest.approx(-0.11, abs=0.03)
    assert watched([line(falling.level, -0.15)], [falling])[0].state == "sent"


@pytest.mark.parametrize(("outage", "state"), [(1.5, "confirmed"), (2.5, "sent")])
def test_after_an_outage_the_levels_confirm_nothing(outage, state):
    device = Device(line(14, -0.35), answer=down_until(outage, None))
    shutdown = Shutdown(device, profile_of(), VirtualClock())
    assert shutdown.watch(shutdown.send(10), [course()]).state == state
