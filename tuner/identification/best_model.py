"""The one model and the one verdict for a record whose history is unknown."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.tuner.identification import verdict
from tankloop.tuner.identification.data import Data
from tankloop.tuner.identification.elements.fitting import discounted, fit
from tankloop.tuner.identification.elements.output_model import Start
from tankloop.tuner.identification.estimates import SURE_UNDER_FEEDBACK, Parameter
from tankloop.tuner.identification.fitted_model import Fit
from tankloop.tuner.identification.hidden_errors import with_rival, with_rounding
from tankloop.tuner.identification.inputs.clipping import is_clipped
from tankloop.tuner.identification.inputs.feedback import Feedback, feedback_in
from tankloop.tuner.identification.prediction import Figures, judge
from tankloop.tuner.identification.structured import Scales, TankFit, fit_tanks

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
        free = _judged(
            fit(data, start=start, order=order, at=at, feedback=bool(feedback)), feedback
        )
        competes = order is None and start in ("auto", "free") and data.inputs_move_apart
        model = _chosen(data, free, _tank_fit(data, at) if competes else None, feedback)
    beyond = tuple(
        verdict.clipped(name, data.inputs[:, j])
        for j, name in enumerate(data.input_names)
        if is_clipped(data, j, [each.rmse for each in model.figures])
    )
    if beyond and (feedback or model.objections or model.open_signs):
        return replace(model, objections=(*beyond, *model.objections))
    return replace(model, circumstances=(*beyond, *model.circumstances))


def _tank_fit(data: Data, at: Sequence[float] | None) -> TankFit | None:
    levels = np.nanmedian(data.outputs, axis=0).tolist() if at is None else at
    scales = Scales.of(data)
    if data.ranges is not None:
        scales = replace(scales, off=data.ranges[:, 0], widths=np.ptp(data.ranges, axis=1))
    return fit_tanks(data, at=levels, scales=scales)


def _chosen(data: Data, free: Fit, found: TankFit | None, feedback: Feedback | None) -> Fit:
    """The mass balance where it wins. Else the free elements, with the errors that they hide.

    Under feedback they have a margin of their own, and the levels keep near their set points.
    """
    if found:
        figures = judge(data, found.predicted)
        pairs = zip(figures, free.figures, strict=True)
        ratios = np.array([own.rmse / max(other.rmse, 1e-100) for own, other in pairs])
        follows = all(verdict.explained(each) >= verdict.POOR_FIT for each in figures)
        if follows and _wins(found, free, ratios, feedback):
            tanks = _judged(_as_fit(data, found, figures), feedback)
            if _is_as_sure(tanks, free):
                return tanks
    if feedback:
        return free
    free = with_rounding(data, free)
    return with_rival(data, free, found, ratios < _AS_WELL) if found else free


def _wins(found: TankFit, free: Fit, ratios: Floats, feedback: Feedback | None) -> bool:
    """Physics wins by fitting clearly better, or as well where the free elements are in doubt.

    Under feedback they always are, since a noise model hides what bends in a tank's response. So
    they are where the physics denies their gains, as it does after a fill from empty. Against an
    open sign alone, it need only fit better at all. `ratios` are its RMSE over theirs.
    """
    better = ratios.prod() < (1 if free.open_signs else _CLEARLY) ** len(ratios)
    errors = np.hypot(found.gain_errors, free.gain_errors)
    gains = free.plant.dc_gain, found.plant.dc_gain
    denied = np.isfinite(gains).all() and (np.abs(gains[0] - gains[1]) > _DENIED * errors).any()
    return bool(ratios.max() < _AS_WELL and (better or denied or feedback or free.objections))


def _as_fit(data: Data, found: TankFit, figures: tuple[Figures, ...]) -> Fit:
    assert found.plant.operating_point
    note = verdict.mass_balance(found.layout, found.plant.operating_point.outputs)
    plant = found.plant.changed(g=[[element.rounded() for element in row] for row in found.plant.g])
    return Fit(plant, discounted(data, found.parameters), figures, (note,), (), found.predicted)


def _is_as_sure(tanks: Fit, free: Fit) -> bool:
    fixed = {each.output for each in tanks.parameters if each.name == "gain" and each.fixed}
    no_worse = len(fixed) == len(tanks.figures) and tanks.open_signs <= free.open_signs
    return not tanks.objections and (no_worse or not tanks.open_signs)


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
    return replace(model, circumstances=(verdict.under_feedback(feedback), *model.circumstances))
