"""What a user must be told about a fitted model, in plain words."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from tankloop.tuner.identification.estimates import Parameter
from tankloop.tuner.identification.physics import TwinParameter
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


def loose_parameters(parameters: Sequence[Parameter]) -> Iterator[str]:
    loose = [parameter for parameter in parameters if not parameter.fixed]
    for (source, target), group in groupby(loose, lambda p: (p.input, p.output)):
        names = listed([parameter.name for parameter in group])
        yield f"The data do not fix the {names} from {source} to {target}."
    if any(parameter.name == "gain" for parameter in loose):
        yield Remark(
            "To fix a gain, move that input on its own and wait until the outputs nearly settle."
        )


def poor_fits(figures: Sequence[Figures], advice: str) -> Iterator[str]:
    for each in figures:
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


def doubts(fitted: Sequence[Figures], validated: Sequence[Figures]) -> Iterator[str]:
    for own, other in zip(fitted, validated, strict=True):
        if other.rmse > _WORSE * own.rmse and not explained(other) >= GOOD_FIT:
            yield (
                f"The model follows {other.output} much less well in the second record: RMSE "
                f"{other.rmse:.3g} against {own.rmse:.3g}. Trust it only near the first."
            )


def about_twin(parameters: Sequence[TwinParameter], figures: Sequence[Figures]) -> Iterator[str]:
    unsure = [each for each in parameters if not each.fixed]
    if loose := [each.name for each in unsure if each.value != each.before]:
        yield f"The data fix {listed(loose)} only roughly."
    if kept := [each.name for each in unsure if each.value == each.before]:
        yield (
            f"The data do not fix {listed(kept)}. Here the profile's values stay, and the fitted "
            "ones rest on them."
        )
    yield from poor_fits(figures, "an outlet, pipe or overflow that the twin lacks")


def twin_objections(figures: Sequence[Figures], record: str) -> Iterator[str]:
    for each in figures:
        if not explained(each) >= NO_FIT:
            yield (
                f"The twin cannot follow {each.output} in {record} (fit {each.fit_percent:.0f}%). "
                "Check the order and the units of the columns, and the twin's layout."
            )
