import numpy as np
import pytest
from numpy import exp
from scipy import signal

from tankloop.config.design import Design, Loop
from tankloop.config.expression import parse_transfer
from tankloop.config.hydraulics.trim import trim
from tankloop.config.plant import OperatingPoint, Plant
from tankloop.jobs.run import run
from tankloop.rig.simulated.linear import LinearRig
from tankloop.runtime.blocks import Block
from tankloop.runtime.controller import Controller
from tests.support.runs import FILL, TANK_PI, experiment, quiet, started_at

PLANT = Plant(
    g=[
        ["0.5 exp(-0.413s) / (4s + 1)", "-2 exp(-0.237s) / (3s + 1)"],
        ["1.5 exp(-0.151s) / (2s + 1)", "0.4 / (5s + 1)^2"],
    ]
)
EVERY_KEY = {
    "pairing": [2, 1],
    "decoupler": [
        ["0.9 (2s + 1) / (2.2s + 1)", "0.25 (3s + 1) exp(-0.176s) / (4s + 1)"],
        ["-0.2 (s + 1) / (3s + 1) - 0.05 exp(-0.333s)", "1"],
    ],
    "loop": [
        {
            "kp": -0.8,
            "ki": -0.3,
            "kd": -0.1,
            "tf": 0.2,
            "b": 0.7,
            "c": 0.4,
            "filter": "(0.3s + 1) / (0.2s + 1)",
            "setpoint_filter": "exp(-0.105s) / (0.5s + 1)",
            "measurement_filter": "1 / (0.05s + 1)",
        },
        {"kp": 0.9, "ki": 0.5, "kd": 0.15, "c": 1, "filter": "1 / (0.04s^2 + 0.3s + 1)"},
    ],
}


def continuous_loop(s, structure):
    """The same loop, written out by hand in the Laplace domain: from r to y."""

    def stack(rows):
        return np.moveaxis(np.array([[entry + 0 * s for entry in row] for row in rows]), 2, 0)

    g = stack(
        [
            [0.5 * exp(-0.413 * s) / (4 * s + 1), -2 * exp(-0.237 * s) / (3 * s + 1)],
            [1.5 * exp(-0.151 * s) / (2 * s + 1), 0.4 / (5 * s + 1) ** 2],
        ]
    )[:, :, ::-1]
    d11 = 0.9 * (2 * s + 1) / (2.2 * s + 1)
    d12 = 0.25 * (3 * s + 1) * exp(-0.176 * s) / (4 * s + 1)
    d21 = -0.2 * (s + 1) / (3 * s + 1) - 0.05 * exp(-0.333 * s)
    d = stack([[d11, d12], [d21, 1]])
    if structure == "inverted":
        d = np.linalg.inv(stack([[1, -d12], [-d21, 1]])) @ stack([[d11, 0], [0, 1]])
    lead, slope = (0.3 * s + 1) / (0.2 * s + 1), -0.1 * s / (0.2 * s + 1)
    from_r = lead * (-0.56 - 0.3 / s + 0.4 * slope) * exp(-0.105 * s) / (0.5 * s + 1)
    from_y = lead * (-0.8 - 0.3 / s + slope) / (0.05 * s + 1)
    second = (0.9 + 0.5 / s + 0.15 * s) / (0.04 * s**2 + 0.3 * s + 1)
    closed = np.eye(2) + g @ d @ stack([[from_y, 0], [0, second]])
    return np.linalg.solve(closed, g @ d @ stack([[from_r, 0], [0, second]]))


@pytest.mark.parametrize("structure", ["forward", "inverted"])
def test_the_runtime_follows_the_continuous_loop_with_every_key_in_use(structure):
    period, count, damping = 0.004, 2**14, 0.15
    s = damping + 2j * np.pi * np.fft.rfftfreq(count, period)
    steps = np.stack([1 / s, -exp(-8 * s) / s], axis=1)[:, :, None]
    spectrum = (continuous_loop(s, structure) @ steps)[:, :, 0]
    expected = np.fft.irfft(spectrum.T) / period * exp(damping * period * np.arange(count))

    design = Design.from_data(EVERY_KEY | {"structure": structure})
    steps = experiment(16, {"at": 0, "setpoint": {"y1": 1}}, {"at": 8, "setpoint": {"y2": -1}})
    record = run(PLANT, design, steps, period=period).record
    ours = np.array([record["y1"], record["y2"]])
    assert abs(ours - expected[:, : ours.shape[1]]).max() < 0.005


