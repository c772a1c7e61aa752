"""`check` against served twins whose profile differs from the one that it is given."""

import os
from types import SimpleNamespace

import pytest

from tankloop.config.files import save
from tankloop.jobs.check import check
from tankloop.jobs.serve import serve
from tankloop.rig.links.lock import RigLock
from tests.support.links import (
    EXAMPLES,
    PATIENT,
    closed_port,
    example,
    pty_device,
    rtu_reply,
    still,
    with_crc,
)

pytestmark = pytest.mark.slow

QUICK = {"timeout": 0.4, "boot_wait": 0}
BRIEF = ("--seconds", 0.1)
FLOATS = {"type": "float32", "calibration": [(0, 0), (1, 1)]}


def with_each(profile, table, *changes):
    pairs = zip(getattr(profile, table), changes, strict=True)
    return profile.changed(**{table: [signal.changed(**change) for signal, change in pairs]})


def both(**changes):
    return changes, changes


def rippling(profile, noise=0.03):
    """Closed tanks at 12 and 6 cm."""
    twin = still(profile).twin
    gauges = [gauge.changed(noise=noise) for gauge in twin.gauges]
    return profile.changed(twin=twin.changed(gauges=gauges))


def checked(truth, believed=None, faults=(), **options):
    with serve(truth, faults=faults) as served:
        result = check(believed or truth, port=served.port, **{"seconds": 0.2} | options)
        assert served.outputs == truth.safe_values
    return result


def said(result, topic):
    return "\n".join(finding.message for finding in result.findings if finding.topic == topic)


def test_without_a_rig_it_lists_the_ports(cli, monkeypatch):
    port = SimpleNamespace(device="COM7", description="[red]Uno\x1b[2J")
    monkeypatch.setattr("tankloop.bringup.checkup.comports", lambda: [port])
    outcome = cli("check")
    assert outcome.status == 0
    assert "COM7" in outcome.out
    assert r"[red]Uno\x1b[2J" in outcome.out
    assert cli("check", "--json").json["ports"][0]["device"] == "COM7"


@pytest.mark.parametrize("kind", EXAMPLES)
def test_a_sound_rig_is_ready(cli, kind):
    profile = rippling(example(kind, timeout=PATIENT)).changed(period=1.0)
    with serve(profile) as served:
        save(served.profile, "rig.toml")
        outcome = cli("check", "rig.toml", "--seconds", 0.5, "--json")
    result = outcome.json
    assert (outcome.status, result["ready"], result["findings"]) == (0, True, [])
    for reading, sensor, level in zip(result["sensors"], profile.sensors, (12, 6), strict=True):
        assert reading["value"] == pytest.approx(level, abs=0.1)
        assert sensor.to_value(reading["raw"]) == pytest.approx(reading["value"])
    assert result["timing"]["achievable"]


def test_noise_is_measured_without_the_spikes():
    profile = rippling(example("tcp", timeout=PATIENT), noise=0.1).changed(period=0.002)
    result = checked(profile, faults=["spike:rate=0.05,size=8,on=level1"], seconds=2)
    assert [sensor.noise for sensor in result.sensors] == pytest.approx([0.1, 0.1], rel=0.35)
    assert [sensor.spikes > 0 for sensor in result.sensors] == [True, False]


def test_only_reads_reach_the_device_even_while_mistakes_are_sought():
    with pty_device(lambda request: rtu_reply(request, 0xFFFF)) as device:
        result = check(example("rtu", timeout=PATIENT), port=device.port, seconds=0.1)
    assert not result.ready
    assert {request[1] for request in device.requests} == {3, 4}
    assert len({request[2:4] for request in device.requests}) > 2


def test_a_period_too_short_for_the_baud_rate():
    with pty_device(lambda request: rtu_reply(request)) as device:
        profile = example("rtu", baud=1200, timeout=PATIENT)
        result = check(profile, port=device.port, seconds=0.1)
    bits = (8 + 9 + 13 + 8) * 10 + 4 * 3.5 * 11  # the frames, and the gaps between them
    assert result.timing.wire_time == pytest.approx(bits / 1200)
    assert not result.timing.achievable
    assert not result.ready
    assert "is not achievable" in said(result, "period")


