"""Linh, Vu and Giang: table I, and the closed loop that the rules aim at."""

import numpy as np
import pytest
from pytest import approx

from tankloop.config.errors import InputError
from tankloop.config.files import load
from tankloop.config.plant import Plant
from tankloop.jobs.tune import tune
from tankloop.tuner.analysis import score
from tankloop.tuner.methods.decouplers import apparent_series
from tankloop.tuner.methods.fopdt import Fopdt
from tests.support.methods import parameters, plant

WOOD_BERRY = load("wood-berry", Plant)
# The paper prints no reduced models. These are worked back from its table.
REDUCED = "6.37 exp(-1.632s) / (14.26s + 1)", "-9.655 exp(-3s) / (11.484s + 1)"


def printed_design(reduced=REDUCED):
    return tune(
        WOOD_BERRY, method="imc-filter", lambdas=(5.26, 8), gamma=(0.9, 0.8), reduced=reduced
    )


@pytest.mark.parametrize(
    ("index", "kc", "tau_i", "tau_d", "a", "b", "c"),
    [(0, 0.0346, 0.653, 0.204, 0.369, 0.103, 9.194), (1, -0.0149, 1.2, 0.375, 0.702, 0.351, 10.67)],
)
def test_table_one(index, kc, tau_i, tau_d, a, b, c):
    loop = printed_design().loops[index]
    (series_filter,) = loop.filter.terms
    assert (loop.kp, loop.integral_time, loop.kd / loop.kp) == approx((kc, tau_i, tau_d), rel=0.005)
    assert series_filter.den == approx([b, a, 1], rel=0.005)
    assert series_filter.num == approx([c, 1], rel=0.005)
    assert loop.c == 1


def test_the_decoupler_divides_by_the_rows_own_element():
    (_, d12), (d21, _) = printed_design().matrix
    assert parameters(d12) == approx([1.477, 2, 16.7, 21], rel=0.005)
    assert parameters(d21) == approx([0.34, 4, 14.4, 10.9], rel=0.005)


def test_the_printed_iae_is_against_the_filtered_set_point():
    scores = score(WOOD_BERRY, printed_design(), (0, 80), 160)
    trace = scores.setpoint_trace
    age = np.maximum(trace.time[:, None] - (0, 80), 0)
    filtered = trace.steps * (1 - np.array([0.1, 0.2]) * np.exp(-age / (9.194, 10.67)))
    assert scores.iae == approx(14.7, rel=0.01)
    assert np.trapezoid(abs(filtered - trace.outputs).sum(axis=1), trace.time) == approx(11.8, 0.01)


def test_moment_matching_gives_other_models_and_a_worse_design():
    models = [Fopdt.from_moments(series) for series in apparent_series(WOOD_BERRY.g, "forward", 3)]
    assert models == [approx((6.37, 10.53, 0.31), 0.01), approx((-9.655, 6.27, 4.27), 0.01)]
    design = printed_design([model.transfer for model in models])
    assert score(WOOD_BERRY, design, (0, 80), 160).iae == approx(20.3, rel=0.01)


def test_the_fitted_models_beat_moment_matching_at_equal_ms():
    moments = [Fopdt.from_moments(s).transfer for s in apparent_series(WOOD_BERRY.g, "forward", 3)]
    fitted, matched = (
        score(WOOD_BERRY, tune(WOOD_BERRY, method="imc-filter", reduced=reduced), (0, 80), 160).iae
        for reduced in ((), moments)
    )
    assert fitted < matched


@pytest.mark.parametrize("delay", [0, 2])
def test_a_first_order_plant_closes_as_the_target(delay):
    process = plant([f"-3 exp(-{delay}s) / (12s + 1)"])
    (loop,) = tune(process, method="imc-filter", lambdas=5, gamma=1).loops
    beta = 12 * (1 - (1 - 5 / 12) ** 2 * np.exp(-delay / 12))
    s = 1j * np.geomspace(0.01, 0.5, 20)
    around = process.g[0][0](s) * loop.feedback(s)
    target = (beta * s + 1) * np.exp(-delay * s) / (5 * s + 1) ** 2
    assert around / (1 + around) == approx(target, abs=0.01)


def test_a_filter_that_would_be_unstable_gives_way_to_plain_imc():
    design = tune(plant(["exp(-s) / (2s + 1)"]), method="imc-filter", lambdas=10)
    assert np.all(design.loops[0].filter.poles.real < 0)
    assert "first-order IMC filter" in design.origin["notes"][0]


@pytest.mark.parametrize(
    ("reduced", "message"),
    [(REDUCED[:1], "once for each"), (["1 / (s + 1)^2"] * 2, "not a stable first-order")],
)
def test_reduced_models_are_checked(reduced, message):
    with pytest.raises(InputError, match=message):
        printed_design(reduced)
