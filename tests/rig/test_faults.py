"""Faults under a virtual clock."""

import math
import statistics

import pytest

from tankloop.rig.base import SimulatedRig
from tankloop.rig.simulated.twin import TwinRig
from tests.support.faulty_rig import FaultyRig, random_faults
from tests.support.links import example, fails, still


def faulty(*faults, seed=0, **link):
    profile = still(example("rtu", **link))
    return FaultyRig(TwinRig(profile), profile, faults, seed)


def test_without_faults_it_is_the_rig_inside():
    profile = example("rtu")
    plain, wrapped = TwinRig(profile), FaultyRig(TwinRig(profile), profile)
    assert isinstance(wrapped, SimulatedRig)
    for tick in range(100):
        assert wrapped.read(tick / 10) == pytest.approx(plain.read(tick / 10))
        for rig in plain, wrapped:
            rig.write([tick % 7, 5])


def test_a_dropout_fails_for_its_time_and_the_outputs_hold():
    rig = faulty("dropout:at=1,for=0.5")
    rig.write([5, 0])
    assert [fails(lambda t=t: rig.read(t)) for t in (0.9, 1.0, 1.4)] == [False, True, True]
    assert fails(lambda: rig.write([0, 0]))
    assert rig.held() is None
    rig.read(1.5)
    assert rig.held() == [5, 0]


@pytest.mark.parametrize(("kind", "applied"), [("late", 5), ("corrupt", 5), ("drop", 0)])
def test_a_failed_write_has_taken_effect_if_only_its_reply_was_lost(kind, applied):
    rig = faulty(kind)
    assert fails(lambda: rig.write([5, 5]))
    assert rig.held() == [applied] * 2


def test_a_rate_is_a_seeded_share_of_exchanges():
    def pattern(seed):
        rig = faulty("corrupt:rate=0.1", seed=seed)
        return [fails(lambda: rig.read(0)) for _ in range(2000)]

    assert pattern(1) == pattern(1) != pattern(2)
    assert sum(pattern(1)) == pytest.approx(200, abs=40)


def test_a_spike_strikes_once_and_stays_inside_the_valid_range():
    rig = faulty("spike:at=1,on=level1")
    assert [rig.read(t)[0] for t in range(3)] == pytest.approx([12, 12 + 32 / 3, 12])


def test_false_readings():
    level1, level2 = faulty("nan:on=level1", "range:on=level2").read(0)
    assert math.isnan(level1)
    assert level2 > 31


def test_a_sensor_freezes_at_the_moment_named_and_thaws():
    rig, sound = faulty("frozen:at=2,for=5,on=level1"), faulty()
    for each in rig, sound:
        each.write([8, 8])
    at_two = sound.read(2)[0]
    assert rig.read(6) == pytest.approx([at_two, sound.read(6)[1]], abs=0.01)
    assert rig.read(8) == pytest.approx(sound.read(8), abs=0.01)


def test_a_dead_pump_moves_nothing_and_a_stuck_one_cannot_be_stopped():
    rig = faulty("dead:on=pump1", "stuck:at=1,on=pump2")
    rig.write([5, 5])
    rig.read(2)
    rig.write([0, 0])
    before, after = rig.read(10), rig.read(14)
    assert after[0] == pytest.approx(12)
    assert after[1] - before[1] == pytest.approx(4 * 2.5 * (5 - 1) / 40, abs=0.01)
    assert rig.held() == [0, 0]


def test_a_leak_follows_torricelli_and_adds_to_the_experiments():
    rig = faulty("leak:at=5,for=10,on=tank1,size=0.1")
    rig.set_leak("tank1", 0.05)
    root = math.sqrt(12) - (0.05 * 30 + 0.1 * 10) * math.sqrt(2 * 981) / (2 * 40)
    assert rig.read(30) == pytest.approx([root**2, 6], abs=0.01)


@pytest.mark.parametrize(
    ("faults", "link"), [(["boot:at=1,for=1"], {}), ([], {"watchdog": {"timeout": 1}})]
)
def test_a_restart_or_a_watchdog_stops_the_pumps_on_time(faults, link):
    rig = faulty(*faults, **link)
    rig.write([9, 9])
    assert rig.read(60)[0] == pytest.approx(12 + 2.5 * (9 - 1) / 40, abs=0.01)
    assert rig.held() == [0, 0]


def test_random_schedules_are_repeatable_and_varied():
    profile = example("rtu")
    schedules = [random_faults(profile, 100, seed) for seed in range(100)]
    assert schedules[7] == random_faults(profile, 100, 7)
    assert len({fault.kind for schedule in schedules for fault in schedule}) == 20
    assert all(fault.at <= 100 for schedule in schedules for fault in schedule)


def test_a_floating_sensor_reads_low_and_noisy():
    rig = faulty("floating:on=level1")
    first, second = zip(*(rig.read(0) for _ in range(400)), strict=True)
    assert (statistics.mean(first), statistics.stdev(first)) == pytest.approx((1.9, 0.25), abs=0.05)
    assert set(second) == {rig.read(0)[1]}


def test_a_drifting_sensor_leaves_the_truth_at_its_rate():
    rig = faulty("drifting:at=10,on=level1,size=-0.1")
    assert [rig.read(t)[0] for t in (5, 10, 40)] == pytest.approx([12, 12, 9], abs=0.01)


def test_swapped_sensors_read_each_others_level():
    assert faulty("swapped").read(0) == pytest.approx([6, 12], abs=0.01)


def test_a_deaf_board_reports_and_keeps_its_last_command():
    rig = faulty("deaf:at=1")
    rig.write([5, 0])
    rig.read(1)
    rig.write([0, 0])
    assert rig.held() == [5, 0]
