"""Writes images/report.png, for `make images`.

It is a report's own first figure, of the two-tank twin under the same PI loops with and without
their decoupler. The loops are gentle, since fast ones hide the coupling by themselves.
"""

import shutil
import tempfile
from pathlib import Path

from tankloop import Experiment, Profile, Step, load, report, run, tune
from tankloop.config.plant import OperatingPoint

IMAGE = Path(__file__).parent / "images" / "report.png"
STEPS = Experiment(
    duration=420,
    steps=(
        Step(at=0, setpoint={"level1": 14, "level2": 11}),
        Step(at=20, setpoint={"level1": 16}),
        Step(at=220, setpoint={"level2": 13}),
    ),
)


def steady(rig: Profile, point: OperatingPoint) -> Profile:
    twin = rig.require_twin()
    tanks = [tank.changed(level=y) for tank, y in zip(twin.tanks, point.outputs, strict=True)]
    pumps = [pump.changed(start=u) for pump, u in zip(twin.pumps, point.inputs, strict=True)]
    return rig.changed(twin=twin.changed(tanks=tanks, pumps=pumps))


def main() -> None:
    design = tune("two-tank", at=(14, 11), method="simplified", lambdas=(15, 15))
    rig = steady(load("two-tank"), design.operating_point)
    designs = {"with the decoupler": design, "without it": design.without_decoupler()}
    with tempfile.TemporaryDirectory() as scratch:
        folders = [Path(scratch, label) for label in designs]
        for folder, each in zip(folders, designs.values(), strict=True):
            run(rig, each, STEPS, folder, sim=True)
        shutil.copyfile(report(*folders, figures=["png"]).figures[0], IMAGE)
    print(f"Wrote {IMAGE}")


if __name__ == "__main__":
    main()
