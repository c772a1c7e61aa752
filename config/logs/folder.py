"""A run folder as a log, with what the folder knows about its columns."""

from functools import partial
from pathlib import Path

import numpy as np

from tankloop.config.files import load
from tankloop.config.logs.log import Column, Hints, Log
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.record import Record, read_record


def read_folder(folder: Path) -> Log:
    record = read_record(folder)
    columns = (Column(name, partial(np.array, values)) for name, values in record.columns.items())
    return Log(str(folder), tuple(columns), range(2, len(record.time) + 2), _hints(record, folder))


def _hints(record: Record, folder: Path) -> Hints:
    """The columns come in the order of `record.column_names`."""
    names = list(record.columns)
    marks = [k for k, name in enumerate(names) if name.endswith("_sp") and name[:-3] in names]
    if not marks:
        return Hints()
    outputs = tuple(names[k][:-3] for k in marks)
    inputs = tuple(names[marks[-1] + 1 :])
    evidence = record.summary.get("autotune") or {}
    return Hints(
        inputs=inputs,
        outputs=outputs,
        before=_held_before(record, folder),
        span=_fitted_span(record, evidence.get("span")),
        at=dict(zip(outputs, evidence.get("at") or (), strict=False)),
    )


def _held_before(record: Record, folder: Path) -> dict[str, float]:
    """A run's first row already holds the controller's first move."""
    if (folder / "rig.toml").is_file():
        profile = load(folder / "rig.toml", Profile)
        held = dict(zip(profile.actuator_names, profile.safe_values, strict=True))
        pumps = profile.twin.pumps if profile.twin and record.summary.get("simulated") else ()
        return held | {pump.actuator: pump.start for pump in pumps if pump.start is not None}
    for name in "simulated-plant.toml", "plant.toml":
        if (folder / name).is_file():
            plant = load(folder / name, Plant)
            rest = plant.operating_point.inputs if plant.operating_point else [0.0] * plant.shape[1]
            return dict(zip(plant.input_names, rest, strict=True))
    return {}


def _fitted_span(record: Record, noted: list[float] | None) -> tuple[float, float] | None:
    """An autotune's relay tests, also if it was cut short. The fill before them is not linear."""
    if noted:
        return noted[0], noted[1] or np.inf
    starts = [
        float(event["t"])
        for event in record.events
        if event["kind"] == "phase" and str(event.get("name")).startswith("relay test")
    ]
    return (starts[0], np.inf) if starts else None
