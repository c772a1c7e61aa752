"""Everything that can be learnt about a rig without moving a pump."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from tankloop.config.errors import RigError
from tankloop.config.link import Modbus, SerialLink, SerialPort
from tankloop.config.profile import Profile
from tankloop.rig.links.base import HardwareRig
from tankloop.rig.links.failures import PortError
from tankloop.rig.links.hardware import open_rig
from tankloop.rig.links.lines.client import LineRig
from tankloop.rig.links.modbus.client import ModbusRig
from tankloop.rig.probe.finding import Finding, Tell
from tankloop.rig.probe.gap import fails_in_a_hurry, needed_gap
from tankloop.rig.probe.placement import REGISTER_KEYS, misplaced
from tankloop.rig.probe.readings import (
    ActuatorReading,
    SensorReading,
    actuator_findings,
    sensor_findings,
    summarise,
)
from tankloop.rig.probe.reply import hexadecimal_finding, requests_of
from tankloop.rig.probe.sampling import sample
from tankloop.rig.probe.silence import why_no_answer
from tankloop.rig.probe.timing import LinkTiming, measure_timing, timing_findings
from tankloop.rig.probe.trend import FEWEST_READINGS

_TOLERABLE_FAILURES = 0.1


@dataclass(frozen=True)
class Survey:
    answers: bool
    findings: tuple[Finding, ...]
    sensors: tuple[SensorReading, ...] = ()
    actuators: tuple[ActuatorReading, ...] = ()
    timing: LinkTiming | None = None


def survey(profile: Profile, seconds: float, scan: bool, tell: Tell) -> Survey:
    """`profile` is in seconds. `scan` widens the search for a silent device."""
    with open_rig(profile) as rig:
        try:
            rig.handshake()
        except PortError as error:
            return Survey(False, (Finding("port", str(error)),))
        except RigError as error:
            # Our own findings replace the advice to run this very check.
            failure = Finding("link", str(error).partition(" `tankloop check` looks")[0])
        else:
            return _measure(rig, profile, seconds, tell)
        findings = [failure]
        try:
            findings.extend(why_no_answer(rig, profile, scan, tell))
        except PortError as error:
            findings.append(Finding("port", str(error)))
        return Survey(False, tuple(findings))


def _measure(rig: HardwareRig, profile: Profile, seconds: float, tell: Tell) -> Survey:
    link = profile.require_link()
    samples = sample(rig, link, seconds, profile.period)
    if mistake := _mistake_behind_failures(rig, profile, tell):
        return Survey(False, (mistake,))
    if len(samples.raws) < FEWEST_READINGS:
        lost = (
            f"The rig answered at first, and then stopped. {samples.failures[-1]}\n"
            "Check the cable. If the device is slow, raise `timeout` in [link]."
        )
        return Survey(False, (Finding("link", lost),))
    timing = measure_timing(rig, profile, samples)
    findings = list(timing_findings(profile, timing))
    if samples.failures:
        message = (
            f"{timing.failed_reads} of {timing.reads} reads failed. Check the cable and its "
            f"ground, and that nothing else uses the link. The last: {samples.failures[-1]}"
        )
        serious = timing.failed_reads > _TOLERABLE_FAILURES * timing.reads
        findings.append(Finding("link", message, serious))
    if isinstance(rig, ModbusRig) and isinstance(link, Modbus):
        findings += misplaced(rig, profile, link)
    findings += _echo_findings(rig, profile)
    # Noise and trips mean nothing in a register that is not the sensor's.
    doubted = any(finding.serious and finding.topic in REGISTER_KEYS for finding in findings)
    sensors, actuators = [], []
    for index, sensor in enumerate(profile.sensors):
        sensors.append(summarise(sensor, samples.times, samples.of(index)))
        findings += () if doubted else sensor_findings(sensor, sensors[-1])
    unknown = [None] * len(profile.actuators)
    for actuator, held in zip(profile.actuators, rig.held() or unknown, strict=True):
        actuators.append(ActuatorReading(actuator.name, actuator.unit, held, actuator.safe))
        findings += actuator_findings(actuator, held)
    return Survey(True, tuple(findings), tuple(sensors), tuple(actuators), timing)


def _mistake_behind_failures(rig: HardwareRig, profile: Profile, tell: Tell) -> Finding | None:
    """What lets a first request through, and would spoil a run."""
    link = profile.require_link()
    if isinstance(rig, LineRig) and isinstance(link, SerialLink):
        if finding := hexadecimal_finding(link, rig.skipped):
            return finding
        if link.streams:
            return None
    if not fails_in_a_hurry(rig):
        return None
    rig.close()
    if finding := needed_gap(profile, tell):
        return finding
    with suppress(RigError):  # opening the port again has reset an Arduino
        rig.handshake()
    return None


def _echo_findings(rig: HardwareRig, profile: Profile) -> Iterator[Finding]:
    link = profile.require_link()
    if not isinstance(link, SerialPort) or link.echo:
        return
    heard = isinstance(rig, ModbusRig) and rig.echo_seen
    if isinstance(rig, LineRig) and isinstance(link, SerialLink):
        heard = not requests_of(link).isdisjoint(rig.skipped)
    if heard:
        message = "Each request comes back ahead of its reply. Set echo = true in [link]."
        yield Finding("echo", message, serious=False)
