"""A run's folder, from its first line to its last summary."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tankloop.config.errors import InputError, warn
from tankloop.config.record import column_names
from tankloop.runtime.recorder import Recorder, write_summary
from tankloop.runtime.session.setup import Setup


@contextmanager
def run_folder(
    folder: Path, setup: Setup, copies: Mapping[str, str], summary: dict[str, Any]
) -> Iterator[Recorder]:
    """The summary is written at once, and again as it stands at the end."""
    recorder = Recorder(folder, column_names(setup.profile), copies, setup.simulated)
    try:
        write_summary(folder, summary)
        yield recorder
    finally:
        if missing := recorder.close():
            summary["record_problem"] = missing
            warn(f"the record in {folder} is incomplete. {missing}")
        try:
            write_summary(folder, summary)
        except InputError as error:
            warn(str(error))
