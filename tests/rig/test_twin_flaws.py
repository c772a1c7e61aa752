"""The twin's flaws, against closed forms and an independent solver."""

import math
from itertools import groupby

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tankloop import run, tune
from tankloop.config.errors import InputError, TankloopWarning
from tankloop.config.files import dumps, load, loads
from tankloop.config.hydraulics.trim import linearise, trim
from tankloop.config.profile import Profile
from tankloop.config.variation import varied
from tankloop.rig.simulated.linear import LinearRig
from tankloop.rig.simulated.twin import TwinRig
from tankloop.tuner.analysis.integrators import integrator_count
from tankloop.tuner.noise import NoiseSpectrum
from tankloop.tuner.rig_facts import rig_facts
from tests.support.runs import experiment, started_at

ROUGH = load("rough-two-tank", Profile)


def bucket(tank=(), pump=(), gauge=(), **tables):
    """One closed tank of 50 cm², with a pump that gives 2 cm³/s for each volt."""
    twin = {
        "tank": [{"name": "tank", "area": 50, "height": 30, **dict(tank)}],
        "pump": [{"actuator": "pump", "to": "tank", "gain": 2, **dict(pump)}],
        "gauge": [{"sensor": "level", "tank": "tank", **dict(gauge)}],
    }
    sensor, actuator = {"name": "level", "valid": [-1, 31]}, {"name": "pump", "range": [0, 12]}
    data = {"period": 0.1, "sensor": [sensor], "actuator": [actuator], "twin": twin | tables}
    return Profile.from_data(data)


def filled(profile, volts, seconds):
    rig = TwinRig(profile)
    rig.write([volts])
    return [rig.read(time) for time in np.linspace(0, seconds, 501)][-1][0]


def at_rest(count=20_000, period=0.1, **gauge):
    rig = TwinRig(bucket(tank={"level": 10}, gauge=gauge))
    return np.array([rig.read(k * period)[0] for k in range(count)])


def without_noise(profile, **pumps):
    twin = profile.twin
    gauges = [gauge.without_noise() for gauge in twin.gauges]
    return profile.changed(
        twin=twin.changed(gauges=gauges, pumps=[pump.changed(**pumps) for pump in twin.pumps])
    )


@pytest.mark.parametrize(
    ("changes", "level"),
    [
        ({"pump": {"power": 1.5, "dead_zone": 1}}, 2 * 4**1.5),
        ({"pump": {"resolution": 2.0, "dead_zone": 1}}, 2 * (4 - 1)),
        ({"pump": {"head_loss": 0.15}}, 200 * (1 - math.exp(-0.05))),
        ({"pump": {"warming": 0.1, "warming_time": 50}}, 10 * (1 - 0.1 * math.exp(-1))),
        ({"gauge": {"lag": 10}}, 10 - 2 * (1 - math.exp(-5))),
        ({"tank": {"top_area": 200}}, 30 * (2 ** (1 / 3) - 1)),
        ({"flow": [{"from": "tank", "rate": 4}]}, 6),
    ],
)
def test_a_closed_tank_fills_as_its_closed_form_says(changes, level):
    assert filled(bucket(**changes), 5, 50) == pytest.approx(level, rel=2e-4)


def test_a_sticking_pump_ignores_small_moves_but_always_stops():
    rig, rises = TwinRig(bucket(pump={"stiction": 0.5, "dead_zone": 1})), []
    for second, volts in enumerate([3, 3.4, 2.6, 3.6, 1.2, 1], 1):
        before = rig.levels[0]
        rig.write([volts])
        rises.append((rig.read(second)[0] - before) * 25)
    assert rises == pytest.approx([2, 2, 2, 2.6, 0.2, 0])


