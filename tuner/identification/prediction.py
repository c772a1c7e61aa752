"""A fitted plant run on another record, and figures for how well any model follows one."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.plant import Plant
from tankloop.config.transfer import S
from tankloop.tuner.identification.data import Data
from tankloop.tuner.identification.echoes import lost_echoes
from tankloop.tuner.identification.held_input import HeldInput, apart, free_motion
from tankloop.tuner.identification.readings import noise_level, without_spikes


@dataclass(frozen=True)
class Figures:
    """How well a model follows one output."""

    output: str
    rmse: float
    noise: float  # the part of the RMSE that changes from reading to reading
    fit_percent: float  # 100 (1 - RMSE / standard deviation): 0 is no better than the mean
    spikes: int  # readings left out
    lost_echoes: int = 0  # among them


def judge(data: Data, predicted: Floats) -> tuple[Figures, ...]:
    figures = []
    for name, raw, model in zip(data.output_names, data.outputs.T, predicted.T, strict=True):
        kept = np.isfinite(without_spikes(raw, model))
        residual = (raw - model)[kept]
        rmse = float(np.sqrt(np.mean(residual**2))) if kept.any() else np.nan
        spread = float(np.std(raw[kept])) if kept.any() else 0.0
        percent = 100 * (1 - rmse / spread) if spread else np.nan
        spikes = int(np.isfinite(raw).sum() - kept.sum())
        lost = int(lost_echoes(raw).sum())
        figures.append(Figures(name, rmse, noise_level(residual), percent, spikes, lost))
    return tuple(figures)


def predict(
    plant: Plant, data: Data, *, start: Literal["free", "rest"] = "free", offset: bool = False
) -> Floats:
    """The outputs of a strictly proper plant, stable or integrating, under the record's inputs.

    The record's outputs decide only the initial state, unless `start` is "rest", and with
    `offset` a constant for each output. An output that integrates always gets one.
    """
    plant = plant.in_unit("s")
    point = plant.operating_point
    ramps = ~np.isfinite(plant.dc_gain)
    earlier = data.earlier_inputs - (point.inputs if point else 0)
    steady = np.where(ramps, 0, plant.dc_gain) @ earlier
    predicted = np.tile(steady + (point.outputs if point else 0), (len(data.time), 1))
    elapsed = np.maximum(data.time - data.first_reading, 0)
    inputs = [
        HeldInput(data.time, values, first, data.time)
        for values, first in zip(data.inputs.T, data.earlier_inputs, strict=True)
    ]
    for elements, model, raw, row in zip(plant.g, predicted.T, data.outputs.T, ramps, strict=True):
        poles: dict[complex, None] = {}
        for element, held, ramp, surplus in zip(
            elements, inputs, row.tolist(), earlier, strict=True
        ):
            settling = element * S if ramp else element
            model += settling.dc_gain * surplus * elapsed if ramp else 0
            for term in settling.terms:
                lags = apart(tuple((-1 / term.poles).tolist()))
                poles |= dict.fromkeys(lags)
                for power, coefficient in enumerate(term.num[::-1] / term.den[-1]):
                    model += coefficient * held.through(lags, term.delay, power - ramp)
        unknown = [free_motion(elapsed, lag) for lag in poles] if start == "free" else []
        unknown += [np.ones(len(model))] if offset or row.any() else []
        kept = np.isfinite(without_spikes(raw, model))
        if unknown and kept.any():
            columns = np.column_stack(unknown)
            model += columns @ np.linalg.lstsq(columns[kept], (raw - model)[kept])[0]
    return predicted
