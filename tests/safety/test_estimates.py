"""The figures behind the trips, against closed forms."""

import math
import random

import pytest

from tankloop.runtime.safety.estimate import Estimate
from tankloop.runtime.safety.trend import Trend, working_range
from tankloop.runtime.safety.water_balance import WaterBalance
from tests.support.safety import profile_of


def sensor(**keys):
    return profile_of(**keys).sensors[0]


def trend_of(blocks, **keys):
    trend = Trend(sensor(**keys))
    for time, readings in enumerate(blocks):
        trend.add(time, readings)
    return trend


def about(level):
    """A block from a quiet sensor of fine resolution."""
    return [level, level + 1e-9, level, level]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"valid": (-1, 31)}, (-1, 32)),
        ({"valid": (2, 400)}, (2, 30)),
        ({"valid": None}, (0, 32.4)),
        ({"valid": None, "trip_low": -3}, (-3, 36)),
        ({"valid": None, "trip_low": 3}, (0, 32.4)),
        ({"valid": None, "trip_high": None}, (0, None)),
        ({"valid": None, "trip_high": -5}, (0, None)),
        ({"valid": None, "trip_high": 0.5}, (0, 0.6)),
        ({"valid": None, "trip_high": 1e12}, (0, None)),
    ],
    ids=str,
)
def test_the_working_range(keys, expected):
    assert working_range(sensor(**keys)) == pytest.approx(expected)


def test_without_a_scale_the_highest_level_sets_the_span():
    keys = {"valid": None, "trip_high": None, "trip_low": -2}
    assert trend_of([about(8), about(18), about(3)], **keys).span == pytest.approx(32)
    assert trend_of([about(0.25)], valid=None, trip_high=None).span == pytest.approx(0.4)
    assert trend_of([about(26)]).span == 30


def test_a_level_is_a_median_of_at_least_three_readings():
    assert trend_of([[5, 6, 29, 4, 7]]).level == 6
    assert [trend_of([[5], [6], [29], [7], [8]][:n]).level for n in (3, 4, 5)] == [6, 7, 8]
    assert trend_of([[1] * 5, [9, 9, 9]]).level == 9


@pytest.mark.parametrize(
    ("blocks", "noticeable"),
    [
        ([about(9)] * 9, 0.6),
        ([[9, 9, 9]] * 9, 1.5 * 2.1),
        ([[9, 10, 9]] * 9, 1.5),
        ([about(9 + 0.1 * (-1) ** k) for k in range(40)], 3.5 * 0.4),
        ([about(9 + 0.1 * (-1) ** k) for k in range(4)], 3.5 * 0.4),
        ([*[about(9)] * 30, about(15), about(9), about(9)], 0.6),
    ],
)
def test_a_noticeable_change_is_more_than_noise_and_steps(blocks, noticeable):
    assert trend_of(blocks).noticeable == pytest.approx(noticeable)


@pytest.mark.parametrize("readings", [1, 10])
def test_noise_alone_is_seldom_noticeable(readings):
    draw, trend, levels = random.Random(1), Trend(sensor()), []
    for time in range(150):
        trend.add(time, [draw.gauss(9, 0.4) for _ in range(readings)])
        levels.append(trend.level)
    assert 1 < trend.noticeable / (max(levels[50:]) - min(levels[50:])) < 2


@pytest.mark.parametrize(
    ("rate", "blocks", "lookback"),
    [(1.3, 2, 1), (-0.7, 9, 2), (0.11, 30, 16), (0.11, 16, 0), (0.01, 200, 128)],
)
def test_a_rate_is_measured_over_the_fewest_blocks_that_show_it(rate, blocks, lookback):
    trend = trend_of([about(15 + rate * time) for time in range(blocks)])
    assert (trend.rate, trend.lookback) == (pytest.approx(rate * bool(lookback)), lookback)


@pytest.mark.parametrize(("rate", "expected"), [(-0.06, -0.06), (-0.04, None), (0.5, None)])
def test_a_fall_too_small_for_a_rate_shows_in_the_latest_blocks(rate, expected):
    trend = trend_of([*[about(15)] * 9, *(about(15 + rate * k) for k in range(1, 7))])
    assert trend.latest_fall() == pytest.approx(expected)
    assert Trend(sensor()).latest_fall() is None


