"""`check` and `run` on devices that are not our own server, from profiles with no twin."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

from tankloop.config.design import Design, Loop
from tankloop.config.errors import RigError
from tankloop.config.files import loads
from tankloop.config.profile import Profile
from tankloop.jobs.check import check
from tankloop.jobs.run import run
from tests.support.links import eventually
from tests.support.other_devices import modules, plc, sketch
from tests.support.runs import FILL, experiment
from tests.support.water import Water

pytestmark = pytest.mark.slow

PROFILE = """
period = {period}
[link]
{link}
[[sensor]]
name = "level1"
{sensors[0]}
valid = [-1.0, 31.0]
trip_high = 27.0
[[sensor]]
name = "level2"
{sensors[1]}
valid = [-1.0, 31.0]
trip_high = 27.0
[[actuator]]
name = "pump1"
{actuators[0]}
range = [0.0, 12.0]
[[actuator]]
name = "pump2"
{actuators[1]}
range = [0.0, 12.0]
"""
DESIGN = Design(loops=(Loop(kp=3, ki=1.2),) * 2)
GENTLE = Design(loops=(Loop(kp=2, ki=0.6),) * 2)


def profile(period, link, sensors, actuators):
    return loads(PROFILE.format(**locals()), Profile)


def plc_profile(port, order="CDAB"):
    floats = f'type = "float32"\norder = "{order}"\naddress = '
    link = f'kind = "modbus-tcp"\nhost = "127.0.0.1"\nport = {port}'
    sensors = [f'table = "holding"\n{floats}{address}' for address in (100, 102)]
    return profile(0.1, link, sensors, [f"{floats}{address}" for address in (104, 106)])


def modules_profile(port):
    sensors = [f"address = {n}\ncalibration = [[0, 0], [5000, 30]]" for n in (0, 1)]
    pumps = [f"device_id = 2\naddress = {n}\ncalibration = [[0, 0], [10000, 12]]" for n in (0, 1)]
    return profile(0.2, f'kind = "modbus-rtu"\nport = "{port}"\nbaud = 9600', sensors, pumps)


def sketch_profile(port, period=0.1, request=""):
    link = (
        f'kind = "serial"\nport = "{port}"\nbaud = 9600\n{request}\n'
        'reply = "L1:{level1},L2:{level2}"\ncommand = "P {pump1} {pump2}"'
    )
    return profile(period, link, ["", ""], ["calibration = [[0, 0], [255, 12]]"] * 2)


DEVICES = {
    "pymodbus with floats": (plc, plc_profile, DESIGN),
    "two modules at 9600 baud": (modules, modules_profile, DESIGN),
    "a sketch that is asked": (
        partial(sketch, streams=False, pause=0.02),
        partial(sketch_profile, period=0.2, request='request = "R"'),
        DESIGN,
    ),
    "a sketch that streams": (partial(sketch, streams=True, pause=0.05), sketch_profile, DESIGN),
    "a stream slower than the loop, deaf to all but one line a turn": (
        partial(sketch, streams=True, pause=0.6, lines_a_loop=1),
        sketch_profile,
        GENTLE,
    ),
}


@pytest.fixture(scope="module")
def sessions():
    """The runs mostly sleep, so they share the wait."""

    def one(device, profile_at, design):
        water = Water(levels=(13, 11))
        with device(water) as port:
            checkup = check(profile_at(port), seconds=0.5)
            untouched = water.highest_volts == 0
            result = run(profile_at(port), design, experiment(22, FILL))
            eventually(lambda: water.volts == [0, 0])
        return checkup, untouched, result

    with ThreadPoolExecutor(len(DEVICES)) as pool:
        return {name: pool.submit(one, *case) for name, case in DEVICES.items()}


@pytest.mark.parametrize("name", DEVICES)
def test_check_reads_it_and_moves_no_pump(sessions, name):
    checkup, untouched, _ = sessions[name].result()
    assert checkup.answers
    assert untouched
    assert {finding.topic for finding in checkup.findings} <= {"period", "link", "noise"}


@pytest.mark.parametrize("name", DEVICES)
def test_a_run_holds_its_levels_and_leaves_it_safe(sessions, name):
    *_, result = sessions[name].result()
    assert (result.ending, result.safe_confirmed) == ("completed", True)
    ends = [np.nanmean(result.record[level][-10:]) for level in ("level1", "level2")]
    assert ends == pytest.approx([14, 11], abs=0.3 if DEVICES[name][-1] is GENTLE else 0.15)


def test_floats_with_their_words_swapped_start_no_pump():
    """Two in five of them read as an empty tank, which `valid` cannot tell from a true one."""
    water = Water(area=1e6, levels=(12, 6))
    with plc(water) as port:
        believed = plc_profile(port).changed(sensors=plc_profile(port, "ABCD").sensors)
        with pytest.raises(RigError, match=r'words swapped.*order = "CDAB" it would read'):
            run(believed, DESIGN, experiment(60, FILL))
    assert water.highest_volts == 0
