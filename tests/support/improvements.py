"""The published designs that `--improve` must beat, each with the test that its paper used."""

import warnings
from typing import NamedTuple

from tankloop.config.errors import TankloopWarning
from tankloop.config.experiment import Experiment
from tankloop.config.files import load
from tankloop.config.plant import Plant
from tankloop.jobs.run import run
from tankloop.jobs.tune import tune


class Case(NamedTuple):
    name: str
    steps: tuple[float, ...]
    end: float
    target: float  # the most that may be left of the printed design's IAE
    weight: str | None = None

    @property
    def printed(self):
        return f"{self.name}-printed"

    def improved(self, **options):
        # The printed Ogunnaike-Ray design is fragile, and its successor may be as fragile.
        with warnings.catch_warnings(action="ignore", category=TankloopWarning):
            return tune(self.name, improve=self.printed, weight=self.weight, **options)

    def run(self, design):
        """The scores in the runtime."""
        plant = load(self.name, Plant)
        steps = [
            {"at": at, "setpoint": {output: 1}}
            for at, output in zip(self.steps, plant.output_names, strict=True)
        ]
        test = Experiment(time_unit=plant.time_unit, duration=self.end, steps=steps)
        return run(plant, design, test).scores


CASES = (
    Case("wood-berry", (0, 80), 200, 0.60),
    Case("vinante-luyben", (0, 40), 80, 0.65),
    Case("ogunnaike-ray", (0, 200, 400), 600, 0.75, "(s + 0.1) / (10s + 1)"),
    Case("hvac", (0, 500, 1000, 1500), 2000, 0.75),
)