def test_the_steepest_rise_leaves_out_the_stillness_round_it():
    levels = [*[2] * 9, 2.5, 3, 3.5, *[3.5] * 9]
    assert trend_of(map(about, levels)).steepest_rise() == pytest.approx(0.5)
    assert trend_of(map(about, [2, 2.5, 3, 3])).steepest_rise() == 0


def test_a_restart_forgets_the_rate():
    trend = trend_of([about(2 * time) for time in range(5)])
    trend.restart()
    assert trend.rate == 0
    trend.add(5, about(8.1))
    assert trend.rate == 0
    trend.add(6, about(9.5))
    assert trend.rate == pytest.approx(1.4)


@pytest.mark.parametrize(
    ("step", "blocks", "stuck"), [(0.01, 3, True), (0.01, 2, False), (0.2, 9, False)]
)
def test_only_a_noisy_sensor_is_stuck_for_standing_still(step, blocks, stuck):
    draw = random.Random(1)
    noisy = [[round(draw.gauss(9, 0.1) / step) * step for _ in range(5)] for _ in range(40)]
    trend = trend_of([*noisy, [8, 9, 9, 9, 9], *[[9] * 5] * blocks])
    assert (trend.still_for, trend.is_stuck, trend.has_moved) == (5 * blocks, stuck, True)
    assert trend_of([*noisy, *[[9] * 5] * 300]).is_stuck is (step < 0.1)
    assert not trend_of([[9] * 5] * 9).has_moved


@pytest.mark.parametrize(("drive", "level"), [(0.75, 2.25 * 18 - 4), (0.5, 14), (0, 2)])
def test_an_estimate_settles_as_torricelli_says(drive, level):
    """The head counts from a fifth of the span below the bottom, here from -4."""
    estimate = Estimate(trend_of([about(14)], valid=(2, 32), trip_high=None))
    estimate.set(14, 0.5)
    estimate.advance(2, drive, 0.8)
    assert estimate.level == pytest.approx(14 + 2 * 0.8 * (drive - 0.5))
    for _ in range(2000):
        estimate.advance(1, drive, 0.8)
    assert estimate.level == pytest.approx(level)


def test_drive_that_is_explained_raises_an_estimate_no_further():
    estimate = Estimate(trend_of([about(14)]))
    estimate.set(14, 0.5)
    estimate.advance(10, 0.9, 1)
    estimate.hold(0.9)
    estimate.hold(0.2)
    estimate.advance(10, 0.9, 1)
    assert estimate.level == pytest.approx(18)


def balance_of(blocks, fill=0.0, period=1.0, is_low=False):
    """`blocks` has a level and a drive for each."""
    balance = WaterBalance(Trend(sensor()))
    for index, (level, drive) in enumerate(blocks):
        balance.trend.add(index * period, about(level))
        balance.advance(drive, balance.fill or fill, is_starved=False, is_low=is_low)
    return balance


def rising(start, rate, drive, blocks=12):
    return [(start + rate * (k + 1), drive) for k in range(blocks)]


@pytest.mark.parametrize(
    ("blocks", "fill"),
    [
        (rising(0, 0.5, 0.8), 0.5 / 0.8),
        (rising(0, 0.5, 0.2), 0.5 / 0.25),
        (rising(0, 0.5, 0.05), 0),
        ([(10, 0.4), *rising(10, 0.3, 0.9)], 0.3 / 0.5),
        ([(10, 0.4), *[(10, 0.6)] * 20, *rising(10, 0.3, 1.0, 30)], 0.3 / 0.4),
        ([*rising(0, 0.5, 1), *rising(6, 0.5, 0.3, 8)], 0.5),
        ([*rising(0, 0.5, 1), *rising(6, 0.2, 1, 30)], 0.5),
        ([(20, 0.1), *rising(20, -0.5, 0.9)], 0),
    ],
)
def test_the_fill_is_the_steepest_rise_for_the_drive_that_made_it(blocks, fill):
    assert balance_of(blocks).fill == pytest.approx(fill)


