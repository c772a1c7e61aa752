"""MATLAB files of versions 4 to 7: every vector, and every column of a matrix, by its name."""

import io
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.errors import InputError
from tankloop.config.logs.log import MAX_COLUMNS, MAX_LOG_BYTES, Column, Log
from tankloop.config.text import read_bytes

MAX_UNPACKED_BYTES = 1_000_000_000
_DEEPEST = 8  # structures within structures
_HEADER = 128
_COMPRESSED = 15
_PIECE = 1 << 14


def read_matlab(path: Path) -> Log:
    from scipy.io import loadmat

    data = read_bytes(path, MAX_LOG_BYTES)
    if data.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave", b"Octave-1")):
        raise InputError(f"{path}: this kind of .mat file cannot be read. Save it with -v7.")
    try:
        if _unpacked_size(data) > MAX_UNPACKED_BYTES:
            raise InputError(f"{path}: unpacks to more than {MAX_UNPACKED_BYTES / 1e6:g} MB.")
        variables = loadmat(io.BytesIO(data), simplify_cells=True)
    except InputError:
        raise
    except Exception:  # scipy answers a damaged file with errors of a dozen kinds
        raise InputError(
            f"{path}: is damaged, or not a MATLAB file. If it is text, name it .txt."
        ) from None
    found = (
        column
        for name, value in variables.items()
        if not name.startswith("__")
        for column in _columns(name, value, 0)
    )
    columns = tuple(islice(found, MAX_COLUMNS + 1))
    if len(columns) > MAX_COLUMNS:
        raise InputError(f"{path}: has more than {MAX_COLUMNS} columns. Save just the signals.")
    if not columns:
        raise InputError(
            f"{path}: holds no vectors or matrices of numbers. Tables and timeseries cannot be "
            "read: save their columns as vectors, or use writetable."
        )
    return Log(str(path), columns)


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


def _columns(name: str, value: Any, depth: int) -> Iterator[Column]:
    """Named as MATLAB would index them: `log.signals(2).values`, or `y(3)` for a third column."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        if value.ndim == 1 and len(value) > 1:
            yield Column(name, partial(_floats, value))
        elif value.ndim == 2 and value.size:
            signals = value.T if len(value) >= value.shape[1] else value
            for number, signal in enumerate(signals, 1):
                yield Column(f"{name}({number})", partial(_floats, signal))
    elif depth < _DEEPEST and isinstance(value, dict):
        for field, entry in value.items():
            yield from _columns(f"{name}.{field}", entry, depth + 1)
    elif depth < _DEEPEST and (isinstance(value, list) or getattr(value, "dtype", "") == "O"):
        for number, entry in enumerate(value if isinstance(value, list) else value.flat, 1):
            yield from _columns(f"{name}({number})", entry, depth + 1)


def _floats(values: Any) -> Floats:
    return np.where(np.isfinite(values), values, np.nan).astype(float)
