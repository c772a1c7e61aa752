"""Writes images/window.png, for `make images`: the real window during a run on two tanks."""

import os
import sys
from pathlib import Path

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
sys.path.append(str(Path(__file__).parents[1]))  # for the tests' operator

from PySide6.QtWidgets import QApplication

from tankloop import run, tune
from tests.support.runs import FILL, experiment
from tests.support.window import operating

IMAGE = Path(__file__).with_name("images") / "window.png"
STEPS = experiment(
    600,
    FILL,
    {"at": 120, "setpoint": {"level1": 17}},
    {"at": 240, "setpoint": {"level2": 14}},
)


def main():
    QApplication(["screenshot", "-style", "fusion"])
    design = tune("two-tank", at=(14, 11))
    with operating(lambda: run("two-tank", design, STEPS, sim=True, gui=True, speed=20)) as person:
        window = person.window
        person.let_pass(330)
        window.simulation.place.setCurrentText("tank2")
        person.click(window.simulation.switch.buttons["Open"])
        person.let_pass(90)
        person.type(window.loops.loops[0].setpoint, "19")
        person.let_pass(40)
        window.grab().save(str(IMAGE))
    print(IMAGE)


if __name__ == "__main__":
    main()
