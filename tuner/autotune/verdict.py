"""When the tests have shown enough, what to say of the model, and why to refuse it."""

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.errors import UntrustworthyError
from tankloop.config.wording import capitalised
from tankloop.tuner.autotune.misfit import slow_part
from tankloop.tuner.autotune.models.model import Model
from tankloop.tuner.autotune.task import Task

# Standard errors of the least sure gain, as shares of it.
_SHARP, ROUGH, _OPEN = 0.04, 0.12, 0.4
_AMPLE, LONGEST = 5.5, 10.5  # time scales, after which a rough model will do, and then any
LATEST_RESTART = 7.5  # time scales, for a rig that has only changed a little
_NOTICEABLE, _DISTURBED, _USELESS = 0.12, 0.2, 0.5  # misfits


class RigChanged(UntrustworthyError):
    """The rig changed during the tests, so they are worth one fresh start."""


class TooUnsure(UntrustworthyError):
    """No design is safe yet, but more of the same tests may help."""


def is_enough(model: Model, noise: Floats, spent: float) -> bool:
    """`spent` is in time scales."""
    wanted = _SHARP if spent < _AMPLE else ROUGH if spent < LONGEST else np.inf
    return bool(model.doubts.max() <= wanted or _misses(model, noise, _DISTURBED))


def require_undisturbed(task: Task, model: Model, noise: Floats) -> None:
    """A fit can absorb much of a disturbance, and is then left with doubts that no test mends."""
    if model.doubts.max() > ROUGH and np.any(slow_part(model.errors) > 2 * noise[: task.size]):
        raise RigChanged(f"the fit is poor, and {_missed(task, model)}")


def require_usable(
    task: Task, model: Model, noise: Floats, swing: Floats, *, is_repeat: bool
) -> None:
    if _misses(model, noise, _USELESS if is_repeat else _DISTURBED):
        raise RigChanged(f"the fit is poor, and {_missed(task, model)}")
    reach = (abs(model.gains) * task.widths / swing[:, None]).max(axis=0)
    if reach.min() < 1 and not model.integrates:
        name = task.actuators[reach.argmin()]
        raise UntrustworthyError(f"{name} no longer moves any level. It has stopped, or is stuck.")
    if not model.doubts.max() <= _OPEN:
        raise TooUnsure(f"{_least_sure(task, model)} is too uncertain. {_advice(task, model)}")


def no_design(task: Task, model: Model, error: UntrustworthyError) -> UntrustworthyError:
    spread = np.linalg.norm(np.linalg.pinv(model.gains).T * model.gain_errors)
    if task.size > 1 and spread > 1 / 3:  # of the gains' determinant
        return TooUnsure(
            "the actuators move the levels so much alike that no design is sure to hold them "
            "apart. Weaken the coupling between the tanks, or control fewer levels."
        )
    if model.doubts.max() > _SHARP:
        return TooUnsure(
            f"no design is safe for every model that the tests allow, with "
            f"{_least_sure(task, model)}. {_advice(task, model)}"
        )
    return error


def certainty(task: Task, model: Model) -> tuple[str, ...]:
    """How sure the model is, and what would sharpen it."""
    doubt = max(model.doubts.max(), 0.01)
    notes = [f"Modelled as {model.structure}, with each gain known to about {doubt:.0%} or better."]
    if doubt > _SHARP:
        notes.append(f"The least sure is {_least_sure(task, model)}. {_advice(task, model)}")
    if model.misfits.max() > _NOTICEABLE:
        notes.append(capitalised(_missed(task, model)))
    return tuple(notes)


def _misses(model: Model, noise: Floats, share: float) -> bool:
    """More than this share of a level's movement, and more than a coarse sensor's steps explain."""
    errors = slow_part(model.errors)
    return not np.all((model.misfits <= share) | (errors <= noise[: len(errors)]))


def _missed(task: Task, model: Model) -> str:
    return (
        f"the model misses {model.misfits.max():.0%} of the movement of "
        f"{task.sensors[model.misfits.argmax()]}: look for a leak, a moved valve or a stuck pump."
    )


def _least_sure(task: Task, model: Model) -> str:
    i, j = np.unravel_index(model.doubts.argmax(), model.doubts.shape)
    size = f"{model.gains[i, j]:.3g} ± {model.gain_errors[i, j]:.2g}"
    return f"the gain from {task.actuators[j]} to {task.sensors[i]} ({size})"


def _advice(task: Task, model: Model) -> str:
    j = int(model.doubts.max(axis=0).argmax())
    tested = model.data.inputs[model.data.time >= model.tests_began, j]
    if np.ptp(tested) < 0.15 * task.widths[j]:
        name = task.actuators[j]
        return f"To sharpen it, widen --band or choose levels that leave {name} more room."
    return "To sharpen it, widen --band, quieten the sensors, or let the pumps warm up first."
