"""Spreadsheets, through python-calamine. Each sheet is read as its text would be."""

import json
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from tankloop.config.errors import InputError
from tankloop.config.logs import sheet_text
from tankloop.config.logs.delimited import read_delimited, text_columns
from tankloop.config.logs.log import (
    MAX_LOG_BYTES,
    MAX_SHEET_CELLS,
    MAX_UNPACKED_BYTES,
    Column,
    Log,
    Spelling,
    missing_library,
)
from tankloop.config.logs.names import tidy_name
from tankloop.config.text import read_bytes

_SIGNATURES = (b"PK", b"\xd0\xcf\x11\xe0")


def read_workbook(path: Path, spelling: Spelling) -> Log:
    if path.suffix.lower() == ".numbers":
        raise InputError(f"{path}: is in the format of Numbers. Save the sheet as CSV or xlsx.")
    data = read_bytes(path, MAX_LOG_BYTES)
    if not data.startswith(_SIGNATURES):  # loggers call their text .xls, so that Excel opens it
        return read_delimited(path, spelling)
    if missing := missing_library("python_calamine"):
        raise InputError(f"{path}: a spreadsheet {missing}")
    sheets = _sheets(path, data)
    if len(sheets) == 1:
        (text,) = sheets.values()
        return Log(str(path), text_columns(str(path), text, spelling))
    tables: dict[str, tuple[Column, ...]] = {}
    for name, text in sheets.items():
        with suppress(InputError):  # a sheet of notes
            tables[tidy_name(name)] = text_columns(f"{path}, {tidy_name(name)}", text, spelling)
    if not tables:
        raise InputError(f"{path}: no sheet holds a table of numbers, a column for each signal.")
    named = (
        replace(column, group=name if len(tables) > 1 else "")
        for name, columns in tables.items()
        for column in columns
    )
    return Log(str(path), tuple(named))


def _sheets(path: Path, data: bytes) -> dict[str, str]:
    limits = map(str, (MAX_UNPACKED_BYTES, MAX_LOG_BYTES, MAX_SHEET_CELLS))
    command = [sys.executable, "-P", sheet_text.__file__, *limits]
    child = subprocess.run(command, input=data, capture_output=True, check=False)
    if child.returncode:
        raise InputError(
            f"{path}: is damaged, or takes more than {MAX_UNPACKED_BYTES / 1e6:g} MB of memory "
            "once unpacked. Delete any cells far from the table, or save the sheet as CSV."
        )
    answer = json.loads(child.stdout)
    if isinstance(answer, str):
        raise InputError(f"{path}: {answer}")
    return dict(answer)
