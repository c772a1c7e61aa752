"""Swapped floats are told from a level, and from a signal that is merely tiny."""

import random
import struct

import pytest

from tankloop.config.signals import Sensor
from tankloop.rig.links.modbus.word_order import SwapWatch

SENSOR = Sensor(name="level", type="float32", valid=(-1, 31))


def swapped(value):
    data = struct.pack(">f", value)
    return struct.unpack(">f", data[2:] + data[:2])[0]


def complaints(raws):
    watch = SwapWatch(SENSOR)
    return [watch.complaint(raw) for raw in raws]


@pytest.mark.parametrize("noise", [0, 0.03])
@pytest.mark.parametrize("level", [0.5, 12.5, 26])
def test_a_swapped_level_is_refused_for_as_long_as_it_comes(level, noise):
    draw = random.Random(1)
    found = complaints(swapped(draw.gauss(level, noise)) for _ in range(300))
    assert all(found[10:])
    assert 'order = "CDAB"' in found[-1]


def test_true_readings_are_never_refused():
    draw = random.Random(1)
    filtered_to_nothing = [12 * 0.9**n for n in range(1200)]
    noisy = [draw.gauss(level, 0.03) for level in (0, 12) for _ in range(1000)]
    faulty = [float("nan"), float("inf"), -9999.0, 0.0] * 5
    assert not any(complaints([*filtered_to_nothing, *noisy, *faulty]))