def test_a_pump_takes_no_more_than_a_tank_holds():
    tanks = [{"name": "tank", "area": 50, "height": 30}]
    tanks += [{"name": "store", "area": 20, "height": 30, "level": 5}]
    profile = bucket()
    pump = profile.twin.pumps[0].changed(source="store")
    profile = profile.changed(twin=profile.twin.changed(tanks=tanks, pumps=[pump]))
    assert filled(profile, 5, 50) == pytest.approx(2)
    assert loads(dumps(profile), Profile) == profile


def test_the_rough_rig_follows_an_independent_solver():
    def slopes(t, x):
        h, sensed, since = x[:2], x[2:], max(t - 0.3, 0)
        pumped = np.array([6 * 5**0.8, 2 * 3**1.3]) * (1 - np.exp(-since / np.array([1.2, 1])))
        pumped *= 1 - np.array([0.15, 0.12]) * h / 30
        pumped *= 1 - np.array([0.06, 0.04]) * (1 - math.exp(-since / 600))
        size = 0.06 * math.sqrt(2 * 981)
        across = size * np.sign(h[0] - h[1]) * abs(h[0] - h[1]) ** 0.5
        areas = (30**0.5 + (55**0.5 - 30**0.5) * h / 30) ** 2
        return [*((pumped + np.array([-across, across]) - size * h**0.5) / areas), *(h - sensed)]

    times = np.arange(1, 300, 7.0)
    expected = solve_ivp(slopes, (0, 300), [2, 9, 2, 9], t_eval=times, rtol=1e-8).y[2:].T
    rig = TwinRig(started_at(without_noise(ROUGH, resolution=0), [2, 9]))
    rig.write([8.8, 6.2])
    assert np.array([rig.read(t) for t in times]) == pytest.approx(expected, abs=4e-3)


def test_the_rough_rigs_linear_model_predicts_a_small_step():
    profile, at = without_noise(ROUGH, resolution=0, stiction=0), (14, 11)
    steady = trim(profile, at)
    for pump in range(2):
        twin = TwinRig(started_at(profile, steady.levels, steady.inputs))
        linear = LinearRig(linearise(profile, at), 0.25)
        for rig in twin, linear:
            rig.write(steady.inputs + 0.005 * np.eye(2)[pump])
        for time in 10, 40, 400:
            moved = np.array(twin.read(time)) - at
            assert moved == pytest.approx(np.array(linear.read(time)) - at, rel=0.01)


@pytest.mark.parametrize("period", [0.1, 1.0])
def test_coloured_noise_keeps_its_size_and_memory_at_any_period(period):
    noise = at_rest(period=period, coloured_noise=0.1, coloured_time=2) - 10
    assert noise.std() == pytest.approx(0.1, rel=0.07)
    assert np.corrcoef(noise[1:], noise[:-1])[0, 1] == pytest.approx(math.exp(-period / 2), 0.03)


def test_ripple_is_a_sine():
    ripple = at_rest(200, ripple=0.2, ripple_period=2) - 10
    assert ripple[10:] == pytest.approx(-ripple[:-10])
    assert ripple.std() == pytest.approx(0.2 / math.sqrt(2))


def test_wild_readings_come_alone_and_lost_echoes_in_bursts():
    wild = at_rest(wild=0.02)
    assert np.mean(wild != 10) == pytest.approx(0.02, rel=0.15)
    assert wild.min() < 1 and 29 < wild.max() <= 30
    lost = at_rest(lost_echo=0.2, lost_echo_time=1, lost_echo_reading=31)
    bursts = [len(list(burst)) for reading, burst in groupby(lost) if reading == 31]
    assert (sum(bursts) / len(lost), np.mean(bursts)) == pytest.approx((0.2, 10.6), rel=0.15)


def test_other_flaws_leave_the_white_noise_as_it_was():
    plain, flawed = at_rest(500, noise=0.1), at_rest(500, noise=0.1, lost_echo=0.1)
    assert (flawed == 0).any() and (plain == flawed)[flawed != 0].all()


