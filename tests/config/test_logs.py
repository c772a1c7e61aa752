"""Delimited text as labs save it. Every file here holds the same six rows."""

import warnings

import numpy as np
import pytest

from tankloop.config.errors import InputError, TankloopWarning
from tankloop.config.logs import Spelling, delimited, read_log

TIME = [0.0, 0.5, 1.0, 1.5, 2.0, 2.5]
PUMP = [3.0, 3.0, 4.25, 4.25, -1.5, 1200.5]
LEVEL = [10.0, 10.125, 10.5, 11.75, 12.0, 12.25]


def rows(template, mark="."):
    lines = (template.format(*row) for row in zip(TIME, PUMP, LEVEL, strict=True))
    return "".join(f"{line}\n" for line in lines).replace(".", mark)


CLEAN = "t,pump,level\n" + rows("{},{},{}")
FORMS = {
    "plain": CLEAN,
    "semicolons and decimal commas": "t;pump;level\n" + rows("{};{};{}", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "a Markdown table": "| t | pump | level |\n|---|---|---|\n" + rows("| {} | {} | {} |"),
    "aligned with spaces": "   t   pump  level\n" + rows("{:8.3f}{:10.3f}{:9.3f}"),
    "spaces and decimal commas": "t pump level\n" + rows("{} {} {}", ","),
    "spaces, with units in the names": "t [s] pump [V] level (cm)\n" + rows("{} {} {}"),
    "a comma and a tab": "t,\tpump,\tlevel\n" + rows("{},\t{},\t{}"),
    "quoted decimal commas": '"t","pump","level"\n' + rows('"{}"#"{}"#"{}"', ",").replace("#", ","),
    "trailing separators": '"t","pump","level","Ts",\n'
    + rows("{},{},{},,").replace(",,", ",4,", 1),
    "header parted by double bars": "t [s] || pump [ml.s^-1] || level [cm]\n"
    + rows("{:E}\t{:E}\t{:E}", ","),
    "a remark as header": "# t pump level\n" + rows("{:.18e} {:.18e} {:.18e}"),
    "a MATLAB remark as header": "% t, pump, level\n" + rows("{}\t{}\t{}"),
    "title rows": "Lab 3, group 2, Monday\nDate,2024-03-04,\nRate,2\n\n" + CLEAN,
    "settings with numbers": "Channels\t2\t\nSamples\t6\t6\nDelta_X\t0,5\t0,5\n***End***\n"
    + "t\tpump\tlevel\tComment\n"
    + rows("{}\t{}\t{}", ","),
    "a row of units": "t,pump,level\ns,V,cm\n" + rows("{},{},{}"),
    "units in brackets": "t;pump;level\n[s];[%];[]\n" + rows("{};{};{}"),
    "groups above the names": "clock,drive,sensor\n" + CLEAN,
    "a line for Excel": "sep=;\n" + CLEAN.replace(",", ";"),
    "an index with no name": ",t,pump,level\n" + rows("7,{},{},{}"),
    "a column of words": "mode,t,pump,level,note\n" + rows('auto,{},{},{},"a, b\nc"'),
    "units in the cells": "t,pump,level\n" + rows("{} s,{}V,{} cm"),
    "labels in the cells": rows("t:{},pump:{},level:{}"),
    "labels and spaces": rows("t={} pump={} level={}"),
    "thousands": "t;pump;level\n" + rows("{};{};{}", ",").replace("1200", "1.200"),
    "a typeset minus": CLEAN.replace("-", "−"),
    "Fortran exponents": "t pump level\n" + rows("{:E} {:E} {:E}").replace("E", "D"),
    "empty rows": CLEAN.replace("\n1.0", "\n\n,,\n   \n1.0") + ",,\n\n",
    "no last line end": CLEAN.rstrip(),
}


@pytest.fixture
def read(tmp_path):
    def from_text(text, encoding="utf-8", **spelling):
        (tmp_path / "log.csv").write_bytes(text.encode(encoding))
        return read_log(tmp_path / "log.csv", Spelling(**spelling))

    return from_text


def values(log, *keys):
    return [log.numbers(log.find(key)).tolist() for key in keys]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_like_the_clean_file(read, form):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert values(read(FORMS[form]), "t", "pump", "level") == [TIME, PUMP, LEVEL]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_encodings_and_line_ends(read, encoding):
    log = read(CLEAN.replace("level", "Füllstand").replace("\n", "\r\n"), encoding)
    assert values(log, "füllstand") == [LEVEL]


def test_a_named_code_page(tmp_path):
    (tmp_path / "log.txt").write_bytes(CLEAN.replace("level", "уровень").encode("cp1251"))
    assert values(read_log(tmp_path / "log.txt", Spelling("cp1251")), "уровень") == [LEVEL]


def test_without_a_header_columns_go_by_number(read):
    log = read("Tank test\n" + rows("{},{},{}"))
    assert values(log, 1, "2", 3) == [TIME, PUMP, LEVEL]
    with pytest.raises(InputError, match="no header, so give columns by number, from 1 to 3"):
        log.find("pump")


def test_names_come_before_numbers_and_the_exact_case_first(read):
    log = read("t,T,1\n" + rows("{},{},{}"))
    assert values(log, "t", "T", "1", 1) == [TIME, PUMP, LEVEL, TIME]


def test_a_column_is_found_with_or_without_its_unit(read):
    log = read("Time (sec), Heater 1 (%), T / °C\n" + rows("{},{},{}"))
    assert values(log, "Time (sec)", "heater1", "T") == [TIME, PUMP, LEVEL]
    assert [column.unit for column in log.columns] == ["sec", "%", "°C"]


@pytest.mark.parametrize("gap", ["", "NaN", "n/a", "#DIV/0!", "-", "inf", "ovf"])
def test_missing_values(read, gap):
    (level,) = values(read(CLEAN.replace("10.125", gap)), "level")
    np.testing.assert_equal(level, [LEVEL[0], np.nan, *LEVEL[2:]])


def test_a_remark_with_numbers_does_not_change_the_separator(read):
    text = "t\tu\ty\tnote\n0\t1\t2.5\tvalve at 30\n1\t\t3.5\t\n2\t1\t4.5\t\n"
    assert values(read(text), "y") == [[2.5, 3.5, 4.5]]


def test_decimal_commas_between_spaces_are_not_thousands(read):
    assert values(read("0,500 100,250\n1,000 120,750\n"), 1, 2) == [[0.5, 1], [100.25, 120.75]]


def test_switches_are_ones_and_zeros(read):
    assert values(read("t,relay,y\n0,OFF,1\n1,ON,2\n2,True,3\n"), "relay") == [[0, 1, 1]]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (CLEAN.replace("\n1.0", "\nPump on\n1.0"), "line 4 is not data"),
        (CLEAN.replace("\n1.0", "\nt,pump,level\n1.0"), "line 4 is not data"),
        (CLEAN + "Mean,202.25,11.1\n", "line 8 is not data"),
    ],
)
def test_remarks_and_totals_are_left_out_with_a_warning(read, text, said):
    with pytest.warns(TankloopWarning, match=said):
        assert values(read(text), "t", "level") == [TIME, LEVEL]


