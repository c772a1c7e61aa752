import numpy as np
import pytest
from scipy import signal

from tankloop.config.design import Design
from tankloop.config.files import save
from tankloop.runtime.controller import Controller
from tests.runtime.test_controller import EVERY_KEY


def through(branches, x):
    if branches is None:
        return x
    total = np.zeros_like(x)
    for branch in branches:
        delayed = signal.lfilter([0] * branch["lag"] + [branch["near"], branch["far"]], 1, x)
        total += signal.sosfilt(branch["sos"], delayed) if branch["sos"] else delayed
    return total


def test_the_coefficients_and_the_printed_equations_give_the_runtimes_commands(cli):
    save(design := Design.from_data(EVERY_KEY), "design.toml")
    printed = cli("export", "design.toml", "--period", 0.05, "--json").json
    setpoints, readings = np.random.default_rng(0).normal(size=(2, 2, 300))
    outputs = []
    for loop, r, y in zip(printed["loops"], setpoints, readings, strict=True):
        r, y = through(loop["setpoint_filter"], r), through(loop["measurement_filter"], y)
        integral = signal.lfilter([loop["half_step_ki"]] * 2, [1, -1], r - y)
        v = through(loop["filter"], loop["kp"] * (loop["b"] * r - y) + integral)
        outputs.append(v + through(loop["derivative"], loop["c"] * r - y))
    rows = [sum(map(through, row, outputs)) for row in printed["decoupler"]]

    controller = Controller(design, 0.05)
    commands = np.array(list(map(controller.step, setpoints.T, readings.T))).T
    assert commands[np.array(printed["pairing"]) - 1] == pytest.approx(np.array(rows))


def test_delays_are_counted_in_periods_whatever_the_designs_time_unit(cli):
    text = cli("export", "wood-berry-printed", "--period", 6).out
    assert "lag = 20" in text  # two minutes
    assert cli("export", "wood-berry-printed", "--period", 0).status == 2
