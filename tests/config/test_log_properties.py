"""Whatever is written in any ordinary way is read back, and nothing else ends in a traceback."""

from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tankloop.config.errors import InputError
from tankloop.config.logs import read_log
from tankloop.config.logs.stamps import to_seconds
from tankloop.tuner.identification.selection import Selection

pytestmark = pytest.mark.filterwarnings("ignore::config.errors.TankloopWarning")

NAMES = ["pump", "Füllstand", "level 2", "Q1"]
tables = st.integers(1, 4).flatmap(
    lambda width: st.lists(
        st.lists(st.floats(-1e6, 1e6, width=32), min_size=width, max_size=width),
        min_size=3,
        max_size=12,
    )
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("logs") / "log.txt"


@settings(max_examples=300)
@given(
    table=tables,
    separator=st.sampled_from([",", ", ", ";", "\t", " ", "   ", "|"]),
    mark=st.sampled_from(".,"),
    style=st.sampled_from([".2f", ".3f", ".6E", "g", ".0f"]),
    above=st.sampled_from(["", "Tank lab\n\n", "Run 3 of 4\nGain: 2.5\n", "# logged 2024-03-04\n"]),
    header=st.booleans(),
    trailing=st.booleans(),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
@pytest.mark.slow
def test_a_table_is_read_back(
    path, table, separator, mark, style, above, header, trailing, ending, encoding
):
    cells = [[f"{k / 2:.1f}", *(format(x, style) for x in row)] for k, row in enumerate(table)]
    quote = '"' if mark in separator else ""
    rows = [[f"{quote}{cell.replace('.', mark)}{quote}" for cell in row] for row in cells]
    names = ["t", *NAMES][: len(rows[0])]
    rows = [[f'"{name}"' for name in names], *rows] if header else rows
    text = above + "".join(separator.join(row) + separator * trailing + "\n" for row in rows)
    path.write_bytes(text.replace("\n", ending).encode(encoding))
    log = read_log(path)
    keys = names if header else range(1, len(names) + 1)
    found = [log.numbers(log.find(key)) for key in keys]
    np.testing.assert_array_equal(np.transpose(found), np.array(cells, dtype=float))


@given(
    start=st.datetimes(datetime(2001, 1, 1), datetime(2060, 1, 1)),
    steps=st.lists(st.integers(1, 5_000_000), min_size=1, max_size=8),
    style=st.sampled_from(
        ["%Y-%m-%dT%H:%M:%S.%f", "%d.%m.%Y %H:%M:%S,%f", "%d %b %y %I:%M:%S.%f %p", "%H:%M:%S.%f"]
    ),
)
def test_stamps_are_read_back(start, steps, style):
    elapsed = np.cumsum([0, *steps]) / 1000
    cells = [(start + timedelta(seconds=seconds)).strftime(style) for seconds in elapsed]
    found = to_seconds(cells, dates=None, unit=None)
    assert found - found[0] == pytest.approx(elapsed, abs=1e-5)


PIECES = [*'0123456789,;\t |\n\n\n.-e:"#', "t", "NaN", "1e999", "10:00:00", "2024-01-01", "٣", "²"]


@settings(max_examples=600)
@given(
    edits=st.lists(st.tuples(st.integers(0, 90), st.sampled_from(PIECES), st.integers(0, 9))),
    clock=st.sampled_from(["{}", "10:00:0{}", "1/2/2024 0{}:00"]),
    period=st.sampled_from([None, 1.0]),
)
@pytest.mark.slow
def test_a_damaged_file_is_read_or_refused(path, edits, clock, period):
    text = "t,u,y\n" + "".join(f"{clock.format(k)},{k % 2},1.{k}\n" for k in range(6))
    for place, piece, cut in edits:
        text = text[:place] + piece + text[place + cut :]
    path.write_text(text, encoding="utf-8")
    with suppress(InputError):
        data = Selection([2], [3], period=period).record(read_log(path))
        assert (np.diff(data.time) > 0).all()
        assert np.isfinite(data.inputs).all()
