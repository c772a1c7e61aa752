"""Mass balances fitted to rigs whose physics shares no code with them."""

from dataclasses import replace

import numpy as np
import pytest

from tankloop.config.transfer import Transfer
from tankloop.tuner.analysis.integrators import integrator_count
from tankloop.tuner.identification.data import Data
from tankloop.tuner.identification.structured import fit_tanks
from tankloop.tuner.identification.structured.elements import without_near_pairs
from tankloop.tuner.identification.structured.simulation import Simulation
from tests.support.population import Simulator, draw
from tests.support.population.tank_rig import Gauge, Pipe, Pump, Tank, TankRig


def stepped(rig, centre, duration, hold):
    """From empty tanks, under random steps round these volts."""
    simulator, dice = Simulator(rig=rig), np.random.default_rng(rig.seed)
    time = np.arange(0, duration, rig.period)
    steps = np.clip(centre + dice.uniform(-1.5, 1.5, (len(time), len(centre))), 0, 12)
    inputs, levels = steps[(time // hold).astype(int)] * (time[:, None] > 5), []
    for now, volts in zip(time.tolist(), inputs.tolist(), strict=True):
        simulator.advance(now)
        levels.append(list(simulator.read().values()))
        simulator.write(dict(zip(rig.actuators, volts, strict=True)))
    return Data(time, inputs, levels, tuple(rig.actuators), tuple(rig.sensors))


def fitted(seed):
    rig = replace(draw(seed), period=0.5)
    slowest = rig.time_constants()[0]
    data = stepped(rig, rig.balance()[1], 7 * slowest, 0.3 * slowest)
    return rig, data, fit_tanks(data, at=rig.at)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "layout"),
    [(8, "two joined"), (9, "two joined"), (10, "three joined"), (3, "a cascade"), (5, "four")],
)
def test_the_layout_is_found_and_the_errors_cover_the_truth(seed, layout):
    rig, data, found = fitted(seed)
    size, end = len(rig.at), data.time[-1]
    assert found.layout.startswith(layout)
    true, errors = rig.gains(end), found.gain_errors[:size]
    assert np.all(abs(found.plant.dc_gain[:size] - true) < 4 * errors)
    assert np.all(errors < 0.08 * true)
    s = np.array([3j / rig.time_constants()[0]])
    assert found.plant.response(s)[:, :size] == pytest.approx(rig.response(s, end), rel=0.15)
    assert found.plant.operating_point.inputs == pytest.approx(rig.balance(end)[1], abs=0.2)


@pytest.mark.parametrize("pumped", [0.0, 6.0], ids=["closed", "pumped"])
def test_joined_tanks_with_no_free_outlet_share_one_integrator(pumped):
    tanks = (Tank(40.0), Tank(60.0, pumped=pumped))
    pumps = tuple(Pump(((k, 1.0),), most=24.0, lag=1.0) for k in (0, 1))
    gauges = tuple(Gauge(k, white=0.03) for k in (0, 1))
    rig = TankRig("", 1, 1.0, 40.0, tanks, (Pipe((0, 1), 4.0, 0.1),), pumps, gauges, (9.0, 8.0))
    found = fit_tanks(stepped(rig, np.array([2.5, 1.5]) + pumped / 4, 300, 20))
    assert integrator_count(found.plant) == 1
    for slope in (each for each in found.parameters if each.name == "gain"):
        assert abs(slope.value - 2 / 100) < 3 * slope.error < 0.01


@pytest.mark.slow
def test_sensitivities_agree_with_differences():
    best = fitted(13)[2].estimates[0]
    now, packed = best.model, best.model.packed
    slopes = now.sensitivities
    for k in np.flatnonzero(best.prior.deviation):
        change = 1e-3 * best.prior.deviation[k]
        physics = now.physics.with_values(packed + change * (np.arange(len(packed)) == k))
        moved = Simulation(now.layout, physics, now.bins, now.levels).levels - now.levels
        assert abs(moved - change * slopes[..., k]).max() < 0.05 * abs(moved).max() + 1e-6


def test_a_lag_and_a_lead_that_nearly_cancel_are_left_out():
    element = Transfer.lags(5.0, [92.0, 62.0, 2.0], [93.0], delay=1.0)
    plain = without_near_pairs(element)
    assert len(plain.poles) == 2
    s = 1j * np.geomspace(1e-4, 10, 30)
    assert plain(s) == pytest.approx(element(s), rel=0.005)


def test_signals_that_fit_no_layout_give_no_model():
    time = np.arange(50.0)
    assert fit_tanks(Data(time, np.c_[time, time % 7], time, ("a", "b"), ("y",))) is None
