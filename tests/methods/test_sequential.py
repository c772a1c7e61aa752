"""Shiu and Hwang (1998) on simulated plants: their examples, estimator and rules."""

from functools import cache

import numpy as np
import pytest
from pytest import approx

from tankloop.config.errors import InputError, UntrustworthyError
from tankloop.config.files import load
from tankloop.config.plant import Plant
from tankloop.config.transfer import response
from tankloop.jobs.tune import tune
from tankloop.tuner.analysis import is_stable, max_sensitivity
from tankloop.tuner.methods.fopdt import Fopdt
from tankloop.tuner.methods.sequential.decouplers import decoupler
from tankloop.tuner.methods.sequential.rules import multiloop_order, pi_loop, pid_loop
from tests.support.methods import RELAY_DECOUPLERS, ULTIMATE_FREQUENCIES, parameters, plant, quietly


@cache
def example(name, kind):
    controller = "pi" if name == "tyreus" else "pid"
    return quietly(name, method="sequential", decoupler=kind, controller=controller)


@pytest.mark.parametrize(
    ("name", "kind", "order"),
    [
        ("niederlinski-1", "forward", [1, 2]),
        ("niederlinski-1", "none", [1, 2, 1, 2]),
        ("niederlinski-2", "forward", [1, 2]),
        ("niederlinski-2", "none", [1, 2, 1, 2]),
        ("tyreus", "forward", [1, 2, 3]),
        ("tyreus", "none", [1, 2, 3, 2, 3]),
    ],
)
@pytest.mark.slow
def test_the_printed_orders_and_ultimate_frequencies(name, kind, order):
    origin = example(name, kind).origin
    assert origin["order"] == order
    assert origin["ultimate_frequency"] == approx(ULTIMATE_FREQUENCIES[name], rel=0.02)


@pytest.mark.parametrize("name", RELAY_DECOUPLERS)
def test_the_printed_decouplers(name):
    (_, d12), (d21, _) = example(name, "forward").matrix
    for ours, printed in zip((d12, d21), RELAY_DECOUPLERS[name], strict=True):
        assert parameters(ours) == approx(parameters(printed), rel=0.05)


def test_a_printed_element_of_the_three_by_three_decoupler():
    printed = (
        "3.02 (66.9s + 1) (13.4s + 1) exp(-59.5s) / ((404s + 1) (11.2s + 1))"
        " - 3.86 (11.2s + 1) (80.1s + 1) exp(-5.35s) / ((474s + 1) (14.1s + 1))"
    )
    assert parameters(example("tyreus", "forward").matrix[0][1]) == approx(
        parameters(printed), rel=0.08
    )


@pytest.mark.parametrize("kind", ["forward", "none"])
def test_tyreus_stays_stable_with_loop_one_open(kind):
    column, design = load("tyreus", Plant), example("tyreus", kind)
    opened = design.changed(loops=[design.loops[0].changed(kp=0, ki=0), *design.loops[1:]])
    assert is_stable(column, design) and is_stable(column, opened)


@pytest.mark.parametrize(
    "process",
    [
        plant(["2 exp(-3s) / (10s + 1)"]),
        plant(["-0.01 exp(-5s) / (s + 1)"], unit="h"),
        plant(["40 exp(-0.0123s) / (0.9s + 1)"]),
        load("wood-berry", Plant),
        plant(["exp(-s) / (5s + 1)", "0"], ["-2 exp(-17s) / (9s + 1)", "3 exp(-2s) / (4s + 1)"]),
    ],
    ids=["plain", "long delay", "short delay", "wood-berry", "delay of several periods"],
)
def test_the_estimator_returns_a_first_order_plant(process):
    found = quietly(process, method="sequential").origin["models"]
    for i, j in np.ndindex(process.shape):
        assert parameters(found[i][j]) == approx(parameters(process.g[i][j]), rel=0.01)


@pytest.mark.parametrize(
    ("delay", "pi", "pid"),
    [
        (1, (6.329, 10), (8.4, 10.5, 0.4762)),
        (10, (0.797, 13.41), (1.123, 14.48, 3.218)),
    ],
)
def test_the_rules_as_worked_out_from_equations_11_and_12(delay, pi, pid):
    model, s = Fopdt(gain=-2, lag=10, delay=delay), 0.3j
    assert (-2 * pi_loop(model).kp, pi_loop(model).integral_time) == approx(pi, rel=1e-3)
    parallel = pid[0] / -2 * (1 + 1 / (pid[1] * s) + pid[2] * s)
    assert complex(pid_loop(model, alpha=1e-9).feedback(s)) == approx(parallel, rel=1e-3)


@pytest.mark.parametrize("rule", [pi_loop, lambda model: pid_loop(model, 0.05)])
def test_the_branches_of_a_rule_meet(rule):
    below, above = (complex(rule(Fopdt(1, 1, d)).feedback(2j)) for d in (0.2499, 0.2501))
    assert below == approx(above, rel=0.06)


def test_the_papers_example_of_two_groups():
    assert multiloop_order([1, 3, 0.75, 2.01]) == [1, 3, 1, 3, 0, 2, 0, 2]


@pytest.mark.slow
def test_a_partial_decoupler_cancels_only_what_is_named():
    column = load("ogunnaike-ray", Plant)
    matrix = quietly(column, method="sequential", cancel=[(1, 2), (3, 2), (1, 3)]).matrix
    seen = column.dc_gain @ response(matrix, 0).real
    left = seen / column.dc_gain
    assert [left[0, 1], left[2, 1], left[0, 2]] == approx([0, 0, 0], abs=0.02)
    assert not any([matrix[1][0], matrix[2][0], matrix[1][2]])


def test_four_loops_are_decoupled_at_steady_state():
    rooms = load("hvac", Plant)
    seen = rooms.dc_gain @ response(decoupler(rooms.g, frequency=0.1), 0).real
    assert seen - np.diag(np.diag(seen)) == approx(0, abs=1e-9)


def test_ms_detunes_the_loops():
    design = tune("niederlinski-1", method="sequential", ms=1.4)
    assert max_sensitivity(load("niederlinski-1", Plant), design) == approx(1.4, abs=0.01)
    assert min(design.origin["detuning"]) > 1


def test_a_plant_without_delay_is_tested_with_hysteresis():
    design = tune(plant(["-4 / (10s + 1)"]), method="sequential")
    assert Fopdt.of(plant(design.origin["models"][0]).g[0][0]) == approx((-4, 10, 0), 0.01, 0.01)


def test_a_resonant_plant_gets_no_more_gain_than_it_can_bear():
    resonant = plant(["exp(-0.5s) / (s^2 + 0.3s + 1)"])
    assert is_stable(resonant, quietly(resonant, method="sequential"))


def test_a_plant_with_no_dynamics_is_refused():
    with pytest.raises(UntrustworthyError, match="almost every sample"):
        tune(plant(["2"]), method="sequential")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"decoupler": "inverted"}, "forward or none"),
        ({"decoupler": "static"}, "forward or none"),
        ({"cancel": [(1, 1)]}, "another loop"),
        ({"cancel": [(1, 3)]}, "from 1 to 2"),
        ({"cancel": [(1, 2)], "decoupler": "none"}, "needs a forward decoupler"),
        ({"cancel": [1, 2]}, "takes pairs"),
    ],
)
def test_what_the_method_does_not_offer(options, message):
    with pytest.raises(InputError, match=message):
        tune("wood-berry", method="sequential", **options)