def test_the_runtime_reproduces_the_wood_berry_iae():
    scores = run("wood-berry", "wood-berry-printed", "wood-berry-steps").scores
    assert (scores.iae, scores.time_unit) == (pytest.approx(12.27, rel=0.005), "min")


@pytest.mark.parametrize("text", ["(3s + 1) / (s + 1)", "(s^2 + 2) / (s^2 + s + 4)", "2 / s"])
def test_a_block_is_scipys_triangle_hold(text):
    (term,) = (element := parse_transfer(text)).terms
    num, den, _ = signal.cont2discrete((term.num, term.den), 0.3, "foh")
    values = np.random.default_rng(0).normal(size=50)
    block = Block(element, 0.3)
    assert [block.step(x) for x in values] == pytest.approx(signal.lfilter(num[0], den, values))


def test_a_block_can_tell_its_output_before_its_input():
    block = Block(parse_transfer("(2s+1) exp(-0.03s)/(s+1)^2 + exp(-0.25s) + 3/(s+1)"), 0.1)
    for value in np.random.default_rng(1).normal(size=20):
        foreseen = block.peek() + block.feedthrough * value
        assert block.step(value) == pytest.approx(foreseen)


def test_a_block_can_amend_its_last_input():
    element = parse_transfer("(2s+1) exp(-0.03s)/(s^2+s+1)(s+2) + exp(-0.25s)")
    amended, direct = Block(element, 0.1), Block(element, 0.1)
    for value in np.random.default_rng(2).normal(size=20):
        assert amended.step(0) + amended.feedthrough * value == pytest.approx(direct.step(value))
        amended.amend(value)


def test_saturation_does_not_stir_the_slow_mode_that_a_forward_decoupler_cancels():
    own, cross = (f"{top} / ((34s + 1)^2 - 0.66^2)" for top in ("3 (34s + 1)", "3 * 0.66"))
    tanks = LinearRig(Plant(g=[[own, cross], [cross, own]]), 0.1)
    controller = Controller(decoupled_tanks("forward"), 0.1, [(0, 9)] * 2)
    at_limit = 0
    for tick in range(1500):  # the cancelled mode's time constant is 100 s
        levels = tanks.read(tick / 10)
        tanks.write(applied := np.clip(controller.step([14, 11], levels), 0, 9).tolist())
        controller.track(applied)
        at_limit += applied[0] == 9
    assert at_limit > 100
    assert levels == pytest.approx([14, 11], abs=0.01)


def test_a_decoupler_without_a_stable_inverse_does_not_wind_up_either():
    decoupler = [["1", "2 exp(-s) / (3s + 1)"], ["1.5 exp(-2s)", "1"]]
    controller = Controller(Design(decoupler=decoupler, loops=[Loop(kp=1, ki=1)] * 2), 0.1)
    for _ in range(5000):
        commands = controller.step([1.0, 1.0], [0.0, 0.0])
        controller.track(np.clip(commands, -1, 1).tolist())
    assert 1 < min(commands) < max(commands) < 3


def decoupled_tanks(structure):
    cross = "-0.66 / (34s + 1)"
    decoupler = [["1", cross], [cross, "1"]]
    return TANK_PI.changed(structure=structure, decoupler=decoupler)


@pytest.mark.parametrize("structure", ["forward", "inverted"])
def test_a_saturated_pump_neither_winds_up_nor_disturbs_the_other_loop(structure):
    profile = quiet("two-tank")
    weak, other = profile.actuators
    sensors = [sensor.changed(frozen_after=None) for sensor in profile.sensors]
    profile = profile.changed(sensors=sensors, actuators=[weak.changed(range=(0, 7.2)), other])
    out_of_reach = {"at": 200, "setpoint": {"level1": 17}}
    back = {"at": 2000, "setpoint": {"level1": 14}}
    steps = experiment(2200, FILL, out_of_reach, back)
    record = run(profile, decoupled_tanks(structure), steps, sim=True, period=0.5).record
    before, after = 3999, 4001
    assert record["pump1"][before] == 7.2
    assert record["level2"][before] == pytest.approx(11, abs=0.01)
    assert record["pump1"][after] < 7.2
    assert record["level1"][-200:] == pytest.approx(14, abs=0.05)


