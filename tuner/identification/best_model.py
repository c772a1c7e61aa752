"""The one model and the one verdict for a record whose history is unknown."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tankloop.tuner.identification import verdict
from tankloop.tuner.identification.data import Data
from tankloop.tuner.identification.elements.fitting import Fit, discounted, fit
from tankloop.tuner.identification.elements.output_model import Start
from tankloop.tuner.identification.estimates import SURE_UNDER_FEEDBACK, Parameter
from tankloop.tuner.identification.inputs.clipping import is_clipped
from tankloop.tuner.identification.inputs.feedback import Feedback, feedback_in
from tankloop.tuner.identification.prediction import judge
from tankloop.tuner.identification.structured import Scales, fit_tanks

_DENIED = 3.0  # standard errors
_CLEARLY, _AS_WELL = 0.85, 1.1  # times the RMSE of the free elements


def best_model(
    data: Data,
    *,
    start: Start = "auto",
    order: int | None = None,
    at: Sequence[float] | None = None,
) -> Fit:
    """Free elements or a mass balance, with an eye on feedback and on demands beyond the limits.

    The mass balance has no set order and a free start, so other wishes leave it out.
    """
    feedback = feedback_in(data)
    if feedback and feedback.unmoved:  # the plainest fit will do for the picture
        model = fit(data, start=start, order=order or 1, at=at)
        model = replace(model, objections=(verdict.feedback_objection(feedback),))
    else:
        model = _judged(
            fit(data, start=start, order=order, at=at, feedback=bool(feedback)), feedback
        )
        if order is None and start in ("auto", "free"):
            model = _tanks_if_better(data, model, feedback, at) or model
    beyond = tuple(
        verdict.clipped(name, data.inputs[:, j])
        for j, name in enumerate(data.input_names)
        if is_clipped(data, j, [each.rmse for each in model.figures])
    )
    if beyond and (feedback or _is_doubtful(model)):
        return replace(model, objections=(*beyond, *model.objections))
    return replace(model, notes=(*beyond, *model.notes))


def _tanks_if_better(
    data: Data, free: Fit, feedback: Feedback | None, at: Sequence[float] | None
) -> Fit | None:
    """Physics wins by fitting clearly better, or as well where the free elements are in doubt.

    Under feedback they always are, since a noise model hides what bends in a tank's response. So
    they are where the physics denies their gains, as it does after a fill from empty. Against an
    open sign alone, it need only fit better at all.
    """
    in_doubt = bool(feedback or free.objections)
    rmse = np.array([each.rmse for each in free.figures])
    beatable = _open_signs(free) or any(each.noise < _CLEARLY * each.rmse for each in free.figures)
    low, high = np.nanquantile(data.outputs, [0.02, 0.98], axis=0)
    if not (data.inputs_move_apart and (in_doubt or beatable or (high > 2 * low).any())):
        return None
    levels = np.nanmedian(data.outputs, axis=0).tolist() if at is None else at
    scales = Scales.of(data)
    if data.ranges is not None:
        scales = replace(scales, off=data.ranges[:, 0], widths=np.ptp(data.ranges, axis=1))
    found = fit_tanks(data, at=levels, scales=scales)
    if found is None:
        return None
    figures = judge(data, found.predicted)
    ratios = np.array([each.rmse for each in figures]) / np.maximum(rmse, 1e-100)
    better = ratios.prod() < (1 if _open_signs(free) else _CLEARLY) ** len(ratios)
    errors = np.hypot(found.gain_errors, free.gain_errors)
    gains = free.plant.dc_gain, found.plant.dc_gain
    if np.isfinite(gains).all():
        in_doubt |= bool((np.abs(gains[0] - gains[1]) > _DENIED * errors).any())
    if not (ratios.max() < _AS_WELL and (better or in_doubt)):
        return None
    if not all(verdict.explained(each) >= verdict.POOR_FIT for each in figures):
        return None
    parameters = discounted(data, found.parameters)
    point = found.plant.operating_point
    notes = (
        verdict.mass_balance(found.layout, point.outputs if point else levels),
        *verdict.about_plant(parameters, figures),
    )
    plant = found.plant.changed(g=[[element.rounded() for element in row] for row in found.plant.g])
    tanks = _judged(Fit(plant, parameters, figures, notes, (), found.predicted), feedback)
    fixed = {each.output for each in parameters if each.name == "gain" and each.fixed}
    no_worse = len(fixed) == len(figures) and _open_signs(tanks) <= _open_signs(free)
    return tanks if not tanks.objections and (no_worse or not _open_signs(tanks)) else None


def _open_signs(model: Fit) -> int:
    return sum(each.sign_is_open for each in model.parameters)


def _is_doubtful(model: Fit) -> bool:
    return bool(model.objections or _open_signs(model))


def _judged(model: Fit, feedback: Feedback | None) -> Fit:
    """Under feedback a wrong sign is the likely mistake, so every one must be sure."""
    if not feedback:
        return model

    def is_unsure(each: Parameter) -> bool:
        sure = each.fixed or abs(each.value) > SURE_UNDER_FEEDBACK * each.error
        return each.name == "gain" and each.input in feedback.inputs and not sure

    unsure = [each.output for each in filter(is_unsure, model.parameters)]
    if unsure or model.objections:
        outputs = list(dict.fromkeys(unsure or model.plant.output_names))
        return replace(model, objections=(verdict.feedback_objection(feedback, outputs),))
    return replace(model, notes=(verdict.under_feedback(feedback), *model.notes))
