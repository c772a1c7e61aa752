import cmath

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tankloop.config.errors import InputError
from tankloop.config.expression import parse_transfer
from tankloop.config.realisation import state_space, transfer_of
from tankloop.config.transfer import ONE, ZERO, S, Transfer

POINT = 0.3 + 0.7j


def wood_berry_11(s):
    return 12.8 * cmath.exp(-3 * s) / (16.7 * s + 1)


@pytest.mark.parametrize(
    "text",
    [
        "12.8 exp(-3s) / (16.7s + 1)",
        "12.8*exp(-3*s)/(16.7*s+1)",
        "12.8e^(-3s)/(16.7s+1)",
        "12.8 e^{−3s} / (16.7s + 1)",
        "12.8e^-3s/(16.7s+1)",
        "12.8e⁻³ˢ/(16.7s + 1)",
        "12.8 EXP(–3 S) / [1 + 16.7 S]",
        "12.8 × exp(−3·𝑠) / (16.7\u00a0𝑠 + 1)",
        "1.28e1 exp(-s)^3 (16.7s + 1)^-1",
        "               12.8\n  exp(-3*s) * ----------\n              16.7 s + 1\n",
    ],
)
def test_every_spelling_reads_the_same(text):
    assert parse_transfer(text)(POINT) == pytest.approx(wood_berry_11(POINT))


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("1/2s", lambda s: 1 / (2 * s)),
        ("1/2*s", lambda s: s / 2),
        ("2/(s+1)(s+2)", lambda s: 2 / ((s + 1) * (s + 2))),
        ("-s^2 + 3", lambda s: 3 - s**2),
        ("1/(s² + 2s + 5)", lambda s: 1 / (s**2 + 2 * s + 5)),
        ("(s+1)**2/(1e-3s + 1)^3", lambda s: (s + 1) ** 2 / (0.001 * s + 1) ** 3),
        ("(1 - 0.5exp(-2s))/(s+1)", lambda s: (1 - 0.5 * cmath.exp(-2 * s)) / (s + 1)),
    ],
)
def test_precedence(text, function):
    assert parse_transfer(text)(POINT) == pytest.approx(function(POINT))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("12,8/(16,7s+1)", "decimal comma"),
        ("12.8e−s/(16.7s+1)", "lost its superscript"),
        ("-18.9e-3s/(21s+1)", "lost its superscript"),
        ("1/(s2+s+1)", "could be a power"),
        ("1 000/(s+1)", "part of a number"),
        ("1/(s+1", "not closed"),
        ("s+1)", "closes nothing"),
        ("", "ends where"),
        ("1/(s-s)", "divides by zero"),
        ("s^0.5", "whole number"),
        ("exp(-s^2)", "must be a delay"),
        ("1/(1+exp(-s))", "different delays"),
        ("__import__('os')", "not expected"),
        ("1e999", "too large"),
        ("(" * 500 + "1" + ")" * 500, "nest deeper"),
        ("(s+1)^100000", "above the limit"),
        ("((s+1)^50)^50", "above the limit"),
        ("(1+exp(-s)+exp(-3.14159s)+exp(-2.71828s))^50", "limit"),
        ("1+" * 20_000 + "1", "longer than"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_transfer(text)


times = st.floats(0.01, 1000) | st.floats(1e-6, 1e-4)
terms = st.builds(
    Transfer.lags,
    st.floats(-1e3, 1e3).filter(lambda gain: abs(gain) > 1e-6),
    st.lists(times, max_size=3),
    st.lists(times | times.map(lambda t: -t), max_size=2),
    st.sampled_from([0, 0.1, 1.5]) | st.floats(0.001, 50),
)
transfers = st.lists(terms, min_size=1, max_size=3).map(lambda parts: sum(parts, ZERO))


@given(transfers, st.sampled_from([-1, 0, 0, 1]))
def test_text_round_trips_exactly(value, power):
    value = value * S**power
    assert parse_transfer(str(value)) == value


@given(transfers, terms)
def test_algebra_agrees_with_complex_arithmetic(a, b):
    x, y = complex(a(POINT)), complex(b(POINT))
    assert (a - b)(POINT) == pytest.approx(x - y, abs=1e-7 * (abs(x) + abs(y)))
    assert (a * b)(POINT) == pytest.approx(x * y)
    assert (a / b)(POINT) == pytest.approx(x / y)
    assert a.stretched(60)(POINT / 60) == pytest.approx(x)


@given(st.text("0123456789.se xp+-*/^()[],²−", max_size=24) | st.text(max_size=8))
def test_any_text_is_read_or_refused(text):
    try:
        value = parse_transfer(text)
    except InputError:
        return
    assert parse_transfer(str(value)) == value


def test_common_factors_cancel_exactly():
    assert parse_transfer("(3s+1) exp(-2s) / ((3s+1) exp(-2s))") == ONE


def test_series_and_steady_gain():
    assert parse_transfer("exp(-2s)/(s+1)").series(3) == pytest.approx([1, -3, 5])
    assert parse_transfer("(1 - exp(-4s))/s").dc_gain == pytest.approx(4)
    assert parse_transfer("-2/s").dc_gain == -np.inf


@pytest.mark.parametrize(
    "text", ["3/(5s+1)^12", "(s^2+s+4)/((s+1)(9s+1))", "(1-s)(2s+1)/(s(s^2+0.2s+1))"]
)
def test_state_space_has_the_same_response(text):
    value = parse_transfer(text)
    a, b, c, d = model = state_space(value.terms[0])
    assert c @ np.linalg.solve(POINT * np.eye(len(b)) - a, b) + d == pytest.approx(value(POINT))
    assert transfer_of(model)(POINT) == pytest.approx(value(POINT))