@pytest.mark.parametrize(
    ("before", "drive", "period", "largest"),
    [
        ([(20, 0.5)] * 3, 0.5, 1, 3),
        ([(20, 0.5)] * 3, 0.9, 4, 0.6 + 6),
        ([(20, 0.5)] * 3, 0.1, 1, 0.6 + 5),
        ([(20, 0.0)] * 3, 0.0, 2, 0.6 + 10),
        (rising(0, 2, 1.0, 10), 0.0, 1, 0.6 + 3),
    ],
)
def test_the_largest_fall_that_a_tank_could_make(before, drive, period, largest):
    assert balance_of([*before, (20 - 0.8 * largest, drive)], period=period).fell_from is None
    assert balance_of([*before, (20 - 1.25 * largest, drive)], period=period).fell_from == 20


def test_a_fall_is_made_good_when_the_reading_is_back():
    fall = [*[(20, 0.5)] * 3, (10, 0.5)]
    assert balance_of([*fall, *rising(10, 1, 0.5, 8)]).fell_from == 20
    balance = balance_of([*fall, (10, 0.9), (19.8, 0.9)], fill=1)
    assert (balance.fell_from, balance.likely.level, balance.highest.level) == (None, 19.8, 19.8)
    assert balance_of([*fall, *[(10, 0.0)] * 40], fill=1).fell_from is None


def test_a_leap_and_its_return_are_no_fall_but_a_further_one_is():
    leap = [*[(10, 0.5)] * 3, *[(25, 0.5)] * 3]
    assert balance_of([*leap, (10, 0.5)]).fell_from is None
    assert balance_of([*leap, (2, 0.5)]).fell_from == 10
    assert balance_of([*leap, *[(10, 0.5)] * 3, (2, 0.5)]).fell_from == 10


@pytest.mark.parametrize(
    ("fill", "period", "blocks"),
    [(0, 1, 5), (0.5, 1, 20), (0.5, 2, 10), (0.001, 1, 120), (9, 1, 5)],
)
def test_a_steady_pump_under_a_steady_level_comes_to_count_as_holding_it(fill, period, blocks):
    def holding(steady):
        history = [*[(10, 0.3)] * 250, *[(10, 0.7)] * steady]
        return balance_of(history, fill, period).likely.holding

    assert holding(round(1.7 * blocks)) < 0.33
    assert holding(2 * blocks) == pytest.approx(0.7)


def test_a_level_that_moves_or_seems_empty_is_not_at_rest():
    assert balance_of([(20, 0.3), *rising(20, -0.3, 0.7, 30)]).likely.holding == 0.3
    assert balance_of([(3.5, 0.7)] * 30).likely.holding == 0
    assert balance_of([(3, 0.0), *[(3, 1.0)] * 9, *[(3, 0.0)] * 40], 1).likely.level == 3
    assert balance_of([(3.7, 0.7)] * 3).likely.holding == 0.7


def test_a_fall_is_believed_unless_the_pump_works_against_it():
    assert balance_of([(20, 0.3), *rising(20, -1, 0.3, 9)]).likely.level == 11
    assert balance_of([(20, 0.3), *rising(20, -1, 0.4, 9)]).likely.level == 20


def test_a_rise_is_believed_with_the_most_drive_that_can_have_made_it():
    balance = balance_of([*[(10, 0.3)] * 30, (9, 0.9), *[(9, 0.5)] * 3, (10, 0.4)], fill=1)
    assert (balance.has_risen, balance.likely.level, balance.likely.holding) == (True, 10, 0.9)
    assert not balance_of([(10, 0.3), (10, 0.9), (10.7, 0.4), (11.1, 0.4)]).has_risen


def test_the_highest_estimate_goes_on_at_the_last_rate():
    balance = balance_of([*rising(0, 0.8, 1), *rising(9.6, 0.2, 0.9, 30)])
    assert (balance.pace, balance.highest.holding) == pytest.approx((0.25, 0.65))
    assert math.isclose(balance.highest.level, 15.6)


def test_a_trend_starts_with_nothing_known():
    trend = Trend(sensor(valid=None, trip_high=None))
    assert (trend.span, trend.rate, trend.lookback, trend.still_for) == (0, 0, 0, 0)
    assert not (trend.is_stuck or trend.seems_empty or trend.has_moved)


def test_the_primed_level_outvotes_one_wild_first_reading_but_not_two():
    trend = Trend(sensor())
    trend.prime(5)
    trend.add(0, [29])
    assert trend.level == 5
    trend.add(1, [28])
    assert trend.level == 28
    assert trend_of([[1, 1, 1], [9, 9]]).level == 9


