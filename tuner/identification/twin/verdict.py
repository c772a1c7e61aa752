"""What a user must be told about a fitted twin, in plain words."""

from collections.abc import Iterator, Sequence

from tankloop.tuner.identification.prediction import Figures
from tankloop.tuner.identification.twin.fitting import TwinParameter
from tankloop.tuner.identification.verdict import NO_FIT, about_figures, explained, listed


def about_twin(parameters: Sequence[TwinParameter], figures: Sequence[Figures]) -> Iterator[str]:
    unsure = [each for each in parameters if not each.fixed]
    if loose := [each.name for each in unsure if each.value != each.before]:
        yield f"The data fix {listed(loose)} only roughly."
    if kept := [each.name for each in unsure if each.value == each.before]:
        yield (
            f"The data do not fix {listed(kept)}. Here the profile's values stay, and the fitted "
            "ones rest on them."
        )
    yield from about_figures(figures, "an outlet, pipe or overflow that the twin lacks")


def twin_objections(figures: Sequence[Figures], record: str) -> Iterator[str]:
    for each in figures:
        if not explained(each) >= NO_FIT:
            yield (
                f"The twin cannot follow {each.output} in {record} (fit {each.fit_percent:.0f}%). "
                "Check the order and the units of the columns, and the twin's layout."
            )
