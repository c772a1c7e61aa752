"""One folder or several on the same axes: their colours, their signals and their clock."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from tankloop import palette
from tankloop.config.signals import Actuator, Sensor
from tankloop.config.value import SECONDS_IN, TimeUnit
from tankloop.reporting.figures.sheet import PREDICTED, Style, series
from tankloop.reporting.markup import Html, joined, tag
from tankloop.reporting.page import Block
from tankloop.reporting.runs.folder import Folder
from tankloop.reporting.runs.prediction import Prediction

_HALO: Style = {"linewidth": 4, "alpha": 0.3, "zorder": 1.8}  # a prediction among several runs
_HOURS_FROM = 3 * 3600  # s


@dataclass(frozen=True)
class Channel:
    """A panel's signal in each folder that has it."""

    name: str
    unit: str
    sources: dict[Folder, Sensor | Actuator]

    @property
    def sensors(self) -> list[Sensor]:
        return [signal for signal in self.sources.values() if isinstance(signal, Sensor)]


@dataclass(frozen=True)
class Overlay:
    folders: tuple[Folder, ...]
    predictions: Mapping[Folder, Prediction] = field(default_factory=dict)

    @property
    def is_single(self) -> bool:
        return len(self.folders) == 1

    @property
    def origins(self) -> list[str]:
        return sorted({folder.origin for folder in self.folders})

    @property
    def stamp(self) -> str:
        return " + ".join(self.origins)

    @property
    def duration(self) -> float:
        return max(folder.duration for folder in self.folders)

    @property
    def axis_unit(self) -> TimeUnit:
        unit = min((folder.time_unit for folder in self.folders), key=SECONDS_IN.__getitem__)
        return "h" if unit == "s" and self.duration > _HOURS_FROM else unit

    @property
    def is_one_test(self) -> bool:
        """Whether the runs took the same steps at about the same times, and lasted as long."""
        runs = [folder for folder in self.folders if folder.scores]
        changes = [[step | {"t": None} for step in run.events("step")] for run in runs]
        times = [[*(step["t"] for step in run.events("step")), run.duration] for run in runs]
        return all(each == changes[0] for each in changes) and all(
            np.allclose(each, times[0], atol=0.01 * times[0][-1]) for each in times
        )

    @property
    def channels(self) -> list[Channel]:
        """Sensors, then actuators. Signals share a panel if their names and units agree."""
        found: dict[tuple[bool, str, str], dict[Folder, Sensor | Actuator]] = {}
        for folder in self.folders:
            own: list[Sensor | Actuator] = [*folder.profile.sensors, *folder.profile.actuators]
            for signal in own:
                key = isinstance(signal, Actuator), signal.name, signal.unit
                found.setdefault(key, {})[folder] = signal
        ordered = sorted(found, key=lambda key: key[0])
        return [Channel(key[1], key[2], found[key]) for key in ordered]

    def style(self, folder: Folder) -> Style:
        return series(self.folders.index(folder))

    def name(self, folder: Folder) -> str:
        mixed = len(self.origins) > 1
        return f"{folder.label} ({folder.origin.lower()})" if mixed else folder.label

    def legend(self, folders: Iterable[Folder]) -> list[tuple[str, Style]]:
        own = [(self.name(folder), self.style(folder)) for folder in folders]
        style = PREDICTED if self.is_single else _HALO | {"color": palette.MUTED}
        return own + [("predicted", style)] * bool(self.predictions)

    def predicted_style(self, folder: Folder) -> Style:
        return PREDICTED if self.is_single else _HALO | {"color": self.style(folder)["color"]}

    def keyed(self, folder: Folder) -> Html:
        """A folder's label behind a stroke of its colour."""
        stroke = tag("span", class_="key", style=f"color:{self.style(folder)['color']}")
        return joined(stroke, folder.label)

    def each(self, blocks: Callable[[Folder], Iterable[Block]]) -> Iterator[Block]:
        """The blocks of every folder, under its label if there are several."""
        for folder in self.folders:
            own = list(blocks(folder))
            if own and not self.is_single:
                yield tag("h3", self.keyed(folder))
            yield from own