@pytest.mark.parametrize(
    ("truth", "believed", "mends"),
    [
        (both(), ({"address": 1}, {"address": 2}), ["level1: with address = 0", "address = 1"]),
        (({"address": 1}, {"address": 2}), both(), ["level1: with address = 1", "address = 2"]),
        (both(), ({}, {"address": 2}), ["level2: with address = 1 it would read"]),
        (both(), ({"address": 30001}, {"address": 30002}), ["level1: with address = 0"]),
        (
            ({"table": "holding", "address": 10}, {"table": "holding", "address": 11}),
            ({"address": 10}, {"address": 11}),
            ['level1: with table = "holding"', 'level2: with table = "holding"'],
        ),
        *(
            (
                (FLOATS | {"order": order}, FLOATS | {"order": order, "address": 2}),
                (FLOATS, FLOATS | {"address": 2}),
                [f'level1: with order = "{order}"', f'level2: with order = "{order}"'],
            )
            for order in ("CDAB", "BADC", "DCBA")
        ),
        (
            (FLOATS, FLOATS | {"address": 2}),
            (FLOATS | {"address": 1}, FLOATS | {"address": 3}),
            ["level1: with address = 0", "level2: with address = 2"],
        ),
        (
            (FLOATS, FLOATS | {"address": 2}),
            (FLOATS | {"type": "uint32"}, FLOATS | {"type": "uint32", "address": 2}),
            ['level1: with type = "float32"'],
        ),
    ],
)
def test_a_misplaced_sensor_is_found(truth, believed, mends, monkeypatch):
    monkeypatch.setattr("tankloop.rig.probe.placement._PAUSE", 0)
    profile = rippling(example("tcp", timeout=PATIENT)).changed(period=0.01)
    result = checked(*(with_each(profile, "sensors", *each) for each in (truth, believed)))
    messages = "\n".join(finding.message for finding in result.findings if finding.serious)
    assert all(mend in messages for mend in mends), messages


def test_an_address_off_by_one_on_a_module_with_spare_channels():
    readings = iter(range(10**6))

    def module(request):
        if request[1] == 3:
            return rtu_reply(request)
        first, count = int.from_bytes(request[2:4]), request[5]
        words = [(at < 2) * (4000 + next(readings) % 7) for at in range(first, first + count)]
        return with_crc(f"01 04 {2 * count:02x}" + "".join(f"{word:04x}" for word in words))

    profile = with_each(example("rtu", timeout=PATIENT), "sensors", {"address": 1}, {"address": 2})
    with pty_device(module) as device:
        result = check(profile, port=device.port, seconds=0.1)
    assert "level1: with address = 0" in said(result, "address")


def test_a_misplaced_pump_is_found_and_not_moved():
    profile = rippling(example("tcp", timeout=PATIENT))
    believed = with_each(profile, "actuators", {"address": 1}, {"address": 2})
    result = checked(profile, believed, pumps={"pump1": 12})
    assert "pump1: with address = 0" in said(result, "address")
    assert not result.pumps


def test_no_pump_moves_while_the_trips_would_be_blind(cli):
    profile = rippling(example("tcp", timeout=PATIENT))
    with serve(with_each(profile, "sensors", *both(order="BADC"))) as served:
        save(profile, "rig.toml")
        outcome = cli("check", "rig.toml", "--port", served.port, "--pump", "pump1=12", *BRIEF)
        assert served.levels["tank1"] == 12
    assert outcome.status == 3
    assert 'order = "BADC"' in outcome.out
    assert "No pump was moved" in outcome.err


def test_readings_from_the_wrong_registers_fail_the_command(cli):
    profile = rippling(example("tcp", timeout=PATIENT))
    with serve(with_each(profile, "sensors", *both(order="BADC"))) as served:
        save(profile, "rig.toml")
        outcome = cli("check", "rig.toml", "--port", served.port, "--seconds", 0.2, "--json")
    assert outcome.status == 3
    assert {finding["topic"] for finding in outcome.json["findings"]} - {"period"} == {"order"}


def test_empty_tanks_are_no_mistake():
    result = checked(still(example("tcp", timeout=PATIENT), (0, 0)).changed(period=1.0))
    assert result.ready
    assert {finding.topic for finding in result.findings} == {"noise"}


def test_another_device_id_is_found(cli):
    with serve(example("rtu", device_id=3)) as served:
        save(example("rtu", **QUICK), "rig.toml")
        outcome = cli("check", "rig.toml", "--port", served.port)
    assert outcome.status == 3
    assert "device_id = 3 in [link]" in outcome.out


def test_another_baud_rate_is_found():
    termios = pytest.importorskip("termios")

    def at_9600_only(request):
        speed = termios.tcgetattr(device.master)[4]
        return rtu_reply(request) if speed == termios.B9600 else b"\xfe" * 20

    with pty_device(at_9600_only) as device:
        result = check(example("rtu", **QUICK), port=device.port)
    assert not result.answers
    assert "baud = 9600" in said(result, "baud")


