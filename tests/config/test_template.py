import math
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tankloop.config.errors import InputError
from tankloop.config.template import parse_template


@pytest.mark.parametrize(
    ("template", "line", "numbers"),
    [
        ("L1:{a},L2:{b}", "L1:3.210,L2:4", [3.21, 4]),
        ("L1:{a},L2:{b}", "\t L1: -3 , L2 :+4e2 ", [-3, 400]),
        ("L1:{a},L2:{b}", "12.50,L1:3.210,L2:4.100,DC:55.000", [3.21, 4.1]),
        ("{a} {b}", "1 \t .5", [1, 0.5]),
        ("{a};{b} cm", "1;2cm", [1, 2]),
        ('{{"a": {a}, "b": {b}}}', '{"a":1,"b":2}', [1, 2]),
        ("<{a:03d}{b:03d}>", "<012345>", [12, 345]),
        ("Höhe {a} (*) {b}", "Höhe 1 (*) 2", [1, 2]),
    ],
)
def test_a_line_is_matched(template, line, numbers):
    assert list(parse_template(template).match(line).values()) == numbers


@pytest.mark.parametrize(
    ("template", "line"),
    [
        ("L1:{a},L2:{b}", "L1:3,L2:"),
        ("L1:{a},L2:{b}", "L1:3,L2:4,100"),  # a decimal comma
        ("L1:{a},L2:{b}", "L1:3,L2:41\ufffd0"),
        ("L1:{a},L2:{b}", "L1:3,L2:4L1:5,L2:6"),  # a line end was lost
        ("L1:{a},L2:{b}", "CAL1:3,L2:4"),
        ("L1:{a},L2:{b}", "debug L1:3,L2:4"),
        ("{a},{b}", "12.5,3.2,4.1"),  # without labels, which two is anyone's guess
        ("{a} {b}", "1234"),
        ("{a} {b}", "1_0 ٣"),
    ],
)
def test_a_line_is_skipped(template, line):
    assert parse_template(template).match(line) is None


def test_numbers_are_whole_unless_a_format_is_given():
    template = parse_template("P {a} {b:.2f} {c:04d}")
    assert template.render({"a": 254.6, "b": 1 / 3, "c": 7.2}) == "P 255 0.33 0007"
    assert template.render({"a": -0.2, "b": -0.0, "c": math.nan}) == "P 0 0.00 nan"


@pytest.mark.parametrize(
    ("template", "message"),
    [
        ("P {a", "unpaired brace"),
        ('{"a": {a}}', "brace itself"),
        ("{a:s}", "format of {a}"),
        ("{a:99999999d}", "format of {a}"),
        ("{a!r}", "format of {a}"),
        ("{a}{b}", "where the number {a} ends"),
        ("{a}.{b}", "where the number {a} ends"),
        ("{a}0", "where the number {a} ends"),
        ("x" * 2000, "limit"),
    ],
)
def test_a_bad_template_is_explained(template, message):
    with pytest.raises(InputError) as error:
        parse_template(template)
    assert message in str(error.value)


@given(
    st.lists(
        st.tuples(
            st.sampled_from([",", " ", ";", " L2:", "\t", "|x=", "}}"]),
            st.sampled_from(["", ":.3f", ":+.4e", ":08d", ":9.1f"]),
            st.integers(-9999, 9999),
        ),
        min_size=1,
        max_size=8,
    )
)
def test_what_is_rendered_is_matched(slots):
    text = "".join(f"{gap}{{v{index}{spec}}}" for index, (gap, spec, _) in enumerate(slots))
    values = {f"v{index}": value for index, (*_, value) in enumerate(slots)}
    template = parse_template(text)
    assert template.match(template.render(values)) == values


@given(st.text("{}:.!,ab012def []\\", max_size=20), st.text(max_size=30))
@pytest.mark.slow
def test_any_text_is_a_template_or_an_input_error(text, line):
    with suppress(InputError):
        template = parse_template(text)
        assert isinstance(template.render({}), str)
        found = template.match(line)
        assert found is None or found.keys() == set(template.names)


@pytest.mark.timeout(20)
@pytest.mark.parametrize("piece", ["1,", "1 ", " ", "a:1,", "1"])
def test_a_long_line_that_nearly_matches_is_skipped_quickly(piece):
    assert parse_template("a:{a},a:{b}").match(piece * (990 // len(piece)) + "?") is None
