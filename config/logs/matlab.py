"""MATLAB files: every vector, and every column of a matrix or a table, by its name.

scipy reads versions 4 to 7. Tables, timetables and version 7.3 need mat-io.
"""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from tankloop.config.errors import InputError, warn
from tankloop.config.logs.arrays import column_of, signals_in, table_columns
from tankloop.config.logs.log import (
    MAX_COLUMNS,
    MAX_LOG_BYTES,
    MAX_UNPACKED_BYTES,
    Column,
    Log,
    Spelling,
    missing_library,
)
from tankloop.config.logs.names import tidy_name
from tankloop.config.text import read_bytes

_DEEPEST = 16  # structures within structures
_HEADER = 128
_COMPRESSED = 15
_PIECE = 1 << 14
_OBJECT = 20_000  # bytes that an HDF5 object counts as, since each takes time to open


def read_matlab(path: Path, spelling: Spelling) -> Log:
    data = read_bytes(path, MAX_LOG_BYTES)
    if data.startswith((b"\x89HDF", b"# Created by Octave", b"Octave-1")):
        raise InputError(f"{path}: this kind of .mat file cannot be read. Save it with -v7.")
    hdf5 = data.startswith(b"MATLAB 7.3") or data[512:516] == b"\x89HDF"
    missing = missing_library("matio")
    if hdf5 and missing:
        raise InputError(f"{path}: a MATLAB file of version 7.3 {missing}")
    try:
        if (_hdf5_size(data) if hdf5 else _unpacked_size(data)) > MAX_UNPACKED_BYTES:
            raise InputError(f"{path}: unpacks to more than {MAX_UNPACKED_BYTES / 1e6:g} MB.")
        variables = {} if hdf5 else _plain_variables(data)
        objects = hdf5 or "__function_workspace__" in variables
        if objects and not missing:
            variables = _all_variables(path, variables)
        found = (
            column
            for name, value in variables.items()
            if not name.startswith("__")
            for column in _columns(name, value, spelling, 0)
        )
        columns = tuple(islice(found, MAX_COLUMNS + 1))
    except (InputError, MemoryError):
        raise
    except Exception:  # the libraries answer a damaged file with errors of a dozen kinds
        mend = "Save it with -v7." if hdf5 else "If it is text, name it .txt."
        raise InputError(f"{path}: is damaged, or not a MATLAB file. {mend}") from None
    if objects and missing:
        if not columns:
            raise InputError(f"{path}: a MATLAB table or timetable {missing}")
        warn(f"{path}: holds objects too. A table or timetable {missing}")
    if not columns:
        raise InputError(
            f"{path}: holds no vectors, matrices or tables of numbers. A timeseries cannot be "
            "read: save its Time and Data as vectors."
        )
    return Log(str(path), columns)


def _plain_variables(data: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    with warnings.catch_warnings(action="ignore"):  # it calls every object "None"
        return dict(loadmat(io.BytesIO(data), simplify_cells=True))


def _all_variables(path: Path, plain: dict[str, Any]) -> dict[str, Any]:
    """An object that mat-io cannot read does not cost the vectors beside it."""
    from matio import load_from_mat

    try:
        with warnings.catch_warnings(action="ignore"):
            return dict(load_from_mat(str(path)))
    except Exception:
        if not plain:
            raise
        warn(f"{path}: holds objects that cannot be read, and they are left out.")
        return plain


def _unpacked_size(data: bytes) -> int:
    """Counted without keeping anything, and only as far as the limit."""
    order = {b"IM": "<", b"MI": ">"}.get(data[_HEADER - 2 : _HEADER])
    total, place = 0, _HEADER
    while order and place + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, place)
        start, place = place + 8, min(place + 8 + size, len(data))
        unpacker = zlib.decompressobj()
        for at in range(start, place, _PIECE) if kind == _COMPRESSED else ():
            total += len(unpacker.decompress(data[at : min(at + _PIECE, place)]))
            if total > MAX_UNPACKED_BYTES:
                return total
    return total


def _hdf5_size(data: bytes) -> int:
    """What reading would take, from the datasets' shapes. Each reference counts anew."""
    import h5py

    with h5py.File(io.BytesIO(data)) as file:
        total, waiting = 0, [file[name] for name in file if name != "#refs#"]
        while waiting and total <= MAX_UNPACKED_BYTES:
            item = waiting.pop()
            if isinstance(item, h5py.Reference):
                waiting += [file[item]] if item else []
            elif isinstance(item, h5py.Group):
                waiting += item.values()
                total += _OBJECT * len(item)
            elif item.external or item.is_virtual:
                raise ValueError("its data lie in other files")
            else:
                refers = h5py.check_ref_dtype(item.dtype)
                total += (item.size or 0) * (_OBJECT if refers else max(item.dtype.itemsize, 8))
                waiting += list(item[()].flat) if refers and total <= MAX_UNPACKED_BYTES else []
    return total


def _columns(name: str, value: Any, spelling: Spelling, depth: int) -> Iterator[Column]:
    """Named as MATLAB would index them: `log.signals(2).values`, or `y(3)` for a third column."""
    if hasattr(value, "columns"):
        for column in table_columns(value, spelling):
            yield replace(column, group=tidy_name(name))
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biufmM":
        yield from (column_of(*signal, spelling) for signal in signals_in(name, value))
    elif depth < _DEEPEST:
        for address, entry in _entries(name, value):
            yield from _columns(address, entry, spelling, depth + 1)


def _entries(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The fields of a structure, or the entries of a cell or of an array of structures."""
    if type(value) is np.ndarray and value.dtype.names:  # and no object in disguise
        value = [dict(zip(value.dtype.names, each.item(), strict=True)) for each in value.flat]
    elif isinstance(value, np.ndarray) and value.dtype.kind == "O":
        value = list(value.flat)
    if isinstance(value, list) and len(value) == 1:
        yield name, value[0]
    elif isinstance(value, list):
        yield from ((f"{name}({number})", entry) for number, entry in enumerate(value, 1))
    elif isinstance(value, dict):
        yield from ((f"{name}.{field}", entry) for field, entry in value.items())