def test_an_echo_is_noticed():
    result = checked(rippling(example("rtu", timeout=PATIENT)), faults=["echo"])
    assert "echo = true" in said(result, "echo")


def test_an_echo_is_not_taken_for_a_device():
    with pty_device(lambda request: request) as device:
        result = check(example("rtu", timeout=0.05, boot_wait=0), port=device.port)
    assert not result.answers
    assert "no reply follows" in said(result, "echo")


def test_the_reply_that_it_proposes_works():
    sent = b"booting\r\n\t12.50,L1:3210,L2:4100,DC:55.000\n\r"
    profile = example("polled", reply="{level1} {level2}", **QUICK)
    with pty_device(lambda request: sent) as device:
        finding = said(check(profile, port=device.port), "reply")
        link = profile.link.changed(reply=finding.partition('reply = "')[2].rstrip('"'))
        result = check(profile.changed(link=link), port=device.port, seconds=0.1)
    assert [sensor.raw for sensor in result.sensors] == [3210, 4100]


def test_another_line_ending_is_found_by_a_scan():
    def needs_return(request):
        return b"L1:1,L2:2\n" if b"\r" in request else b""

    profile = example("polled", reply="L1:{level1},L2:{level2}", **QUICK)
    with pty_device(needs_return) as device:
        result = check(profile, port=device.port, scan=True)
    assert 'line_ending = "crlf"' in said(result, "line_ending")


def test_a_pump_that_was_left_on_is_reported_and_left_alone():
    with pty_device(lambda request: rtu_reply(request, 5000)) as device:
        result = check(example("rtu", timeout=PATIENT), port=device.port, seconds=0.1)
    assert [actuator.value for actuator in result.actuators] == [6, 6]
    assert "--pump pump1=0" in said(result, "safe")


def test_a_rig_that_is_not_there(cli, tmp_path):
    save(example("rtu", port=os.fspath(tmp_path / "absent")), "rtu.toml")
    outcome = cli("check", "rtu.toml", "--json")
    assert (outcome.status, outcome.json["answers"]) == (3, False)
    assert "no such port" in outcome.err
    with closed_port() as port:
        save(example("tcp", host="127.0.0.1", port=port), "tcp.toml")
        assert cli("check", "tcp.toml").status == 3


def test_a_rig_in_use_is_not_disturbed(cli):
    with pty_device() as device:
        profile = example("rtu", port=device.port)
        save(profile, "rig.toml")
        with RigLock(profile.link):
            outcome = cli("check", "rig.toml")
    assert (outcome.status, device.requests) == (3, [])
    assert "in use" in outcome.err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--pump pump3=4", 'no actuator "pump3"'),
        ("--pump pump1=13", "outside its range"),
        ("--pump pump1=nan", "takes numbers"),
        ("--pump pump1=4,5", "NAME=VALUE"),
        ("--pump pump1", "NAME=VALUE"),
        ("--pump pump1=1 --pump pump1=2", "twice"),
        ("--pump pump1=4 --for inf", "--for"),
        ("--seconds 0", "--seconds"),
    ],
)
def test_bad_options_are_refused_before_the_port_is_opened(cli, options, cause):
    save(example("rtu"), "rig.toml")
    outcome = cli("check", "rig.toml", *options.split())
    assert outcome.status == 2
    assert cause in outcome.err


def test_a_pump_runs_for_its_time_and_its_level_answers(cli):
    with serve(rippling(example("tcp", timeout=PATIENT))) as served:
        save(served.profile, "rig.toml")
        options = "--seconds 0.1 --pump pump2=9 --for 1.5 --json"
        (pump,) = cli("check", "rig.toml", *options.split()).json["pumps"]
        assert served.outputs == (0, 0)
        assert served.levels["tank1"] == 12
    assert pump["answered"] == ["level2"]
    rate = 2.5 * (9 - 1) / 40
    assert pump["changes"]["level2"] == pytest.approx(rate * pump["seconds"], rel=0.4)


def test_a_pump_test_trips_at_a_high_level(cli):
    profile = still(example("tcp", timeout=PATIENT), (26.5, 6))
    with serve(profile) as served:
        save(served.profile, "rig.toml")
        outcome = cli("check", "rig.toml", "--seconds", 0.1, "--pump", "pump1=12", "--for", 600)
        assert served.outputs == (0, 0)
        assert served.spilled == 0
    assert outcome.status == 3
    assert "trip_high" in outcome.err
