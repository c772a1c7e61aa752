"""TDMS files of LabVIEW and DAQmx, through npTDMS."""

import io
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tankloop.config.errors import InputError
from tankloop.config.logs.arrays import column_of
from tankloop.config.logs.log import (
    MAX_LOG_BYTES,
    MAX_UNPACKED_BYTES,
    Column,
    Log,
    Spelling,
    missing_library,
    require_few_columns,
)
from tankloop.config.logs.names import tidy_name, with_unit
from tankloop.config.text import read_bytes


def read_tdms(path: Path, spelling: Spelling) -> Log:
    if missing := missing_library("nptdms"):
        raise InputError(f"{path}: a TDMS file {missing}")
    from nptdms import TdmsFile

    data = read_bytes(path, MAX_LOG_BYTES)
    try:
        channels = _channels(TdmsFile.read_metadata(io.BytesIO(data)))
        require_few_columns(path, len(channels))
        if 8 * sum(map(len, channels)) > MAX_UNPACKED_BYTES:
            raise InputError(f"{path}: unpacks to more than {MAX_UNPACKED_BYTES / 1e6:g} MB.")
        columns = tuple(_columns(_channels(TdmsFile.read(io.BytesIO(data))), spelling))
    except (InputError, MemoryError):
        raise
    except Exception:  # npTDMS answers a damaged file with errors of many kinds
        raise InputError(f"{path}: is damaged, or not a TDMS file.") from None
    if not columns:
        raise InputError(f"{path}: holds no channel with data.")
    return Log(str(path), columns)


def _channels(file: Any) -> list[Any]:
    return [channel for group in file.groups() for channel in group.channels() if len(channel) > 1]


def _columns(channels: list[Any], spelling: Spelling) -> Iterator[Column]:
    """A waveform has its own times."""
    groups = {channel.group_name for channel in channels}
    starts = [each.properties.get("wf_start_time") for each in channels]
    # Start times count only if all have one: LabVIEW writes the year 1904 for none.
    dated = all(each is not None and each > np.datetime64("1905") for each in starts)
    for channel, start in zip(channels, starts, strict=True):
        heading = with_unit(channel.name, str(channel.properties.get("unit_string") or ""))
        yield replace(
            column_of(heading, channel[:], spelling),
            group=tidy_name(channel.group_name) if len(groups) > 1 else "",
            clock=_clock(channel, (start - min(starts)) / np.timedelta64(1, "s") if dated else 0),
        )


def _clock(channel: Any, start: float) -> Column | None:
    step = float(channel.properties.get("wf_increment", 0))
    first = start + float(channel.properties.get("wf_start_offset", 0))
    return Column("time [s]", lambda: first + step * np.arange(len(channel))) if step > 0 else None