@pytest.mark.parametrize("sign", [1, -1])
def test_anti_windup_with_either_sign_and_unequal_limits(sign):
    controller = Controller(Design(loops=[Loop(kp=sign, ki=sign)]), 0.1)

    def step(error):
        applied = [float(np.clip(controller.step([0.0], [-error])[0], -1, 4))]
        controller.track(applied)
        return applied[0]

    limit = [step(1) for _ in range(5000)][-1]
    assert limit == (4 if sign > 0 else -1)
    assert -1 < step(-0.1) < 4


def test_a_loop_without_an_integral_keeps_its_bias_through_saturation():
    controller = Controller(Design(loops=[Loop(kp=2)]), 0.1)
    controller.step([10.0], [0.0])
    controller.track([1.0])
    assert controller.step([0.25], [0.0]) == [0.5]


def test_an_inverted_decoupler_passes_on_what_a_limited_pump_really_does():
    design = Design(structure="inverted", decoupler=[[1, 0.5], [0.4, 1]], loops=[Loop(kp=1)] * 2)
    commands = Controller(design, 0.1, [(0, 2), (0, 9)]).step([10.0, 1.0], [0.0, 0.0])
    assert commands[1] == pytest.approx(1 + 0.4 * 2)


@pytest.mark.parametrize("structure", ["forward", "inverted"])
def test_manual_and_automatic_changes_are_bumpless(structure):
    steps = experiment(
        500,
        FILL,
        {"at": 100, "mode": {"level1": "manual"}},
        {"at": 120, "manual": {"pump1": 6.0}},
        {"at": 300, "mode": {"level1": "auto"}},
    )
    steady = trim(quiet("two-tank"), (14, 11))
    profile = started_at(quiet("two-tank"), steady.levels, steady.inputs)
    record = run(profile, decoupled_tanks(structure), steps, sim=True).record
    pumps = np.array([record["pump1"], record["pump2"]])
    assert (pumps[0, 1000:1200] == pumps[0, 999]).all()
    assert (pumps[0, 1200:3000] == 6).all()
    assert record["level1"][2999] < 13.5
    assert record["level2"][2999] == pytest.approx(11, abs=0.02)
    assert abs(np.diff(pumps[:, 2995:3010])).max() < 0.05
    assert record["level1"][-1] == pytest.approx(14, abs=0.03)


def test_a_gain_change_is_bumpless():
    old = Controller(decoupled_tanks("forward"), 0.1)
    for _ in range(50):
        old.track(before := old.step([5.0, 2.0], [1.0, 1.0]))
    new = Controller(Design(loops=[Loop(kp=30, ki=0.01, kd=5, tf=1)] * 2), 0.1)
    new.take_over(old)
    assert new.step([5.0, 2.0], [1.0, 1.0]) == pytest.approx(before, abs=0.01)


@pytest.mark.parametrize("pumps_running", [True, False])
def test_a_start_at_the_operating_point_is_bumpless(pumps_running):
    steady = trim(quiet("two-tank"), (14, 11))
    profile = started_at(quiet("two-tank"), steady.levels, steady.inputs if pumps_running else None)
    point = None if pumps_running else OperatingPoint(inputs=steady.inputs, outputs=(14, 11))
    design = TANK_PI.changed(operating_point=point)
    record = run(profile, design, experiment(30, FILL), sim=True).record
    assert (record["pump1"][0], record["pump2"][0]) == pytest.approx(steady.inputs)
    assert record["level1"] == pytest.approx(14, abs=0.4 if point else 1e-4)


def test_ramps_loads_and_rate_limits():
    profile = quiet("two-tank")
    profile = profile.changed(actuators=[a.changed(rate_limit=2) for a in profile.actuators])
    ramp = {"at": 150, "setpoint": {"level1": 16}, "ramp": 40}
    steps = experiment(600, FILL, ramp, {"at": 300, "load": {"pump1": -1}})
    record = run(profile, TANK_PI, steps, sim=True).record
    assert record["level1_sp"][[1500, 1700, 1900, 2000]] == pytest.approx([14, 15, 16, 16])
    assert abs(np.diff(record["pump1"], prepend=0)).max() == pytest.approx(0.2)
    assert record["pump1"][-1] == pytest.approx(trim(profile, (16, 11)).inputs[0] + 1, abs=0.01)
