"""A program written against a release still works. The stored surfaces are never edited."""

import json
from pathlib import Path

import pytest

from tests.support.surface import surface

RELEASES = sorted(Path(__file__).parent.glob("surface-*.json"))


def still_takes(now, then):
    """Whether every call that fitted the old arguments fits the new ones, and means the same."""

    def by_position(arguments):
        return [each.split(" = ")[0] for each in arguments if each.startswith("positional")]

    kept = all(each in now or any(new.startswith(f"{each} = ") for new in now) for each in then)
    optional = all(each in then or " = " in each or each.startswith("var_") for each in now)
    return kept and optional and by_position(now)[: len(by_position(then))] == by_position(then)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_that_was_released_is_gone_or_changed(release):
    now, then = surface(), json.loads(release.read_text("utf-8"))
    assert [name for name in then if name not in now] == []
    assert {name: now[name] for name in then if not still_takes(now[name], then[name])} == {}


@pytest.mark.parametrize(
    ("now", "fits"),
    [
        (["positional a", "positional b = 1", "keyword_only c = 2"], True),
        (["positional a = None", "positional b = 1"], True),
        (["positional a", "positional b = 2"], False),
        (["positional a", "positional c = 0", "positional b = 1"], False),
        (["positional a", "positional b = 1", "keyword_only c"], False),
        (["positional a"], False),
    ],
)
def test_the_comparison_tells_a_break_from_an_addition(now, fits):
    assert still_takes(now, ["positional a", "positional b = 1"]) is fits
