import difflib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tankloop.config.edit import editable, edited, update
from tankloop.config.errors import InputError
from tankloop.config.files import load, loads, source_text
from tankloop.config.profile import Profile

EXAMPLE = source_text("two-tank")
INLINE = """\
Period = 0.1
Sensor = [
  { NAME = "h", Calibration = [[0, 0], [1023, 30]] },  # the left one
]
actuator = [{ name = "u", range = [0, 12] }]  # a bilge pump
"""
BY_LINE = """\
period = 0.1
[[sensor]]
name = "h"
calibration = [
  [100, 0],  # dry
  [900, 30], # at the brim
]  # by ruler
[[actuator]]
name = "u"
range = [0, 12]"""
THREE_POINTS = ((10.0, 0.0), (500.0, 14.0), (1000.0, 30.0))


def with_last(profile, table, **changes):
    *others, last = getattr(profile, table)
    return profile.changed(**{table: [*others, last.changed(**changes)]})


def edit_last(text, table, **changes):
    return edited(text, with_last(loads(text, Profile), table, **changes))


def changed_lines(before, after):
    lines = difflib.ndiff(before.splitlines(), after.splitlines())
    return [line for line in lines if line[0] in "+-"]


def test_nothing_to_change_changes_nothing():
    assert edited(EXAMPLE, load("two-tank", Profile)) == EXAMPLE


def test_a_value_changes_on_its_own_line_and_keeps_its_comment():
    after = edited(EXAMPLE, load("two-tank", Profile).changed(period=0.5))
    old, new = changed_lines(EXAMPLE, after)
    assert new == old.replace("- period = 0.1", "+ period = 0.5")
    assert "#" in new


def test_a_new_key_goes_before_the_comment_that_introduces_the_next_table():
    after = edit_last(EXAMPLE, "actuators", dead_zone=1.25)
    assert changed_lines(EXAMPLE, after) == ["+ dead_zone = 1.25"]
    assert "dead_zone = 1.25\n\n#" in after


def test_a_key_that_is_unset_is_removed():
    after = edit_last(EXAMPLE, "sensors", trip_high=None)
    assert changed_lines(EXAMPLE, after) == ["- trip_high = 27.0"]


def test_nested_tables_and_shorthand_values():
    profile = load("two-tank", Profile)
    twin = with_last(profile.twin, "pumps", gain=3.1, to={"tank1": 0.25, "tank2": 0.75})
    after = edited(EXAMPLE, profile.changed(twin=twin))
    assert [line for line in changed_lines(EXAMPLE, after) if line[0] == "+"] == [
        "+ to = {tank1 = 0.25, tank2 = 0.75}",
        "+ gain = 3.1",
    ]


def test_inline_tables_and_keys_in_any_case():
    after = edit_last(INLINE, "sensors", calibration=THREE_POINTS)
    after = edit_last(after, "actuators", dead_zone=2.0)
    assert "Calibration = [[10.0, 0.0], [500.0, 14.0], [1000.0, 30.0]]" in after
    assert "# the left one" in after
    assert "# a bilge pump" in after
    assert loads(after, Profile).actuators[0].dead_zone == 2


@pytest.mark.parametrize("points", [THREE_POINTS, THREE_POINTS[:2]])
def test_comments_inside_a_list_survive(points):
    after = edit_last(BY_LINE, "sensors", calibration=points)
    assert loads(after, Profile).sensors[0].calibration == points
    assert all(comment in after for comment in ("# dry", "# at the brim", "# by ruler"))


@settings(max_examples=30)
@given(
    st.sampled_from([EXAMPLE, INLINE, BY_LINE]),
    st.lists(st.integers(0, 65535), min_size=2, max_size=6, unique=True),
    st.floats(0, 12),
    st.floats(0.1, 60),
)
def test_any_change_reads_back_with_every_comment(text, raws, dead_zone, grace):
    points = [(raw, raw / 7) for raw in raws]
    wanted = with_last(loads(text, Profile), "sensors", calibration=points)
    wanted = with_last(wanted, "actuators", dead_zone=dead_zone)
    wanted = wanted.changed(safety=wanted.safety.changed(grace=grace))
    after = edited(text, wanted)
    assert loads(after, Profile) == wanted
    assert after.count("#") == text.count("#")


def test_update_keeps_windows_line_ends_and_permissions(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_bytes(BY_LINE.replace("\n", "\r\n").encode())
    path.chmod(0o660)
    mode = path.stat().st_mode
    update(path, lambda profile: profile.changed(period=2))
    assert path.read_bytes() == BY_LINE.replace("0.1", "2.0").replace("\n", "\r\n").encode()
    assert path.stat().st_mode == mode


@pytest.mark.filterwarnings("ignore:.*is not UTF-8")
@pytest.mark.parametrize(
    ("comment", "encoding"), [("Füllstand", "cp1252"), ("Уровень Ѓ", "cp1251"), ("水位", "gbk")]
)
def test_update_keeps_comments_in_any_code_page(tmp_path, comment, encoding):
    path, text = tmp_path / "rig.toml", f"# {comment}\n{BY_LINE}"
    path.write_bytes(text.encode(encoding))
    update(path, lambda profile: profile.changed(period=2))
    assert path.read_bytes() == text.replace("0.1", "2.0").encode(encoding)


def test_an_invalid_change_leaves_the_file_alone(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text(BY_LINE)
    with pytest.raises(InputError, match="only rise or only fall"):
        update(path, lambda rig: with_last(rig, "sensors", calibration=[(0, 0), (1, 5), (2, 1)]))
    assert path.read_text() == BY_LINE


def test_a_shipped_example_is_never_edited():
    with pytest.raises(InputError, match="tankloop init two-tank"):
        editable("two-tank")
