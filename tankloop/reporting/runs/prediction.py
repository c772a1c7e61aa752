"""What a run's design would have done on its model, given the same steps, signals and limits."""

from collections import deque
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.design import Design
from tankloop.config.errors import TankloopError
from tankloop.config.experiment import Experiment
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.reporting.runs.folder import Folder
from tankloop.rig.simulated.linear import LinearRig
from tankloop.runtime.journal import Journal
from tankloop.runtime.orders import Retune
from tankloop.runtime.policies.laws import DesignLaw
from tankloop.runtime.policies.schedule import Schedule
from tankloop.runtime.policies.waveforms import SAME_TIME, Waveform, waveform
from tankloop.runtime.safety.actuator_limits import ActuatorLimits

_MOST_TICKS = 500_000
_ALMOST_STEADY = 1e-9  # rad/s, where an integrating element is still finite


@dataclass(frozen=True)
class Prediction:
    time: Floats
    columns: dict[str, Floats]  # by controlled sensor and by driven actuator


def predict(folder: Folder, model: Plant) -> Prediction | None:
    """The model starts at rest at the levels that the run found. It knows of no leak."""
    starts, profile = folder.events("start"), folder.profile
    if not (folder.design and folder.scores and starts):
        return None
    loops = Profile(period=profile.period, sensors=profile.controlled, actuators=profile.driven)
    rows: list[list[float]] = []
    # A loop that diverges on the model, or a damaged folder, leaves what came before.
    with suppress(TankloopError, LookupError, TypeError):
        levels = [
            starts[0]["levels"][profile.sensors.index(sensor)] for sensor in profile.controlled
        ]
        held = [starts[0]["held"][index] for index in profile.driven_indices]
        plant, journal = LinearRig(_resting_at(model, levels, held), profile.period), Journal()
        law, limits = DesignLaw(loops, folder.design), ActuatorLimits(loops, held)
        policy = Schedule(
            loops, law, _steps(folder, loops), plant, journal, _waveforms(folder, loops)
        )
        retunes = deque(folder.events("retune"))
        policy.start(levels, limits.applied)
        for tick in range(_MOST_TICKS):
            time = tick * profile.period
            while retunes and retunes[0]["t"] < time - SAME_TIME:
                policy.obey(Retune(Design.from_data(retunes.popleft()["design"])))
            if not policy.advance(time):
                break
            readings = plant.read(time)
            policy.track(limits.apply(policy.step(time, readings)))
            plant.write(limits.applied)
            rows.append([time, *readings, *limits.applied])
    if len(rows) < 2:
        return None
    time_column, *columns = np.transpose(rows)
    names = *loops.sensor_names, *loops.actuator_names
    return Prediction(time_column, dict(zip(names, columns, strict=True)))


def _resting_at(model: Plant, levels: list[float], held: list[float]) -> Plant:
    inputs = np.array(held)
    if point := model.operating_point:
        gain = model.in_unit("s").response(_ALMOST_STEADY).real
        inputs = point.inputs + np.linalg.pinv(gain) @ np.subtract(levels, point.outputs)
    return model.changed(operating_point={"inputs": inputs.tolist(), "outputs": levels})


def _steps(folder: Folder, loops: Profile) -> Experiment:
    """Those that were really taken, the operator's included."""
    steps = [
        {"at": event["t"]}
        | {key: event[key] for key in ("setpoint", "ramp", "mode") if key in event}
        | {
            key: {name: x for name, x in event.get(key, {}).items() if name in loops.units}
            for key in ("manual", "load")
        }
        for event in folder.events("step")
        if event["t"] <= folder.duration
    ]
    return Experiment.from_data({"duration": folder.duration, "steps": steps})


def _waveforms(folder: Folder, loops: Profile) -> list[Waveform]:
    found: list[Waveform] = []
    if folder.experiment:
        experiment = folder.experiment.in_unit("s")
        for signal in experiment.signals:
            found.append(waveform(signal, found, experiment.duration))
    return [each for each in found if each.on in loops.units]
