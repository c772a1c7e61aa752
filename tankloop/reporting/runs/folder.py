"""All that a run folder can tell, however little of it was written."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from tankloop.config.design import Design
from tankloop.config.errors import InputError, warn
from tankloop.config.experiment import Experiment
from tankloop.config.files import D, load
from tankloop.config.limits import MAX_TOML_BYTES
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.record import (
    CONTROLLER,
    DESIGN,
    OPEN_LOOP,
    SAMPLES,
    Event,
    Record,
    column_names,
    read_record,
)
from tankloop.config.text import read_text
from tankloop.config.value import TimeUnit
from tankloop.runtime.scores import RunScores, score_record

_UNLIMITED = (-1e300, 1e300)
_MANY_STEPS, _TICKS_OF_A_STEP = 60, 100


@dataclass(frozen=True, eq=False)
class Folder:
    """A record, and the copies beside it."""

    label: str
    record: Record
    profile: Profile
    kept_profile: bool  # otherwise it is only what the columns say
    plant: Plant | None = None  # what a run simulated, or what an autotune found
    design: Design | None = None
    experiment: Experiment | None = None
    gaps: tuple[str, ...] = ()  # why some files could not be used
    source: str = ""  # of a user's own controller

    @property
    def summary(self) -> dict[str, Any]:
        return self.record.summary

    @property
    def is_autotune(self) -> bool:
        return self.summary.get("kind") == "autotune"

    @cached_property
    def is_open_loop(self) -> bool:
        """Whether this is a run in which no level had a set point."""
        setpoints = [self.record[f"{sensor.name}_sp"] for sensor in self.profile.controlled]
        return not self.is_autotune and self.duration > 0 and bool(np.isnan(setpoints).all())

    @cached_property
    def is_trajectory(self) -> bool:
        """Whether its many steps follow each other too quickly to be judged one by one."""
        times = np.unique([event["t"] for event in self.events("step")])
        if len(times) <= _MANY_STEPS:
            return False
        return bool(np.median(np.diff(times)) < _TICKS_OF_A_STEP * self.profile.period)

    @property
    def own_controller(self) -> str:
        """The name of the user's controller, if one ran."""
        name = str(self.summary.get("controller", DESIGN))
        return "" if name in (DESIGN, OPEN_LOOP) else name

    @property
    def origin(self) -> str:
        """A folder that does not say is never passed off as either."""
        known = {True: "SIMULATION", False: "HARDWARE"}
        return known.get(self.summary.get("simulated", ""), "UNKNOWN ORIGIN")

    @property
    def is_simulation(self) -> bool:
        return self.origin == "SIMULATION"

    @property
    def ending(self) -> str:
        ending = str(self.summary["ending"])
        return "refused" if ending == "failed" and "autotune" in self.summary else ending

    @property
    def duration(self) -> float:
        """In seconds."""
        return float(self.record.time.max(initial=0.0))

    @property
    def time_unit(self) -> TimeUnit:
        return self.plant.time_unit if self.plant and not self.is_autotune else "s"

    @cached_property
    def units(self) -> dict[str, str]:
        return self.profile.units

    @property
    def evidence(self) -> dict[str, Any]:
        """What an autotune found, as far as it came."""
        return self.summary.get("autotune") or {}

    def common_unit(self, names: Iterable[str]) -> str:
        units = {self.units[name] for name in names}
        return units.pop() if len(units) == 1 else ""

    def events(self, *kinds: str) -> list[Event]:
        return [event for event in self.record.events if event["kind"] in kinds]

    @cached_property
    def scores(self) -> RunScores | None:
        """The run's own or, where it left none, the samples'. An autotune follows no set point."""
        if self.is_autotune or self.is_open_loop or len(self.record.time) < 2:
            return None
        try:
            return TypeAdapter(RunScores).validate_python(self.summary.get("scores"))
        except ValidationError:
            return score_record(self.record, self.profile, self.time_unit)


def read_folder(path: Path, label: str) -> Folder:
    record = _tidied(read_record(path))
    gaps = []

    def copy(name: str, kind: type[D]) -> D | None:
        try:
            return load(path / name, kind) if (path / name).exists() else None
        except InputError as error:
            gaps.append(f"{name} cannot be read, so the report does without it.")
            warn(f"{error}\nThe report does without this file.")
            return None

    rig, plant = copy("rig.toml", Profile), copy("plant.toml", Plant)
    design, experiment = copy("design.toml", Design), copy("experiment.toml", Experiment)
    if rig and not set(column_names(rig)) <= set(record.columns):
        gaps.append(f"rig.toml names other signals than {SAMPLES}, so the report does without it.")
        rig = None
    profile = _profile_from_columns(record, path) if rig is None else rig.in_seconds()
    profile = profile.changed(period=record.summary.get("period") or profile.period)
    if design and {len(profile.controlled), len(profile.driven)} != {design.size}:
        gaps.append("design.toml does not fit this rig, so the report does without it.")
        design = None
    if design and not design.has_feedback and not _asks_for_control(record):
        design, record = None, _without_setpoints(record, profile)
    source = ""
    with suppress(InputError):
        source = read_text(path / CONTROLLER, MAX_TOML_BYTES)
    copies = plant, design, experiment
    return Folder(label, record, profile, rig is not None, *copies, tuple(gaps), source)


def _asks_for_control(record: Record) -> bool:
    """Without this, a design with no gains stands for open loop."""
    return any(event.get("setpoint") or event["kind"] == "retune" for event in record.events)


def _without_setpoints(record: Record, profile: Profile) -> Record:
    blank = {
        f"{sensor.name}_sp": np.full_like(record.time, np.nan) for sensor in profile.controlled
    }
    return replace(record, columns=record.columns | blank)


def folder_of(record: Record, profile: Profile | None = None) -> Folder:
    """Its folder or, for a record in memory, what would be there of its samples and events."""
    if record.folder:
        return read_folder(record.folder, record.folder.name)
    label = str(record.summary.get("kind", "run"))
    return Folder(label, record, profile or _profile_from_columns(record, Path()), bool(profile))


def _tidied(record: Record) -> Record:
    """Without spaces round the headers, or any sample or event that has lost its time."""
    known = np.isfinite(record.time)
    return replace(
        record,
        columns={name.strip(): values[known] for name, values in record.columns.items()},
        events=tuple(event for event in record.events if isinstance(event.get("t"), int | float)),
    )


def _profile_from_columns(record: Record, path: Path) -> Profile:
    """The columns are sensors, then their set points, then actuators."""
    names = list(record.columns)[1:]
    setpoints = [i for i, name in enumerate(names) if name[-3:] == "_sp" and name[:-3] in names]
    if not setpoints or setpoints[-1] == len(names) - 1 or not all(names):
        raise InputError(
            f"{path / SAMPLES}: its columns should be t, the sensors, each <sensor>_sp and the "
            "actuators, as a run writes them."
        )
    spacing = np.diff(record.time)
    return Profile.from_data(
        {
            "period": float(np.median(spacing[spacing > 0])) if np.any(spacing > 0) else 1.0,
            "sensors": [
                {"name": name, "control": f"{name}_sp" in names} for name in names[: setpoints[0]]
            ],
            "actuators": [
                {"name": name, "range": _UNLIMITED} for name in names[setpoints[-1] + 1 :]
            ],
        }
    )
