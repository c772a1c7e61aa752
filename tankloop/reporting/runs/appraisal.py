"""The verdict on a run's design: on the model that it was made for, if it carries one."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from tankloop.config.design import Design
from tankloop.config.errors import InputError, TankloopError, TankloopWarning
from tankloop.config.example_twins import has_example_twin
from tankloop.config.value import SECONDS_IN
from tankloop.config.wording import fact, number, quantity, sentence
from tankloop.reporting.runs.folder import Folder
from tankloop.reporting.runs.prediction import Prediction, predict
from tankloop.tuner.design_analysis import Analysis, analysis_of
from tankloop.tuner.linear_models import LinearModels, models_for, own_model
from tankloop.tuner.run_warnings import ms_on

_SAMPLING = "period of delay for the sampling"
_ELSEWHERE = "`tankloop analyze PLANT DESIGN --report FILE` shows it on a model of yours."
# A run counts as unlike its prediction beyond this factor on the mean error, plus this share of
# the set point, plus the noise.
_WORSE, _SLACK = 2.0, 0.01


@dataclass(frozen=True)
class Appraisal:
    """`basis` names the model or, without an analysis, says why there is none.

    `cautions` are reasons not to take the verdict for the truth about this run.
    """

    basis: str
    analysis: Analysis | None = None
    prediction: Prediction | None = None
    cautions: tuple[str, ...] = ()


def appraise(folder: Folder) -> Appraisal:
    design = folder.design
    if design is None:
        return Appraisal("")
    # A doubt about the model belongs on the page, beside the figures that it concerns.
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", TankloopWarning)
        try:
            name, models = _own(design) if design.model else _of_the_folder(folder, design)
            analysis = analysis_of(models, design)
        except TankloopError as error:
            return Appraisal(f"Robustness is not shown: {sentence(str(error))}")
        doubts = [str(each.message) for each in raised if each.category is TankloopWarning]
        doubts += models.plant.doubts
        others = list(_as_it_ran(folder, design, models)) if design.model else []
        prediction = predict(folder, models.plant)
    remarks = [
        f"Worked out on {name}.",
        *(text for text, _ in others),
        *(f"Caution: {sentence(doubt)}" for doubt in dict.fromkeys(doubts)),
    ]
    cautions = [text for text, is_stable in others if not is_stable]
    cautions += _misfits(folder, prediction) if prediction else ()
    return Appraisal(" ".join(remarks), analysis, prediction, tuple(cautions))


def _own(design: Design) -> tuple[str, LinearModels]:
    models = own_model(design)
    plant = models.plant
    name = "the model that the design was made for" + (f", “{plant.name}”" if plant.name else "")
    if whence := {k: v for k, v in plant.origin.items() if isinstance(v, str)}:
        name += f" ({fact(whence)})"
    if models.period:
        name += f", with one {_SAMPLING} ({quantity(models.period, plant.time_unit)})"
    return name, models


def _of_the_folder(folder: Folder, design: Design) -> tuple[str, LinearModels]:
    if folder.plant:
        period = folder.profile.period / SECONDS_IN[folder.plant.time_unit]
        if folder.is_autotune:
            name = f"the model that this autotune found, with one {_SAMPLING}"
            return name, LinearModels(folder.plant, period=period)
        name = f"the plant that was simulated, with half a {_SAMPLING}"
        return name, LinearModels(folder.plant, period=period / 2)
    if not folder.profile.twin:
        raise InputError(
            "the design carries no model, and the folder holds neither a plant nor a rig with a "
            f"twin. {_ELSEWHERE}"
        )
    if not _ran_on_its_twin(folder) and has_example_twin(folder.profile):
        raise InputError(
            "the design carries no model, and the profile's twin is still an example's, which "
            f"says nothing about this rig. {_ELSEWHERE}"
        )
    levels, whence = _levels(folder, design)
    at = ", ".join(map(quantity, levels, (sensor.unit for sensor in folder.profile.controlled)))
    name = f"the rig's twin, linearised at {at} ({whence}), with one {_SAMPLING}"
    if not _ran_on_its_twin(folder):
        name += ". It holds for the rig only as far as the twin matches it"
    return name, models_for(folder.profile, levels, [design])


def _ran_on_its_twin(folder: Folder) -> bool:
    """A simulator of the user's own is as unlike the twin as hardware is."""
    return folder.is_simulation and bool(folder.summary.get("on_twin", True))


def _as_it_ran(folder: Folder, design: Design, own: LinearModels) -> Iterator[tuple[str, bool]]:
    """Sentences on where the run differed from what the design was made for, and its stability."""
    if folder.is_autotune:
        return
    with suppress(TankloopError):
        if folder.plant or (folder.profile.twin and _ran_on_its_twin(folder)):
            name, models = _of_the_folder(folder, design)
        else:
            period = folder.profile.period / SECONDS_IN[own.plant.time_unit]
            name, models = f"that model with this run's {_SAMPLING}", replace(own, period=period)
        ms, promised = ms_on(models, design), ms_on(own, design)
        if promised and not ms:
            yield f"On {name}, the design is unstable.", False
        elif ms and not (promised and np.isclose(ms, promised, rtol=0.1)):
            yield f"On {name}, the peak of the sensitivity is {number(ms, 3)}.", True


def _misfits(folder: Folder, prediction: Prediction) -> Iterator[str]:
    if any(event.get("leak") for event in folder.events("step")):
        return
    time = folder.record.time
    for sensor in folder.profile.controlled:
        level, setpoint = folder.record[sensor.name], folder.record[f"{sensor.name}_sp"]
        known = np.isfinite(level + setpoint) & (time <= prediction.time[-1])
        if known.sum() < 10:
            continue
        expected = np.interp(time[known], prediction.time, prediction.columns[sensor.name])
        measured, predicted = (np.mean(abs(setpoint[known] - y)) for y in (level[known], expected))
        noise = np.mean(abs(np.diff(level[known], 2)))
        if measured > _WORSE * predicted + _SLACK * np.mean(abs(setpoint[known])) + noise:
            yield (
                f"The mean error of {sensor.name} is {quantity(measured, sensor.unit, 2)}, where "
                f"the model predicts {quantity(predicted, sensor.unit, 2)}."
            )


def _levels(folder: Folder, design: Design) -> tuple[tuple[float, ...], str]:
    if design.operating_point:
        return design.operating_point.outputs, "the design's operating point"
    setpoints = np.transpose([folder.record[f"{s.name}_sp"] for s in folder.profile.controlled])
    known = setpoints[np.isfinite(setpoints).all(axis=1)]
    if not len(known):
        raise InputError("neither the design nor the record gives levels to linearise the twin at.")
    return tuple(np.quantile(known, 0.5, axis=0, method="lower").tolist()), "the median set points"