def test_a_row_that_lost_a_cell_gives_no_values(read):
    with pytest.warns(TankloopWarning, match="line 4 is incomplete"):
        (pump,) = values(read(CLEAN.replace("1.0,4.25,10.5", "1.0,10.5")), "pump")
    np.testing.assert_equal(pump, [*PUMP[:2], np.nan, *PUMP[3:]])


def test_a_last_number_that_was_cut_off_is_not_believed(read):
    text = "t,y\n" + "".join(f"{k},{20 + k / 7:.2f}\n" for k in range(40))
    with pytest.warns(TankloopWarning, match="line 41 is incomplete"):
        assert np.isnan(values(read(text[:-5]), "y")[0][-1])


def test_words_in_a_column_that_is_not_used_do_no_harm(read):
    assert values(read(CLEAN.replace("4.25", "stuck", 1)), "level") == [LEVEL]


def test_an_ambiguous_mark_is_asked_about(read):
    text = "t;flow\n1;1,250\n2;1,375\n3;2,500\n"
    with pytest.raises(
        InputError, match=r'line 2, "flow": "1,250" may mean 1250 or 1.25.*--decimal'
    ):
        values(read(text), "flow")
    assert values(read(text, decimal="comma"), "flow") == [[1.25, 1.375, 2.5]]
    assert values(read(text, decimal="point"), "flow") == [[1250, 1375, 2500]]


