"""Runs without a controller, and the signals that drive them."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import chirp

from tankloop import (
    Experiment,
    InputError,
    Plant,
    TankloopWarning,
    identify,
    linearise,
    load,
    read_record,
    run,
    sweep,
)
from tankloop.config.excitation import Excitation
from tankloop.runtime.policies.waveforms import waveform
from tests.support.runs import FILL, TANK_PI, experiment, quiet

LAG = Plant(g=[["2 / (10s + 1)"]])
HOLD = {"at": 0, "manual": {"pump1": 6.8, "pump2": 2.7}}


def played(duration=40, **signal):
    steps = Experiment(
        duration=duration, steps=[{"at": 0, "manual": {"u1": 1}}], signals=[{"on": "u1"} | signal]
    )
    record = run(LAG, None, steps, period=0.1).record
    return record.time, record["u1"] - 1


def test_a_step_gives_the_closed_form_and_no_set_point_or_score():
    result = run(LAG, None, experiment(30, {"at": 10, "manual": {"u1": 3}}), period=0.1)
    time = result.record.time
    assert result.record["y1"] == pytest.approx(6 * -np.expm1(-np.maximum(time - 10, 0) / 10))
    assert np.isnan(result.record["y1_sp"]).all()
    assert math.isnan(result.scores.iae)
    assert (result.scores.steps, result.scores.sensors, result.scores.travel) == ((), {}, 3)


def test_the_command_takes_none(cli):
    Path("steps.toml").write_text("duration = 20\n[[step]]\nat = 0\nmanual = { pump1 = 6 }")
    result = cli("run", "two-tank", "None", "steps.toml", "--sim", "-o", "out")
    assert (result.status, "IAE" in result.out) == (0, False)
    record = read_record("out")
    assert (set(record["pump1"]), set(record["pump2"])) == ({6}, {0})
    assert (record.summary["controller"], record.summary["scores"]["iae"]) == ("none", None)
    assert not Path("out/design.toml").exists()


def test_open_loop_refuses_a_set_point():
    with pytest.raises(InputError, match="step 1: an open-loop run has no set points"):
        run("two-tank", None, "two-tank-steps", sim=True)


def test_a_loop_has_no_set_point_until_it_is_closed_and_then_steps_from_its_level():
    auto = {"at": 50, "mode": {"level1": "auto"}, "setpoint": {"level1": 9}}
    result = run(quiet("two-tank"), TANK_PI, experiment(60, HOLD, auto), sim=True)
    record = result.record
    assert np.isnan(record["level1_sp"][:500]).all()
    assert np.isnan(record["level2_sp"]).all()
    (step,) = result.scores.steps
    assert step.change == pytest.approx(9 - record["level1"][499])


def test_a_sweep_in_open_loop_counts_trips_and_invents_no_error():
    found = sweep("two-tank", None, experiment(10, HOLD), runs=2, jobs=1)
    assert (found.trips, list(found.scores)) == (0, ["travel"])


def test_sine_square_and_chirp_are_what_their_names_say():
    time, sine = played(kind="sine", at=5, until=25, amplitude=0.5, period=8)
    lasts = (time > 4.99) & (time < 24.99)
    assert sine == pytest.approx(lasts * 0.5 * np.sin(2 * np.pi * (time - 5) / 8), abs=1e-6)
    _, square = played(kind="square", amplitude=2, period=0.6)
    assert square[:12].tolist() == [2, 2, 2, -2, -2, -2] * 2
    _, swept = played(kind="chirp", amplitude=1, period=20, end_period=2)
    assert swept == pytest.approx(chirp(time, 1 / 20, 40, 1 / 2, "log", phi=-90), abs=1e-6)


def test_a_prbs_holds_for_whole_periods_and_is_white():
    _, values = played(duration=63, kind="prbs", amplitude=0.5, period=1)
    holds = values[:630].reshape(63, 10)
    assert (holds == holds[:, :1]).all()
    bits = 2 * holds[:, 0]
    assert [bits @ np.roll(bits, lag) for lag in range(63)] == [63] + [-1] * 62


@given(st.integers(30, 2000), st.integers(2, 4))
def test_any_two_prbs_are_uncorrelated(holds, count):
    found = []
    for _ in range(count):
        signal = Excitation(on="u", kind="prbs", amplitude=1, period=10)
        found.append(waveform(signal, found, 10.0 * holds))
    values = [each.at(10.0 * np.arange(holds)) for each in found]
    assert abs(np.corrcoef(values) - np.eye(count)).max() < 0.2


def test_a_file_is_found_beside_its_experiment_and_kept_with_the_run(tmp_path):
    (tmp_path / "wave.csv").write_text("time [min],u,v\n0.95,,7\n1,0.5,7\n1.1,,7\n1.2,-1,7\n")
    (tmp_path / "test.toml").write_text(
        'duration = 20\n[[signal]]\non = "u1"\nkind = "file"\npath = "wave.csv"\ncolumn = "u"\n'
        "at = 2\namplitude = 2"
    )
    with pytest.warns(TankloopWarning, match="no manual value|lacks 2 of"):
        first = run(LAG, None, tmp_path / "test.toml", tmp_path / "out", period=1).record
        (tmp_path / "wave.csv").unlink()
        again = run(LAG, None, tmp_path / "out/experiment.toml", period=1).record
    assert first["u1"].tolist() == again["u1"].tolist() == [0] * 5 + [1] * 12 + [-2] * 4


def test_a_sine_on_a_set_point_shows_the_closed_loops_gain_and_has_no_overshoot():
    design = TANK_PI.changed(loops=[{"kp": 1, "ti": 10}])  # T = 1 / (5s + 1)
    sine = {"on": "y1", "kind": "sine", "amplitude": 1, "period": 10 * np.pi}
    steps = Experiment(duration=150, steps=[{"at": 0, "setpoint": {"y1": 3}}], signals=[sine])
    result = run(LAG, design, steps, period=0.05)
    assert np.ptp(result.record["y1"][1500:]) / 2 == pytest.approx(0.5**0.5, rel=0.01)
    assert [step.overshoot for step in result.scores.steps] == [None]


def test_a_signal_on_an_automatic_pump_is_a_load():
    square = {"on": "pump1", "kind": "square", "at": 60, "amplitude": -1, "period": 200}
    steps = experiment(90, FILL)
    signalled = run(quiet("two-tank"), TANK_PI, steps.changed(signals=[square]), sim=True).record
    steps = experiment(90, FILL, {"at": 60, "load": {"pump1": -1}})
    loaded = run(quiet("two-tank"), TANK_PI, steps, sim=True).record
    assert signalled["level1"] == pytest.approx(loaded["level1"], abs=0.02)


@pytest.mark.parametrize(
    ("signal", "message"),
    [
        ({"on": "pmp1"}, 'signal 1: on: .* Did you mean "pump1"'),
        ({"kind": "chirp"}, 'needs the key "end_period"'),
        ({"path": "a.csv"}, 'no use for "path"'),
        ({"period": 0.15}, "too short to be played"),
        ({"at": 50, "until": 40}, "must lie after"),
        ({"at": 500}, "would never happen"),
        ({"on": "level1", "amplitude": 14}, "not below its trip_high"),
    ],
)
def test_a_signal_that_cannot_be_played_is_refused(signal, message):
    sine = {"on": "pump1", "kind": "sine", "amplitude": 1, "period": 10} | signal
    with pytest.raises(InputError, match=message):
        run("two-tank", TANK_PI, experiment(100, FILL).changed(signals=[sine]), sim=True)


def test_a_signal_that_would_be_clipped_is_warned_of():
    prbs = {"on": "pump2", "kind": "prbs", "amplitude": 3, "period": 1}
    with pytest.warns(TankloopWarning, match="pump2 out of its range"):
        run("two-tank", None, experiment(20, HOLD).changed(signals=[prbs]), sim=True)


@pytest.mark.slow
@pytest.mark.parametrize("begin", [0, 600])
def test_two_prbs_and_identify_give_the_rigs_gains(begin, tmp_path):
    prbs = {"kind": "prbs", "at": begin, "amplitude": 0.5, "period": 20}
    signals = [prbs | {"on": pump} for pump in ("pump1", "pump2")]
    run("two-tank", None, experiment(2400, HOLD).changed(signals=signals), tmp_path, sim=True)
    gain = identify(tmp_path).plant.dc_gain
    assert gain == pytest.approx(linearise(load("two-tank"), (14, 11)).dc_gain, rel=0.1)
