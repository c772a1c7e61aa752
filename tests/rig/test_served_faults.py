"""Each fault that `serve` injects, and the real client's recovery from it."""

import math
import time
from contextlib import contextmanager, suppress

import pytest

from tankloop.config.errors import InputError, RigError
from tankloop.jobs.serve import serve
from tankloop.rig.base import LinkError
from tankloop.rig.links.failures import Refused
from tankloop.rig.links.hardware import connect, open_rig
from tests.support.links import PATIENT, eventually, example, fails, still

pytestmark = pytest.mark.slow

KINDS = ["rtu", "tcp", "polled", "stream"]
LEVELS = pytest.approx([12, 6], abs=0.01)


@contextmanager
def connected(kind, faults=(), speed=1, **link):
    with (
        serve(still(example(kind, **link)), faults=faults, speed=speed) as served,
        connect(served.profile) as rig,
    ):
        yield served, rig


def delivered(rig, values):
    return eventually(lambda: not fails(lambda: rig.write(values)))


@pytest.mark.parametrize(
    ("kind", "fault"),
    [
        *((k, f) for k in KINDS for f in ("corrupt", "drop", "dropout", "lost", "short", "boot")),
        *((kind, "late:size=0.7,rate=1") for kind in KINDS),
        ("tcp", "reset:rate=1"),
        ("tcp", "exception"),
        ("rtu", "exception"),
    ],
)
def test_a_fault_fails_the_exchange_and_the_link_recovers(kind, fault):
    with connected(kind, **({"max_age": 0.2} if kind == "stream" else {})) as (served, rig):
        served.inject(fault)
        assert eventually(lambda: fails(lambda: rig.read(0)))
        served.clear_faults()
        assert eventually(lambda: rig.read(0)) == LEVELS
        assert delivered(rig, [0.6, 0.3])
        assert eventually(lambda: served.outputs == pytest.approx((0.6, 0.3)))


@pytest.mark.parametrize(
    ("kind", "fault"),
    [
        *((kind, "split") for kind in KINDS),
        *((kind, "echo") for kind in ("rtu", "polled", "stream")),
        ("stream", "fast:size=3000"),
    ],
)
def test_a_harmless_fault_costs_no_exchange(kind, fault):
    ages = {"max_age": PATIENT} if kind in ("polled", "stream") else {}
    with connected(kind, [fault], timeout=PATIENT, **ages) as (_, rig):
        for _ in range(10):
            assert rig.read(0) == LEVELS
            rig.write([0.5, 0.5])
            time.sleep(0.01)


@pytest.mark.parametrize("kind", [*KINDS, "waveshare"])
def test_a_noisy_link_gives_true_readings_or_none(kind):
    with connected(kind) as (served, rig):
        for fault in "corrupt", "drop", "split", "short", "late:size=0.3":
            served.inject(f"{fault}{',' if ':' in fault else ':'}rate=0.05")
        good = 0
        while good < 15:
            with suppress(LinkError):
                assert rig.read(0) == LEVELS
                good += 1
            with suppress(LinkError):
                rig.write([0.5, 0.5])
            time.sleep(0.01)


@pytest.mark.parametrize("kind", KINDS)
def test_the_handshake_waits_for_a_booting_board(kind):
    with connected(kind, ["boot:for=0.6"], boot_wait=30) as (served, rig):
        assert served.time >= 0.6
        assert eventually(lambda: rig.read(0)) == LEVELS


@pytest.mark.parametrize("kind", ["rtu", "polled", "stream"])
def test_a_write_to_a_booting_board_is_confirmed_only_once_it_has_arrived(kind):
    with (
        serve(still(example(kind)), faults=["boot:for=0.6"]) as served,
        open_rig(served.profile) as rig,
    ):
        assert delivered(rig, [0.6, 0.3])
        assert served.time >= 0.6
        assert eventually(lambda: served.outputs == pytest.approx((0.6, 0.3)))


def test_an_exception_carries_its_code():
    with connected("tcp", timeout=PATIENT) as (served, rig):
        served.inject("exception:size=6")
        with pytest.raises(Refused, match=r"exception 6 \(device busy\)"):
            rig.write([1, 1])
        assert served.outputs == (0, 0)


@pytest.mark.parametrize("kind", ["tcp", "polled"])
def test_sensor_faults_cross_the_wire(kind):
    with connected(kind, timeout=PATIENT) as (served, rig):
        served.inject("spike:on=level2,size=5")
        assert rig.read(0) == pytest.approx([12, 11], abs=0.01)
        served.inject("nan:on=level1")
        level = rig.read(0)[0]
        assert math.isnan(level) if kind == "polled" else level == pytest.approx(65535 * 0.003)


