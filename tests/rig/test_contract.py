"""What the loop relies on, checked on every kind of rig."""

import math
import time
from contextlib import ExitStack
from dataclasses import dataclass

import pytest

from tankloop.config.plant import Plant
from tankloop.jobs.serve import serve
from tankloop.rig.links.hardware import connect
from tankloop.rig.simulated.linear import LinearRig
from tankloop.rig.simulated.twin import TwinRig
from tests.support.faulty_rig import FaultyRig
from tests.support.links import EXAMPLES, PATIENT, example, still

LEVELS = (12.0, 6.0)
SPEED = 40


@dataclass
class Subject:
    rig: object
    outputs: object  # what the actuators really hold
    served: object = None
    time: float = 0.0

    def read_after(self, seconds):
        self.time += seconds
        if self.served:
            self.served.wait(until=self.served.time + seconds)
            time.sleep(0.1 * self.served.profile.link.streams)  # for a line from after that moment
        return list(self.rig.read(self.time))

    def holds(self, values):
        self.read_after(0.1)
        return list(self.outputs()) == pytest.approx(values, abs=0.002)


def simulated(kind):
    profile = still(example("rtu"), LEVELS)
    if kind == "linear":
        plant = Plant.from_data(
            {
                "g": [["2 / (50s + 1)", "0"], ["0", "2 / (50s + 1)"]],
                "operating_point": {"inputs": [0, 0], "outputs": LEVELS},
            }
        )
        return LinearRig(plant, profile.period)
    return TwinRig(profile) if kind == "twin" else FaultyRig(TwinRig(profile), profile)


@pytest.fixture(params=["twin", "linear", "faulty", *EXAMPLES])
def subject(request):
    if request.param not in EXAMPLES:
        rig = simulated(request.param)
        yield Subject(rig, rig.held)
        return
    keys = {"max_age": PATIENT} if request.param == "stream" else {}
    profile = still(example(request.param, timeout=PATIENT, **keys), LEVELS)
    with ExitStack() as stack:
        served = stack.enter_context(serve(profile, speed=SPEED))
        yield Subject(stack.enter_context(connect(served.profile)), lambda: served.outputs, served)


def test_reads_every_sensor_in_order_and_in_its_units(subject):
    assert subject.read_after(0) == pytest.approx(LEVELS, abs=0.01)


def test_opening_and_reading_move_no_pump(subject):
    assert subject.read_after(2) == pytest.approx(LEVELS, abs=0.01)
    assert subject.holds([0, 0])


@pytest.mark.parametrize("pump", [0, 1])
def test_each_actuator_moves_its_own_level(subject, pump):
    subject.read_after(0)
    subject.rig.write([8.0 if index == pump else 0.0 for index in range(2)])
    levels = subject.read_after(5)
    assert levels[pump] > LEVELS[pump] + 1
    assert levels[1 - pump] == pytest.approx(LEVELS[1 - pump], abs=0.01)


def test_the_last_write_is_held(subject):
    subject.rig.write([9.0, 9.0])
    subject.rig.write([0.75, 0.5])
    subject.read_after(3)
    assert subject.holds([0.75, 0.5])
    held = subject.rig.held()
    assert held is None or list(held) == pytest.approx([0.75, 0.5], abs=0.002)


def test_safe_values_stop_the_water(subject):
    subject.rig.write([6.0, 6.0])
    subject.read_after(1)
    subject.rig.write([0.0, 0.0])
    settled = subject.read_after(6)
    assert subject.holds([0, 0])
    assert all(now <= then + 0.02 for now, then in zip(subject.read_after(2), settled, strict=True))


def test_readings_are_plain_finite_numbers(subject):
    assert all(type(value) is float and math.isfinite(value) for value in subject.read_after(0.1))


def test_closing_twice_is_harmless_and_leaves_the_outputs(subject):
    subject.rig.write([3.0, 4.0])
    assert subject.holds([3, 4])
    subject.rig.close()
    subject.rig.close()
    assert list(subject.outputs()) == pytest.approx([3, 4], abs=0.002)
