import numpy as np
import pytest

from tankloop.config.errors import InputError, TankloopWarning
from tankloop.config.logs import Spelling, read_log
from tankloop.config.logs.timeline import time_column, timeline


@pytest.fixture
def seconds(tmp_path):
    def of(cells, heading="time", separator=";", unit=None, dates=None):
        lines = [f"{heading};u;y", *(f"{cell};1;2.5" for cell in cells)]
        (tmp_path / "log.csv").write_text("\n".join(lines).replace(";", separator) + "\n")
        log = read_log(tmp_path / "log.csv", Spelling(dates=dates))
        return timeline(log, time_column(log), unit).seconds.tolist()

    return of


@pytest.mark.parametrize("separator", [";", "\t", " "])
@pytest.mark.parametrize(
    "cells",
    [
        ("2024-02-29T23:59:00", "2024-03-01T00:00:30.5"),
        ("2024-02-29 23:59:00", "2024-03-01 00:00:30,500"),
        ("2024/02/29 23:59:00", "2024/03/01 00:00:30.5"),
        ("2024-10-27T02:59:00+02:00", "2024-10-27T02:00:30.5+01:00"),
        ("2024-02-29T23:59:00Z", "2024-03-01T00:00:30.5Z"),
        ("01.03.2024 23:59:00", "02.03.2024 00:00:30.5"),
        ("29/02/24 23:59:00", "01/03/24 00:00:30.5"),
        ("03/04/2024 10:59:00", "03/04/2024 11:00:30.5"),
        ("29-Feb-2024 23:59:00", "01-Mar-2024 00:00:30.5"),
        ("23:59:00", "00:00:30.5"),
        ("[10:59:00.000]", "[11:00:30.500]"),
        ("10:59:00:000", "11:00:30:500"),
        ("00:00.0", "01:30.5"),
        ("59:00.0", "00:30.5"),
    ],
)
def test_stamps(seconds, cells, separator):
    assert seconds(cells, separator=separator) == [0, 90.5]


def test_stamps_in_words(seconds):
    assert seconds(["2/29/2024 11:59:00 PM", "3/1/2024 12:00:30 AM"]) == [0, 90]
    assert seconds(["Feb 29, 2024 11:59 am", "Feb 29, 2024 12:01 pm"]) == [0, 120]
    assert seconds(["11:59:00 AM", "12:00:30 PM"], heading="time half", separator=" ") == [0, 90]


def test_a_date_and_a_time_in_two_columns(seconds):
    assert seconds(["2024-03-01;10:00:00", "2024-03-02;10:00:01"], "Date;Time") == [0, 86_401]


def test_the_stamps_of_a_serial_monitor(tmp_path):
    (tmp_path / "log.txt").write_text(
        "10:00:00.000 -> u,y\n10:00:00.250 -> 1,2.5\n10:00:00.750 -> 3,4.5\n10:00:01.250 -> 3,5\n"
    )
    log = read_log(tmp_path / "log.txt")
    assert timeline(log, time_column(log), None).seconds.tolist() == [0, 0.5, 1]
    assert log.numbers(log.find("y")).tolist() == [2.5, 4.5, 5]


def test_day_and_month_are_asked_about_where_they_matter(seconds):
    cells = ["01/02/2024 23:59:00", "02/02/2024 00:00:00"]
    with pytest.raises(InputError, match=r'line 3, "time": "02/02/2024" may .* --dates dmy'):
        seconds(cells)
    assert seconds(cells, dates="dmy") == [0, 60]
    assert seconds(cells, dates="mdy") == [0, 30 * 86_400 + 60]


def test_two_fields_are_asked_about(seconds):
    with pytest.raises(InputError, match=r'"12:30" may be hours and minutes.*--time-unit'):
        seconds(["12:30", "12:31"])
    assert seconds(["12:30", "12:31"], unit="min") == [0, 60]
    assert seconds(["12:30", "12:31"], unit="s") == [0, 1]


@pytest.mark.parametrize(
    ("heading", "factor"),
    [
        ("t", 1),
        ("Time (sec)", 1),
        ("t [ms]", 1e-3),
        ("millis", 1e-3),
        ("time_min", 60),
        ("t/h", 3600),
    ],
)
def test_the_unit_in_the_heading(seconds, heading, factor):
    assert seconds([0, 2, 5], heading) == pytest.approx(np.multiply([0, 2, 5], factor))


def test_numbers_that_look_like_dates_need_a_unit(seconds):
    days = [45355.5, 45355.5001, 45355.5002]
    with pytest.raises(InputError, match="may count days"):
        seconds(days)
    assert np.diff(seconds(days, unit="d")) == pytest.approx(8.64, rel=1e-6)
    with pytest.raises(InputError, match="too large for seconds"):
        seconds([1709550000000, 1709550000100])


def test_rows_under_a_coarse_clock_are_spread_evenly(seconds):
    true = np.arange(2, 19) / 4
    assert seconds(np.floor(true)) == true.tolist()


def test_of_an_odd_repeat_one_row_stays(seconds):
    assert seconds([0, 1, 2, 2, 3, 4, 5]) == [0, 1, 2, 3, 4, 5]


def test_the_newest_row_may_come_first(seconds):
    assert seconds(["10:00:09", "10:00:04", "10:00:00"]) == [0, 4, 9]


def test_a_row_without_a_time_is_left_out(seconds):
    with pytest.warns(TankloopWarning, match="1 of 4"):
        assert seconds([0, "", 2, 3]) == [0, 2, 3]


@pytest.mark.parametrize(
    ("cells", "heading", "said"),
    [
        ([0, 1, 2, 0, 1], "time", 'line 5, "time": the time goes back from 2 to 0'),
        ([4, 4, 4], "time", "does not count up"),
        (["2024-02-28 10:00", "2024-02-30 10:00"], "time", '"2024-02-30" is not a date'),
        ([20, 21, 22], "T", "name the time column with --time"),
        ([0, 1, 2], "time [samples]", '"samples" is not a unit of time'),
    ],
)
def test_what_is_no_time_is_named(seconds, cells, heading, said):
    with pytest.raises(InputError, match=said):
        seconds(cells, heading)
