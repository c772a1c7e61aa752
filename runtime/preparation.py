"""Every check of a run that needs no rig, and the files that its folder will keep."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.design import Design
from tankloop.config.errors import InputError
from tankloop.config.experiment import Experiment
from tankloop.config.files import PathLike, dumps, source_text
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.record import CONTROLLER, DESIGN, OPEN_LOOP
from tankloop.config.value import interval_text
from tankloop.config.variation import varied
from tankloop.runtime.own_controller.source import Control, OwnController
from tankloop.runtime.policies.checks import check_open_loop, check_signal, check_step
from tankloop.runtime.policies.laws import DesignLaw
from tankloop.runtime.policies.waveforms import SAME_TIME, Waveform, waveform
from tankloop.runtime.session.setup import Setup

_MOST_FORESEEN = 200_000  # moments of an experiment


@dataclass(frozen=True)
class PreparedRun:
    """A run that has passed every check that needs no rig. Its experiment is in seconds."""

    setup: Setup
    control: Control
    experiment: Experiment
    waveforms: tuple[Waveform, ...]
    copies: dict[str, str]
    warnings: tuple[str, ...] = ()

    @property
    def design(self) -> Design | None:
        return self.control if isinstance(self.control, Design) else None

    @property
    def control_name(self) -> str:
        if isinstance(self.control, OwnController):
            return self.control.name
        return DESIGN if self.control else OPEN_LOOP

    def planned(self, key: str, names: Sequence[str]) -> Floats:
        """The "setpoint" or "manual" values with their signals, as [moment, name]; NaN for none."""
        steps = sorted(self.experiment.steps, key=lambda step: step.at)
        duration = self.experiment.duration
        ticks = min(duration / self.setup.profile.period, _MOST_FORESEEN) if self.waveforms else 0
        time = np.append([step.at for step in steps], np.linspace(0, duration, round(ticks) + 1))
        columns = []
        for name in names:
            given = [
                (step.at, getattr(step, key)[name]) for step in steps if name in getattr(step, key)
            ]
            starts, values = np.array([(-1.0, np.nan), *given]).T
            columns.append(values[np.searchsorted(starts, time + SAME_TIME) - 1])
            for each in self.waveforms:
                if each.on == name:
                    lasts = each.lasts_at(time)
                    columns[-1][lasts] += each.at(time[lasts])
        return np.column_stack(columns)

    def clipped_signals(self) -> Iterator[str]:
        """A warning for each actuator whose signals leave its range."""
        for actuator in self.setup.profile.actuators:
            if any(each.on == actuator.name for each in self.waveforms):
                values = self.planned("manual", [actuator.name])
                if self.control is None and np.isnan(values).all():
                    yield (
                        f"{actuator.name} has no manual value, so its signal swings about its "
                        f"safe value of {actuator.safe:g}."
                    )
                elif ((values < actuator.range[0]) | (values > actuator.range[1])).any():
                    yield (
                        f"the signal takes {actuator.name} out of its range = "
                        f"{interval_text(actuator.range)}, so it will be clipped."
                    )


def with_spread(target: Profile | Plant, spread: float, seed: int | None, sim: bool) -> Profile:
    """The twin as a sweep varies it for this seed."""
    if isinstance(target, Plant) or not sim:
        raise InputError("--spread varies a rig's twin, so it needs a rig profile and --sim.")
    return varied(target, spread, target.require_twin().seed if seed is None else seed)


def prepared(
    setup: Setup, control: Control, experiment: Experiment, source: Experiment | PathLike
) -> PreparedRun:
    """`source` is where the experiment came from."""
    where = "the experiment" if isinstance(source, Experiment) else source
    profile, experiment = setup.profile, experiment.in_unit("s")
    if isinstance(control, Design):
        if setup.plant:
            control.require_fits(*setup.plant.shape, "the plant")
        DesignLaw(profile, control)  # refuses what cannot run at this period
    for number, step in enumerate(experiment.steps, 1):
        with _placed(f"{where}: step {number}"):
            check_step(step, profile, setup.simulated)
            if control is None:
                check_open_loop(step, profile)
    waveforms: list[Waveform] = []
    for number, signal in enumerate(experiment.signals, 1):
        with _placed(f"{where}: signal {number}"):
            check_signal(signal, profile)
            if control is None:
                check_open_loop(signal, profile)
            waveforms.append(waveform(signal, waveforms, experiment.duration))
    run = PreparedRun(setup, control, experiment, tuple(waveforms), {})
    for name in {each.on for each in waveforms} - set(profile.actuator_names):
        values = run.planned("setpoint", [name])
        if len(values := values[np.isfinite(values)]):
            for extreme in values.min(), values.max():
                profile.require_within_trips({name: extreme}, f"{where}: with its signal")
    return run


def copies_of(
    run: PreparedRun,
    target: Profile | Plant | PathLike,
    design: Any,
    experiment: Experiment | PathLike,
) -> dict[str, str]:
    """The files as they were given, by their names in the folder, which can be run from again."""
    copies = {"plant.toml" if run.setup.plant else "rig.toml": source_text(target)}
    if isinstance(run.control, OwnController):
        copies[CONTROLLER] = (
            run.control.source or f"# Python kept no source of {run.control.name}\n"
        )
    elif run.control:
        copies["design.toml"] = source_text(design)
    signals = list(run.experiment.signals)
    for index, each in enumerate(run.waveforms):
        if each.samples:
            name = f"signal-{index + 1}.csv"
            rows = (f"{time!r},{value!r}\n" for time, value in np.transpose(each.samples).tolist())
            copies[name] = "t,value\n" + "".join(rows)
            signals[index] = signals[index].changed(path=name, column="value")
    if signals != list(run.experiment.signals):
        return copies | {"experiment.toml": dumps(run.experiment.changed(signals=signals))}
    return copies | {"experiment.toml": source_text(experiment)}


@contextmanager
def _placed(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
