"""What `check` finds: the ports, a survey of the rig and, if asked for, a test of its pumps."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from serial.tools.list_ports import comports

from tankloop.bringup.driving import drive, require_command, require_seconds
from tankloop.bringup.pump_test import PumpResponse, PumpTest, response_findings
from tankloop.bringup.terminal import teller
from tankloop.config.files import PathLike
from tankloop.config.link import SerialLink
from tankloop.config.profile import Profile
from tankloop.config.text import require_free, user_path, write_text
from tankloop.rig.links.lock import RigLock
from tankloop.rig.probe.enables import nothing_moved
from tankloop.rig.probe.finding import Finding, escaped
from tankloop.rig.probe.placement import REGISTER_KEYS
from tankloop.rig.probe.readings import ActuatorReading, SensorReading
from tankloop.rig.probe.starter import starter_profile
from tankloop.rig.probe.survey import survey
from tankloop.rig.probe.timing import LinkTiming

# With one of these wrong, the trips would watch, or the command would reach, the wrong register.
_REGISTER_TOPICS = REGISTER_KEYS | {"range"}


@dataclass(frozen=True)
class SerialPortInfo:
    device: str
    description: str


@dataclass(frozen=True)
class Checkup:
    """Without a rig only `ports` is filled. `ready` means that no finding is serious."""

    ports: tuple[SerialPortInfo, ...]
    where: str | None = None
    answers: bool = False
    ready: bool = False
    sensors: tuple[SensorReading, ...] = ()
    actuators: tuple[ActuatorReading, ...] = ()
    timing: LinkTiming | None = None
    pumps: tuple[PumpResponse, ...] = ()
    findings: tuple[Finding, ...] = ()
    starter: str | None = None  # the text of a profile for a board that streams


def serial_ports() -> tuple[SerialPortInfo, ...]:
    return tuple(SerialPortInfo(p.device, escaped(p.description)) for p in sorted(comports()))


def examine(
    profile: Profile,
    seconds: float,
    scan: bool,
    pumps: Mapping[str, float],
    pump_seconds: float,
    progress: bool,
) -> Checkup:
    """Read the rig, and then run each of `pumps` at its value."""
    values = {require_command(profile, name, value): value for name, value in pumps.items()}
    require_seconds(seconds, "--seconds")
    require_seconds(pump_seconds, "--for")
    link, say = profile.require_link(), teller(progress)
    say(f"Reading {link.where}.")
    with RigLock(link):
        found = survey(profile, seconds, scan, say)
    result = Checkup(serial_ports(), link.where, **vars(found))
    if values and found.answers:
        result = _with_pump_test(result, profile, PumpTest(profile, values, pump_seconds), progress)
    serious = any(finding.serious for finding in result.findings)
    return replace(result, ready=result.answers and not serious)


def listen_for_starter(port: str, out: PathLike | None, overwrite: bool, progress: bool) -> str:
    """The text of a profile for the board that streams on this port, also written to `out`."""
    link = SerialLink.from_data({"kind": "serial", "port": port, "reply": "", "command": ""})
    if out is not None:
        require_free(user_path(out), overwrite=overwrite)
    with RigLock(link):
        text = starter_profile(link, teller(progress))
    if out is not None:
        write_text(user_path(out), text, overwrite=overwrite)
    return text


def _with_pump_test(result: Checkup, profile: Profile, test: PumpTest, progress: bool) -> Checkup:
    if any(finding.serious and finding.topic in _REGISTER_TOPICS for finding in result.findings):
        refusal = Finding("pump", "No pump was moved, since the registers are in doubt.")
        return replace(result, findings=(*result.findings, refusal))
    responses = tuple(test.responses(drive(profile, test.stages, "check", progress)))
    findings = [finding for finding in result.findings if finding.topic != "safe"]  # all are now
    for response in responses:
        findings += response_findings(profile, response)
    safe = dict(zip(profile.actuator_names, profile.safe_values, strict=True))
    driven = [response for response in responses if response.value != safe[response.name]]
    if driven and not any(response.answered for response in driven):
        findings.append(nothing_moved(profile))
    return replace(result, pumps=responses, findings=tuple(findings))
