"""What a user must be told about a fitted model, in plain words."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from tuner.identification.estimates import Parameter
from tuner.identification.prediction import Figures

POOR_FIT = 70.0  # per cent
NO_FIT = 30.0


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


def poor_fits(figures: Sequence[Figures]) -> Iterator[str]:
    for each in figures:
        if NO_FIT <= explained(each) < POOR_FIT:
            yield (
                f"The model follows {each.output} only roughly (fit {each.fit_percent:.0f}%). "
                "Look for a disturbance, an input left out, or moves too large for a linear model."
            )


def objections(parameters: Sequence[Parameter], figures: Sequence[Figures]) -> Iterator[str]:
    for each in figures:
        if not explained(each) >= NO_FIT:
            yield (
                f"The inputs do not explain {each.output} (fit {each.fit_percent:.0f}%). "
                "Check the columns, and look for a disturbance or an input left out."
            )
    gains = [parameter for parameter in parameters if parameter.name == "gain"]
    if not any(gain.fixed or abs(gain.value) > 2 * gain.error for gain in gains):
        yield (
            "The data fix none of the gains, not even in sign. Record for longer, so that the "
            "outputs come near to settling, and move each input on its own."
        )
