"""Spikes, short faults, levels and limits, tick by tick."""

import math

import pytest

from tankloop.rig.base import Repeated
from tankloop.runtime.safety.actuator_limits import ActuatorLimits
from tankloop.runtime.safety.spike_filter import SpikeFilter
from tankloop.runtime.safety.trips import Trip
from tests.support.safety import Ticker, profile_of

NAN = math.nan


def passed(readings, period=0.1, stirred=0.0, first=(10, 10.001, 10), **sensor):
    """Which of the readings get through, one to a tick. None stands for a tick that was lost."""
    spikes = SpikeFilter(profile_of(**sensor).sensors[0], period, lambda: stirred)
    spikes.prime(first)
    numbered = [(k, y) for k, y in enumerate(readings) if y is not None]
    return [spikes.admit(k * period, y) == y for k, y in numbered]


@pytest.mark.parametrize(
    ("options", "largest"),
    [
        ({}, 0.57),
        ({"period": 1}, 1.65),
        ({"period": 60}, 7.5),
        ({"stirred": 1}, 0.57 + 0.375),
        ({"stirred": 0.5, "period": 8}, 7.5 + 7.5),
        ({"first": (10, 10, 10)}, 0.57 + 2.1),
        ({"first": (10, 11, 10)}, 0.57 + 1),
        ({"first": (9.8, 10, 10.2, 9.9, 10.1)}, 1.6),
        ({"spike": 3, "stirred": 1}, 3),
        ({"valid": None, "trip_high": 50}, 1.14),
    ],
    ids=str,
)
def test_the_largest_jump_that_is_taken_at_once(options, largest):
    assert passed([10 + 0.99 * largest], **options) == [True]
    assert passed([10 + 1.01 * largest], **options) == [False]
    if largest < 9:
        assert passed([10 - 0.99 * largest], **options) == [True]
        assert passed([10 - 1.01 * largest], **options) == [False]


def test_a_sensor_with_no_scale_is_not_screened():
    assert all(passed([10, 1e6, -1e6], valid=None, trip_high=None))


@pytest.mark.parametrize(("lost", "largest"), [(1, 0.57 * 2**0.5), (3, 1.14), (30, 1.14)])
def test_lost_ticks_widen_the_allowance_up_to_a_point(lost, largest):
    assert passed([None] * lost + [10 + 0.99 * largest]) == [True]
    assert passed([None] * lost + [10 + 1.01 * largest]) == [False]


def test_the_allowance_follows_the_noise_that_is_seen():
    noisy = [10 + 0.25 * (-1) ** k for k in range(100)]
    assert passed([*noisy, 13.5])[-1]
    assert not passed([*noisy, 14.2])[-1]
    assert not passed([*noisy, *[10] * 100, 11])[-1]


@pytest.mark.parametrize("period", [0.1, 1, 2])
def test_a_steep_steady_rise_is_followed(period):
    most = 30 * (0.015 + 0.04 * period)
    ramp = [10 + 0.9 * most * k for k in range(1, 41)]
    options = {"period": period, "valid": (0, 30), "trip_high": None}
    spikes = SpikeFilter(
        profile_of(**options).sensors[0].changed(valid=None, spike=most), period, float
    )
    spikes.prime([10])
    assert all(spikes.admit(k * period, y) == y for k, y in enumerate(ramp))
    assert spikes.admit(42 * period, ramp[-1] + 3 * 0.9 * most) > 0
    assert math.isnan(spikes.admit(45 * period, ramp[-1] + 3 * 0.9 * most - 1.1 * most))


def test_whole_centimetres_pass_from_the_first_step_on():
    assert all(passed([10, 11, 11, 10, *[10] * 200, 9, 9, 8], first=(10, 10, 10)))
    assert not passed([10, 11, *[11] * 200, 13], first=(10, 10, 10))[-1]


def test_a_jump_is_believed_when_four_readings_lie_on_one_course():
    assert passed([15, 16, 17, 18, 19, 20]) == [False] * 3 + [True] * 3
    assert passed([15, 18, 15, 18, 15]) == [False] * 5
    assert passed([15, 15, 15, 10, 15, 15, 15]) == [False] * 3 + [True] + [False] * 3


@pytest.mark.parametrize(("echo", "believed"), [(0, False), (1.1, False), (1.3, True), (30, False)])
def test_a_lost_echo_is_never_believed(echo, believed):
    assert any(passed([echo] * 12)) is believed


def test_a_tank_may_run_empty_or_be_refilled_from_there():
    assert passed([0, 0, 0, 0], first=(1, 1.001, 1))[-1]
    assert passed([0.1, 0.2, 0.3, 0.4])[-1]


