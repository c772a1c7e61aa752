"""Logs from anywhere, as named columns. A format is one file here, and a line in `READERS`."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from tankloop.config.errors import InputError
from tankloop.config.files import PathLike
from tankloop.config.logs.arrays import DataFrame, read_arrays
from tankloop.config.logs.delimited import read_delimited
from tankloop.config.logs.folder import read_folder, read_run
from tankloop.config.logs.log import Column, Log, Spelling
from tankloop.config.logs.matlab import read_matlab
from tankloop.config.logs.tdms import read_tdms
from tankloop.config.logs.workbook import read_workbook
from tankloop.config.record import Record
from tankloop.config.text import user_path

__all__ = ["Column", "Log", "LogSource", "Spelling", "read_log"]

LogSource = PathLike | Record | DataFrame | Mapping[str, Any]

# By the end of the file's name. Any other file is text: delimited, or LabVIEW's.
READERS: dict[str, Callable[[Path, Spelling], Log]] = {
    ".mat": read_matlab,
    ".tdms": read_tdms,
    **dict.fromkeys([".ods", ".xls", ".xlsb", ".xlsm", ".xlsx", ".numbers"], read_workbook),
}


def read_log(source: LogSource, spelling: Spelling | None = None) -> Log:
    """`spelling` settles what a text leaves open."""
    spelling = spelling or Spelling()
    if isinstance(source, Record):
        return read_run(source)
    if not isinstance(source, str | os.PathLike):
        return read_arrays(source, spelling)
    path = user_path(source)
    if path.is_dir():
        return read_folder(path)
    try:
        return READERS.get(path.suffix.lower(), read_delimited)(path, spelling)
    except MemoryError:
        raise InputError(f"{path}: does not fit in memory. Save just the signals.") from None
