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
    return read_run(read_record(folder))


def read_run(record: Record) -> Log:
    lines = range(2, len(record.time) + 2)
    columns = (
        Column(name, partial(np.array, values), lines=lines)
        for name, values in record.columns.items()
    )
    return Log(str(record.folder or "the run"), tuple(columns), _hints(record))


def _hints(record: Record) -> Hints:
    """The columns come in the order of `record.column_names`."""
    names = list(record.columns)
    marks = [k for k, name in enumerate(names) if name.endswith("_sp") and name[:-3] in names]
    if not marks:
        return Hints(time_unit="s")
    outputs = tuple(names[k][:-3] for k in marks)
    inputs = tuple(names[marks[-1] + 1 :])
    evidence = record.summary.get("autotune") or {}
    target = _target(record.folder) if record.folder else None
    actuators = target.actuators if isinstance(target, Profile) else ()
    return Hints(
        inputs=inputs,
        outputs=outputs,
        setpoints={y: f"{y}_sp" for y in outputs if np.isfinite(record[f"{y}_sp"]).any()},
        before=_held_before(record, target),
        ranges={actuator.name: actuator.range for actuator in actuators},
        time_unit="s",
        span=_fitted_span(evidence.get("span")),
        at=dict(zip(outputs, evidence.get("at") or _tested_levels(record, outputs), strict=False)),
    )


def _target(folder: Path) -> Profile | Plant | None:
    """What the run controlled."""
    if (folder / "rig.toml").is_file():
        return load(folder / "rig.toml", Profile)
    paths = (folder / name for name in ("simulated-plant.toml", "plant.toml"))
    return next((load(path, Plant) for path in paths if path.is_file()), None)


def _held_before(record: Record, target: Profile | Plant | None) -> dict[str, float]:
    """A run's first row already holds the controller's first move."""
    if isinstance(target, Profile):
        held = dict(zip(target.actuator_names, target.safe_values, strict=True))
        pumps = target.twin.pumps if target.twin and record.summary.get("simulated") else ()
        return held | {pump.actuator: pump.start for pump in pumps if pump.start is not None}
    if isinstance(target, Plant):
        rest = target.operating_point.inputs if target.operating_point else [0.0] * target.shape[1]
        return dict(zip(target.input_names, rest, strict=True))
    return {}


def _fitted_span(noted: list[float] | None) -> tuple[float, float] | None:
    """What an autotune fitted. If it was killed before it said, that is all, the fill included."""
    return (noted[0], noted[1] or np.inf) if noted else None


def _tested_levels(record: Record, outputs: tuple[str, ...]) -> list[float]:
    """Where a killed autotune made its relay tests."""
    phases = (event for event in record.events if event["kind"] == "phase")
    starts = [event["t"] for event in phases if str(event.get("name")).startswith("relay test")]
    levels = [record[name][record.time >= min(starts, default=np.inf)] for name in outputs]
    known = all(np.isfinite(each).any() for each in levels)
    return [float(np.nanmean(each)) for each in levels] if known else []
