"""What a user must be told about a fitted model, in plain words."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from tankloop.config.arrays import Floats
from tankloop.tuner.identification.estimates import Parameter
from tankloop.tuner.identification.inputs.feedback import Feedback
from tankloop.tuner.identification.prediction import Figures

POOR_FIT = 70.0  # per cent
NO_FIT = 30.0
GOOD_FIT = 85.0
_WORSE = 2.0  # times the RMSE


class Remark(str):
    """A note that casts no doubt on the model, and so does not travel with it."""


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def explained(figures: Figures) -> float:
    """The fit in per cent, with the sensor's noise taken out of both error and movement."""
    if not figures.rmse:
        return 100.0
    movement = (figures.rmse / (1 - figures.fit_percent / 100)) ** 2 - figures.noise**2
    misfit = max(figures.rmse**2 - figures.noise**2, 0.0)
    return float(100 * (1 - (misfit / movement) ** 0.5)) if movement > 0 else 0.0


def about_plant(parameters: Sequence[Parameter], figures: Sequence[Figures]) -> Iterator[str]:
    for each in parameters:
        if each.sign_is_open:
            yield (
                f"Even the sign of the gain from {each.input} to {each.output} is open: "
                f"{each.value:.3g} ± {each.error:.2g}. Do not rely on that element."
            )
    loose = [parameter for parameter in parameters if not parameter.fixed]
    for (source, target), group in groupby(loose, lambda p: (p.input, p.output)):
        names = listed([parameter.name for parameter in group])
        yield f"The data do not fix the {names} from {source} to {target}."
    if any(parameter.name == "gain" for parameter in loose):
        yield Remark(
            "To fix a gain, move that input on its own and wait until the outputs nearly settle."
        )
    yield from about_figures(figures, "moves too large for a linear model")


def simpler_model(output: str) -> str:
    return (
        f"The data do not fix a richer model of {output}, so each of its elements has one lag. "
        "Further lags and zeros are left open."
    )


def never_settles(output: str) -> str:
    return (
        f"The record ends before {output} shows whether it settles, so it is written as an "
        "integrator. That holds only for changes that are quicker than the record."
    )


def mass_balance(layout: str, levels: Sequence[float]) -> str:
    return Remark(
        f"A mass balance of {layout} follows the record best. The fit is that model's, and the "
        f"plant is its linear part at {listed([f'{level:.4g}' for level in levels])}."
    )


def coarse_sensor(output: str, count: float) -> str:
    return (
        f"{output} is read in steps of {count:.2g} and moves by only a few of them, so its gains "
        "are rough, and its lags and delays may be far off. Move the inputs by more."
    )


def rival_gains(output: str) -> str:
    return (
        f"A mass balance of tanks follows {output} about as well, but with other gains. The "
        "errors include the difference."
    )


def _taken_under(feedback: Feedback) -> str:
    return f"The log was taken under feedback ({listed(feedback.inputs)} computed from the outputs)"


def under_feedback(feedback: Feedback) -> str:
    return Remark(
        f"{_taken_under(feedback)}, "
        "so a noise model was fitted too, to keep the gains free of bias."
    )


def feedback_objection(feedback: Feedback, unsure: Sequence[str] = ()) -> str:
    """`unsure` names the outputs whose gains a fit has left open."""
    cause = (
        f"the set points move too little to fix the gains to {listed(unsure)}"
        if unsure
        else f"no set point is seen to move {listed(feedback.unmoved)} on its own. With constant "
        "set points a fit would describe the controller and not the rig"
    )
    return (
        f"{_taken_under(feedback)}, and {cause}. "
        "Record a step of each set point in turn, or steps of the inputs in manual."
        + ("" if unsure else " If the log holds set points that move, name them with --setpoints.")
    )


def clipped(name: str, values: Floats) -> str:
    return (
        f"{name} runs from {values.min():.3g} to {values.max():.3g}, but the outputs answer to "
        "only a part of that. If it is a demand from before the actuator's limits, give their "
        "range with --input-range LOW,HIGH."
    )


def about_figures(figures: Sequence[Figures], advice: str) -> Iterator[str]:
    for each in figures:
        if each.lost_echoes:
            yield Remark(
                f"{each.lost_echoes} readings of {each.output} are dropouts to one value, "
                "as from lost echoes, and are left out."
            )
        if NO_FIT <= explained(each) < POOR_FIT:
            yield (
                f"The model follows {each.output} only roughly (fit {each.fit_percent:.0f}%). "
                f"Look for a disturbance, an input left out, or {advice}."
            )


def objections(figures: Sequence[Figures], unmoved: Sequence[str] = ()) -> Iterator[str]:
    """`unmoved` names the outputs on which no input has an effect that is sure."""
    for each in figures:
        if not explained(each) >= NO_FIT:
            yield (
                f"The inputs do not explain {each.output} (fit {each.fit_percent:.0f}%). "
                "Check the columns, and look for a disturbance or an input left out."
            )
        elif each.output in unmoved:
            yield (
                f"The data fix no gain to {each.output}, and drift could explain what it does. "
                "Move each input on its own, by more, and for longer."
            )


def about_validation(fitted: Sequence[Figures], validated: Sequence[Figures]) -> Iterator[str]:
    for own, other in zip(fitted, validated, strict=True):
        if other.rmse > _WORSE * own.rmse and not explained(other) >= GOOD_FIT:
            yield (
                f"The model follows {other.output} much less well in the second record: RMSE "
                f"{other.rmse:.3g} against {own.rmse:.3g}. Trust it only near the first."
            )