def test_one_wild_reading_above_the_trip_waits_for_a_second():
    assert passed([29, 29], period=8, stirred=1) == [False, True]
    assert passed([27, 27], period=8, first=(25, 25.1, 24.9)) == [False, True]
    assert passed([27], period=8, first=(26.5, 26.6, 26.4)) == [True]
    assert passed([26.9], period=8, stirred=1) == [True]


@pytest.mark.parametrize(("value", "complaint"), [(NAN, "is missing"), (31, "reads 31, not valid")])
def test_a_run_cannot_start_without_a_reading(value, complaint):
    with pytest.raises(Trip, match=f"level2 {complaint}, so the run cannot start"):
        Ticker(profile_of(2)).layer.prime([[1, 99], [1, value]])


def test_a_run_starts_from_the_middle_reading():
    assert Ticker(profile_of(2)).layer.prime([[0, 30], [25, NAN], [1, 99], [2, 30]]) == [1, 30]


def test_pumps_that_have_just_moved_excuse_a_bend():
    ticker = Ticker(profile_of(2, 0.1, pump={"range": (2, 10), "safe": 2}), first=[10, 10])
    ticker.tick([10.001, 10], applied=[2, 10])
    assert ticker.tick([10.9, 10], applied=[2, 10])[0] == 10.9
    for _ in range(30):
        ticker.tick([10.9, 10], applied=[2, 10])
    assert math.isnan(ticker.tick([11.8, 10], applied=[2, 10])[0])


def trips_at(ticks, period=0.1, **safety):
    """The time and reason of the trip, after one good tick. `ticks` has `tick`'s arguments."""
    ticker = Ticker(profile_of(2, period, safety=safety), first=[10, 10])
    ticker.tick([10, 10])
    with pytest.raises(Trip) as trip:
        for index in range(400):
            ticker.tick(**ticks[index % len(ticks)])
    return round(ticker.time, 6), str(trip.value)


@pytest.mark.parametrize(
    ("tick", "reason"),
    [
        ({"raw": [NAN, 10]}, "sensor level1 has failed for longer than grace = 2 s: is missing"),
        ({"raw": "no reply."}, "link (read) has failed for longer than grace = 2 s: no reply."),
        ({"raw": [10, 10], "failure": "refused."}, "link (write) has failed for longer than"),
    ],
)
def test_a_lasting_fault_trips_after_grace(tick, reason):
    time, said = trips_at([tick])
    assert (time, said[: len(reason)]) == (2.1, reason)


@pytest.mark.parametrize(
    "ticks",
    [
        [{"raw": [NAN, 10]}, {"raw": [10, NAN]}],
        [{"raw": "no reply."}, {"raw": [10, 10], "failure": "refused."}],
        [{"raw": [10, 10], "failure": "refused."}, {"raw": [10, 10]}],
    ],
)
def test_faults_in_turn_count_as_one(ticks):
    time, said = trips_at(ticks)
    assert time == 2.1
    assert said.startswith("the pumps have been without control") or ticks[1] == {"raw": [10, 10]}


@pytest.mark.parametrize(
    ("period", "safety", "raw", "time"),
    [(2, {}, NAN, 8), (2, {"grace": 2}, NAN, 4), (1, {"grace": 2}, 0, 9), (0.1, {}, 0, 2.1)],
)
def test_grace_at_slow_periods_and_for_jumps(period, safety, raw, time):
    assert trips_at([{"raw": [raw, 10]}], period, **safety)[0] == time


def test_skipped_ticks_do_not_stretch_grace():
    ticker = Ticker(profile_of(period=0.1), first=[10])
    ticker.tick([10])
    ticker.tick([NAN], time=1.5)
    with pytest.raises(Trip):
        ticker.tick([NAN], time=2.1)


def test_each_fault_is_noted_once_with_its_recovery_and_then_forgotten():
    ticker = Ticker(profile_of(2, 0.1), first=[10, 10])
    health = []
    for raw in "gone", "gone", [NAN, 10], [10, 10], *[[10, 10]] * 30:
        ticker.tick(raw)
        health.append(ticker.layer.healthy)
    ticker.tick([10, 10], failure="refused")
    ticker.tick([10, 10])
    health.append(ticker.layer.healthy)
    ticker.tick([10, 10])
    assert [*health[:4], health[-1], ticker.layer.healthy] == [0, 0, 0, 1, 0, 1]
    assert [tuple(event.values())[1:] for event in ticker.events] == [
        ("fault", "link (read)", "gone"),
        ("recovered", "link (read)", 2),
        ("fault", "sensor level1", "is missing"),
        ("recovered", "sensor level1", 1),
        ("fault", "link (write)", "refused"),
        ("recovered", "link (write)", 1),
    ]
    with pytest.raises(Trip, match=r"^sensor level2 has failed"):
        for _ in range(30):
            ticker.tick([10, NAN])