@pytest.mark.parametrize(
    ("kind", "watchdog"),
    [("rtu", {"address": 9, "timeout": 1.0}), ("polled", {"timeout": 1.0})],
)
def test_a_watchdog_stops_the_pumps_when_the_host_goes_quiet(kind, watchdog):
    with connected(kind, speed=5, watchdog=watchdog, timeout=PATIENT) as (served, rig):
        written = time.monotonic()
        rig.write([3, 3])
        assert eventually(lambda: served.outputs == (0, 0))
        assert time.monotonic() - written >= 1.0


def test_a_watchdog_shorter_than_the_period_is_refused():
    with pytest.raises(InputError, match="between samples"):
        connect(example("rtu", watchdog={"timeout": 0.1}))


@pytest.mark.parametrize("kind", ["rtu", "tcp"])
@pytest.mark.parametrize(
    ("signals", "keys", "mend"),
    [
        ("sensors", {"address": 2}, "illegal data address.*\nCheck `address`"),
        ("actuators", {"address": 2}, "holding register 2.*\n.*read_back = false"),
        ("sensors", {"device_id": 9}, "device 9.*\nCheck `device_id`"),
        ("actuators", {"device_id": 9}, "device 9.*\nCheck `device_id`"),
    ],
)
def test_the_handshake_names_a_wrong_address_or_device(kind, signals, keys, mend):
    with serve(example(kind, boot_wait=0, timeout=0.3)) as served:
        first, second = getattr(served.profile, signals)
        with pytest.raises(RigError, match=mend):
            connect(served.profile.changed(**{signals: [first, second.changed(**keys)]}))
        assert served.outputs == (0, 0)


def test_outputs_that_cannot_be_read_are_not_asked_for():
    with connected("rtu", read_back=False, timeout=PATIENT) as (served, rig):
        rig.write([3, 6])
        assert (rig.held(), served.outputs) == (None, (3, 6))


@pytest.mark.parametrize("kind", ["rtu", "polled"])
def test_a_missing_port_is_reported_only_when_it_is_used(kind, tmp_path):
    profile = example(kind, port=str(tmp_path / "absent"))
    with open_rig(profile) as rig:
        assert rig.held() is None
        with pytest.raises(LinkError, match="absent: there is no such port"):
            rig.write([0, 0])
    with pytest.raises(RigError, match="tankloop check"):
        connect(profile)


def test_a_file_is_not_a_port(tmp_path):
    (tmp_path / "notes").write_text("keep")
    with pytest.raises(RigError, match="cannot open it as a serial port"):
        connect(example("rtu", port=str(tmp_path / "notes")))
    assert (tmp_path / "notes").read_text() == "keep"


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("rtu", {"parity": "E", "stop_bits": 2, "write_function": 6}),
        ("polled", {"line_ending": "none", "command": "<{pump1},{pump2}>"}),
        ("polled", {"line_ending": "cr", "command": "A {pump1:.1f}\rB {pump2:.1f}"}),
        ("polled", {"reply": '{{"t": {time}, "h": [{level1}, {level2}]}}', "data_bits": 7}),
    ],
)
def test_the_twin_speaks_whatever_the_profile_says(kind, keys):
    with connected(kind, timeout=PATIENT, **keys) as (served, rig):
        rig.write([0.6, 0.3])
        assert rig.read(0) == LEVELS
        assert served.outputs == pytest.approx((0.6, 0.3))


@pytest.mark.parametrize("order", ["ABCD", "CDAB", "BADC", "DCBA"])
@pytest.mark.parametrize("type_", ["int16", "uint32", "int32", "float32"])
def test_every_type_and_order_crosses_the_wire(type_, order):
    profile = still(example("tcp", timeout=PATIENT))
    keys = {"type": type_, "order": order}
    profile = profile.changed(
        sensors=[sensor.changed(address=2 * sensor.address, **keys) for sensor in profile.sensors],
        actuators=[pump.changed(address=2 * pump.address, **keys) for pump in profile.actuators],
    )
    with serve(profile) as served, connect(served.profile) as rig:
        rig.write([0.6, 0.3])
        assert rig.read(0) == LEVELS
        assert rig.held() == pytest.approx([0.6, 0.3])


@pytest.mark.parametrize("kind", ["rtu", "polled", "stream"])
def test_a_silence_does_not_reopen_the_port_and_so_reset_the_board(kind):
    with connected(kind, ["boot:for=0.2"], boot_wait=30) as (served, rig):
        assert delivered(rig, [0.6, 0.3])
        assert eventually(lambda: served.outputs == pytest.approx((0.6, 0.3)))
        served.inject("dropout:for=1")
        assert eventually(lambda: fails(lambda: rig.read(0)))
        assert eventually(lambda: rig.read(0)) == LEVELS
        assert served.outputs == pytest.approx((0.6, 0.3))
