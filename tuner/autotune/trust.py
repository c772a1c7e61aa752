"""Whether a fitted model may be believed. These limits are far stricter than the fit's own."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from tankloop.config.arrays import Floats
from tankloop.tuner.autotune.retry import Retry
from tankloop.tuner.autotune.task import Task
from tankloop.tuner.identification import Data, Fit

_MISFIT = 0.12  # of a level's movement
_INDEPENDENT_MEANS = 150
# One standard error. A gain beyond the first is worth more tests, and beyond the second is refused.
_WANTED_GAIN_ERROR, _WORST_GAIN_ERROR = 0.035, 0.042
# A disturbance that the fit has absorbed leaves wild gains and some misfit, which no top-up mends.
_HOPELESS_GAIN_ERROR, _CLEAN_MISFIT = 0.15, 0.03
_NEARLY = 0.9
_SMALL_GAIN = 0.15  # of a level's strongest; a smaller gain need only be known beside that
_DETERMINANT_ERROR = 0.3
_DISTURBED = (
    "Something disturbed the rig, or it is far from linear here, as two joined tanks are at "
    "nearly equal levels."
)


def misfit(measured: Floats, predicted: Floats, noise: Floats) -> Floats:
    """For each level, the RMS error that noise does not explain.

    A mean over a few readings keeps an error in the estimate of the noise from passing for one.
    """
    error, count = measured - predicted, 1 + len(measured) // _INDEPENDENT_MEANS
    smooth = uniform_filter1d(error, count, axis=0)
    excess = np.mean(error**2, axis=0) - noise**2, np.mean(smooth**2, axis=0) - noise**2 / count
    return np.array(np.sqrt(np.maximum(np.minimum(*excess), 0)))


def require_trust(task: Task, data: Data, model: Fit, noise: Floats, *, is_last: bool) -> None:
    missed = _require_close_fit(task, data, model, noise)
    allowed = _WORST_GAIN_ERROR if is_last else _WANTED_GAIN_ERROR
    _require_known_gains(task, data, model, allowed, is_clean=missed < _CLEAN_MISFIT)


def _require_close_fit(task: Task, data: Data, model: Fit, noise: Floats) -> float:
    white = np.array([figures.noise for figures in model.figures])
    errors = misfit(data.outputs, model.predicted, np.maximum(noise, white))
    shares = errors / model.predicted.std(axis=0)
    worst = int(np.argmax(shares))
    if not shares[worst] <= _MISFIT:
        raise Retry(
            f"the fit is poor: the model misses {shares[worst]:.1%} of the movement of "
            f"{task.sensors[worst]}, and {_MISFIT:.0%} is allowed. {_DISTURBED}"
        )
    return float(shares[worst])


def _require_known_gains(
    task: Task, data: Data, model: Fit, allowed: float, *, is_clean: bool
) -> None:
    gains, errors = model.plant.dc_gain, model.gain_errors
    effects = abs(gains) * data.input_spans
    sizes = np.maximum(effects, _SMALL_GAIN * effects.max(axis=1, keepdims=True))
    shares = errors * data.input_spans / sizes
    i, j = np.unravel_index(np.argmax(shares), shares.shape)
    gain = f"the gain from {task.actuators[j]} to {task.sensors[i]}"
    if not (is_clean or shares[i, j] < _HOPELESS_GAIN_ERROR):
        raise Retry(f"the fit is poor: it leaves {gain} open. {_DISTURBED}")
    if not shares[i, j] <= allowed:
        raise Retry(
            f"{gain} is too uncertain: {gains[i, j]:.3g} ± {errors[i, j]:.2g}. Widen --band, look "
            f"for a disturbance, or choose levels that leave {task.actuators[j]} more room.",
            top_up=tuple(np.flatnonzero(~(shares.max(axis=0) <= _NEARLY * allowed)).tolist()),
        )
    singular = np.linalg.cond(gains * data.input_spans / sizes.max(axis=1, keepdims=True)) > 1e6
    if singular or np.linalg.norm(np.linalg.inv(gains).T * errors) > _DETERMINANT_ERROR:
        raise Retry(
            "the actuators move the levels so much alike that the tests cannot tell how to hold "
            "them apart. Choose levels further apart, weaken the coupling between the tanks, or "
            "control fewer levels.",
            top_up=tuple(range(task.size)),
        )