def test_another_column_can_settle_the_mark(read):
    assert values(read("t;flow\n0,000;1,250\n0,500;1,375\n"), "flow") == [[1.25, 1.375]]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "it is empty"),
        ("t,pump,level\n", "no rows of two or more numbers"),
        (CLEAN.replace("10.5", "1O.5"), 'line 4, "level": "1O.5" is not a number'),
        (CLEAN.replace("10.0", "low"), 'line 2, "level": "low" is not a number'),
        (CLEAN.replace("10.5", "1.0.5"), 'line 4, "level": "1.0.5" is not a number'),
        (CLEAN.replace("10.5", "10,5"), "line 4 has 4 cells, but the table has 3"),
        ("t,pump,level\n" + rows("{},{},{}", ","), "6 values, but the header has 3.*semicolons"),
        (CLEAN.replace("10.0", "10 cm").replace("12.0", "120 mm"), '"120 mm" is not in cm'),
        (CLEAN.replace("level", "levle"), 'no column "level". Did you mean "levle"'),
        (CLEAN.replace("pump", "level"), 'columns 2 and 3 are called "level"'),
        (CLEAN.replace("10.5", '"10.5') + "3,1,2\n" * 30, "line 4 opens a quote"),
        (CLEAN.replace("10.5", '"10.5'), "line 4 opens a quote"),
        ("1," * 1500 + "1\n", "the limit is 1000"),
        ("1" * 200_000, "above the limit"),
    ],
    ids=range(14),
)
def test_what_cannot_be_read_is_named(read, text, said):
    with pytest.raises(InputError, match=said) as refusal:
        values(read(text), "level")
    assert "log.csv" in str(refusal.value)


def test_the_size_limit(read, monkeypatch):
    monkeypatch.setattr(delimited, "MAX_LOG_BYTES", 50)
    with pytest.raises(InputError, match="larger than the limit"):
        read(CLEAN)


def test_a_workbook_that_no_library_reads_gets_the_way_out(tmp_path):
    with pytest.raises(InputError, match="Save the sheet as CSV"):
        read_log(tmp_path / "log.NUMBERS")


def test_a_first_row_may_hold_only_its_time(read):
    time, level = values(read("t,level\n0,\n1,2.5\n2,3.5\n3,4.5\n"), "t", "level")
    np.testing.assert_equal([time, level], [[0, 1, 2, 3], [np.nan, 2.5, 3.5, 4.5]])


def sparse_table(count, pump_every, level_every):
    """The columns of a logger that writes each signal at its own pace, with NaN between."""
    k = np.arange(count)
    pump = np.where(k % pump_every == 1, 3.25 + k // 20, np.nan)
    level = np.where(k % level_every == level_every - 1, 10.25 + k % 7, np.nan)
    return np.array([k / 2, pump, level])


@pytest.mark.parametrize("header", [True, False], ids=["header", "no header"])
@pytest.mark.parametrize("ragged", [True, False], ids=["short rows", "full rows"])
@pytest.mark.parametrize(("separator", "mark"), [";,", "\t,", ",."])
@pytest.mark.parametrize("table", [(60, 10, 5), (60, 2, 3), (60, 3, 10), (3000, 10, 10)], ids=str)
def test_a_sparse_table_reads_like_a_full_one(read, table, separator, mark, ragged, header):
    columns = sparse_table(*table)[:, 0 if header else 1 :]
    cells = np.char.replace(np.char.replace(columns.T.astype(str), "nan", ""), ".", mark)
    lines = map(separator.join, [["t", "pump", "level"]] * header + cells.tolist())
    text = "".join(f"{line.rstrip(separator * ragged)}\n" for line in lines)
    with warnings.catch_warnings(action="error"):
        np.testing.assert_equal(values(read(text), 1, 2, 3), columns)


def test_a_long_table_is_read_whichever_rows_hold_its_values(read):
    text = "t,level\n" + "".join(f"{k},{'' if k % 10 else 12.5}\n" for k in range(3000))
    assert np.nansum(values(read(text), "level")) == 300 * 12.5


def test_a_lost_cell_is_not_hidden_by_gaps_in_other_rows(read):
    text = "t;pump;level\n" + "".join(f"{k};{'' if k % 2 else 3};10,5\n" for k in range(40))
    with pytest.warns(TankloopWarning, match="line 10 is incomplete"):
        (pump,) = values(read(text.replace("\n8;3;", "\n8;")), "pump")
    assert np.nanmax(pump) == 3


def test_short_rows_with_no_sign_of_a_sparse_table_are_not_shifted_into_it(read):
    text = "t;pump;level\n" + "".join(f"{k};{'3;' if k % 3 < 2 else ''}10,5\n" for k in range(40))
    with pytest.warns(TankloopWarning, match="line 4 is incomplete, like 12 more"):
        assert np.nanmax(values(read(text), "pump")) == 3


def test_a_name_that_starts_with_a_tilde_is_a_file_like_any_other(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "~$log.csv").write_text(CLEAN)
    np.testing.assert_equal(values(read_log("~$log.csv"), "level"), [LEVEL])