@pytest.mark.parametrize(
    ("block", "is_fine", "is_noisy"),
    [
        ([9, 9.05, 9.1, 9.15, 9.2, 9.25], True, False),
        ([9, 9.07, 9.14, 9.21, 9.28, 9.35], False, False),
        ([9, 9, 9, 9.05, 9.05, 9.05], False, False),
        ([9, 9.05, 9.15, 9.0, 9.1, 9.0], True, True),
        ([9, 9.05, 9.15, 9.0, 9.05, 9.0], True, False),
        ([9, 9, 9.05, 9.05, 9.25, 9.05], False, False),
    ],
)
def test_which_sensors_are_fine_and_which_noisy(block, is_fine, is_noisy):
    trend = trend_of([block] * 60)
    assert (trend.is_fine, trend.is_noisy) == (is_fine, is_noisy)


@pytest.mark.parametrize(("drive", "level"), [(0.55, 10), (0.7, 10 + 0.5 * 6 * 0.8)])
def test_water_pumped_before_the_fill_was_known_counts_once_it_is(drive, level):
    estimate = Estimate(trend_of([about(10)]))
    estimate.set(10, 0.2)
    estimate.advance(6, drive, 0)
    assert (estimate.level, estimate.rise) == (10, 0)
    for _ in range(2):
        estimate.advance(0, drive, 0.8)
        assert estimate.level == pytest.approx(level)


def standing(after, before=None, is_low=True, is_starved=False):
    """A balance whose reading rose at 0.5 a second and then stood still, under these drives."""
    balance = balance_of(before or rising(0, 0.5, 0.6), is_low=True)
    level = balance.trend.level
    for drive in after:
        balance.trend.add(balance.trend.time + 1, [level] * 4)
        balance.advance(drive, balance.fill, is_starved, is_low)
    return balance


SLOWED = [*rising(0, 0.5, 0.6), *rising(6, 0.15, 0.6, 30)]


@pytest.mark.parametrize(
    ("options", "brisk_drive", "goes_on"),
    [
        ({"after": [0.6] * 8}, 0.6, True),
        ({"after": [0.6, 0.6, *[0.59] * 6]}, 0.6, True),
        ({"after": [0.6, 0.6, 0.57, *[0.6] * 5]}, None, False),
        ({"after": [0.6] * 8, "is_low": False}, 0.6, False),
        ({"after": [0.9] * 8, "is_low": False}, 0.6, True),
        ({"after": [0.6] * 8, "before": SLOWED}, None, False),
        ({"after": [0.9] * 8, "before": SLOWED}, None, True),
    ],
)
def test_the_highest_estimate_goes_on_past_a_reading_that_stopped_dead(
    options, brisk_drive, goes_on
):
    balance = standing(**options)
    assert balance.brisk_drive == brisk_drive
    assert (balance.highest.level > balance.trend.level + 0.5) is goes_on


def test_a_starved_tank_is_not_at_rest_and_its_pump_is_past_any_dead_zone():
    balance = standing([1.0] * 60, SLOWED, is_starved=True)
    assert (balance.highest.holding, balance.likely.holding) == (0.4, 0.6)


@pytest.mark.parametrize(("drive", "holding"), [(0.61, 0.6), (0.59, 0.59)])
def test_a_still_reading_lets_no_pump_creep_upwards(drive, holding):
    assert standing([drive] * 80, SLOWED).likely.holding == pytest.approx(holding)


@pytest.mark.parametrize(("drive", "is_sure"), [(0.89, False), (0.9, True)])
def test_only_a_hard_pump_shows_the_fill_for_sure(drive, is_sure):
    assert balance_of(rising(0, 0.5, drive)).is_fill_sure is is_sure
    assert not balance_of([(10, drive)] * 20).is_fill_sure


@pytest.mark.parametrize(
    ("before", "after", "has_fallen"),
    [
        (rising(0, 0.5, 0.6, 9), (3, 0.6), True),
        (rising(0, 0.5, 0.6, 9), (3, 0.5), False),
        ([*rising(0, 0.5, 0.6, 8), (4.5, 0.0)], (3, 0.0), False),
        ([(4.5, 0.6)] * 9, (3, 0.6), False),
        (rising(2, 0.5, 0.6, 9), (5, 0.6), False),
    ],
)
def test_a_small_fall_counts_only_from_a_rise_to_empty(before, after, has_fallen):
    assert (balance_of([*before, after]).fell_from is not None) is has_fallen