def test_the_noise_that_tuning_assumes_is_what_the_gauge_gives():
    gauge = {"noise": 0.1, "coloured_noise": 0.1, "ripple": 0.15, "resolution": 0.2}
    (assumed,) = rig_facts(bucket(gauge=gauge)).spectra
    w = np.array([0.1, 1, 5, 20])
    measured = NoiseSpectrum.measured(at_rest(**gauge), 0.1)
    assert measured.variances(w) == pytest.approx(assumed.variances(w), rel=0.15)


def test_a_sweep_varies_the_flaws_that_a_twin_has():
    twin = varied(ROUGH, 20, seed=1).twin
    assert twin.tanks[0].top_area != 55 and twin.gauges[0].ripple != 0.1
    assert varied(load("two-tank", Profile), 20, seed=1).twin.tanks[0].top_area is None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pump": {"to": {}}}, "needs `to`"),
        ({"pump": {"from": "tank"}}, "leads into itself"),
        ({"pump": {"from": "tank", "to": {}, "head_loss": 0.1}}, "head_loss follows"),
        ({"flow": [{"from": "tnak", "rate": 1}]}, 'no tank "tnak"'),
        ({"gauge": {"wild": 1}}, "wild"),
    ],
)
def test_a_flaw_that_makes_no_sense_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        bucket(**changes)


def test_a_closed_tank_integrates_and_cannot_come_down():
    with pytest.warns(TankloopWarning, match="cannot run backwards"):
        assert str(linearise(bucket(), [10]).g[0][0]) == "0.04 / (s)"


@pytest.mark.parametrize(
    ("second", "at", "between"),
    [({"to": "tank2"}, (12, 11), False), ({"source": "tank1", "to": "tank2"}, (11, 12), True)],
)
def test_joined_closed_tanks_share_one_integrator(second, at, between):
    profile = load("two-tank", Profile)
    pumps = profile.twin.pumps[0], profile.twin.pumps[1].changed(**second)
    drain = {"from": "tank1" if between else "tank2", "rate": 10}
    twin = profile.twin.changed(outlets=[], pumps=pumps, flows=[drain])
    plant = linearise(profile.changed(twin=twin), at)
    across = 0.06 * math.sqrt(2 * 981) / 2.5
    expected = (5, 1 + across) if between else (1 + across, 5 - across)
    assert plant.operating_point.inputs == pytest.approx(expected)
    assert integrator_count(plant) == 1
    assert np.isinf(plant.dc_gain[:, 1]).all() == (not between)


@pytest.mark.slow
@pytest.mark.parametrize(
    "plumbing",
    [
        {"flow": [{"from": "tank", "rate": 8}], "pump": {"lag": 1, "dead_zone": 1}},
        {"flow": [{"to": "tank", "rate": 8}], "pump": {"lag": 1, "from": "tank", "to": {}}},
    ],
    ids=["pumped outlet", "a pump that empties"],
)
def test_a_tank_that_integrates_is_tuned_and_held(plumbing):
    profile = bucket(gauge={"noise": 0.05}, **plumbing)
    steps = [{"at": at, "setpoint": {"level": level}} for at, level in ((0, 12), (300, 9))]
    record = run(profile, tune(profile, at=12), experiment(600, *steps), sim=True).record
    levels, volts = np.asarray(record["level"]), np.asarray(record["pump"])
    assert levels.max() < 12.5 and levels[3000:].min() > 8.5
    assert (levels[2500:3000].mean(), levels[-500:].mean()) == pytest.approx((12, 9), abs=0.03)
    assert volts[-1000:].std() < 0.0065 * 12


@pytest.mark.slow
def test_the_rough_rig_is_held_with_calm_pumps():
    fill = {"at": 0, "setpoint": {"level1": 14, "level2": 11}}
    record = run(ROUGH, tune(ROUGH, at=(14, 11)), experiment(1500, fill), sim=True).record
    for name, level in fill["setpoint"].items():
        assert np.nanmean(record[name][2000:]) == pytest.approx(level, abs=0.05)
    assert max(np.std(record[name][4000:]) for name in ROUGH.actuator_names) < 0.01 * 12
