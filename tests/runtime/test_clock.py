import itertools

import pytest

from tankloop.runtime import clock


class FakeTime:
    """Wall time that passes only when it is slept through or looked at."""

    now = 100.0

    def perf_counter(self):
        self.now += 1e-5
        return self.now

    def sleep(self, seconds):
        self.now += seconds + 2e-4


@pytest.fixture
def wall(monkeypatch):
    monkeypatch.setattr(clock, "time", fake := FakeTime())
    return fake


def test_deadlines_do_not_drift(wall):
    for tick in itertools.islice(clock.WallClock().ticks(0.01, lambda: None), 1000):
        assert wall.now - 100 == pytest.approx(tick.time, abs=1e-4)
        wall.sleep(0.004)
    assert tick.time == pytest.approx(9.99)


def test_an_overrun_is_counted_and_skipped_without_a_burst(wall):
    ticks = []
    for tick in itertools.islice(clock.WallClock().ticks(0.1, lambda: None), 5):
        ticks.append((round(tick.time, 6), tick.skipped, round(wall.now - 100, 3)))
        wall.sleep(0.35 if len(ticks) == 2 else 0)
    assert ticks == [(0, 0, 0), (0.1, 0, 0.1), (0.5, 3, 0.5), (0.6, 0, 0.6), (0.7, 0, 0.7)]


@pytest.mark.parametrize(("oversleep", "skipped"), [(0.07, 0), (0.27, 2)])
def test_a_loop_that_always_wakes_late_still_ticks(wall, oversleep, skipped):
    wall.sleep = lambda seconds: setattr(wall, "now", wall.now + seconds + oversleep)
    *_, tick = itertools.islice(clock.WallClock().ticks(0.1, lambda: None), 2)
    assert tick.time + tick.lateness == pytest.approx(wall.now - 100, abs=1e-4)
    assert 0 <= tick.lateness < 0.1
    assert tick.skipped == round(tick.time / 0.1) - 1 >= skipped


def test_one_short_overrun_makes_the_next_tick_late_and_skips_none(wall):
    ticks = clock.WallClock().ticks(0.1, lambda: None)
    next(ticks)
    wall.sleep(0.17)
    tick = next(ticks)
    assert (tick.time, tick.skipped, round(tick.lateness, 2)) == (0.1, 0, 0.07)


def test_a_long_period_still_attends_often(wall):
    seen = []
    list(itertools.islice(clock.WallClock().ticks(10, lambda: seen.append(wall.now)), 3))
    assert max(b - a for a, b in itertools.pairwise(seen)) < 0.11


def test_a_paced_simulation_keeps_every_tick_through_a_stall(wall):
    times, walls = [], []
    for tick in itertools.islice(clock.VirtualClock(speed=10).ticks(1, lambda: None), 5):
        times.append(tick.time)
        walls.append(round(wall.now - 100, 2))
        wall.sleep(2 if tick.time == 1 else 0)
    assert (times, walls) == ([0, 1, 2, 3, 4], [0, 0.1, 2.1, 2.2, 2.3])
