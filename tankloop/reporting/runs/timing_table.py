"""How well the loop kept time, and how many readings it lost."""

from collections.abc import Iterator

import numpy as np

from tankloop.config.wording import quantity
from tankloop.reporting.markup import Html, note, table
from tankloop.reporting.runs.folder import Folder
from tankloop.reporting.runs.overlay import Overlay


def timing_blocks(overlay: Overlay) -> Iterator[Html]:
    counts = "Period", "Samples", "Overruns", "Skipped ticks", "Faults", "Missing readings"
    lateness = "Median lateness", "99th percentile", "Worst"
    is_live = any(not folder.is_simulation for folder in overlay.folders)
    headers = ["Run", *counts, *(lateness if is_live else ())]
    yield table(headers, [_timing_row(overlay, f)[: len(headers)] for f in overlay.folders])
    if "SIMULATION" in overlay.origins:
        yield note("A simulation runs on a virtual clock, so its ticks are never late.")
    if is_live:
        yield note(
            "Lateness is how long after its deadline a tick began. A run that recorded no "
            "ending did not record its lateness either."
        )


def _timing_row(overlay: Overlay, folder: Folder) -> list[str]:
    overruns = folder.events("overrun")
    readings = [folder.record[name] for name in folder.profile.sensor_names]
    timing = {} if folder.is_simulation else folder.summary.get("timing") or {}
    late = (timing.get(f"lateness_{key}") for key in ("median", "p99", "max"))
    return [
        overlay.keyed(folder),
        quantity(folder.profile.period, "s"),
        str(len(folder.record.time)),
        str(len(overruns)),
        str(sum(event.get("skipped", 0) for event in overruns)),
        str(len(folder.events("fault"))),
        str(np.isnan(readings).sum()),
        *(quantity(seconds and 1e3 * seconds, "ms", 2) for seconds in late),
    ]