def test_a_repeated_sample_is_judged_once():
    ticker = Ticker(profile_of(period=0.1), first=[10])
    assert ticker.tick(Repeated([10.0])) == [10]
    ticker.tick([20])
    assert all(math.isnan(ticker.tick(Repeated([20.0]))[0]) for _ in range(6))
    assert not ticker.layer.healthy


def test_the_high_trip_is_exact():
    ticker = Ticker(profile_of(2), first=[26.9, 26.9])
    ticker.tick([26.99, 26.99])
    with pytest.raises(Trip, match=r"^level2 reached 27 cm, at or above trip_high = 27\.$"):
        ticker.tick([26.99, 27])


@pytest.mark.parametrize(("highest", "trips"), [(5.55, False), (5.65, True)])
def test_the_low_trip_arms_clear_of_its_level(highest, trips):
    ticker = Ticker(profile_of(trip_low=5), first=[4.5])
    for level in 4.5, highest, 5.01:
        ticker.tick([level])
    if trips:
        with pytest.raises(Trip, match="level1 reached 5 cm, at or below trip_low = 5"):
            ticker.tick([5])
    else:
        assert ticker.tick([4.9]) == [4.9]


def test_a_first_reading_above_the_trip_trips():
    with pytest.raises(Trip, match="trip_high"):
        Ticker(profile_of(trip_low=26.8), first=[27.1]).tick([27.1])


def test_limits_of_range_and_rate():
    limits = ActuatorLimits(profile_of(2, 0.5, pump={"rate_limit": 4}), [-3, 12])
    assert limits.applied == [0, 10]
    assert limits.apply([5, 5]) == [2, 8]
    assert limits.apply([-1, 11]) == [0, 10]
    assert limits.apply([1.5, 9]) == limits.applied == [1.5, 9]
    assert limits.apply([4, 6.5]) == [3.5, 7]


@pytest.mark.parametrize("value", [NAN, math.inf])
def test_a_command_that_is_no_number_trips(value):
    with pytest.raises(Trip, match="asked pump2 for"):
        ActuatorLimits(profile_of(2), [0, 0]).apply([1, value])


def test_a_small_step_beyond_the_range_is_cut_too():
    limits = ActuatorLimits(
        profile_of(2, pump={"range": (2, 10), "safe": 2, "rate_limit": 4}), [2, 2]
    )
    assert limits.apply([1, 2]) == [2, 2]
    limits = ActuatorLimits(profile_of(pump={"range": (-10, 10), "rate_limit": 4}), [-3])
    assert limits.apply([3]) == [1]


def test_a_fault_from_the_first_tick_gets_the_same_grace():
    ticker = Ticker(profile_of(period=0.1), first=[10])
    assert ticker.layer.healthy
    with pytest.raises(Trip):
        for _ in range(30):
            ticker.tick([NAN])
    assert ticker.time == pytest.approx(2)


def test_a_jump_gets_no_more_time_beside_another_fault():
    assert trips_at([{"raw": [0, NAN]}], 1, grace=2)[0] == 3


def test_the_pumps_stir_by_their_share_of_the_range():
    def is_taken(level):
        ticker = Ticker(profile_of(period=0.1, pump={"range": (2, 10), "safe": 2}), first=[10])
        ticker.tick([10.001], applied=[6])
        return ticker.tick([level], applied=[6]) == [level]

    assert is_taken(10.74)
    assert not is_taken(10.78)


@pytest.mark.parametrize(("bend", "believed"), [(1.1, True), (1.2, False)])
def test_a_course_may_bend_by_twice_the_allowance(bend, believed):
    assert passed([None] * 3 + [15, 15, 15, 15 + 2 * bend])[-1] is believed


def test_a_believed_jump_goes_on_at_its_latest_rate():
    assert passed([15, 15.2, 16, 17.5, 19])[-2:] == [True, True]


@pytest.mark.parametrize(
    ("start", "echo", "believed"),
    [(30, 21.1, False), (30, 21.3, True), (30, 48.9, False), (30, 48.7, True), (22.9, 20, True)],
)
def test_a_lost_echo_on_a_scale_that_does_not_start_at_zero(start, echo, believed):
    first = (start, start + 0.001, start)
    assert any(passed([echo] * 12, first=first, valid=(20, 50), trip_high=None)) is believed


def test_a_jump_on_a_sensor_without_ends_is_no_lost_echo():
    assert passed([0] * 4, valid=None, spike=1)[-1]


def test_a_first_step_downwards_shows_the_resolution_too():
    assert passed([9, *[9] * 200, 8, 6], first=(10, 10, 10))[-2:] == [True, False]


def test_a_reading_that_is_not_valid_is_named_when_it_came_last():
    with pytest.raises(Trip, match="reads 33"):
        Ticker(profile_of()).layer.prime([[31], [32], [33]])
