import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tankloop.bringup.answers import Fill, Level, sensor_answer
from tankloop.bringup.points import Point
from tankloop.config.errors import InputError
from tankloop.config.template import parse_template
from tankloop.rig.probe.line_shapes import propose_template
from tankloop.rig.probe.trend import trend

FINITE = st.floats(-1e9, 1e9)


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("12,5", Level(12.5, None)),
        ("0,125", Level(0.125, None)),
        ("−.5CM", Level(-0.5, None)),
        ("12.5 cm@4170", Level(12.5, 4170)),
        ("left pump = 6", Fill("left pump", 6, 5)),
        ("pump1=6,5 FOR 10 s", Fill("pump1", 6.5, 10)),
    ],
)
def test_answers(text, answer):
    assert sensor_answer(text, "cm") == answer


@given(st.text() | st.text("0123456789.,@=e- for"))
def test_any_answer_is_finite_or_refused(text):
    try:
        answer = sensor_answer(text, "cm")
    except InputError:
        return
    assert all(math.isfinite(part) for part in answer if isinstance(part, float))


@given(FINITE, FINITE)
def test_a_point_as_shown_can_be_typed_again(raw, value):
    assert sensor_answer(str(Point(raw, value)), "cm") == pytest.approx((value, raw), rel=1e-9)


@pytest.mark.parametrize(
    ("line", "template"),
    [
        ("512,300", "{a},{b}"),
        ("1000 512 300", "{other1} {a} {b}"),
        ("H512 H300", "H{a} H{b}"),
        ("h1 = 5.2 cm; h2 = -0.1 cm; pwm = 80", "h1 = {a} cm; h2 = {b} cm; pwm = {other3}"),
        ('{"b": 1, "a": 2}', '{{"b": {b}, "a": {a}}}'),
        ("T=20", None),
    ],
)
def test_proposed_templates(line, template):
    assert propose_template(line, ["a", "b"], "{a}|{b}") == template


@given(st.text() | st.text("L12:,.-e{} "))
def test_a_proposed_template_always_matches_its_line(line):
    if template := propose_template(line, ["a", "b"], "{a},{b}"):
        assert {"a", "b"} <= parse_template(template).match(line).keys()


def test_a_trend_is_the_least_squares_line_of_what_is_not_a_spike():
    times = np.arange(60) / 10
    clean = 3 + 0.2 * times + np.random.default_rng(0).normal(0, 0.03, 60)
    spoilt, bad = clean.copy(), [0, 7, 59]
    spoilt[bad] = 25, math.nan, -9
    line = trend(times, spoilt)
    slope, offset = np.polyfit(np.delete(times, bad), np.delete(clean, bad), 1)
    assert (line.slope, line.at(0), len(line.outliers)) == pytest.approx((slope, offset, 2))
    assert line.is_moving
    assert not trend(times, clean - 0.2 * times).is_moving
