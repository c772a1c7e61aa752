"""Logs from anywhere, as named columns: run folders, delimited text and MATLAB files."""

from pathlib import Path

from tankloop.config.errors import InputError
from tankloop.config.files import PathLike
from tankloop.config.logs.delimited import read_delimited
from tankloop.config.logs.folder import read_folder
from tankloop.config.logs.log import Column, Log, Spelling
from tankloop.config.logs.matlab import read_matlab

__all__ = ["Column", "Log", "Spelling", "read_log"]

_WORKBOOKS = (".xls", ".xlsx", ".xlsm", ".ods", ".numbers")


def read_log(source: PathLike, spelling: Spelling | None = None) -> Log:
    """`spelling` settles what a text file leaves open."""
    path = Path(source).expanduser()
    if path.is_dir():
        return read_folder(path)
    if path.suffix.lower() == ".mat":
        return read_matlab(path)
    if path.suffix.lower() in _WORKBOOKS:
        raise InputError(f"{path}: is a spreadsheet's own format. Save the sheet as CSV.")
    return read_delimited(path, spelling or Spelling())
