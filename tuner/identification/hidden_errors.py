"""Errors of the free elements' gains that leave no trace in the residual.

A sensor's rounding does not average out while a level rests on one count. And a linear model can
follow a few steps of a tank down to the noise, with gains that hold at no level of it.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tankloop.config.arrays import Floats
from tankloop.tuner.identification import verdict
from tankloop.tuner.identification.data import Data
from tankloop.tuner.identification.echoes import resolution
from tankloop.tuner.identification.estimates import LOOSE, Parameter, small_move
from tankloop.tuner.identification.fitted_model import Fit
from tankloop.tuner.identification.readings import without_spikes
from tankloop.tuner.identification.structured import TankFit


def with_rounding(data: Data, model: Fit) -> Fit:
    """Each setting of the inputs counts as one steady level, read with one error of rounding."""
    settings = np.unique(np.vstack([data.earlier_inputs, data.inputs[:-1]]), axis=0)
    per_level = np.linalg.norm(np.linalg.pinv(settings - settings.mean(axis=0)), axis=1)
    counts = [_count(readings) for readings in data.outputs.T]
    lasting = [_undithered(q, each.noise) for q, each in zip(counts, model.figures, strict=True)]
    notes = map(verdict.coarse_sensor, data.output_names, counts)
    return _widened(data, model, np.outer(lasting, per_level), notes)


def with_rival(data: Data, model: Fit, tanks: TankFit, fits_as_well: NDArray[np.bool_]) -> Fit:
    """A mass balance's gains count where it fixes them, and follows their output about as well."""
    own, gains = model.plant.dc_gain, tanks.plant.dc_gain
    firm = np.isfinite(gains) & (tanks.gain_errors <= LOOSE * np.abs(gains))
    counted = firm & np.isfinite(own) & fits_as_well[:, None]
    gaps = np.subtract(gains, own, out=np.zeros(own.shape), where=counted)
    return _widened(data, model, gaps, map(verdict.rival_gains, data.output_names))


def _count(readings: Floats) -> float:
    """A record without noise also repeats its steady values, but has finer ones between them."""
    values = without_spikes(readings)
    values = values[np.isfinite(values)]
    return min(resolution(values), float(np.median(np.diff(np.unique(values)))))


def _undithered(count: float, noise: float) -> float:
    """The deviation of the rounding that noise does not average out (Widrow and Kollár, 2008)."""
    rounding = count**2 / 12
    dither = max(noise**2 - rounding, 0.0)
    return math.sqrt(rounding * math.exp(-dither * (math.tau / count) ** 2)) if count else 0.0


def _widened(data: Data, model: Fit, more: Floats, notes: Iterable[str]) -> Fit:
    """`notes` has one for each output, which is added if a gain to it is then no longer fixed."""
    gains = model.plant.dc_gain
    errors = np.hypot(model.gain_errors, more)
    # Neither error bears on the slope of an integrator, or on an input that never moves.
    counted = np.isfinite(gains) & (data.input_spans > 0)

    def widened(each: Parameter) -> Parameter:
        i, j = data.output_names.index(each.output), data.input_names.index(each.input)
        if each.name != "gain" or not counted[i, j]:
            return each
        small = small_move(*(x[counted[i]] for x in (gains[i], errors[i], data.input_spans)))
        fixed = each.fixed and errors[i, j] <= LOOSE * max(
            abs(each.value), small / data.input_spans[j]
        )
        return replace(each, error=errors.item(i, j), fixed=bool(fixed))

    parameters = tuple(map(widened, model.parameters))
    pairs = zip(model.parameters, parameters, strict=True)
    loosened = {new.output for old, new in pairs if old.fixed and not new.fixed}
    added = (note for name, note in zip(data.output_names, notes, strict=True) if name in loosened)
    return replace(model, parameters=parameters, circumstances=(*model.circumstances, *added))
